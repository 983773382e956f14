"""What `bounds`, `tune` and `audit` share: the job runner, saved counterexamples, and tables."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from checker.alarm import GRACE_SECONDS, limited, spared
from checker.budget import Budget
from checker.cli import supervisor
from checker.cli.common import in_time, print_json, print_lines
from checker.cli.main import EXIT_STATUS
from checker.errors import ByzcheckError, OutOfTime
from checker.files import check_writable
from checker.finding import Finding
from checker.jobs.choice import runner_for
from checker.jobs.runner import Runner
from checker.render.findings import STYLES, Part
from checker.render.report import Cell, Table, write_report
from checker.text import plain
from checker.trace.store import save_or_warn

T = TypeVar("T")
_WIDTH_OF_A_PIPE = 140


def with_jobs(args: argparse.Namespace, work: Callable[[Runner], T]) -> T:
    """Do a command's work within its limits, with a runner for its jobs."""

    def run(budget: Budget) -> T:
        if args.out:
            check_writable(args.out)
        if html := getattr(args, "html", None):
            check_writable(html.parent)
            if html.is_dir():
                raise ByzcheckError(f"cannot write {str(html)!r}: it is a folder")
        with runner_for(budget, args.scheduler) as runner:
            runner.on_answer = supervisor.tell
            return work(runner)

    return in_time(args, run)


def saved(finding: Finding, out: Path | None) -> Finding:
    trace = finding.counterexample
    return replace(finding, trace=spared(lambda: save_or_warn(trace, out))) if trace else finding


def write_page(file: Path | None, title: str, tables: Sequence[Table], budget: Budget) -> str:
    """Why the page is missing, if it is. The answer is printed all the same."""
    try:
        if file:
            supervisor.tell()
            limited(budget.overtime(GRACE_SECONDS), lambda: write_report(file, title, list(tables)))
    except (OutOfTime, ByzcheckError) as error:
        print(f"byzcheck: warning: the page was not written: {plain(str(error))}", file=sys.stderr)
        return f"the page was not written: {error}"
    return ""


def verdict_cell(finding: Finding) -> Cell:
    if finding.vacuous:
        return Cell("vacuous", "inconclusive")
    return Cell(finding.verdict, finding.verdict, finding.counterexample)


def print_table(table: Table, *, with_rules: bool = False) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    def text(cell: Cell | str) -> Text:
        return (
            Text(plain(cell)) if isinstance(cell, str) else Text(plain(cell.text), STYLES.get(cell.verdict or "", ""))
        )

    grid = Grid(box=box.HORIZONTALS if with_rules else box.SIMPLE_HEAD, show_lines=with_rules, show_edge=False)
    grid.pad_edge, grid.collapse_padding = False, True
    for header in table.headers:
        grid.add_column(text(header), overflow="fold")
    for row in table.rows:
        grid.add_row(*map(text, row))
    print_lines([[Part(plain(table.caption), "bold")]])
    Console(highlight=False, width=None if sys.stdout.isatty() else _WIDTH_OF_A_PIPE).print(grid)
    print_notes(table.notes)


def print_notes(notes: Iterable[str]) -> None:
    print_lines([Part(plain(note))] for note in notes)


def conclude(answer: dict[str, Any] | None, doubt: str) -> int:
    """Print the JSON answer if there is one, say why it is not whole if it is not, and give the exit status."""
    if answer is not None:
        print_json(answer | ({"verdict": "inconclusive", "reason": doubt} if doubt else {}))
    elif doubt:
        print_lines([[Part("inconclusive", STYLES["inconclusive"]), Part(f": {plain(doubt)}")]])
    return EXIT_STATUS["inconclusive"] if doubt else 0
