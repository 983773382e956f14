"""The answer that the Python API gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import ClassVar

from checker.finding import Report
from checker.render.findings import result_lines, result_text


@dataclass(frozen=True, repr=False)
class Result(Report):
    """True if every property holds. A failed `assert result` prints the counterexample."""

    _model_file: str | None = field(default=None, compare=False)  # for the `replay` command that it prints
    _last_failed: ClassVar[Result | None] = None  # for the pytest plugin

    def __bool__(self) -> bool:
        if self.verdict != "holds":
            Result._last_failed = self
        return self.verdict == "holds"

    def __repr__(self) -> str:
        return result_text(self, self._model_file)

    def _repr_html_(self) -> str:
        from checker.render.notebook import cell

        traces = [finding.counterexample for finding in self.properties.values()]
        return cell(result_lines(self, self._model_file), traces)
