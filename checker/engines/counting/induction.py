"""Any number of phases, by induction over how a phase can begin.

A beginning is the set of start locations that some node is in, however many, and what the question remembers of
earlier phases. There are finitely many, so the ones that can follow each other are enumerated with Z3.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, TypeVar

from checker.automaton.build import Style, build, inputs_of
from checker.automaton.graph import Location
from checker.automaton.questions import input_facts
from checker.automaton.slicing import Fact, Lens, Slice
from checker.budget import Budget
from checker.engines.counting.flows import Flows, Line
from checker.engines.smt.legend import Topic
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Solver, every
from checker.errors import Undecided
from checker.model.instance import Instance, Protocol
from checker.model.run import INPUTS, OUTPUTS, Key

T = TypeVar("T")
_MOST_BEGINNINGS = 300
_MOST_IN_A_SET = 12
_MANY_MOVES = 600


class Beginning(NamedTuple):
    present: frozenset[Location]
    history: frozenset[Fact]
    is_first: bool


class Induction:
    """The automaton for one size or for an assumption, and the encodings made from it."""

    def __init__(self, protocol: Protocol, sizes: Instance | str, budget: Budget, phases: int | None) -> None:
        self.protocol = protocol
        self.sizes = sizes
        self.budget = budget
        self.phases = phases
        size = sizes if isinstance(sizes, Instance) else protocol
        self.automaton = build(size, budget, Style(late_ack=False, phases=phases, commits=protocol.coin == "hidden"))
        # Whether solutions will be followed to a trace.
        self.wants_runs = isinstance(sizes, Instance) and len(sizes.fault_counts) == 1
        self.steps: dict[Lens, tuple[Flows, Line]] = {}
        self.successors: dict[tuple[frozenset[Location], bool, Lens], list[Beginning]] = {}

    def among(self, sizes: Instance | str) -> Induction:
        """For fewer sizes. The automaton is the same."""
        twin = copy.copy(self)
        twin.sizes, twin.steps, twin.successors = sizes, {}, {}
        return twin

    def encode(self, lens: Lens, title: str) -> Flows:
        piece = Slice(self.automaton, lens)
        is_small = sum(map(len, piece.moves)) < _MANY_MOVES
        topic = Topic(self.protocol, self.sizes, self.phases)
        solver = Solver(
            self.budget, f"{self.protocol.model.name} {title}", topic, is_flow="small" if is_small else "large"
        )
        return Flows(Sizes(solver, self.protocol, self.sizes), piece)

    def lenses(self, lens: Lens) -> list[Lens]:
        """Fewer guards make a smaller encoding with more solutions, which is worth trying first."""
        rough = replace(lens, coarse=True)
        return [rough, lens] if not lens.rest and Slice(self.automaton, rough).dropped else [lens]

    def beginnings(self, keys: Iterable[Key], rough: bool = False) -> Iterator[Beginning]:
        """Those of the first phase, and then all that can follow. A late node counts as not present.

        `rough` drops early guards unless all nodes start alike, which is quicker and can only add beginnings.
        """
        kept = {INPUTS, OUTPUTS}.intersection(keys)
        layer = list(dict.fromkeys(self._first_beginnings(INPUTS in kept)))
        seen = set(layer)
        for phase in itertools.count(1):
            yield from layer
            if phase == self.phases or not self.automaton.has_phases or not layer:
                return
            following = (
                after._replace(history=before.history | (after.history if OUTPUTS in kept else frozenset()))
                for before in layer
                for after in self._after(before, rough)
            )
            layer = [beginning for beginning in dict.fromkeys(following) if beginning not in seen]
            seen.update(layer)
            if len(seen) > _MOST_BEGINNINGS:
                raise Undecided(f"a phase can begin in over {_MOST_BEGINNINGS} ways")

    def _first_beginnings(self, with_inputs: bool) -> Iterator[Beginning]:
        protocol = self.protocol
        holders = [[[], *([(role, value)] for value in inputs_of(protocol, role))] for role in protocol.model.roles]
        for others in reversed(subsets([(None, value) for value in inputs_of(protocol, None)])):
            for special in itertools.product(*holders):
                if pairs := [*others, *itertools.chain(*special)]:
                    present = frozenset(Location(protocol.start_state(value), role) for role, value in pairs)
                    yield Beginning(present, input_facts(value for _, value in pairs if with_inputs), is_first=True)

    def _after(self, before: Beginning, rough: bool) -> list[Beginning]:
        """How the next phase can begin, with what is output in this one as its history."""
        lens = Lens((OUTPUTS,), ends=True, coarse=rough and len({start.state for start in before.present}) > 1)
        key = (before.present, before.is_first, lens)
        if key not in self.successors:
            if lens not in self.steps:
                flows = self.encode(lens, "induction")
                self.steps[lens] = flows, flows.line()
            self.successors[key] = list(self._enumerate(*self.steps[lens], before))
        return self.successors[key]

    def _enumerate(self, flows: Flows, line: Line, before: Beginning) -> Iterator[Beginning]:
        solver = flows.solver
        arrives = {
            self.automaton.start_like(end): solver.define(
                "arrives", f"(> {flows.count(line.last, end.__eq__)} 0)", "Bool"
            )
            for end in dict.fromkeys(flows.slice.labels)
            if not end.is_late
        }
        shown = {fact: solver.define("shown", flows.shows(line.last, fact), "Bool") for fact in flows.slice.facts}
        conditions = [flows.begins_with(before.present, late_too=not before.is_first)]
        while flows.is_possible(every(conditions), "no other phase can follow"):
            present = frozenset(end for end, bit in arrives.items() if solver.value(bit))
            if any(end.is_waiting for end in present):
                yield Beginning(present, frozenset(f for f, bit in shown.items() if solver.value(bit)), is_first=False)
            bits = [*arrives.values(), *shown.values()]
            conditions.append(f"(not {every(bit if solver.value(bit) else f'(not {bit})' for bit in bits)})")


def subsets(items: list[T]) -> list[tuple[T, ...]]:
    if len(items) > _MOST_IN_A_SET:
        raise Undecided(f"the proof would have to tell apart the subsets of over {_MOST_IN_A_SET} values")
    return [part for size in range(len(items) + 1) for part in itertools.combinations(items, size)]
