"""One phase for any number of nodes: flows and snapshots.

A snapshot says how often each move has been made by some moment, and so how many nodes are in each place. A run
has a last snapshot. For each kind of guarded move that it makes, it also has a snapshot just before the first one,
in which the guard can hold; these come in some order, along which the counts of senders only grow. Every run meets
these constraints, so `unsat` is a proof. A snapshot is only added once a solution uses its move.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.graph import Location
from checker.automaton.slicing import Fact, Move, RestLabel, Slice
from checker.symbolic import views
from checker.symbolic.sizes import Sizes
from checker.symbolic.solver import every, some, total


@dataclass
class Snapshot:
    flows: list[str]  # by move
    counts: list[str]  # by place
    made: list[str]  # by kind of guarded move
    growing: list[str]  # counts that no step can lower


@dataclass
class Line:
    """One run. With a fork, it shares the steps up to that snapshot with another run."""

    last: Snapshot
    coin: str
    fork: Snapshot | None
    firsts: dict[int, Snapshot] = field(default_factory=dict)  # by kind


class Flows:
    def __init__(self, sizes: Sizes, piece: Slice) -> None:
        self.sizes = sizes
        self.solver = solver = sizes.solver
        self.slice = piece
        self.moves = [(place, move) for place, moves in enumerate(piece.moves) for move in moves if not move.is_toss]
        kinds: dict[Any, list[int]] = defaultdict(list)
        for number, (place, move) in enumerate(self.moves):
            if move.guard != guards.TRUE:
                sends = (piece.senders[move.target].may or frozenset()) - (piece.senders[place].may or frozenset())
                kinds[move.guard, sends].append(number)
        self._kinds = list(kinds.values())
        self._upward_sets = _upward_sets(piece)
        self._lines: list[Line] = []

        self.starts = {start: solver.natural("start") for start in piece.automaton.plain_starts}
        solver.add(f"(= {total(self.starts.values())} correct)")
        self.faulty: dict[Sender, str] = {}
        for role in piece.automaton.protocol.model._roles:
            holders = total(count for start, count in self.starts.items() if start.role == role)
            self.faulty[Sender(role=role)] = solver.define("faulty_holder", f"(- 1 {holders})")
        self.faulty[Sender()] = solver.define("faulty_others", f"(- faulty {total(self.faulty.values())})")
        solver.add(every(f"(>= {count} 0)" for count in self.faulty.values()))

    def line(self, fork: Snapshot | None = None) -> Line:
        line = Line(self.snapshot(), self.solver.declare("coin", "Bool"), fork)
        for value, is_other in enumerate([line.coin, f"(not {line.coin})"]):
            self.solver.add(f"(=> {is_other} (= {self.flow(line.last, lambda m: m.coin == value)} 0))")  # noqa: B023
        if fork:
            self._precede(fork, line.last)
        self._lines.append(line)
        return line

    def snapshot(self) -> Snapshot:
        solver = self.solver
        flows = [solver.natural("flow") for _ in self.moves]
        changes: list[list[str]] = [[] for _ in self.slice.moves]
        for start, count in self.starts.items():
            changes[self.slice.place_of(start)].append(count)
        for (place, move), flow in zip(self.moves, flows, strict=True):
            changes[move.target].append(flow)
            changes[place].append(f"(- {flow})")
        counts = [solver.define("at", total(change)) for change in changes]
        solver.add(every(f"(>= {count} 0)" for count in counts))
        for (place, move), flow in zip(self.moves, flows, strict=True):
            if move.target == place:  # it leaves the counts as they are, but somebody has to get there
                solver.add(f"(=> (> {flow} 0) (> {total(c for c in changes[place] if c[0] != '(' and c != flow)} 0))")
        made = [solver.define("made", total(flows[number] for number in kind)) for kind in self._kinds]
        growing = [solver.define("senders", total(counts[place] for place in places)) for places in self._upward_sets]
        return Snapshot(flows, counts, made, made + growing)

    def is_possible(self, formula: str, obligation: str | None = None) -> bool:
        """Whether a solution remains once every kind of move that it makes has its snapshot."""
        while self.solver.is_possible(formula, obligation=obligation):
            unexplained = [
                (line, kind)
                for line in self._lines
                for kind, made in enumerate(line.last.made)
                if kind not in line.firsts and self.solver.value(made)
            ]
            if not unexplained:
                return True
            for line, kind in unexplained:
                self._add_first(line, kind)
        return False

    def flow(self, at: Snapshot, which: Callable[[Move], bool]) -> str:
        return total(flow for (_, move), flow in zip(self.moves, at.flows, strict=True) if which(move))

    def count(self, at: Snapshot, which: Callable[[Any], object]) -> str:
        """How many nodes have a label that fits."""
        return total(count for label, count in zip(self.slice.labels, at.counts, strict=True) if which(label))

    def shows(self, at: Snapshot, fact: Fact) -> str:
        from_start = [count for start, count in self.starts.items() if fact in self.slice.start_facts(start)]
        at_rest = self.count(at, lambda label: isinstance(label, RestLabel) and fact in label.facts)
        return f"(> {total([self.flow(at, lambda move: fact in move.facts), at_rest, *from_start])} 0)"

    def begins_with(self, present: Iterable[Location], late_too: bool) -> str:
        """Nodes start in just these locations."""
        wanted = set(present)
        free = [start for start in self.starts if late_too and start.is_late]
        return every(f"({'>' if s in wanted else '='} {count} 0)" for s, count in self.starts.items() if s not in free)

    def is_at_rest(self, at: Snapshot) -> str:
        labels: list[RestLabel] = [label for label in self.slice.labels if label]
        delivered = {
            sender: self.solver.define("delivered", self.count(at, lambda at: at and at.delivered == sender))  # noqa: B023
            for sender in dict.fromkeys(label.delivered for label in labels)
        }
        conditions = [f"(= {self.count(at, lambda label: label is None)} 0)"]
        for rest in dict.fromkeys(label.rest for label in labels):
            resting = self.count(at, lambda label: label and label.rest == rest)  # noqa: B023
            conditions.append(f"(=> (> {resting} 0) {views.can_rest(self.sizes, rest, delivered, self.faulty)})")
        return every(conditions)

    def calls_coin(self, at: Snapshot) -> str:
        callers = [at.counts[place] for place, moves in enumerate(self.slice.moves) if any(m.is_toss for m in moves)]
        return f"(> {total(callers)} 0)"

    def _add_first(self, line: Line, kind: int) -> None:
        solver, first = self.solver, self.snapshot()
        is_made = solver.define("is_made", f"(> {line.last.made[kind]} 0)", "Bool")
        members = [self.moves[number] for number in self._kinds[kind]]
        senders: dict[Sender, list[str]] = defaultdict(list)
        for sender, count in zip(self.slice.senders, first.counts, strict=True):
            senders[sender].append(count)
        counts = {sender: total(parts) for sender, parts in senders.items()} | self.faulty
        # A node is where one of the moves begins, and the run goes on to make that move.
        mover = some(
            f"(and (> {first.counts[place]} 0) (> {line.last.flows[number]} 0))"
            for number, (place, _) in zip(self._kinds[kind], members, strict=True)
        )
        solver.add(f"(= {first.made[kind]} 0)")
        solver.add(f"(=> {is_made} (and {mover} {views.can_hold(self.sizes, members[0][1].guard, counts)}))")
        self._precede(first, line.last)
        for other_kind, other in line.firsts.items():
            both = f"(and {is_made} (> {line.last.made[other_kind]} 0))"
            earlier = every([_no_later(first, other), f"(> {other.made[kind]} 0)"])
            later = every([_no_later(other, first), f"(> {first.made[other_kind]} 0)"])
            solver.add(f"(=> {both} (or {earlier} {later}))")
        if line.fork:
            before_fork = f"(> {line.fork.made[kind]} 0)"
            solver.add(
                f"(=> {is_made} (ite {before_fork} {_no_later(first, line.fork)} {_no_later(line.fork, first)}))"
            )
        line.firsts[kind] = first

    def _precede(self, early: Snapshot, late: Snapshot) -> None:
        self.solver.add(every(f"(<= {a} {b})" for a, b in zip(early.flows, late.flows, strict=True)))


def _no_later(early: Snapshot, late: Snapshot) -> str:
    return every(f"(<= {a} {b})" for a, b in zip(early.growing, late.growing, strict=True))


def _upward_sets(piece: Slice) -> list[list[int]]:
    """Sets of places that no node ever leaves, because they are defined by what it has sent and had ACKed."""
    atoms = {(atom,) for moves in piece.moves for move in moves for atoms in move.guard for atom in atoms}
    found: set[frozenset[int]] = set()
    for letters in map(guards.letters_read, guards.connected(atoms)):
        marks = [
            frozenset([*((m, "sent") for m in letters & (s.may or set())), *((m, "acked") for m in letters & s.must)])
            | {(-1, s.role or "")}
            for s in piece.senders
        ]

        def having(wanted: Iterable[tuple[int, str]]) -> frozenset[int]:
            return frozenset(place for place, own in enumerate(marks) if own.issuperset(wanted))  # noqa: B023

        singles = {having([mark]) for mark in frozenset().union(*marks)}
        found |= {having(own) for own in marks} | singles | {a | b for a, b in itertools.combinations(singles, 2)}
    return sorted(sorted(places) for places in found if 0 < len(places) < len(piece.senders))
