"""What the explicit and the symbolic engine have in common, for models over finite domains."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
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
from checker.scope import scope, scope_of_run
from checker.trace.steps import Trace

T = TypeVar("T")
_COIN_TIMING = {
    "hidden": "the adversary learns a coin at its first fault-free call",
    "known": "the adversary learns a coin when its phase begins",
}
RIGID = "round-rigid: the adversary finishes a phase before it learns the next coin"
_ONLY_RIGID = "is only shown for a round-rigid adversary: with overlapping phases there is neither a proof nor a run"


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
    def survives_overlap(self, claim: kinds.Binding | kinds.Termination, *, holds_rigidly: bool) -> bool:
        """Whether it can show that the claim holds when phases overlap. If it holds rigidly, it tries harder."""

    def lagging_run(self, claim: kinds.Binding | kinds.Termination) -> Trace | None:
        """A counterexample in which phases overlap, if the engine can find one."""
        return None

    @abstractmethod
    def crash(self) -> Trace | None:
        """A run to an exception in a rule. The other questions assume that there is none."""

    @abstractmethod
    def never_shown(self, keys: Iterable[Key], reader: Property) -> list[Key]: ...

    @abstractmethod
    def can_be(self, truth: bool, claim: kinds.Predicate) -> bool:
        """False only if no run gives the claim that truth. No run is worked out."""

    def with_many_faults(self) -> Iterator[tuple[Engine, str]]:
        """Engines for ever more of the sizes, each with its name for them. Small f can hide that nothing happens."""
        yield self, ""

    def decide(self, claim: Property) -> Finding:
        if isinstance(claim, kinds.InTheEnd) and self.automaton.has_phases:
            raise no_end(claim)
        try:
            trace, is_rigid = self._in_widest_scope(claim)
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
        is_bounded = self.phases is not None and self.automaton.has_phases and not isinstance(claim, kinds.Termination)
        return Finding(
            "holds",
            scope(self.protocol, self.sizes, *self.coverage(claim, is_rigid)),
            engine=self.name,
            narrowed=is_rigid or is_bounded,
            _caveat=_ONLY_RIGID if is_rigid and not self.protocol.round_rigid else "",
        )

    def overlap_matters(self, claim: Property) -> bool:
        """Without a coin the adversary learns nothing by running ahead, so it may as well finish each phase."""
        is_game = isinstance(claim, kinds.Termination) or (isinstance(claim, kinds.Binding) and self.phases != 1)
        return is_game and self.automaton.has_phases and (self.automaton.calls_coin or self.phases is not None)

    def _in_widest_scope(self, claim: Property) -> tuple[Trace | None, bool]:
        """A counterexample, or else whether the pass is only for an adversary that finishes each phase."""
        if not isinstance(claim, kinds.Binding | kinds.Termination) or not self.overlap_matters(claim):
            return self.counterexample(claim), False
        if self.protocol.round_rigid:
            return self.counterexample(claim), True
        if self.survives_overlap(claim, holds_rigidly=False):
            return None, False
        if trace := self.counterexample(claim):
            return trace, False
        with suppress(Undecided):
            return (
                (None, False) if self.survives_overlap(claim, holds_rigidly=True) else (self.lagging_run(claim), True)
            )
        return None, True

    def coverage(self, claim: Property, is_rigid: bool) -> list[str]:
        if not self.automaton.has_phases:
            return ["all inputs"]
        bound = "the first phase" if self.phases == 1 else f"the first {self.phases} phases"
        extent = "any number of phases" if self.phases is None else bound
        if isinstance(claim, kinds.Termination):
            extent = _COIN_TIMING[self.protocol.coin]
        if not self.overlap_matters(claim):
            return ["all inputs", extent]
        return ["all inputs", extent, RIGID if is_rigid else "phases may overlap"]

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
    return Finding("violated", scope_of_run(trace.instance), found.sentence, engine, _counterexample=trace)
