"""What a question comes back with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal

from checker.trace.steps import Trace

Verdict = Literal["holds", "violated", "inconclusive"]
UNFINISHED = "unfinished"  # stands for the reason, while the work goes on


@dataclass(frozen=True)
class Finding:
    """The verdict on one property."""

    verdict: Verdict
    scope: str  # what exactly holds, where it fails, or what was covered
    reason: str = ""  # what went wrong, or why there is no answer
    engine: str = ""
    states: int = 0
    seconds: float = 0.0
    vacuous: bool = False  # it holds only because nothing that it speaks of ever happens
    trace: Path | None = None  # where the counterexample was saved
    narrowed: bool = False  # it holds in less than the default scope
    _counterexample: Trace | None = field(default=None, repr=False)
    _emptiness: str = field(default="nothing that it speaks of ever happens", repr=False)  # why it is vacuous
    _caveat: str = field(default="", repr=False)  # why the scope is less than the one that was asked for

    def to_json(self) -> dict[str, Any]:
        data = {key: getattr(self, key) for key in ("verdict", "scope", "reason", "engine", "states", "vacuous")}
        data |= {"narrowed": self.narrowed, "seconds": round(self.seconds, 3), "trace": self.trace and str(self.trace)}
        if self._counterexample:
            data |= {"n": self._counterexample.instance.n, "f": self._counterexample.instance.f}
        return data


@dataclass(frozen=True, repr=False)
class Result:
    """True if every property holds. A failed `assert result` prints the counterexample."""

    model: str
    properties: dict[str, Finding]
    warnings: tuple[str, ...] = ()
    _last_failed: ClassVar[Result | None] = None  # for the pytest plugin

    @property
    def verdict(self) -> Verdict:
        verdicts = {finding.verdict for finding in self.properties.values()}
        return "violated" if "violated" in verdicts else "holds" if verdicts == {"holds"} else "inconclusive"

    def _strictly(self) -> Result:
        """The same, with every pass that is vacuous or narrowed counted as inconclusive."""
        findings = dict(self.properties)
        for name, finding in findings.items():
            if finding.verdict == "holds" and (finding.vacuous or finding.narrowed):
                how = "vacuously" if finding.vacuous else "in less than the default scope"
                findings[name] = replace(finding, verdict="inconclusive", reason=f"it holds only {how}")
        return replace(self, properties=findings)

    @staticmethod
    def _of_nothing(model: str, names: Iterable[str]) -> Result:
        return Result(model, dict.fromkeys(names, Finding("inconclusive", "nothing settled", UNFINISHED)))

    def _cut_short(self, reason: str) -> Result:
        """The verdicts so far, as the answer of a command that did not reach its end. That is never a pass."""
        findings = {
            name: replace(finding, reason=reason)
            if finding.reason == UNFINISHED
            else replace(finding, verdict="inconclusive", reason=f"{reason} before the last checks")
            if self.verdict == "holds"
            else finding
            for name, finding in self.properties.items()
        }
        warnings = [warning.replace(f": {UNFINISHED}", f": {reason}") for warning in self.warnings]
        return Result(self.model, findings, tuple(warnings) if findings else (f"nothing was checked: {reason}",))

    def __bool__(self) -> bool:
        if self.verdict != "holds":
            Result._last_failed = self
        return self.verdict == "holds"

    def __repr__(self) -> str:
        from checker.render.findings import result_text

        return result_text(self)

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "model": self.model,
            "properties": {name: finding.to_json() for name, finding in self.properties.items()},
            "warnings": list(self.warnings),
        }
