"""What a question comes back with."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from checker.errors import ModelError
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
    counterexample: Trace | None = field(default=None, repr=False)
    emptiness: str = field(default="nothing that it speaks of ever happens", repr=False)  # why it is vacuous
    caveat: str = field(default="", repr=False)  # why the scope is less than the one that was asked for
    why: str = ""  # the cause of a violation, in the protocol's own words
    may_widen: bool = field(default=False, repr=False)  # another engine may do without the caveat, or find a run
    is_provisional: bool = field(default=False, repr=False)  # it, or its wider scope, may have another turn
    may_be_vacuous: bool = field(default=False, repr=False, compare=False)  # the test for that did not finish
    time_went: str = field(default="", repr=False, compare=False)  # on what, if there is no answer

    def to_json(self) -> dict[str, Any]:
        data = {key: getattr(self, key) for key in ("verdict", "scope", "reason", "why", "engine", "states", "vacuous")}
        data |= {"narrowed": self.narrowed, "seconds": round(self.seconds, 3), "trace": self.trace and str(self.trace)}
        if self.time_went:
            data["time_went"] = self.time_went
        if self.counterexample:
            data |= {"n": self.counterexample.instance.n, "f": self.counterexample.instance.f}
        return data


@dataclass(frozen=True, repr=False)
class Report:
    """The verdicts on the properties of one model."""

    model: str
    properties: dict[str, Finding]
    warnings: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict == "holds"

    @property
    def verdict(self) -> Verdict:
        verdicts = {finding.verdict for finding in self.properties.values()}
        return "violated" if "violated" in verdicts else "holds" if verdicts == {"holds"} else "inconclusive"

    def to_json(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "model": self.model,
            "properties": {name: finding.to_json() for name, finding in self.properties.items()},
            "warnings": list(self.warnings),
        }


class RuleRaises(ModelError):
    """A rule raises an exception in some run, so the model has no verdict."""

    def __init__(self, finding: Finding, where_saved: str) -> None:
        assert finding.counterexample is not None
        super().__init__(finding.reason, where="")
        self.run, self.where_saved = finding.counterexample, where_saved


def strictly(report: Report) -> Report:
    """The same, with every pass that is narrowed, or not known to be more than vacuous, counted as inconclusive."""
    findings = dict(report.properties)
    for name, finding in findings.items():
        if finding.verdict == "holds" and (finding.vacuous or finding.narrowed):
            how = "vacuously" if finding.vacuous else "in less than the default scope"
            findings[name] = replace(finding, verdict="inconclusive", reason=f"it holds only {how}")
        elif finding.verdict == "holds" and finding.may_be_vacuous:
            findings[name] = replace(finding, verdict="inconclusive", reason="it holds, but perhaps only vacuously")
    return replace(report, properties=findings)


def nothing_settled(model: str, names: Iterable[str]) -> Report:
    return Report(model, dict.fromkeys(names, Finding("inconclusive", "nothing settled", UNFINISHED)))


def cut_short(report: Report, reason: str) -> Report:
    """The verdicts so far, as the answer of a command that did not reach its end. That is never a pass."""
    findings = {
        name: replace(finding, reason=reason)
        if finding.reason == UNFINISHED
        else replace(finding, verdict="inconclusive", reason=f"{reason} before the last checks")
        if report.verdict == "holds"
        else finding
        for name, finding in report.properties.items()
    }
    warnings = [warning.replace(f": {UNFINISHED}", f": {reason}") for warning in report.warnings]
    return Report(report.model, findings, tuple(warnings) if findings else (f"nothing was checked: {reason}",))
