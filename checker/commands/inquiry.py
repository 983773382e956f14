"""What `check` and `prove` have in common: a question that some engines answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

from checker.budget import Budget
from checker.engines.interface import Gap
from checker.errors import ByzcheckError
from checker.finding import Finding
from checker.limits import MAX_PHASES
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property


class Inquiry(ABC):
    def __init__(self, protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> None:
        if phases is not None and not 0 < phases <= MAX_PHASES:
            raise ByzcheckError(f"the number of phases must be from 1 to {MAX_PHASES:,}, not {phases}")
        self.protocol = protocol
        self.sizes = sizes
        self.phases = phases
        self.budget = budget

    @abstractmethod
    def decide(self, claim: Property) -> Finding:
        """The verdict, or Undecided. If a rule can raise, a violation whose trace has the property EXCEPTION."""

    @abstractmethod
    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        """It has given at least one of these passes itself."""


def left_to_check(protocol: Protocol) -> list[str]:
    """The properties that `prove` and the sweeps ask only by name, unless the model has no others."""
    claims = protocol.model.properties
    names = [name for name, claim in claims.items() if claim.needs_a_size]
    return names if len(names) < len(claims) else []
