"""What the explicit and the symbolic engine have in common, for models over finite domains."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeVar

from checker.automaton import questions
from checker.automaton.graph import Automaton
from checker.budget import Budget
from checker.errors import OutOfBudget, Undecided
from checker.model import properties as kinds
from checker.model.instance import Instance, Protocol
from checker.model.properties import Key, Property
from checker.reference.judge import no_end
from checker.reference.replay import replay
from checker.reference.shrink import shrink
from checker.result import Finding
from checker.scope import scope
from checker.trace.steps import Trace

T = TypeVar("T")
_COIN_TIMING = {
    "hidden": "the adversary learns a coin at its first fault-free call",
    "known": "the adversary learns a coin when its phase begins",
}


class Engine(ABC):
    """An engine answers with a counterexample that replays, with None for "holds", or by raising Undecided."""

    name = ""

    def __init__(self, protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> None:
        self.protocol = protocol
        self.sizes = sizes
        self.phases = phases
        self.budget = budget
        self._keys: dict[str, tuple[Key, ...]] = {}

    @property
    @abstractmethod
    def automaton(self) -> Automaton: ...

    @abstractmethod
    def counterexample(self, claim: Property) -> Trace | None: ...

    @abstractmethod
    def crash(self) -> Trace | None:
        """A run to an exception in a rule. The other questions assume that there is none."""

    @abstractmethod
    def never_shown(self, keys: Iterable[Key], reader: Property) -> list[Key]: ...

    @abstractmethod
    def can_meet(self, goal: kinds.Goal) -> bool: ...

    def decide(self, claim: Property) -> Finding:
        if isinstance(claim, kinds.InTheEnd) and self.automaton.has_phases:
            raise no_end(claim)
        try:
            trace = self.counterexample(claim)
        except Undecided as doubt:
            is_limit = isinstance(doubt, OutOfBudget)
            if isinstance(claim, kinds.Termination) and self.automaton.flips_locally and not is_limit:
                raise Undecided("it may rest on local coins, which the analysis hands to the adversary") from None
            raise
        if trace:
            finding = violated(trace, self.name, self.budget)
            if isinstance(claim, kinds.Progress) and not any(at.leave for at in self.automaton.locations):
                return replace(finding, reason=f"{finding.reason} No rule ever returns stop() or next_phase().")
            return finding
        if isinstance(claim, kinds.Progress | kinds.InTheEnd | kinds.Termination) and self.automaton.can_loop:
            raise Undecided("a node may be able to take steps for ever within a phase, so a run need not come to rest")
        return Finding("holds", scope(self.protocol, self.sizes, *self.coverage(claim)), engine=self.name)

    def coverage(self, claim: Property) -> list[str]:
        if not self.automaton.has_phases:
            return ["all inputs"]
        if isinstance(claim, kinds.Termination):
            return ["all inputs", f"{_COIN_TIMING[self.protocol.coin]}, and finishes a phase before it learns the next"]
        bound = "the first phase" if self.phases == 1 else f"the first {self.phases} phases"
        phases = "any number of phases" if self.phases is None else bound
        if isinstance(claim, kinds.Binding) and self.phases != 1:
            return ["all inputs", phases, "the adversary finishes a phase before it learns the next coin"]
        return ["all inputs", phases]

    def keys_of(self, claim: kinds.Predicate) -> tuple[Key, ...]:
        if claim.name not in self._keys:
            self._keys[claim.name] = questions.likely_keys(claim, self.automaton)
        return self._keys[claim.name]

    def with_keys(self, claim: kinds.Predicate, question: Callable[[tuple[Key, ...]], T]) -> T:
        while True:
            try:
                return question(self.keys_of(claim))
            except questions.NeedsKey as needed:
                self._keys[claim.name] = tuple(sorted({*self.keys_of(claim), needed.key}))


def confirmed(trace: Trace | None) -> Trace | None:
    return trace if trace and replay(trace).violation else None


def violated(trace: Trace, engine: str, budget: Budget) -> Finding:
    trace = shrink(trace, budget)
    found = replay(trace).violation
    assert found is not None
    return Finding(
        "violated", scope(trace.instance.protocol, trace.instance), found.sentence, engine, _counterexample=trace
    )
