"""Running batches of jobs. No job sees another's work, so the answers do not depend on who ran what."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from checker.analysis.jobs.child import POLL_SECONDS, Children, Limits
from checker.analysis.jobs.job import Answer, Job
from checker.budget import Budget
from checker.errors import OutOfBudget


@contextmanager
def runner_for(budget: Budget, scheduler: str | None = None) -> Iterator[Runner]:
    if scheduler is None:
        runner = Runner(budget)
    else:
        from checker.analysis.jobs.cluster import ClusterRunner

        runner = ClusterRunner(budget, scheduler)
    try:
        yield runner
    finally:
        runner.close()


class Runner:
    """On this machine."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self._children = Children()

    def run(self, jobs: Sequence[Job]) -> list[Answer]:
        """One answer for each job, in order, even if time runs out."""
        answers = [Answer(cut_short=self.stopped)] * len(jobs) if self.stopped or not jobs else self._perform(jobs)
        return [job.received(answer) for job, answer in zip(jobs, answers, strict=True)]

    @property
    def stopped(self) -> str:
        """Why no more jobs can start, if that is so."""
        try:
            self.budget.check_time()
        except OutOfBudget as reason:
            return str(reason)
        return ""

    def close(self) -> None:
        self._children.end_idle()

    def _perform(self, jobs: Sequence[Job]) -> list[Answer]:
        if self.budget.workers == 1 or len(jobs) == 1:
            return [deque(job.perform(self.budget), maxlen=1)[0] for job in jobs]
        abandoned = threading.Event()

        def perform(job: Job) -> Answer:
            limits = Limits.left_of(self.budget)
            return self._children.perform(job, limits, lambda: self.budget.interrupted or abandoned.is_set())

        with ThreadPoolExecutor(self.budget.workers) as threads:
            try:
                futures = [threads.submit(perform, job) for job in jobs]
                while pending := wait(futures, POLL_SECONDS).not_done:
                    self._show_progress(len(pending), len(jobs))
                return [future.result() for future in futures]
            finally:
                abandoned.set()

    def _show_progress(self, pending: int, total: int) -> None:
        if self.budget.on_progress:
            self.budget.on_progress(f"{total - pending} of {total} jobs done", 0)
