"""The node automaton: what one fault-free node can do in one phase, with guards in place of an inbox."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from checker.automaton.guards import TRUE, Conjunction, Guard
from checker.automaton.linear import Atom
from checker.model.execution import Effect
from checker.model.history import Leave
from checker.model.instance import Protocol
from checker.model.values import Message, State, Value

STOP = Leave("stop")


class Location(NamedTuple):
    """Messages appear as letters. A node with no state takes no part in the phase: only its handlers run."""

    state: State
    role: str | None = None
    has_output: bool = False  # in this phase or an earlier one
    leave: Leave | None = None
    sent: frozenset[int] = frozenset()
    acked: frozenset[int] = frozenset()
    awaited: frozenset[int] = frozenset()
    outputs: frozenset[Value] = frozenset()
    first_mover: bool = False
    known: frozenset[Atom] = frozenset()  # what it remembers of its inbox, if it remembers at all
    calling: tuple[str, frozenset[Atom]] | None = None  # the rule in which it has called the coin, and what it can read
    lasting: frozenset[int] = frozenset()  # the lasting messages that it has sent, in this phase or before
    unsure: frozenset[int] | None = None  # for a node that is going to crash, the messages that need not arrive

    @property
    def is_doomed(self) -> bool:
        return self.unsure is not None

    @property
    def is_waiting(self) -> bool:
        return self.state is not None and self.leave is None

    @property
    def is_late(self) -> bool:
        """It is still in an earlier phase."""
        return self.state is None and self.leave is None

    @property
    def is_absent(self) -> bool:
        """It is late, and nothing that it has sent counts here."""
        return self.is_late and not self.lasting

    def doomed(self) -> Location:
        """The same start, for a node that is going to crash."""
        return self._replace(unsure=self.lasting)

    def next_start(self) -> Location:
        """Where it is in the next phase, if this one goes no further."""
        if self.leave is None:
            return Location(None, self.role, lasting=self.lasting)
        leave = STOP if self.leave == STOP else None
        return Location(self.leave.state, self.role, self.has_output, leave, lasting=self.lasting)


@dataclass(frozen=True)
class Edge:
    """The node takes the `acks`, and then reads its inbox and runs the rule."""

    source: int
    target: int
    kind: Literal["rule", "raise", "ack", "toss", "enter"]  # toss: it calls the common coin, which reveals it
    guard: Guard
    acks: frozenset[int]
    rule: str = ""
    effect: Effect | None = None
    coin: int | None = None  # the value of the common coin, if the rule depends on it

    @property
    def flips(self) -> tuple[int, ...]:
        return self.effect.flips if self.effect else ()


class Rest(NamedTuple):
    """When a node has nothing left to do, given every fault-free message and some faulty ones."""

    views: Guard  # true of its inbox
    must_fail: tuple[Conjunction, ...]  # false of its inbox for every choice of subsets


@dataclass(frozen=True, eq=False)
class Automaton:
    protocol: Protocol
    messages: list[Message]  # by letter
    locations: list[Location]
    starts: list[int]
    edges: list[list[Edge]]  # by source
    rests: list[Rest]  # by location
    can_flip_idly: bool  # a local coin can land so that its rule changes nothing, and be flipped again
    has_choice_at_coin: bool  # a node that can call the coin could also do something else, or read its inbox
    can_be_skipped: bool  # some step is optional, or can only be taken while an ACK is still to come

    @cached_property
    def index(self) -> dict[Location, int]:
        return {location: number for number, location in enumerate(self.locations)}

    def start_like(self, start: Location) -> Location:
        """Most questions forget whether a node has output, but some starts are only reached by nodes that have."""
        return start if start in self.index else start._replace(has_output=True)

    @cached_property
    def plain_starts(self) -> list[Location]:
        """The starts, without regard to who has output."""
        return list(dict.fromkeys(self.start_like(self.locations[n]._replace(has_output=False)) for n in self.starts))

    @cached_property
    def later_starts(self) -> frozenset[Location]:
        """The plain starts that a node can be handed by the phase before."""
        handed = (at.next_start()._replace(has_output=False) for at in self.locations if at.leave or at.lasting)
        return frozenset(map(self.start_like, handed)).intersection(self.plain_starts)

    def entries(self, source: int, starts: list[Location]) -> list[Edge]:
        """A late node enters the phase. Its handlers could have sent the same afterwards, so the locations exist."""
        at = self.locations[source]
        fitting = (s for s in starts if at.is_late and s.role == at.role and s.lasting >= at.lasting)
        targets = (
            at._replace(state=s.state, has_output=s.has_output, leave=s.leave, lasting=s.lasting) for s in fitting
        )
        return [Edge(source, self.index[target], "enter", TRUE, frozenset()) for target in targets if target != at]

    @cached_property
    def flips_locally(self) -> bool:
        return any(edge.flips for edges in self.edges for edge in edges)

    @cached_property
    def calls_coin(self) -> bool:
        return any(edge.kind == "toss" for edges in self.edges for edge in edges)

    @cached_property
    def has_phases(self) -> bool:
        return any(location.leave and location.leave != STOP for location in self.locations)

    @cached_property
    def can_stop_without_output(self) -> bool:
        return any(at.leave == STOP and not at.has_output for at in self.locations)

    @cached_property
    def can_halt(self) -> bool:
        """Whether a later phase can begin with a node that has stopped, or with a lasting message."""
        return any(at.leave == STOP or at.lasting for at in self.locations)

    @cached_property
    def can_raise(self) -> bool:
        return any(edge.kind == "raise" for edges in self.edges for edge in edges)

    @cached_property
    def can_loop(self) -> bool:
        """Whether a node might take steps for ever within one phase."""
        steps = ([edge.target for edge in edges if edge.kind in ("rule", "ack")] for edges in self.edges)
        try:
            TopologicalSorter(dict(enumerate(steps))).prepare()  # networkx would add a tenth of a second to each start
        except CycleError:
            return True
        return False
