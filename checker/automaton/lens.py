"""What a question sees of a phase: facts, which are set once and stay set, and a label on each location."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import NamedTuple

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.crashes import with_doomed_nodes
from checker.automaton.graph import STOP, Automaton, Edge, Location, Rest
from checker.model.properties import Property
from checker.model.run import CALLED_COIN, HAS_OUTPUT, OUTPUT_COUNTS, OUTPUTS, Key
from checker.model.values import State, Value

Fact = tuple[Key, Value]
RAISED: Key = ("raised", "")


def fired(rule: str) -> Key:
    return "fired", rule


@dataclass(frozen=True)
class Lens:
    """What a question needs to see of a phase."""

    keys: tuple[Key, ...] = ()
    ends: bool = False  # where each node starts the next phase
    rest: bool = False  # states in which nothing more can happen
    tosses: bool = False  # the moment at which the coin is revealed
    flips: bool = False  # what each local coin shows
    coarse: bool = False  # a cheaper first attempt, which can only add runs
    entries: frozenset[Location] = frozenset()  # the starts in which a late node can still enter the phase
    enter_after_toss: bool = False  # it does so only once the coin is known
    reader: Property | None = field(default=None, compare=False)  # whom to blame for a field that does not exist


class RestLabel(NamedTuple):
    rest: Rest
    delivered: Sender
    is_waiting: bool
    is_silent: bool  # it has no output, and will not reach a later phase; only if the lens asks who has output
    facts: frozenset[Fact]
    is_doomed: bool = False


def outputs_in(label: RestLabel | frozenset[Fact] | None) -> list[Value]:
    """What a node with this label has output, if the lens counts that."""
    facts = label.facts if isinstance(label, RestLabel) else label or ()
    return [value for key, value in facts if key == OUTPUT_COUNTS]


class Sight:
    """The automaton through a lens. `location_facts` and `location_labels` are indexed by location."""

    def __init__(self, automaton: Automaton, lens: Lens, *, merge: bool = True) -> None:
        if lens.rest and automaton.protocol.crashes not in (None, "0"):
            automaton = with_doomed_nodes(automaton)
        self.automaton = automaton
        self.lens = lens
        self._merge = merge
        self._field = cache(self._read_field)
        self.location_facts = [frozenset(self._location_facts(location)) for location in automaton.locations]

    @cached_property
    def location_labels(self) -> list[Hashable]:
        return [self._label(number, at) for number, at in enumerate(self.automaton.locations)]

    def start_facts(self, start: Location) -> frozenset[Fact]:
        return self.location_facts[self.automaton.index[start]]

    def edge_facts(self, edge: Edge) -> frozenset[Fact]:
        """Those that its target does not show."""
        keys = [RAISED] if edge.kind == "raise" else [fired(edge.rule)] * (edge.kind == "rule")
        keys += [CALLED_COIN] * (edge.coin is not None)
        return frozenset((key, True) for key in keys if key in self.lens.keys)

    @cached_property
    def _read_at_rest(self) -> frozenset[int]:
        rests = {id(rest): rest for rest in self.automaton.rests}.values()
        return guards.letters_read(case for rest in rests for case in rest.views + rest.must_fail)

    def _read_field(self, state: State, name: str) -> Value:
        assert self.lens.reader is not None
        return self.lens.reader.read(state, name)

    def _location_facts(self, at: Location) -> Iterator[Fact]:
        for key in () if at.is_doomed else self.lens.keys:
            kind, name = key
            if key == OUTPUTS:
                yield from ((key, value) for value in at.outputs)
            elif kind == "seen" and at.state is not None and self._field(at.state, name) is not None:
                yield key, self._field(at.state, name)
            elif kind == "after" and at.leave and at.leave != STOP and not at.first_mover:
                yield key, self._field(at.leave.state, name)

    def _label(self, number: int, at: Location) -> Hashable:
        tracks_output = HAS_OUTPUT in self.lens.keys or not self._merge
        if self.lens.ends:
            return at.next_start() if tracks_output else at.next_start()._replace(has_output=False)
        rest = self.automaton.rests[number]
        counted = frozenset((OUTPUT_COUNTS, value) for value in at.outputs if OUTPUT_COUNTS in self.lens.keys)
        if not self.lens.rest:
            return counted or None
        if rest.views == guards.FALSE:
            return None
        sent = (at.sent | at.lasting) & self._read_at_rest
        if at.unsure is not None:
            return RestLabel(rest, Sender(sent - at.unsure, sent, at.role), False, False, frozenset(), is_doomed=True)
        facts: set[Fact] = {(HAS_OUTPUT, at.has_output)} if tracks_output else set()
        if at.state is not None:
            facts |= {(key, self._field(at.state, key[1])) for key in self.lens.keys if key[0] == "final"}
        is_silent = tracks_output and not at.has_output and at.leave in (None, STOP)
        return RestLabel(rest, Sender(sent, sent, at.role), at.is_waiting, is_silent, counted | facts)
