"""One phase for any number of nodes, as flows.

A snapshot says how often each move has been made by some moment, and so how many nodes are in each place. A run has
a last snapshot, and a milestone for each kind of guarded move that it makes. A milestone is only added once a
solution makes its move.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from checker.automaton.lens import Fact, RestLabel
from checker.automaton.slicing import Move, Slice
from checker.engines.counting.milestones import Milestones, Outline, no_later
from checker.engines.counting.phase import Line, Phase
from checker.engines.smt import senders as views
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, total


@dataclass
class Snapshot:
    flows: list[str]  # by move
    counts: list[str]  # by place
    outline: Outline


class Flows(Phase[Snapshot]):
    def __init__(self, sizes: Sizes, piece: Slice) -> None:
        super().__init__(sizes, piece)
        self.slice, self.labels, self.facts = piece, piece.labels, piece.facts
        places = list(dict.fromkeys(map(piece.place_of, piece.automaton.plain_starts)))
        for place in places:
            places += [target for target in dict.fromkeys(m.target for m in piece.moves[place]) if target not in places]
        self.moves = [
            (place, move) for place in places for move in piece.moves[place] if not move.is_toss or move.target != place
        ]
        self._lines: list[tuple[Line[Snapshot], dict[int, Outline]]] = []  # each with its milestones, by kind
        self.milestones = Milestones(sizes, piece, self.moves, self.starts, self.faulty)

    def line(self, fork: Snapshot | None = None) -> Line[Snapshot]:
        line = Line(self.snapshot(), self.solver.declare("coin", "Bool"), fork)
        for value, is_other in enumerate([line.coin, f"(not {line.coin})"]):
            self.solver.add(f"(=> {is_other} (= {self.flow(line.last, lambda m: m.coin == value)} 0))")  # noqa: B023
        if fork:
            self.solver.add(no_later(fork.flows, line.last.flows))
        self._lines.append((line, {}))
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
                (line, milestones, kind)
                for line, milestones in self._lines
                for kind, made in enumerate(line.last.outline.made)
                if kind not in milestones and self.solver.value(made)
            ]
            if not unexplained:
                return True
            for line, milestones, kind in unexplained:
                fork = line.fork.outline if line.fork else None
                milestones[kind] = self.milestones.add(kind, line.last.flows, line.last.outline, milestones, fork)
        return False

    def simplify_solution(self, formula: Formula, thoroughly: bool) -> None:
        """Move on to a solution that is likelier to be a run: in step, and `thoroughly` with few kinds of move."""
        wishes = [self.milestones.in_step]
        wishes += [
            f"(= {made} 0)" for line, _ in self._lines if thoroughly for made in reversed(line.last.outline.made)
        ]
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

    def is_at_rest(self, at: Snapshot) -> str:
        labels: list[RestLabel] = [label for label in self.slice.labels if label]
        delivered = {
            sender: self.solver.define("delivered", self.count(at, lambda at: at and at.delivered == sender))  # noqa: B023
            for sender in dict.fromkeys(label.delivered for label in labels)
        }
        conditions = [f"(= {self.count(at, lambda label: label is None)} 0)"]
        blocked = views.Resting(self.sizes, lambda _: delivered, self.faulty)
        for rest in dict.fromkeys(label.rest for label in labels):
            resting = self.count(at, lambda label: label and label.rest == rest)  # noqa: B023
            conditions.append(f"(=> (> {resting} 0) {blocked.formula(rest)})")
        return every(conditions)

    def calls_coin(self, at: Snapshot) -> str:
        """A node that has a choice first commits itself, by a toss that leads to another place."""
        callers = {move.target for moves in self.slice.moves for move in moves if move.is_toss}
        return f"(> {total(at.counts[place] for place in sorted(callers))} 0)"
