"""What `replay`, `worst`, `bounds` and `tune` give in Python. Each prints itself, and draws itself in a notebook."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from checker.commands.bounds import Bounds
from checker.commands.tune import Tuning
from checker.commands.worst import Worst
from checker.finding import Finding
from checker.reference.replay import Replay
from checker.render import bounds as bounds_text
from checker.render import tuning as tuning_text
from checker.render.findings import STYLES, Part, finding_lines, text_of
from checker.render.worst import worst_lines
from checker.text import plain
from checker.trace.steps import Trace


@dataclass(frozen=True, repr=False)
class Replayed(Replay):
    run: Trace | None = field(default=None, compare=False)

    def _repr_html_(self) -> str:
        from checker.render.notebook import cell

        return cell([[Part(plain(repr(self)))]], [self.run] if self else [])


@dataclass(frozen=True, repr=False, kw_only=True)
class Answer:
    """True if the question was answered. Otherwise `reason` says why not."""

    reason: str = ""
    _lines: Sequence[Sequence[Part]] = ()
    _runs: Sequence[Trace | None] = ()
    _json: dict[str, Any] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return not self.reason

    def to_json(self) -> dict[str, Any]:
        return self._json | ({"verdict": "inconclusive", "reason": self.reason} if self.reason else {})

    def __repr__(self) -> str:
        return text_of(self._all_lines())

    def _repr_html_(self) -> str:
        from checker.render.notebook import cell

        return cell(self._all_lines(), self._runs)

    def _all_lines(self) -> list[Sequence[Part]]:
        doubt = [Part("inconclusive", STYLES["inconclusive"]), Part(f": {plain(self.reason)}")]
        return [*self._lines, *([doubt] if self.reason else [])]


@dataclass(frozen=True, repr=False, kw_only=True)
class WorstAnswer(Answer):
    ratio: Fraction | None = None
    expected_phases: Fraction | float | None = None  # the only float is infinity
    bounds: tuple[str, ...] = ()
    scope: str = ""

    @staticmethod
    def of(worst: Worst) -> WorstAnswer:
        phases = worst.expected_phases
        return WorstAnswer(
            ratio=worst.ratio,
            expected_phases=None if phases is None else float("inf") if phases == "infinite" else Fraction(phases),
            bounds=worst.bounds,
            scope=worst.scope,
            _lines=list(worst_lines(worst)),
            _runs=[worst.counterexample],
            _json=worst.to_json(),
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class BoundsAnswer(Answer):
    least_n: dict[int, int | None] = field(default_factory=dict)
    formula: str | None = None
    proved: str | None = None
    scope: str = ""

    @staticmethod
    def of(bounds: Bounds, save: Callable[[Finding], Finding]) -> BoundsAnswer:
        shown = bounds_text.shown_violations(bounds, save)
        violations = [item for findings in shown.values() for item in findings.items()]
        lines = [[Part(plain(line))] for line in bounds_text.answer_of(bounds)]
        return BoundsAnswer(
            least_n={sweep.f: sweep.least for sweep in bounds.sweeps},
            formula=bounds.formula,
            proved=bounds.proved,
            scope=bounds.scope,
            reason=bounds.doubt,
            _lines=lines + [line for item in violations for line in finding_lines(*item)],
            _runs=[finding.counterexample for _, finding in violations],
            _json=bounds_text.as_json(bounds, shown),
        )


@dataclass(frozen=True, repr=False, kw_only=True)
class TuneAnswer(Answer):
    best: dict[str, str] | None = None
    condition: str | None = None

    @staticmethod
    def of(tuning: Tuning, save: Callable[[Finding], Finding]) -> TuneAnswer:
        weaker = tuning_text.weaker_steps(tuning, save)
        data = tuning_text.as_json(tuning, weaker)
        return TuneAnswer(
            best=data["best"],
            condition=data["condition"],
            reason=tuning.doubt,
            _lines=list(tuning_text.tuning_lines(tuning, weaker)),
            _runs=[finding.counterexample for _, violations in weaker for finding in violations.values()],
            _json=data,
        )
