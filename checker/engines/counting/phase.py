"""One phase for any number of nodes: what a question may ask of it, whichever way it is encoded."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import contains
from typing import Any, Generic, TypeVar

from checker.automaton.build import inputs_of
from checker.automaton.counting import Sender
from checker.automaton.graph import Location
from checker.automaton.lens import Fact, Sight
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, total
from checker.model.instance import Protocol
from checker.model.values import Value

Moment = TypeVar("Moment")


@dataclass
class Line(Generic[Moment]):
    """One run. With a fork, it shares the steps up to that moment with another run."""

    last: Moment
    coin: str
    fork: Moment | None


class Phase(ABC, Generic[Moment]):
    """Every run meets the constraints, so `unsat` is a proof."""

    labels: Sequence[Any]
    facts: Sequence[Fact]

    def __init__(self, sizes: Sizes, piece: Sight) -> None:
        self.sizes = sizes
        self.solver = solver = sizes.solver
        self.automaton = piece.automaton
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

    @abstractmethod
    def line(self, fork: Moment | None = None) -> Line[Moment]: ...

    @abstractmethod
    def before_coin(self) -> Moment: ...

    @abstractmethod
    def count(self, at: Moment, which: Callable[[Any], object]) -> Formula:
        """How many nodes have a label that fits. Under a coarse lens it is only 1 if some do, and 0 if none."""

    @abstractmethod
    def shows(self, at: Moment, fact: Fact) -> Formula: ...

    @abstractmethod
    def is_at_rest(self, at: Moment) -> Formula: ...

    @abstractmethod
    def calls_coin(self, at: Moment) -> Formula: ...

    def is_possible(self, formula: Formula, obligation: str | None = None) -> bool:
        return self.solver.is_possible(formula, obligation=obligation)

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
        protocol = self.automaton.protocol
        pairs = [(role, value) for role in (None, *protocol.model.roles) for value in inputs_of(protocol, role)]
        counts = {pair: self.solver.natural("with_input") for pair in pairs}
        self.solver.add(f"(= {total(counts.values())} correct)")
        for value, name in input_names(protocol).items():
            self.solver.define(name, total(count for (_, own), count in counts.items() if own == value))
        return counts

    def starts_from_inputs(self) -> str:
        start_state = self.automaton.protocol.start_state
        alike: dict[Location, list[str]] = defaultdict(list)
        for (role, value), count in self.inputs.items():
            alike[Location(start_state(value), role)].append(count)
        return every(
            f"(= {total(counts)} {self.starting(partial(contains, (start, start.doomed())))})"
            for start, counts in alike.items()
        )


AnyPhase = Phase[Any]
AnyLine = Line[Any]


def input_names(protocol: Protocol) -> dict[Value, str]:
    values = dict.fromkeys(value for role in (None, *protocol.model.roles) for value in inputs_of(protocol, role))
    return {value: f"inputs_{number}" for number, value in enumerate(values)}
