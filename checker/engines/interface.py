"""What every engine offers. Commands know no more of one than this."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from checker.budget import Budget
from checker.errors import Undecided
from checker.finding import Finding
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property
from checker.reference.replay import replay
from checker.scope import scope_of_run
from checker.trace.steps import Trace


class Unproved(Undecided):
    """The constraints have a solution, which may or may not be a run. There is none below `size`."""

    def __init__(self, reason: str, size: tuple[int, int, int] | None = None) -> None:
        super().__init__(reason)
        self.size = size


class Gap(NamedTuple):
    """Something that never happens."""

    empties: str  # the property that it makes vacuous, if any
    text: str


class Engine(ABC):
    """For one size, or for every n and f that meet an assumption."""

    name: ClassVar[str]

    def __init__(self, protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> None:
        self.protocol = protocol
        self.sizes = sizes
        self.phases = phases
        self.budget = budget

    @abstractmethod
    def decide(self, claim: Property, *, none_raises: bool = False) -> Finding:
        """A pass with its scope, or a run that replays. Without either, it raises Undecided.

        A run to an exception in a rule comes before any verdict, unless another engine has shown that `none_raises`.
        """

    def proves(self, claim: Property) -> bool:
        """Whether `decide` would give a pass in the scope that was asked for. It need not look for a run."""
        try:
            finding = self.decide(claim)
        except Undecided:
            return False
        return finding.verdict == "holds" and not finding.may_widen

    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        """Rules that never fire, goals that are never met, and why some of the passes say nothing."""
        return []

    def states_worth_a_try(self) -> int:
        """For a search at a small size: how far it should go before a proof is tried."""
        return 0

    def covers_fewer(self, claim: Property, remaining: int) -> bool:
        """Whether its pass, with so many fault-free nodes, says the same of fewer faults."""
        return False

    def violated(self, trace: Trace) -> Finding:
        found = replay(trace).violation
        assert found is not None
        return Finding("violated", scope_of_run(trace.instance), found.sentence, self.name, counterexample=trace)


def confirmed(trace: Trace | None) -> Trace | None:
    return trace if trace and replay(trace).violation else None
