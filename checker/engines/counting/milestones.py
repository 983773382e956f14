"""Milestones: the moment just before the first move of each guarded kind.

At a milestone the guard can hold, and the milestones of a run come in some order. A guard reads each group of
messages apart, so a milestone needs only an outline of the run so far: for each group, how many nodes have gone from
one kind of sender to another. Outlines only grow, and never beyond that of the whole run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.graph import Location
from checker.automaton.slicing import Move, Slice
from checker.engines.smt import senders as views
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import every, some, total

Causes = frozenset[frozenset[int]]  # sets of kinds; all of one set must have been made before
_MOST_CAUSES = 16


class Outline(NamedTuple):
    made: list[str]  # by kind
    changed: list[str]  # by change


class _Change(NamedTuple):
    letters: frozenset[int]
    before: Sender
    after: Sender
    kind: int | None


class Milestones:
    def __init__(
        self,
        sizes: Sizes,
        piece: Slice,
        moves: list[tuple[int, Move]],
        starts: Mapping[Location, str],
        faulty: Mapping[Sender, str],
    ) -> None:
        self.sizes = sizes
        self.slice = piece
        self.moves = moves
        self.starts = starts
        self.faulty = faulty
        self.in_step = sizes.solver.declare("in_step", "Bool")
        kinds: dict[Any, list[int]] = defaultdict(list)
        for number, (place, move) in enumerate(moves):
            if move.guard != guards.TRUE:
                sends = (piece.senders[move.target].may or frozenset()) - (piece.senders[place].may or frozenset())
                kinds[move.guard, sends].append(number)
        self.kinds = list(kinds.values())
        self._kind_of = {number: kind for kind, numbers in enumerate(self.kinds) for number in numbers}
        atoms = dict.fromkeys((atom,) for guard, _ in kinds for atoms in guard for atom in atoms)
        self.groups = list(dict.fromkeys(guards.letters_read(group) for group in guards.connected(atoms)))
        self.changes: dict[_Change, list[int]] = defaultdict(list)
        for letters in self.groups:
            for number, (place, move) in enumerate(moves):
                before, after = self._sender(place, letters), self._sender(move.target, letters)
                if before != after:
                    self.changes[_Change(letters, before, after, self._kind_of.get(number))].append(number)
        causes = self._causes()
        self._causes_of = [
            _least({cause for number in numbers for cause in causes[moves[number][0]]})
            for numbers in (*self.kinds, *self.changes.values())
        ]

    def outline_of(self, flows: Sequence[str]) -> Outline:
        def sums(hint: str, parts: Any) -> list[str]:
            return [self.sizes.solver.define(hint, total(flows[number] for number in numbers)) for numbers in parts]

        return Outline(sums("made", self.kinds), sums("changed", self.changes.values()))

    def add(
        self, kind: int, flows: Sequence[str], last: Outline, others: Mapping[int, Outline], fork: Outline | None
    ) -> Outline:
        """The milestone of a kind, in the run with these flows, whose outline is `last`."""
        solver = self.sizes.solver
        first = Outline([solver.natural("made") for _ in self.kinds], [solver.natural("changed") for _ in self.changes])
        solver.add(every([f"(= {first.made[kind]} 0)", _precedes(first, last)]))
        for count, causes in zip([*first.made, *first.changed], self._causes_of, strict=True):
            solver.add(f"(=> (> {count} 0) {_caused(causes, first)})")
        for change, count in zip(self.changes, first.changed, strict=True):
            if change.kind is not None:
                solver.add(f"(<= {count} {first.made[change.kind]})")

        senders = {letters: self._senders(first, letters) for letters in self.groups}
        sources = [self.moves[number][0] for number in self.kinds[kind]]
        has_mover = every(
            some(dict.fromkeys(f"(> {senders[letters][self._sender(place, letters)]} 0)" for place in sources))
            for letters in self.groups
        )

        solver.add(f"(=> {self.in_step} {self._is_in_step(kind, flows, senders)})")

        def senders_for(part: guards.Conjunction) -> views.Counts:
            read = guards.letters_read([part])
            return {**next(senders[letters] for letters in self.groups if read <= letters), **self.faulty}

        guard = views.can_hold(self.sizes, self.moves[self.kinds[kind][0]][1].guard, senders_for)
        is_made = f"(> {last.made[kind]} 0)"
        solver.add(f"(=> {is_made} {every([has_mover, _caused(self._causes_of[kind], first), guard])})")
        for other_kind, other in others.items():
            earlier = every([_precedes(first, other), f"(> {other.made[kind]} 0)"])
            later = every([_precedes(other, first), f"(> {first.made[other_kind]} 0)"])
            solver.add(f"(=> (and {is_made} (> {last.made[other_kind]} 0)) (or {earlier} {later}))")
        if fork:
            solver.add(
                f"(=> {is_made} (ite (> {fork.made[kind]} 0) {_precedes(first, fork)} {_precedes(fork, first)}))"
            )
        return first

    def _is_in_step(self, kind: int, flows: Sequence[str], senders: Mapping[frozenset[int], views.Counts]) -> str:
        """A preference, never part of a proof: solutions like this are likelier to be runs.

        All moves of the kind can be made at once, and each node makes a quiet one after its free sends
        and before its other reads.
        """
        members = {number: self.moves[number] for number in self.kinds[kind]}
        conditions = []
        for letters in self.groups:
            by_sender: dict[Sender, list[str]] = defaultdict(list)
            for number, (place, _) in members.items():
                by_sender[self._sender(place, letters)].append(flows[number])
            conditions += [f"(>= {senders[letters][sender]} {total(own)})" for sender, own in by_sender.items()]
        if all(move.is_quiet for _, move in members.values()):
            early = self._first_chances({place for place, _ in members.values()})
            conditions += [f"(= {flows[number]} 0)" for number, (place, _) in members.items() if place not in early]
        return every(conditions)

    def _first_chances(self, sources: set[int]) -> set[int]:
        """The sources that a node can reach without first using one for a read that sends nothing."""
        senders, moves = self.slice.senders, self.slice.moves
        reached = list(dict.fromkeys(map(self.slice.place_of, self.starts)))
        for place in reached:
            for move in moves[place]:
                passes_up = place in sources and move.guard != guards.TRUE and senders[move.target] == senders[place]
                if not passes_up and move.target not in reached:
                    reached.append(move.target)
        return {place for place in reached if not any(m.is_quiet and m.guard == guards.TRUE for m in moves[place])}

    def _sender(self, place: int, letters: frozenset[int]) -> Sender:
        must, may, role = self.slice.senders[place]
        return Sender(must & letters, letters & (may or frozenset()), role)

    def _senders(self, outline: Outline, letters: frozenset[int]) -> dict[Sender, str]:
        parts: dict[Sender, list[str]] = {self._sender(place, letters): [] for place in range(len(self.slice.moves))}
        for start, count in self.starts.items():
            parts[self._sender(self.slice.place_of(start), letters)].append(count)
        for change, count in zip(self.changes, outline.changed, strict=True):
            if change.letters == letters:
                parts[change.after].append(count)
                parts[change.before].append(f"(- {count})")
        counts = {sender: self.sizes.solver.define("senders", total(own)) for sender, own in parts.items()}
        self.sizes.solver.add(every(f"(>= {count} 0)" for count in counts.values()))
        return counts

    def _causes(self) -> list[Causes]:
        """For each place, the guarded moves that a node needs to get there. It links the groups' outlines."""
        causes: list[Causes] = [frozenset() for _ in self.slice.moves]
        for start in self.starts:
            causes[self.slice.place_of(start)] = frozenset({frozenset()})
        changed = True
        while changed:
            changed = False
            for number, (place, move) in enumerate(self.moves):
                own = {self._kind_of[number]} if number in self._kind_of else set()
                joined = _least(causes[move.target] | {cause | own for cause in causes[place]})
                changed |= joined != causes[move.target]
                causes[move.target] = joined
        return causes


def _least(causes: set[frozenset[int]] | Causes) -> Causes:
    """Without the sets that hold another. Too many are replaced by what they share, which asks for less."""
    least = frozenset(cause for cause in causes if not any(other < cause for other in causes))
    return least if len(least) <= _MOST_CAUSES else frozenset({frozenset.intersection(*least)})


def _caused(causes: Causes, outline: Outline) -> str:
    return some(every(f"(> {outline.made[kind]} 0)" for kind in kinds) for kinds in sorted(map(sorted, causes)))


def no_later(early: Sequence[str], late: Sequence[str]) -> str:
    return every(f"(<= {a} {b})" for a, b in zip(early, late, strict=True))


def _precedes(early: Outline, late: Outline) -> str:
    return no_later(early.made + early.changed, late.made + late.changed)
