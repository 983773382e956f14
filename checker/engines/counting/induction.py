"""Any number of phases, by induction over how a phase can begin.

A beginning is the set of start locations that some node is in, however many, and what the question remembers of
earlier phases. There are finitely many, so the ones that can follow each other are enumerated with Z3.

Where that is too little, a beginning also says which of some inequalities its numbers meet.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple, TypeVar

from checker.automaton.build import Style, build, input_starts, inputs_of
from checker.automaton.counting import selections
from checker.automaton.graph import Location
from checker.automaton.lens import Fact, Lens, Sight
from checker.automaton.linear import Atom
from checker.automaton.questions import input_facts
from checker.automaton.slicing import Slice
from checker.budget import Budget
from checker.engines.counting.flows import Flows
from checker.engines.counting.phase import AnyLine, AnyPhase
from checker.engines.counting.sketch import Sketch
from checker.engines.smt.legend import Topic
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Solver, every, some
from checker.errors import Undecided
from checker.model.instance import Instance, Protocol
from checker.model.run import INPUTS, OUTPUT_COUNTS, OUTPUTS, Key

T = TypeVar("T")
_MOST_BEGINNINGS = 300
_MOST_IN_A_SET = 12
_MANY_MOVES = 600
_ENDS = Lens((OUTPUTS,), ends=True)


class Beginning(NamedTuple):
    present: frozenset[Location]
    history: frozenset[Fact]
    is_first: bool
    bounds: frozenset[Atom] = frozenset()


# The flows, their runs, and the formula for a violation from a beginning, or from any at all.
Encoding = tuple[AnyPhase, Sequence[AnyLine], Callable[[Beginning | None], str]]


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
        self.steps: dict[tuple[Lens, str], tuple[AnyPhase, AnyLine]] = {}
        self.layers: dict[tuple[frozenset[Key], Lens], list[list[Beginning]]] = {}  # the new beginnings, by phase
        self.only_if = "true"  # narrows the sizes
        self.about_inputs: tuple[Atom, ...] = ()  # over the sizes and the counts of inputs, which no phase changes
        self.about_starts: tuple[Atom, ...] = ()  # over the sizes and terms ("start", location)

    def but(self, **changes: Any) -> Induction:
        """A twin with other fields. It shares the encodings, unless the automaton is among them."""
        twin = copy.copy(self)
        vars(twin).update(changes, layers={})
        if "automaton" in changes:
            twin.steps = {}
        return twin

    def begins(self, flows: AnyPhase, beginning: Beginning) -> str:
        conditions = [flows.begins_with(beginning.present, late_too=not beginning.is_first), self.only_if]
        if self.about_inputs and flows.inputs and beginning.is_first:
            conditions.append(flows.starts_from_inputs())
        return every([*conditions, *(self._at_start(flows, atom) for atom in sorted(beginning.bounds, key=repr))])

    def _at_start(self, flows: AnyPhase, atom: Atom) -> str:
        return flows.sizes.atom(atom, lambda term: flows.starting(lambda start: start._replace(unsure=None) == term[1]))

    def encode(self, lens: Lens, title: str) -> AnyPhase:
        if not lens.coarse:
            return self.flows(lens, title)
        return Sketch(self._sizes(title, "small"), Sight(self.automaton, lens))

    def flows(self, lens: Lens, title: str) -> Flows:
        piece = Slice(self.automaton, lens)
        return Flows(self._sizes(title, "small" if sum(map(len, piece.moves)) < _MANY_MOVES else "large"), piece)

    def _sizes(self, title: str, effort: Literal["small", "large"]) -> Sizes:
        topic = Topic(self.protocol, self.sizes, self.phases)
        solver = Solver(self.budget, f"{self.protocol.model.name} {title}", topic, is_flow=effort)
        return Sizes(solver, self.protocol, self.sizes)

    def lenses(self, lens: Lens) -> list[Lens]:
        """First a coarse one, for the sketch, unless the question needs to know how many nodes have a label."""
        return [lens] if self.about_starts or OUTPUT_COUNTS in lens.keys else [replace(lens, coarse=True), lens]

    def beginnings(self, keys: Iterable[Key], rough: bool = False) -> Iterator[Beginning]:
        """Those of the first phase, and then all that can follow. A late node counts as not present.

        `rough` asks the sketch, which is quicker and can only add beginnings.
        """
        kept, lens = frozenset({INPUTS, OUTPUTS}).intersection(keys), self.lenses(_ENDS)[0] if rough else _ENDS
        layers = self.layers.setdefault((kept, lens), [])
        if not layers:
            firsts = dict.fromkeys(self._first_beginnings(INPUTS in kept))
            layers.append([each for first in firsts for each in self._split(first)])
        for phase in itertools.count(1):
            yield from layers[phase - 1]
            if phase == self.phases or not self.automaton.has_phases or not layers[phase - 1]:
                return
            if len(layers) == phase:
                layers.append(self._next_layer(layers, lens, OUTPUTS in kept))

    def _first_beginnings(self, with_inputs: bool) -> Iterator[Beginning]:
        protocol = self.protocol
        holders = [[[], *([(role, value)] for value in inputs_of(protocol, role))] for role in protocol.model.roles]
        for others in reversed(subsets([(None, value) for value in inputs_of(protocol, None)])):
            for special in itertools.product(*holders):
                if pairs := [*others, *itertools.chain(*special)]:
                    present = frozenset(Location(protocol.start_state(value), role) for role, value in pairs)
                    yield Beginning(present, input_facts(value for _, value in pairs if with_inputs), is_first=True)

    @property
    def first_starts(self) -> list[Location]:
        return [start for role in (None, *self.protocol.model.roles) for start in input_starts(self.protocol, role)]

    def _split(self, first: Beginning) -> Iterator[Beginning]:
        if not (atoms := self.about_inputs + self.about_starts):
            yield first
            return
        flows, _ = self.one_run(self.lenses(_ENDS)[0], "induction")
        begins = self.begins(flows, first)
        for true in _assignments(flows, begins, _named(flows, {atom: self._at_start(flows, atom) for atom in atoms})):
            yield first._replace(bounds=frozenset(atom if atom in true else atom.negated() for atom in atoms))

    def one_run(self, lens: Lens, title: str) -> tuple[AnyPhase, AnyLine]:
        """Questions with one lens share a sketch. Flows gather milestones as they go, which would slow the next one."""
        key = (lens, "" if lens.coarse else title)
        if key not in self.steps:
            flows = self.encode(lens, title)
            line = flows.line()
            if lens.rest:
                flows.solver.add(flows.is_at_rest(line.last))
            self.steps[key] = flows, line
        self.steps[key][0].solver.title = f"{self.protocol.model.name} {title}"
        return self.steps[key]

    def _next_layer(self, layers: list[list[Beginning]], lens: Lens, with_outputs: bool) -> list[Beginning]:
        flows, line = self.one_run(lens, "induction")

        def arriving(start: Location) -> str:
            return flows.count(line.last, lambda end: self.automaton.start_like(end) == start)

        ends = dict.fromkeys(self.automaton.start_like(end) for end in flows.labels if not end.is_absent)
        formulas: dict[Any, str] = {end: f"(> {arriving(end)} 0)" for end in ends}
        formulas |= {fact: flows.shows(line.last, fact) for fact in flows.facts if with_outputs}
        formulas |= {atom: flows.sizes.atom(atom, lambda term: arriving(term[1])) for atom in self.about_starts}
        bits = _named(flows, formulas)
        goes_on = some(bits[end] for end in ends if end.is_waiting)
        seen = [each for layer in layers[1:] for each in layer]
        known = len(seen)
        for before in layers[-1]:
            unchanged = {atom for atom in before.bounds if {atom, atom.negated()}.intersection(self.about_inputs)}
            new_bits = {name: bit for name, bit in bits.items() if name not in before.history}
            alike = (
                each.present | each.history | each.bounds
                for each in seen
                if each.history.difference(new_bits) == before.history and unchanged <= each.bounds
            )
            is_new = every([self.begins(flows, before), goes_on, *(_differ(new_bits, true) for true in alike)])
            for true in _assignments(flows, is_new, new_bits):
                bounds = unchanged | {atom if atom in true else atom.negated() for atom in self.about_starts}
                history = before.history | true.intersection(flows.facts)
                seen.append(Beginning(true.intersection(ends), history, False, frozenset(bounds)))
                if len(seen) > _MOST_BEGINNINGS:
                    raise Undecided(f"a phase can begin in over {_MOST_BEGINNINGS} ways")
        return seen[known:]


def _named(flows: AnyPhase, formulas: Mapping[T, str]) -> dict[T, str]:
    return {name: flows.solver.define("shown", formula, "Bool") for name, formula in formulas.items()}


def _differ(bits: Mapping[T, str], true: Container[T]) -> str:
    return some(f"(not {bit})" if name in true else bit for name, bit in bits.items())


def _assignments(flows: AnyPhase, condition: str, bits: Mapping[T, str]) -> Iterator[frozenset[T]]:
    """Each set of the bits that can be just the true ones."""
    conditions = [condition]
    while flows.is_possible(every(conditions), "no other phase can follow"):
        true = frozenset(name for name, bit in bits.items() if flows.solver.value(bit))
        conditions.append(_differ(bits, true))
        yield true


def subsets(items: list[T]) -> list[tuple[T, ...]]:
    if len(items) > _MOST_IN_A_SET:
        raise Undecided(f"the proof would have to tell apart the subsets of over {_MOST_IN_A_SET} values")
    return list(selections(items))
