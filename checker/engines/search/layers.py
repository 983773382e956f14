"""Layers: one phase at a time.

No rule can read another phase's messages, so any run can be reordered to take all steps of a phase before any of
the next. What links them is the configuration in which nodes start. A node that has not finished by then is late,
and stays so. Closing the configurations under one phase covers any number of phases.
"""

from __future__ import annotations

import copy
import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from checker.automaton.build import Style, build, inputs_of
from checker.automaton.graph import Automaton, Location
from checker.automaton.lens import Lens
from checker.automaton.plan import Plan
from checker.automaton.slicing import Slice
from checker.budget import Budget
from checker.engines.search.breadth_first import Outcome, Search
from checker.engines.search.tables import Program
from checker.model.instance import Instance
from checker.model.values import Value, sort_key

# The most recent searches stay in memory, for other properties and for the way back to a counterexample.
_SEARCHES_KEPT = 100
_STATES_KEPT = 6_000_000


@dataclass(frozen=True)
class Start:
    """How a phase begins. `history` is what the question remembers of earlier phases."""

    nodes: tuple[Location, ...]
    history: Hashable = None
    phase: int = field(default=0, compare=False)
    inputs: tuple[Value, ...] = field(default=(), compare=False)  # of the first phase, in the order of its nodes
    origin: tuple[Start, Lens, int] | None = field(default=None, compare=False)  # the state that ends the phase before

    @property
    def first(self) -> Start:
        return self.origin[0].first if self.origin else self

    @property
    def is_complete(self) -> bool:
        return not any(node.is_late for node in self.nodes)


