"""One phase for any number of nodes, as flows.

A snapshot says how often each move has been made by some moment, and so how many nodes are in each place. A run has
a last snapshot, and a milestone for each kind of guarded move that it makes. Every run meets these constraints, so
`unsat` is a proof. A milestone is only added once a solution makes its move.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import contains
from typing import Any

from checker.automaton.build import inputs_of
from checker.automaton.counting import Sender
from checker.automaton.graph import Location
from checker.automaton.slicing import Fact, Move, RestLabel, Slice
from checker.engines.counting.milestones import Milestones, Outline, no_later
from checker.engines.smt import senders as views
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, total
from checker.model.instance import Protocol
from checker.model.values import Value


@dataclass
class Snapshot:
    flows: list[str]  # by move
    counts: list[str]  # by place
    outline: Outline


@dataclass
class Line:
    """One run. With a fork, it shares the steps up to that snapshot with another run."""

    last: Snapshot
    coin: str
    fork: Snapshot | None
    milestones: dict[int, Outline] = field(default_factory=dict)  # by kind


class Flows:
    def __init__(self, sizes: Sizes, piece: Slice) -> None:
        self.sizes = sizes
        self.solver = solver = sizes.solver
        self.slice = piece
        places = list(dict.fromkeys(map(piece.place_of, piece.automaton.plain_starts)))
        for place in places:
            places += [target for target in dict.fromkeys(m.target for m in piece.moves[place]) if target not in places]
        self.moves = [
            (place, move) for place in places for move in piece.moves[place] if not move.is_toss or move.target != place
        ]
        self._lines: list[Line] = []

        self.starts = {start: solver.natural("start") for start in piece.automaton.plain_starts}
        solver.add(f"(= {total(self.starts.values())} correct)")
        if doomed := [count for start, count in self.starts.items() if start.is_doomed]:
            solver.add(f"(<= {total(doomed)} c)")
        self.faulty: dict[Sender, str] = {}
        for role in piece.automaton.protocol.model.roles:
            holders = total(count for start, count in self.starts.items() if start.role == role)
            self.faulty[Sender(role=role)] = solver.define("faulty_holder", f"(- 1 {holders})")
        self.faulty[Sender()] = solver.define("faulty_others", f"(- faulty {total(self.faulty.values())})")
        solver.add(every(f"(>= {count} 0)" for count in self.faulty.values()))
        self.milestones = Milestones(sizes, piece, self.moves, self.starts, self.faulty)

    def line(self, fork: Snapshot | None = None) -> Line:
        line = Line(self.snapshot(), self.solver.declare("coin", "Bool"), fork)
        for value, is_other in enumerate([line.coin, f"(not {line.coin})"]):
            self.solver.add(f"(=> {is_other} (= {self.flow(line.last, lambda m: m.coin == value)} 0))")  # noqa: B023
        if fork:
            self.solver.add(no_later(fork.flows, line.last.flows))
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
        return Snapshot(flows, counts, self.milestones.outline_of(flows))

    def before_coin(self) -> Snapshot:
        fork = self.snapshot()
        self.solver.add(f"(= {self.flow(fork, lambda move: move.coin is not None)} 0)")
        return fork

    def is_possible(self, formula: Formula, obligation: str | None = None) -> bool:
        """Whether a solution remains once every kind of move that it makes has its milestone."""
        while self.solver.is_possible(formula, obligation=obligation):
            unexplained = [
                (line, kind)
                for line in self._lines
                for kind, made in enumerate(line.last.outline.made)
                if kind not in line.milestones and self.solver.value(made)
            ]
            if not unexplained:
                return True
            for line, kind in unexplained:
                fork = line.fork.outline if line.fork else None
                line.milestones[kind] = self.milestones.add(
                    kind, line.last.flows, line.last.outline, line.milestones, fork
                )
        return False

    def simplify_solution(self, formula: Formula, thoroughly: bool) -> None:
        """Move on to a solution that is likelier to be a run: in step, and `thoroughly` with few kinds of move."""
        wishes = [self.milestones.in_step]
        wishes += [f"(= {made} 0)" for line in self._lines if thoroughly for made in reversed(line.last.outline.made)]
        for wish in wishes:
            wished = every([formula, wish])
            if self.solver.is_plainly_possible(wished) and self.is_possible(wished):
                formula = wished
        self.is_possible(formula)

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
        alike: dict[Location, list[str]] = defaultdict(list)
        for start, count in self.starts.items():
            if not (late_too and start.is_absent):
                alike[start._replace(unsure=None)].append(count)
        return every(f"({'>' if start in wanted else '='} {total(counts)} 0)" for start, counts in alike.items())

    def starting(self, which: Callable[[Location], bool]) -> str:
        return total(count for start, count in self.starts.items() if which(start))

    @cached_property
    def inputs(self) -> dict[tuple[str | None, Value], str]:
        """How many nodes of each role have each input. The totals by value get the names of `input_names`."""
        protocol = self.slice.automaton.protocol
        pairs = [(role, value) for role in (None, *protocol.model.roles) for value in inputs_of(protocol, role)]
        counts = {pair: self.solver.natural("with_input") for pair in pairs}
        self.solver.add(f"(= {total(counts.values())} correct)")
        for value, name in input_names(protocol).items():
            self.solver.define(name, total(count for (_, own), count in counts.items() if own == value))
        return counts

    def starts_from_inputs(self) -> str:
        start_state = self.slice.automaton.protocol.start_state
        alike: dict[Location, list[str]] = defaultdict(list)
        for (role, value), count in self.inputs.items():
            alike[Location(start_state(value), role)].append(count)
        return every(
            f"(= {total(counts)} {self.starting(partial(contains, (start, start.doomed())))})"
            for start, counts in alike.items()
        )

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
        """A node that has a choice first commits itself, by a toss that leads to another place."""
        callers = {move.target for moves in self.slice.moves for move in moves if move.is_toss}
        return f"(> {total(at.counts[place] for place in sorted(callers))} 0)"


def input_names(protocol: Protocol) -> dict[Value, str]:
    values = dict.fromkeys(value for role in (None, *protocol.model.roles) for value in inputs_of(protocol, role))
    return {value: f"inputs_{number}" for number, value in enumerate(values)}
