"""How much a question may cost, and how it is searched."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from checker.errors import ByzcheckError, OutOfBudget, Undecided

REDUCTIONS = ("por", "symmetry", "dead-data", "lazy-delivery")


@dataclass
class Budget:
    """Limits and switches that one command shares between its properties."""

    deadline: float | None = None  # on the clock of time.monotonic
    max_states: int | None = None
    max_memory: int | None = None  # bytes; None stops short of what the system has free
    workers: int = 1
    without: frozenset[str] = frozenset()
    checkpoint: Path | None = None
    emit_smt: Path | None = None
    on_progress: Callable[[str, int], None] | None = field(default=None, repr=False)
    activity: str = ""
    states: int = 0  # stored so far for the current property
    interrupted: bool = False

    @staticmethod
    def within(seconds: float | None) -> Budget:
        if seconds is not None and not 0 < seconds < float("inf"):
            raise ByzcheckError(f"the timeout must be a positive number of seconds, not {seconds}")
        return Budget(None if seconds is None else time.monotonic() + seconds, workers=core_count())

    @contextmanager
    def at_most(self, more_states: int) -> Iterator[None]:
        """Give an attempt a share of the states. Running out of just that share is no reason to stop altogether."""
        overall, self.max_states = self.max_states, min(self.states + more_states, self.max_states or sys.maxsize)
        try:
            yield
        except OutOfBudget as limit:
            self.check_time()
            if overall is not None and self.states > overall:
                raise
            if self.states <= self.max_states:  # memory ran out, and another engine may need less
                raise Undecided(str(limit)) from None
            raise Undecided(f"a search of {more_states:,} states did not settle it") from None
        finally:
            self.max_states = overall

    def seconds_left(self) -> float | None:
        return None if self.deadline is None else self.deadline - time.monotonic()

    def check_time(self) -> None:
        if self.interrupted:
            raise OutOfBudget("interrupted")
        if self.deadline is not None and time.monotonic() >= self.deadline:
            raise OutOfBudget("the time limit ran out")

    def spend(self, states: int) -> None:
        self.states += states
        if self.on_progress:
            self.on_progress(self.activity, self.states)
        self.check_time()
        if self.max_states is not None and self.states > self.max_states:
            raise OutOfBudget(f"the limit of {self.max_states:,} states was reached")

    def check_memory(self, about_to_take: int) -> None:
        import psutil

        if self.max_memory is not None:
            if psutil.Process().memory_info().rss + about_to_take > self.max_memory:
                raise OutOfBudget(f"the memory limit of {self.max_memory // 2**20:,} MB was reached")
        elif about_to_take > 0.7 * min(psutil.virtual_memory().available, _container_room()):
            raise OutOfBudget("the machine's free memory would not hold more states")


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _container_room() -> float:
    """What a Linux control group still allows, which can be far less than the host has free."""
    group = Path("/sys/fs/cgroup")
    try:
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return int((group / "memory.max").read_text()) - int(statistics["anon"])
    except (OSError, ValueError, KeyError):
        return float("inf")
