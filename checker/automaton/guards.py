"""Guards: conditions on an inbox, as disjunctions of conjunctions of linear atoms.

A letter is the number of a message in the automaton's alphabet. The terms of an atom are

    ("size", set)         how many senders are in a set
    ("copies", letters)   how many of these messages have arrived, with repeats
    ("acked",)            how many fault-free nodes have had an ACK

and a set is one of

    ("got", letter)   ("role", name)   ("and" | "or" | "minus", set, set)
    ("sub", i)                          the i-th subset that the rule chooses: any set at all
    ("pick", family, count, letters)    senders whose first message of the family is one of the letters; with a
                                        count, only among the first that many senders
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from checker.automaton.linear import Atom, Linear, Term, Terms, terms_of
from checker.errors import Undecided

SetExpr = tuple[Any, ...]
Conjunction = tuple[Atom, ...]
Guard = tuple[Conjunction, ...]
TRUE: Guard = ((),)
FALSE: Guard = ()
ACKED = ("acked",)
_MAX_CASES = 500
_origins: dict[Term, str] = {}


def note_origin(atoms: Iterable[Atom], rule: str) -> None:
    """Guards are shared and cached without their rules, so the last rule to use each count is kept for messages."""
    _origins.update(dict.fromkeys((term for atom in atoms for term, _ in atom.terms), rule))


def origin(atoms: Iterable[Atom]) -> str:
    """The start of a message about a condition: the rule from which most of its counts come."""
    rules = Counter(_origins[term] for term in terms_of(atoms) if term in _origins and term[0] != "var")
    return f"{rules.most_common(1)[0][0]}: " if rules else ""


@contextmanager
def blaming(atoms: Iterable[Atom]) -> Iterator[None]:
    """An engine that gives up on the condition says where it stands."""
    try:
        yield
    except Undecided as doubt:
        raise Undecided(origin(atoms) + str(doubt)) from None


def leaves(expression: SetExpr, sign: int = 1) -> Iterator[tuple[SetExpr, int]]:
    """Each basic set, with 1 if the whole grows with it and -1 if it shrinks."""
    if expression[0] in ("and", "or", "minus"):
        yield from leaves(expression[1], sign)
        yield from leaves(expression[2], -sign if expression[0] == "minus" else sign)
    else:
        yield expression, sign


@lru_cache(maxsize=1 << 16)
def variables(atom: Atom) -> frozenset[tuple[SetExpr, int]]:
    """What the atom depends on, each with 1 if more of it can only help, and with -1 if more can hurt."""
    found: set[tuple[SetExpr, int]] = set()
    for term, factor in atom.terms:
        direction = 1 if factor > 0 else -1
        if term[0] == "copies":
            found |= {(("got", letter), direction) for letter in term[1]}
        elif term == ACKED:
            found.add((ACKED, -1))
        elif term[0] == "size":
            for leaf, sign in leaves(term[1], direction):
                if leaf[0] != "pick":
                    found.add((leaf, sign))
                else:
                    only_counts_senders = leaf[2] is None and leaf[1] == leaf[3]
                    found |= {(("got", letter), sign if only_counts_senders else -1) for letter in leaf[1]}
    return frozenset(found)


def letters_read(conjunctions: Iterable[Conjunction], *, harmful: bool = False) -> frozenset[int]:
    """The messages that matter. With `harmful`, those whose arrival can make a conjunction false."""
    found = {variable for atoms in conjunctions for atom in atoms for variable in variables(atom)}
    return frozenset(leaf[1] for leaf, sign in found if leaf[0] == "got" and not (harmful and sign > 0))


def is_monotone(atom: Atom) -> bool:
    """Once true of an inbox, it stays true."""
    return all(leaf[0] == "role" or (leaf[0] == "got" and sign > 0) for leaf, sign in variables(atom))


def basic_sets(atoms: Iterable[Atom], kind: str) -> list[SetExpr]:
    return [leaf for leaf in _basic_sets(tuple(atoms)) if leaf[0] == kind]


@lru_cache(maxsize=1 << 16)
def _basic_sets(atoms: Conjunction) -> tuple[SetExpr, ...]:
    return tuple(dict.fromkeys(leaf for term in terms_of(atoms) if term[0] == "size" for leaf, _ in leaves(term[1])))


def connected(parts: Iterable[Conjunction]) -> list[list[Conjunction]]:
    """Groups that share no message and no subset. Senders can be counted for each group apart."""
    groups: list[tuple[set[SetExpr], list[Conjunction]]] = []
    for part in parts:
        shared = {leaf for atom in part for leaf, _ in variables(atom) if leaf[0] != "role"}
        members = [part]
        for group in [group for group in groups if group[0] & shared]:
            groups.remove(group)
            shared, members = shared | group[0], group[1] + members
        groups.append((shared, members))
    return [members for _, members in groups]


@lru_cache(maxsize=1 << 16)
def components(conjunction: Conjunction) -> tuple[Conjunction, ...]:
    return tuple(_ordered(atom for (atom,) in group) for group in connected((atom,) for atom in conjunction))


def any_of(paths: Iterable[Iterable[Atom]]) -> Guard:
    """The guard that is true when one of the paths can be taken."""
    return tuple(sorted({_finished(atoms) for atoms in _merged(paths)}, key=repr))


def none_of(paths: Iterable[Iterable[Atom]], known: Iterable[Atom] = ()) -> Guard:
    """A guard that is true when no path can be taken. If that gets too long, it is true of more inboxes."""
    cases = [frozenset(known)]
    for path in sorted(map(_ordered, _merged(paths)), key=repr):
        wider = {case | {atom.negated()} for case in cases for atom in path}
        wider = _without_subsumed({case for case in wider if not _contradicts_itself(case)})
        if len(wider) <= _MAX_CASES:
            cases = list(wider)
    return any_of(cases)


def _merged(paths: Iterable[Iterable[Atom]]) -> set[frozenset[Atom]]:
    """(a and rest) or (not a and rest) is just rest."""
    cases = {frozenset(path) for path in paths}
    for length in range(max(map(len, cases), default=0), 0, -1):
        for case in [case for case in cases if len(case) == length]:
            cases |= {case - {atom} for atom in case if (case - {atom}) | {atom.negated()} in cases}
    return _without_subsumed(cases)


def _without_subsumed(cases: set[frozenset[Atom]]) -> set[frozenset[Atom]]:
    kept: list[frozenset[Atom]] = []
    for _, alike in itertools.groupby(sorted(cases, key=len), len):
        kept += [case for case in alike if not any(map(case.issuperset, kept))]
    return set(kept)


def _contradicts_itself(atoms: frozenset[Atom]) -> bool:
    tightest = _tightest(atoms)
    return any(tightest.get(a.negated().terms, -a.constant) < -a.constant for a in atoms)


def _tightest(atoms: Iterable[Atom]) -> dict[Terms, int]:
    tightest: dict[Terms, int] = {}
    for terms, constant in atoms:
        tightest[terms] = min(constant, tightest.get(terms, constant))
    return tightest


def _finished(atoms: frozenset[Atom]) -> Conjunction:
    """Drop what a tighter bound implies, and say that "the first k senders" are exactly k."""
    for _, family, count, _ in basic_sets(atoms, "pick"):
        if count is not None:
            excess = Linear.of(("size", ("pick", family, count, family))) - Linear(dict(count[0]), count[1])
            atoms |= {excess.at_least_zero(), (-excess).at_least_zero()}
    return _ordered(Atom(*bound) for bound in _tightest(atoms).items())


def _ordered(atoms: Iterable[Atom]) -> Conjunction:
    return tuple(sorted(atoms, key=repr))
