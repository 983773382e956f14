"""What long work shows on standard error: a live display on a terminal, and now and then a line in a log."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from checker.budget import Budget
from checker.finding import UNFINISHED
from checker.render.findings import STYLES
from checker.text import plain

LONG_SECONDS = 20.0  # a log stays empty for work that takes less
_HEARTBEAT_SECONDS = 60.0
_POLL_SECONDS = 0.25
_MOST_VERDICTS_SHOWN = 12


class _Status:
    """Reads the progress from another thread, so the work pays nothing for it."""

    def __init__(self, budget: Budget, can_checkpoint: bool) -> None:
        self.progress, self.checkpoint = budget.progress, budget.options.checkpoint
        self.can_checkpoint = can_checkpoint
        self.began = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def verdicts(self) -> list[tuple[str, str]]:
        """Each verdict so far, with what it is about."""
        findings = {} if self.progress.so_far is None else self.progress.so_far.properties
        own = [
            (found.verdict, name)
            for name, found in findings.items()
            if found.reason != UNFINISHED and not found.is_provisional
        ]
        return [*self.progress.answered, *own]

    def line(self) -> str:
        progress, (minutes, seconds) = self.progress, divmod(int(self.elapsed), 60)
        parts = [f"{minutes}:{seconds:02}"]
        if progress.jobs:
            parts.append(f"{progress.jobs_done} of {progress.jobs} jobs done")
        elif progress.so_far is not None:
            parts.append(f"{len(self.verdicts())} of {len(progress.so_far.properties)} settled")
        if progress.activity:
            parts.append(plain(progress.activity) + f": {progress.states:,} states" * bool(progress.states))
        return "  ".join(parts)

    def advice(self) -> str:
        if self.checkpoint:
            return f"A search is saved in {plain(str(self.checkpoint))}. After Ctrl-C, the same command resumes it."
        can_resume = self.can_checkpoint and self.progress.is_resumable
        is_worth_it = can_resume and self.progress.states and self.elapsed > LONG_SECONDS
        return "With --checkpoint DIR, a search can be stopped and resumed." if is_worth_it else ""


@contextmanager
def showing_progress(budget: Budget, can_checkpoint: bool) -> Iterator[None]:
    status = _Status(budget, can_checkpoint)
    with _live(status) if sys.stderr.isatty() else _logged(status, sys.stderr):
        yield


def checkpoint_note(folder: Path | None) -> str:
    """For an answer that was cut short."""
    has_search = folder is not None and any(folder.glob("search-*.npz"))
    return f"The search is saved in {plain(str(folder))}. Run the command again to resume it." if has_search else ""


@contextmanager
def _live(status: _Status) -> Iterator[None]:
    from rich.console import Console, Group
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def picture() -> Group:
        settled = status.verdicts()[-_MOST_VERDICTS_SHOWN:]
        rows = [Text.assemble((f"{verdict:<14}", STYLES.get(verdict, "")), plain(about)) for verdict, about in settled]
        spinner.update(text=Text(status.line()))
        return Group(*rows, spinner, *([Text(advice, "dim")] if (advice := status.advice()) else []))

    with Live(console=Console(stderr=True), get_renderable=picture, transient=True, refresh_per_second=5):
        yield


@contextmanager
def _logged(status: _Status, log: TextIO) -> Iterator[None]:
    is_over = threading.Event()

    def follow() -> None:
        said: set[str] = set()
        due, pause = 0.0, LONG_SECONDS
        while not is_over.wait(pause):
            lines = [*(f"{verdict} {plain(about)}" for verdict, about in status.verdicts()), status.advice()]
            news = [line for line in lines if line and line not in said]
            if news or status.elapsed >= due:
                log.write("".join(f"byzcheck: {line}\n" for line in [*news, status.line()]))
                log.flush()
                said.update(news)
                due = status.elapsed + _HEARTBEAT_SECONDS
            pause = _POLL_SECONDS

    follower = threading.Thread(target=follow, daemon=True)
    follower.start()
    try:
        yield
    finally:
        is_over.set()
        follower.join(_POLL_SECONDS)
