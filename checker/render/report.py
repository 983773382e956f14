"""Tables of verdicts as a page that links each counterexample to its replay page."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from checker.errors import ByzcheckError
from checker.files import file_stem, write_atomically
from checker.finding import Finding
from checker.reference.replay import replay
from checker.render.markup import Markup, asset, fill, tag
from checker.trace.format import dumps
from checker.trace.steps import Trace
from checker.trace.store import stem

Link = Callable[[Trace], str]


@dataclass(frozen=True)
class Cell:
    text: str
    verdict: str | None = None  # holds, violated or inconclusive: it colours the cell
    trace: Trace | None = None


@dataclass(frozen=True)
class Table:
    caption: str
    headers: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    notes: Sequence[str] = ()


def write_report(file: Path, title: str, tables: Sequence[Table]) -> None:
    """Write the report, and beside it one page for each distinct trace."""
    # Late, because the diagram needs networkx, and every command imports the tables.
    from checker.explain.timeline import Timeline
    from checker.render.page import page

    written: set[str] = set()

    def link(trace: Trace) -> str:
        # The digest keeps different traces apart, and lets a second run replace its own pages.
        digest = hashlib.sha256(dumps(trace).encode()).hexdigest()[:8]
        name = f"{file_stem(file.stem)[:60]}-{stem(trace)}-{digest}.html"
        if name not in written:
            result = replay(trace)
            if result.violation is None:
                raise ByzcheckError(f"a counterexample for the report does not replay: {result.rejection}")
            write_atomically(file.parent / name, page(Timeline(trace, result.violation)))
            written.add(name)
        return name

    write_atomically(file, report(title, tables, link))


def report(title: str, tables: Sequence[Table], link: Link | None = None) -> str:
    return fill("report.html", title=title, style=asset("report.css"), tables=(section(each, link) for each in tables))


def section(table: Table, link: Link | None = None) -> Markup:
    """A table without rows is a heading and some paragraphs."""

    def cell(content: Cell | str) -> Markup:
        if isinstance(content, str):
            return tag("td", content)
        address = link(content.trace) if link and content.trace else None
        return tag(
            "td",
            tag("a", content.text, href=address, title="Replay") if address else content.text,
            class_=content.verdict,
        )

    if not table.rows:
        return tag("section", tag("h2", table.caption), (tag("p", note) for note in table.notes), class_="summary")
    head = tag("thead", tag("tr", (tag("th", header) for header in table.headers)))
    body = tag("tbody", (tag("tr", map(cell, row)) for row in table.rows))
    notes = (tag("p", note, class_="note") for note in table.notes)
    return tag("section", tag("table", tag("caption", table.caption), head, body), notes)


def verdict_cell(finding: Finding) -> Cell:
    if finding.vacuous:
        return Cell("vacuous", "inconclusive")
    return Cell(finding.verdict, finding.verdict, finding.counterexample)
