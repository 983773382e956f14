"""Where jobs run: on this machine, or on the cluster that the user names."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from checker.alarm import limited, spared
from checker.budget import Budget
from checker.errors import OutOfTime
from checker.jobs.runner import Runner


@contextmanager
def runner_for(budget: Budget, scheduler: str | None = None) -> Iterator[Runner]:
    if scheduler is None:
        runner = Runner(budget)
    else:
        from checker.jobs.cluster import ClusterRunner

        try:
            runner = limited(budget, lambda: ClusterRunner(budget, scheduler))
        except OutOfTime:
            runner = Runner(budget)  # it starts no job now, and the answer keeps its usual form
    try:
        yield runner
    finally:
        spared(runner.close)
