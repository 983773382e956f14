"""What must have happened before a node can be somewhere. It is the same for every question and every size.

A part is a piece of a guard that reads its own messages. A cause is a set of parts that have been found true, with the
value of the coin if that matters, as the bits of a number.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from functools import cache, lru_cache, reduce
from operator import and_, or_
from typing import NamedTuple, TypeVar

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.graph import Automaton, Edge, Location
from checker.automaton.guards import Conjunction

K = TypeVar("K", bound=Hashable)
Causes = frozenset[int]  # one of them must hold
COIN_BITS = 2  # tails and heads; the parts follow
_MOST_CAUSES = 24


class Kind(NamedTuple):
    """A node as the readers of some messages see it."""

    sender: Sender
    unsure: frozenset[int]  # what need not arrive, since the node crashes

    def has(self, with_ack: bool) -> frozenset[int]:
        return self.sender.must if with_ack else self.sender.may or frozenset()


class Causality:
    def __init__(self, automaton: Automaton) -> None:
        self.automaton = automaton
        self.parts: dict[Conjunction, int] = {}  # each with its bit
        self.sources: dict[Conjunction, set[int]] = defaultdict(set)  # the locations that read it
        self._of_guard: dict[int, list[int]] = {}
        self._steps = [[(edge.target, self.needs(edge)) for edge in edges] for edges in automaton.edges]
        for source, steps in enumerate(self._steps):
            used = reduce(or_, (need for _, needs in steps for need in needs), 0)
            for part in (part for part, bit in self.parts.items() if used >> bit & 1):
                self.sources[part].add(source)
        self.reach = {start: self._from(automaton.index[start]) for start in automaton.plain_starts}
        rests = {id(rest): rest for rest in automaton.rests}.values()
        atoms = {a: None for cases in (self.parts, *(r.views + r.must_fail for r in rests)) for c in cases for a in c}
        self.groups = self._joined(map(guards.letters_read, guards.connected((atom,) for atom in atoms)))
        self._binding = guards.letters_read(self.parts, harmful=True)
        self.kinds = cache(self._kinds)
        self.of_kinds = cache(lambda letters: self.by(self.kinds(letters).__getitem__))

    def needs(self, edge: Edge) -> list[int]:
        if id(edge.guard) not in self._of_guard:
            cases = (map(self._bit, guards.components(atoms)) for atoms in edge.guard)
            self._of_guard[id(edge.guard)] = list(map(sum, cases))
        needs = self._of_guard[id(edge.guard)]
        return needs if edge.coin is None else [need | 1 << edge.coin for need in needs]

    def by(self, key: Callable[[int], K]) -> dict[tuple[Location, K], Causes]:
        """For each start, the causes of being in some location with each key."""
        found: dict[tuple[Location, K], Causes] = {}
        for start, reached in self.reach.items():
            alike: dict[K, set[int]] = defaultdict(set)
            for location, causes in reached.items():
                alike[key(location)] |= causes
            found |= {(start, own): least(frozenset(causes)) for own, causes in alike.items()}
        return found

    def group_of(self, letters: frozenset[int]) -> frozenset[int]:
        return next(group for group in self.groups if letters <= group)

    def _joined(self, apart: Iterable[frozenset[int]]) -> list[frozenset[int]]:
        """Messages that exclude each other, as votes do, are counted together. That needs no more unknowns."""
        said = {at.sent | at.lasting for at in self.automaton.locations}
        groups: list[frozenset[int]] = []
        for group in dict.fromkeys(apart):
            for other in list(groups):
                if not any(sent & group and sent & other for sent in said):
                    groups.remove(other)
                    group |= other
            groups.append(group)
        return groups

    def _bit(self, part: Conjunction) -> int:
        return 1 << self.parts.setdefault(part, COIN_BITS + len(self.parts))

    def _kinds(self, letters: frozenset[int]) -> list[Kind]:
        """By location."""
        binding, none = letters & self._binding, frozenset[int]()
        return [
            Kind(Sender(at.acked & binding, (at.sent | at.lasting) & letters, at.role), (at.unsure or none) & letters)
            for at in self.automaton.locations
        ]

    def _from(self, start: int) -> dict[int, Causes]:
        causes: dict[int, Causes] = {start: frozenset({0})}
        pending = {start: None}
        while pending:
            del pending[source := next(iter(pending))]
            for target, needs in self._steps[source]:
                known = causes.get(target, frozenset())
                if (joined := least(known | after(causes[source], needs))) != known:
                    causes[target], pending[target] = joined, None
        return causes


@lru_cache(maxsize=4)
def causality_of(automaton: Automaton) -> Causality:
    return Causality(automaton)


def after(causes: Causes, needs: Iterable[int]) -> Causes:
    return frozenset(cause | need for need in needs for cause in causes)


@lru_cache(maxsize=1 << 16)
def least(causes: Causes) -> Causes:
    """Without those that hold another. Too many lose their earliest part, so that they ask for less."""
    kept: list[int] = []
    for cause in sorted(causes, key=int.bit_count):
        if not any(cause & other == other for other in kept):
            kept.append(cause)
    if len(kept) <= _MOST_CAUSES:
        return frozenset(kept)
    parts = (reduce(or_, kept) ^ reduce(and_, kept)) >> COIN_BITS << COIN_BITS
    return least(frozenset(cause & ~(parts & -parts) for cause in kept))
