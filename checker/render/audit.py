"""The answer of `audit`: a summary, what is not in the paper, and then the paper's own claims."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from checker.commands.audit import Row
from checker.render.findings import STYLES, Part, replay_command, why_lines
from checker.render.report import Cell, Table, verdict_cell
from checker.text import plain

_MARGIN = 14


def summary(rows: Sequence[Row]) -> list[str]:
    """The file's first section has the paper's own claims."""
    own = [row for row in rows if row.claim.section == rows[0].claim.section]
    counts = Counter(_answer(row).text for row in own)
    lines = [f"{counts['holds']} of the paper's {len(own)} claims hold, each in the scope that is given below."]
    for word in counts:
        if word != "holds":
            lines.append(f"{word.capitalize()}: {', '.join(r.claim.name for r in own if _answer(r).text == word)}.")
    others = [row for row in rows if row not in own and row.claim.says.endswith("?")]
    for word, label in (("yes", "Not in the paper, and shown to hold"), ("no", "Not in the paper, and shown to fail")):
        if names := [row.claim.name for row in others if _answer(row).text == word]:
            lines.append(f"{label}: {'; '.join(names)}.")
    if figures := [f"{row.claim.name}: {row.value}" for row in rows if row.value]:
        lines.append(f"{'; '.join(figures)}.")
    return lines


def tables_of(rows: Sequence[Row]) -> list[Table]:
    tables = [Table("Summary", [], [], summary(rows))]
    for title, own in _sections(rows):
        cells: list[list[Cell | str]] = [
            [f"{row.claim.name}: {row.claim.says}", _answer(row), row.finding.scope, row.evidence] for row in own
        ]
        notes = [line for row in own if row.details for line in ["", f"{row.claim.name}:", *row.details, ""]]
        tables.append(Table(title, ["claim", "answer", "scope", "evidence"], cells, notes))
    return tables


def audit_lines(source: str, rows: Sequence[Row]) -> Iterator[list[Part]]:
    indent = Part(" " * _MARGIN)
    yield from ([Part(plain(source), "bold")], *([Part(plain(line))] for line in summary(rows)))
    for title, own in _sections(rows):
        yield from ([], [Part(plain(title), "bold")])
        for row in own:
            answer = _answer(row)
            label = Part(plain(answer.text).ljust(_MARGIN - 2) + "  ", STYLES.get(answer.verdict or "", "bold"))
            yield [label, Part(plain(row.claim.name), "bold"), Part(plain(f": {row.claim.says}"))]
            yield from why_lines("" if row.details or row.value else row.finding.why, indent.text)
            yield from ([indent, Part(plain(line), "dim")] for line in (row.evidence, row.finding.scope, *row.details))
            if row.finding.trace:
                yield [indent, replay_command(row.finding.trace, None)]


def as_json(row: Row) -> dict[str, Any]:
    return {
        "section": row.claim.section,
        "name": row.claim.name,
        "claim": row.claim.says,
        "verdict": row.value or verdict_cell(row.finding).text,
        "scope": row.finding.scope,
        "evidence": "\n".join([row.evidence, *row.details]),
        "trace": row.finding.trace and str(row.finding.trace),
    }


def _sections(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    titles = list(dict.fromkeys(row.claim.section for row in rows))
    return [(title, [row for row in rows if row.claim.section == title]) for title in titles[1:] + titles[:1]]


def _answer(row: Row) -> Cell:
    """Red is kept for a claim that is wrong. A run that answers a question, or bears a theorem out, is not that."""
    cell, trace = verdict_cell(row.finding), row.finding.counterexample
    if row.value:
        return Cell(row.value, trace=trace)
    if row.claim.ask == "two-runs" and cell.text == "violated":
        return Cell("shown", "holds", trace)
    if row.claim.says.endswith("?"):
        return {"holds": Cell("yes", "holds"), "violated": Cell("no", trace=trace)}.get(cell.text, cell)
    return cell
