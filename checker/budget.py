"""What work may cost, how it is to be done, and how far it has come."""

from __future__ import annotations

import math
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from weakref import WeakMethod

from checker.errors import ByzcheckError, OutOfBudget, OutOfTime, Undecided
from checker.finding import Report
from checker.machine import container_room, core_count
from checker.trace.steps import Trace

TIME_RAN_OUT = "the time limit ran out"
REDUCTIONS = ("por", "symmetry", "dead-data", "lazy-delivery")


@dataclass(frozen=True)
class Limits:
    deadline: float | None = None  # on the clock of time.monotonic
    max_states: int | None = None
    max_memory: int | None = None  # bytes; None stops short of what the system has free


@dataclass(frozen=True)
class Options:
    workers: int = 1
    without: frozenset[str] = frozenset()
    checkpoint: Path | None = None
    emit_smt: Path | None = None


@dataclass(repr=False)
class Progress:
    activity: str = ""
    states: int = 0  # stored so far for the current property
    stages: Counter[str] = field(default_factory=Counter)  # how often the alarm found it at each kind of work
    is_resumable: bool = True  # whether a checkpoint could hold the search
    jobs: int = 0  # handed out so far
    jobs_done: int = 0
    answered: list[tuple[str, str]] = field(default_factory=list)  # a job's verdict, and what it is about
    # What outlives a cancellation: the verdicts so far, the run that is being shrunk, and searches to be saved.
    so_far: Report | None = None
    on_settled: Callable[[Report], None] | None = None
    replayed: list[tuple[Trace, str]] = field(default_factory=list)
    savers: list[WeakMethod[Callable[[], None]]] = field(default_factory=list)
    while_saving: Callable[[], AbstractContextManager[None]] = nullcontext

    def begin(self, activity: str) -> None:
        self.activity, self.states, self.stages = activity, 0, Counter()

    def settle(self, so_far: Report) -> None:
        self.so_far = so_far
        if self.on_settled:
            self.on_settled(so_far)

    def save_searches(self) -> None:
        while self.savers:
            if save := self.savers.pop()():
                save()


def deadline_in(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise ByzcheckError(f"the timeout must be a positive number of seconds, not {seconds}")
    return None if seconds is None else time.monotonic() + seconds


@dataclass
class Budget:
    """The three travel together through one command. It holds the progress against the limits."""

    limits: Limits = field(default_factory=Limits)
    options: Options = field(default_factory=Options)
    progress: Progress = field(default_factory=Progress)
    interrupted: bool = False

    @staticmethod
    def within(seconds: float | None) -> Budget:
        return Budget(Limits(deadline_in(seconds)), Options(core_count()))

    @contextmanager
    def at_most(self, more_states: int) -> Iterator[None]:
        """Give an attempt a share of the states. Running out of just that share is no reason to stop altogether."""
        overall = self.limits.max_states
        share = min(self.progress.states + more_states, overall or sys.maxsize)
        self.limits = replace(self.limits, max_states=share)
        try:
            yield
        except OutOfBudget as limit:
            self.check_time()
            if overall is not None and self.progress.states > overall:
                raise
            if self.progress.states <= share:  # memory ran out, and another engine may need less
                raise Undecided(str(limit)) from None
            raise Undecided(f"a search of {more_states:,} states did not settle it") from None
        finally:
            self.limits = replace(self.limits, max_states=overall)

    def seconds_left(self) -> float | None:
        return None if self.limits.deadline is None else self.limits.deadline - time.monotonic()

    @contextmanager
    def turn(self, seconds: float) -> Iterator[None]:
        """Bring the deadline forward for a while."""
        before = self.limits
        if seconds < math.inf:
            self.limits = replace(before, deadline=min(time.monotonic() + seconds, before.deadline or math.inf))
        try:
            yield
        finally:
            self.limits = before  # a cancellation may have cut `at_most` short

    def overtime(self, seconds: float) -> Budget:
        """For work on the answer, which may go on a little after the time limit or Ctrl-C."""
        end = time.monotonic() if self.why_stop() else self.limits.deadline
        return Budget(Limits(None if end is None else end + seconds))

    def why_stop(self) -> str:
        if self.interrupted:
            return "interrupted"
        return TIME_RAN_OUT if self.limits.deadline is not None and time.monotonic() >= self.limits.deadline else ""

    def check_time(self) -> None:
        """Only for deciding what a failure means. It is `checker.alarm` that stops work."""
        if reason := self.why_stop():
            raise OutOfTime(reason)

    def spend(self, states: int) -> None:
        self.progress.states += states
        self.check_time()
        if self.limits.max_states is not None and self.progress.states > self.limits.max_states:
            raise OutOfBudget(f"the limit of {self.limits.max_states:,} states was reached")

    def check_memory(self, about_to_take: int) -> None:
        import psutil

        if self.limits.max_memory is not None:
            if psutil.Process().memory_info().rss + about_to_take > self.limits.max_memory:
                raise OutOfBudget(f"the memory limit of {self.limits.max_memory // 2**20:,} MB was reached")
        elif about_to_take > 0.7 * min(psutil.virtual_memory().available, container_room()):
            raise OutOfBudget("the machine's free memory would not hold more states")
