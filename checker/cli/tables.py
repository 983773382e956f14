"""What `bounds`, `tune` and `audit` share: the job runner, saved counterexamples, and their page."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.cli import supervisor
from checker.cli.common import in_time
from checker.cli.main import EXIT_STATUS
from checker.cli.printing import print_json, print_lines
from checker.cli.values import STANDARD_OUTPUT, Output
from checker.errors import ByzcheckError, OutOfTime
from checker.files import check_writable
from checker.jobs.choice import runner_for
from checker.jobs.runner import Runner
from checker.render.findings import STYLES, Part
from checker.render.report import Table, report, write_report
from checker.text import plain

T = TypeVar("T")


def with_jobs(args: argparse.Namespace, work: Callable[[Runner], T]) -> T:
    """Do a command's work within its limits, with a runner for its jobs."""

    def run(budget: Budget) -> T:
        if args.out:
            check_writable(args.out)
        html = getattr(args, "html", None)
        if html == STANDARD_OUTPUT and args.json:
            raise ByzcheckError("standard output cannot take both --html and --json")
        if isinstance(html, Path):
            check_writable(html.parent)
            if html.is_dir():
                raise ByzcheckError(f"cannot write {str(html)!r}: it is a folder")
        with runner_for(budget, args.scheduler) as runner:
            runner.on_answer = supervisor.tell
            return work(runner)

    return in_time(args, run)


def write_page(file: Output | None, title: str, tables: Sequence[Table], budget: Budget) -> str:
    """Why the page is missing, if it is. The answer is printed all the same."""
    try:
        if isinstance(file, Path):
            supervisor.tell()
            limited(budget.overtime(GRACE_SECONDS), lambda: write_report(file, title, list(tables)))
    except (OutOfTime, ByzcheckError) as error:
        print(f"byzcheck: warning: the page was not written: {plain(str(error))}", file=sys.stderr)
        return f"the page was not written: {error}"
    return ""


def print_page(title: str, tables: Sequence[Table], doubt: str) -> int:
    """For `--html -`. It links to no replay pages, since there is no folder for them."""
    print(report(title, tables), end="")
    if doubt:
        print(f"byzcheck: inconclusive: {plain(doubt)}", file=sys.stderr)
    return EXIT_STATUS["inconclusive"] if doubt else 0


def conclude(answer: dict[str, Any] | None, doubt: str) -> int:
    """Print the JSON answer if there is one, say why it is not whole if it is not, and give the exit status."""
    if answer is not None:
        print_json(answer | ({"verdict": "inconclusive", "reason": doubt} if doubt else {}))
    elif doubt:
        print_lines([[Part("inconclusive", STYLES["inconclusive"]), Part(f": {plain(doubt)}")]])
    return EXIT_STATUS["inconclusive"] if doubt else 0
