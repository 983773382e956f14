"""A counterexample: a run of the reference semantics, and the setting in which it is one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from checker.model.instance import Instance
from checker.model.values import Message, Value

# The property of a trace that ends where the model's own Python raises.
EXCEPTION = "(exception in a rule)"


@dataclass(frozen=True)
class Fire:
    """A node runs a rule. `choices` answers its choose, choose_subset and local_coin calls in order, as JSON."""

    phase: int
    node: int
    rule: str
    choices: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Deliver:
    """A fault-free node's broadcast reaches one receiver."""

    phase: int
    sender: int
    receiver: int
    message: Message


@dataclass(frozen=True)
class Lie:
    """A faulty node's message reaches one receiver."""

    phase: int
    sender: int
    receiver: int
    message: Message


@dataclass(frozen=True)
class Ack:
    phase: int
    node: int
    message: Message


@dataclass(frozen=True)
class Crash:
    """The node takes no more steps in any phase, and its last broadcast need not arrive."""

    phase: int
    node: int


@dataclass(frozen=True)
class Coin:
    """The common coin of a phase is tossed, and the adversary sees it."""

    phase: int
    value: int


@dataclass(frozen=True)
class Loop:
    """Marks the start of a phase to which the adversary can return for ever."""

    phase: int


@dataclass(frozen=True)
class Lead:
    """The adversary names the leader of a view. Here and below, `phase` is the view."""

    phase: int
    node: int


@dataclass(frozen=True)
class CatchUp:
    """A node drops the view that it is in, and joins a later one that some node has reached."""

    phase: int
    node: int


@dataclass(frozen=True)
class Calm:
    """The network is calm from this view on."""

    phase: int


@dataclass(frozen=True)
class Tick:
    """Time passes in a calm view: the timeouts that are enabled now fall due."""

    phase: int


Step = Fire | Deliver | Lie | Ack | Crash | Coin | Loop | Lead | CatchUp | Calm | Tick


@dataclass(frozen=True)
class Path:
    """Steps, and then either nothing or several continuations."""

    steps: tuple[Step, ...]
    branches: tuple[Path, ...] = ()

    def runs(self) -> Iterator[tuple[Step, ...]]:
        """The steps from here to each leaf."""
        if not self.branches:
            yield self.steps
        for branch in self.branches:
            for rest in branch.runs():
                yield self.steps + rest

    def __len__(self) -> int:
        return len(self.steps) + sum(map(len, self.branches))


@dataclass(frozen=True)
class Trace:
    instance: Instance
    property: str
    inputs: tuple[Value, ...]  # of the fault-free nodes
    roles: Mapping[str, int]
    path: Path
