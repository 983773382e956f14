"""What a property is judged on: a state of the reference semantics, with all that led to it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple, Protocol

from checker.model.values import Message, State, Value


@dataclass(frozen=True)
class Leave:
    """What `next_phase` and `stop` return."""

    how: Literal["next", "stop"]
    state: State = None


class Part(NamedTuple):
    """One fault-free node's part in one phase."""

    states: tuple[State, ...] = ()  # every state that it has had here; none until it enters the phase
    inbox: tuple[tuple[int, Message], ...] = ()  # (sender, message) in order of arrival
    sent: frozenset[Message] = frozenset()
    acked: frozenset[Message] = frozenset()
    awaited: frozenset[Message] = frozenset()  # the ACKs on which the main thread is blocked
    outputs: tuple[Value, ...] = ()
    leave: Leave | None = None

    @property
    def state(self) -> State:
        return self.states[-1] if self.states else None


class History(Protocol):
    nodes: range
    inputs: tuple[Value, ...]
    phases: int
    phase_word: str
    has_optional_rules: bool
    stopped: dict[int, int]
    crashed: frozenset[int]
    movers: dict[int, tuple[int, ...]]
    outputs: dict[int, dict[Value, int]]

    @property
    def last_phase(self) -> int | None: ...

    @property
    def survivors(self) -> list[int]: ...

    @property
    def sizes(self) -> Mapping[str, int]: ...

    def part(self, phase: int, node: int) -> Part: ...

    def is_at_rest(self, phase: int) -> bool: ...

    def round_values(self, boundary: int) -> Mapping[int, Fraction]: ...

    def quantity(self, text: str) -> int | Fraction: ...


@dataclass(frozen=True)
class Violation:
    sentence: str  # which nodes broke what, with which values
    phase: int
    nodes: tuple[int, ...]  # the nodes that show it
    stuck: bool = False  # nothing more can happen in that phase
    # What a predicate asked of the run, with the nodes behind each value.
    answers: Mapping[tuple[str, str], Mapping[Value, list[int]]] = field(default_factory=dict, compare=False)
    counts_outputs: bool = field(default=False, compare=False)  # it asked how many nodes output a value


def name_nodes(nodes: Iterable[int]) -> str:
    listed = sorted(nodes)
    if len(listed) > 3 and listed == list(range(listed[0], listed[-1] + 1)):
        return f"nodes {listed[0]} to {listed[-1]}"
    return ("node " if len(listed) == 1 else "nodes ") + ", ".join(map(str, listed))


def width(values: Iterable[Fraction]) -> Fraction:
    listed = list(values)
    return max(listed) - min(listed) if listed else Fraction(0)
