"""The answer that the Python API gives."""

from __future__ import annotations

from typing import ClassVar

from checker.finding import Report
from checker.render.findings import result_lines, result_text


class Result(Report):
    """True if every property holds. A failed `assert result` prints the counterexample."""

    _last_failed: ClassVar[Result | None] = None  # for the pytest plugin

    def __bool__(self) -> bool:
        if self.verdict != "holds":
            Result._last_failed = self
        return self.verdict == "holds"

    def __repr__(self) -> str:
        return result_text(self)

    def _repr_html_(self) -> str:
        from checker.render.notebook import cell

        return cell(result_lines(self), [finding.counterexample for finding in self.properties.values()])