class Layers:
    """Explores phases of one instance in one style, and shares the work between questions."""

    def __init__(self, instance: Instance, budget: Budget, style: Style, por: bool) -> None:
        self.instance = instance
        self.budget = budget
        self.style = style
        self.por = por
        self.is_rough = False
        self._automata = {0: build(instance, budget, style)}
        self._slices: dict[tuple[Automaton, Lens], Slice] = {}
        self._programs: dict[tuple[Slice, frozenset[str]], Program] = {}
        self._searches: dict[tuple[Program, bytes], Search] = {}
        self._order: dict[Location, Any] = {}

    @property
    def can_be_rough(self) -> bool:
        """Whether there are guards that a first attempt could drop."""
        is_allowed = "dead-data" not in self.budget.options.without and not self.instance.model.is_numeric
        return is_allowed and bool(self.slice(Lens(coarse=True)).dropped)

    def rough(self) -> Layers:
        """A twin that drops those guards on the way from one phase to the next, so it reaches more starts.

        Where all nodes start alike it keeps them: such a phase is cheap, and tends to depend on them.
        """
        twin = copy.copy(self)
        twin.is_rough = True
        return twin

    def automaton(self, phase: int = 0) -> Automaton:
        return self._automata[phase if self.instance.model.is_numeric else 0]

    def slice(self, lens: Lens, phase: int = 0) -> Slice:
        key = (self.automaton(phase), lens)
        if key not in self._slices:
            self._slices[key] = Slice(*key, merge="dead-data" not in self.budget.options.without)
        return self._slices[key]

    def search(self, start: Start, lens: Lens, coin: int | None = None) -> Search:
        if self.is_rough and lens.ends and len({node.state for node in start.nodes} - {None}) > 1:
            lens = replace(lens, coarse=True)
        piece = self.slice(lens, start.phase)
        faulty_roles = frozenset(self.instance.model.roles) - {node.role for node in start.nodes}
        if (piece, faulty_roles) not in self._programs:
            program = Program(piece, self.instance, sorted(faulty_roles), self.budget, self.por)
            self._programs[piece, faulty_roles] = program
        program = self._programs[piece, faulty_roles]
        facts = itertools.chain(*map(piece.start_facts, start.nodes))
        first_state = program.pack([piece.place_of(node) for node in start.nodes], facts, coin)
        key = (program, first_state.tobytes())
        search = self._searches.pop(key, None) or Search(program, first_state, self.budget)
        while (
            len(self._searches) > _SEARCHES_KEPT or sum(s.states.size for s in self._searches.values()) > _STATES_KEPT
        ):
            del self._searches[next(iter(self._searches))]
        self._searches[key] = search
        return search

    def first_starts(self, remember: Callable[[tuple[Any, ...]], Hashable] = lambda _: None) -> list[Start]:
        """Every assignment of inputs and roles, up to renaming nodes."""
        protocol = self.instance.protocol
        options = {
            role: [(Location(protocol.start_state(value), role), value) for value in inputs_of(protocol, role)]
            for role in (None, *protocol.model.roles)
        }
        starts = []
        for chosen in self._assignments(options):
            pairs = sorted(chosen, key=lambda pair: self._key(pair[0]))
            inputs = tuple(value for _, value in pairs)
            starts.append(Start(tuple(node for node, _ in pairs), remember(inputs), inputs=inputs))
        return sorted(dict.fromkeys(starts), key=_most_mixed_first)

    def all_starts(self, with_late: bool) -> Iterator[Start]:
        """Every configuration of states that some phase might begin with, reachable or not."""
        usable = [start for start in self.automaton().plain_starts if with_late or not start.is_absent]
        options = {role: [s for s in usable if s.role == role] for role in (None, *self.instance.model.roles)}
        for nodes in self._assignments(options):
            if any(node.is_waiting for node in nodes):
                yield Start(self.canonical(nodes), phase=1)

    def with_crashes(self, start: Start) -> Iterator[Start]:
        """Each choice of the nodes that crash, the fewest first. The late ones must, for the phase to come to rest."""
        doom = Location.doomed
        late = [doom(node) for node in start.nodes if node.is_late]
        others = [node for node in start.nodes if not node.is_late]
        for count in range(self.instance.crashes - len(late) + 1):
            for chosen in itertools.combinations_with_replacement(dict.fromkeys(others), count):
                spared = list((Counter(others) - Counter(chosen)).elements())
                if len(spared) + count == len(others):
                    yield replace(start, nodes=(*spared, *map(doom, chosen), *late)) if chosen or late else start

    def reachable_starts(
        self,
        firsts: Iterable[Start],
        lens: Lens,
        remember: Callable[[Start, Outcome], Hashable] = lambda *_: None,
        phases: int | None = None,
        with_late: bool = True,
    ) -> Iterator[Start]:
        """The starts of the first `phases` phases, or of all. The lens must show ends."""
        layer = list(firsts)
        seen = set(layer)
        for phase in itertools.count(1):
            yield from layer
            if phase == phases or not self.automaton(phase - 1).has_phases:
                return
            following = []
            if self.instance.model.is_numeric:  # each round has its own grid
                seen.clear()
            for start in layer:
                for outcome in self.search(start, lens).outcomes():
                    after = self.start_after(start, lens, outcome, remember(start, outcome))
                    is_wanted = any(node.is_waiting for node in after.nodes) and (with_late or after.is_complete)
                    if is_wanted and after not in seen:
                        seen.add(after)
                        following.append(after)
            if not (layer := sorted(following, key=_most_mixed_first)):
                return
            if self.instance.model.is_numeric and phase not in self._automata:
                roots = dict.fromkeys(node for start in layer for node in start.nodes)
                self._automata[phase] = build(self.instance, self.budget, self.style, self.canonical(roots))

    def start_after(self, start: Start, lens: Lens, outcome: Outcome, history: Hashable = None) -> Start:
        nodes = self.canonical(map(self._known, outcome.labels))
        return Start(nodes, history, start.phase + 1, origin=(start, lens, outcome.state))

    def plan_from_inputs(self, start: Start, plan: Plan | None, late_crash: bool) -> Plan | None:
        """The phases that lead to the start, and then the plan."""
        while start.origin:
            start, lens, state = start.origin
            search = self.search(start, lens)
            search.reach(state)
            plan = Plan(search.program.slice, search.path_to(state), then=plan, late_crash=late_crash)
        return plan

    def canonical(self, nodes: Iterable[Location]) -> tuple[Location, ...]:
        return tuple(sorted(nodes, key=self._key))

    def _known(self, start: Location) -> Location:
        return start if self.instance.model.is_numeric else self.automaton().start_like(start)

    def _key(self, node: Location) -> Any:
        if node not in self._order:
            self._order[node] = sort_key(node[:4]), sorted(node.lasting)
        return self._order[node]

    def _assignments(self, options: dict[str | None, list[Any]]) -> Iterator[tuple[Any, ...]]:
        roles = [role for role in options if role is not None]
        correct, faulty = self.instance.correct, self.instance.faulty
        for count in range(max(0, len(roles) - faulty), min(len(roles), correct) + 1):
            for held in itertools.combinations(roles, count):
                for special in itertools.product(*(options[role] for role in held)):
                    for others in itertools.combinations_with_replacement(options[None], correct - count):
                        self.budget.check_time()
                        yield special + others


def _most_mixed_first(start: Start) -> tuple[bool, int]:
    """Bugs like evenly split inputs, and a trace reads best with every node in it."""
    return not start.is_complete, sum(start.nodes.count(node) for node in start.nodes)
