"""How much a question may cost, and how it is searched."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING
from weakref import WeakMethod

from checker.errors import ByzcheckError, OutOfBudget, OutOfTime, Undecided
from checker.machine import container_room
from checker.machine import core_count as core_count

if TYPE_CHECKING:
    from checker.result import Result
    from checker.trace.steps import Trace

TIME_RAN_OUT = "the time limit ran out"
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
    # What outlives a cancellation: the verdicts so far, the run that is being shrunk, and searches to be saved.
    so_far: Result | None = field(default=None, repr=False)
    on_settled: Callable[[Result], None] | None = field(default=None, repr=False)
    replayed: list[tuple[Trace, str]] = field(default_factory=list, repr=False)
    savers: list[WeakMethod[Callable[[], None]]] = field(default_factory=list, repr=False)
    while_saving: Callable[[], AbstractContextManager[None]] = field(default=nullcontext, repr=False)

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

    @contextmanager
    def turn(self, seconds: float) -> Iterator[None]:
        """Bring the deadline forward for a while."""
        deadline, max_states = self.deadline, self.max_states
        if seconds < math.inf:
            self.deadline = min(time.monotonic() + seconds, deadline or math.inf)
        try:
            yield
        finally:
            self.deadline, self.max_states = deadline, max_states  # a cancellation may have cut `at_most` short

    def overtime(self, seconds: float) -> Budget:
        """For work on the answer, which may go on a little after the time limit or Ctrl-C."""
        end = time.monotonic() if self.why_stop() else self.deadline
        return Budget(None if end is None else end + seconds)

    def why_stop(self) -> str:
        if self.interrupted:
            return "interrupted"
        return TIME_RAN_OUT if self.deadline is not None and time.monotonic() >= self.deadline else ""

    def check_time(self) -> None:
        """Only for deciding what a failure means. It is `checker.alarm` that stops work."""
        if reason := self.why_stop():
            raise OutOfTime(reason)

    def settle(self, so_far: Result) -> None:
        self.so_far = so_far
        if self.on_settled:
            self.on_settled(so_far)

    def save_searches(self) -> None:
        while self.savers:
            if save := self.savers.pop()():
                save()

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
        elif about_to_take > 0.7 * min(psutil.virtual_memory().available, container_room()):
            raise OutOfBudget("the machine's free memory would not hold more states")
