"""What `check` and `prove` do alike: go through the properties, flag empty passes, and save the counterexamples."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from checker.analysis.engine import Engine
from checker.analysis.vacuity import flag_empty_passes, warnings_about
from checker.budget import Budget
from checker.errors import ByzcheckError, ModelError, Undecided
from checker.files import check_writable
from checker.limits import MAX_PHASES
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property
from checker.result import Finding, Result
from checker.scope import scope
from checker.trace.steps import CRASH, Trace
from checker.trace.store import save


class RuleRaises(ModelError):
    """A rule raises an exception in some run, so the model has no verdict."""

    def __init__(self, finding: Finding, out: Path | None) -> None:
        from checker.render.story import story_text

        assert finding._counterexample is not None
        saved = f"\nThe run is saved in {save(finding._counterexample, out)}" if out else ""
        super().__init__(f"{finding.reason}\n\n{story_text(finding._counterexample)}{saved}", where="")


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
        """The verdict, or Undecided. If a rule can raise, a violation whose trace has the property CRASH."""

    @abstractmethod
    def engine_for_goals(self) -> Engine | None: ...

    def run(self, names: Sequence[str], out: Path | None, *, with_goals: bool = True) -> Result:
        model = self.protocol.model
        claims = [self.protocol.property_named(name) for name in dict.fromkeys(names or model._properties)]
        for folder in filter(None, (out, self.budget.emit_smt)):
            check_writable(folder)
        findings = {claim.name: self._finding(claim, out) for claim in claims}
        try:
            warnings = self.flag_empty_passes(findings) if with_goals else []
        except Undecided as doubt:
            warnings = [f"it was not established that every rule fires and every goal is met: {doubt}"]
        warnings += warnings_about(findings)
        return Result(model._name, findings, tuple(warnings))

    def _finding(self, claim: Property, out: Path | None) -> Finding:
        began, self.budget.states, self.budget.activity = time.monotonic(), 0, claim.name
        try:
            self.budget.spend(0)
            finding = self.decide(claim)
        except Undecided as doubt:
            covered = f"no violation in {self.budget.states:,} states" if self.budget.states else "nothing settled"
            finding = Finding("inconclusive", scope(self.protocol, self.sizes, covered), str(doubt))
        trace: Trace | None = finding._counterexample
        if trace and trace.property == CRASH:
            raise RuleRaises(finding, out)
        saved = save(trace, out) if trace and out else None
        return replace(finding, states=self.budget.states, seconds=time.monotonic() - began, trace=saved)

    def flag_empty_passes(self, findings: dict[str, Finding]) -> list[str]:
        self.budget.states, self.budget.activity = 0, "rules and goals"
        return flag_empty_passes(findings, self.engine_for_goals())
