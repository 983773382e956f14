"""Shortening a guard for a reader. Each change keeps its meaning, and none needs a solver."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable

from checker.automaton import guards
from checker.automaton.guards import Conjunction, Guard, SetExpr
from checker.automaton.linear import Atom, Term


def simplified(cases: Iterable[Conjunction]) -> Guard:
    """The disjunction of the cases, without those that plainly cannot hold and without what plainly follows."""
    possible = [
        set(case) for case in guards.any_of(cases) if not any(_clash(*p) for p in itertools.combinations(case, 2))
    ]
    # Python's `a or b` is traced as a, or else (not a) and b.
    for case, other in itertools.permutations(possible, 2):
        if len(missing := other - case) == 1:
            case.discard(missing.pop().negated())
    for case in possible:
        for atom in sorted(case, key=repr):
            if any(_clash(stronger, atom.negated()) for stronger in case - {atom}):
                case.remove(atom)
    return tuple(dict.fromkeys(tuple(sorted(case, key=repr)) for case in possible))


def _clash(one: Atom, other: Atom) -> bool:
    """Whether the sum of the two atoms is negative in every inbox. Counts, n and f are never negative."""
    total: Counter[Term] = Counter(dict(one.terms))
    total.update(dict(other.terms))
    for part, whole in itertools.permutations(total, 2):
        if part[0] == whole[0] == "size" and 0 < total[part] <= -total[whole] and _is_within(part[1], whole[1]):
            total[part], total[whole] = 0, total[whole] + total[part]
    cannot_help = all(factor == 0 or (factor < 0 and term[0] != "floor") for term, factor in total.items())
    return cannot_help and one.constant + other.constant < 0


def _is_within(part: SetExpr, whole: SetExpr) -> bool:
    if part[0] in ("and", "minus"):
        return part == whole or _is_within(part[1], whole) or (part[0] == "and" and _is_within(part[2], whole))
    return part == whole
