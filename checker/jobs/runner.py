"""Running batches of jobs. No job sees another's work, so the answers do not depend on who ran what."""

from __future__ import annotations

import math
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

from checker.alarm import GRACE_SECONDS, spared
from checker.budget import TIME_RAN_OUT, Budget
from checker.finding import UNFINISHED
from checker.jobs.child import POLL_SECONDS, Allowance, Children
from checker.jobs.job import Answer, Job

_SHORTEST_TURN_SECONDS = 3.0  # a new process takes a second or two to load the engines


class Runner:
    """On this machine."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.on_answer: Callable[[], None] = lambda: None
        self._children = Children()
        self._noting = threading.Lock()

    def run(self, jobs: Sequence[Job]) -> list[Answer]:
        """One answer for each job, in order, even if time runs out."""
        answers = spared(lambda: self._in_turns(jobs))
        to_replay = self.budget.overtime(GRACE_SECONDS) if self.stopped else self.budget
        for at, job in enumerate(jobs):
            self.on_answer()
            answers[at] = job.received(answers[at], to_replay)
        return answers

    def _in_turns(self, jobs: Sequence[Job]) -> list[Answer]:
        """Jobs that have to queue get a share of the time first. Those that need more then get what is left."""
        if self.stopped or not jobs:
            return [Answer(cut_short=self.stopped)] * len(jobs)
        left, workers = self.budget.seconds_left(), self.budget.options.workers
        if left is None or len(jobs) <= workers:
            return self._perform(jobs, math.inf)
        answers = self._perform(jobs, max(_SHORTEST_TURN_SECONDS, left * workers / len(jobs)))
        slow = [at for at, answer in enumerate(answers) if TIME_RAN_OUT in answer.cut_short]
        if slow and not self.stopped:
            for at, again in zip(slow, self._perform([jobs[at] for at in slow], math.inf), strict=True):
                if not again.cut_short or _verdicts_in(again) >= _verdicts_in(answers[at]):
                    answers[at] = again
        return answers

    @property
    def stopped(self) -> str:
        """Why no more jobs can start, if that is so."""
        return self.budget.why_stop()

    def close(self) -> None:
        self._children.end_idle()

    def _perform(self, jobs: Sequence[Job], seconds_each: float) -> list[Answer]:
        self.budget.progress.jobs += len(jobs)
        if self.budget.options.workers == 1 or len(jobs) == 1 or not all(job.can_travel for job in jobs):
            return [self._perform_here(job, seconds_each) for job in jobs]
        abandoned = threading.Event()

        def perform(job: Job) -> Answer:
            limits = Allowance.left_of(self.budget, seconds_each)
            answer = self._children.perform(job, limits, lambda: self.budget.interrupted or abandoned.is_set())
            return self._noted(job, answer)

        with ThreadPoolExecutor(self.budget.options.workers) as threads:
            try:
                futures = [threads.submit(perform, job) for job in jobs]
                while wait(futures, POLL_SECONDS).not_done:  # in short waits, so that signals get through
                    pass
                return [future.result() for future in futures]
            finally:
                abandoned.set()

    def _perform_here(self, job: Job, seconds: float) -> Answer:
        with self.budget.turn(seconds):
            return self._noted(job, deque(job.perform(self.budget), maxlen=1)[0])

    def _noted(self, job: Job, answer: Answer) -> Answer:
        with self._noting:
            self.budget.progress.jobs_done += 1
            for name, finding in answer.findings.items():
                if finding.reason != UNFINISHED and not finding.is_provisional:
                    self.budget.progress.answered.append((finding.verdict, f"{name} ({job.subject})"))
        return answer


def _verdicts_in(answer: Answer) -> tuple[int, int]:
    verdicts = [finding.verdict for finding in answer.findings.values()]
    return verdicts.count("violated"), verdicts.count("holds")
