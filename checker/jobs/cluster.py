"""Running jobs on a Dask cluster. Dask itself hands the jobs of a lost worker to another."""

from __future__ import annotations

import hashlib
import logging
import pickle
import re
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from checker.alarm import aside
from checker.budget import Budget
from checker.errors import ByzcheckError
from checker.jobs.child import GRACE_SECONDS, POLL_SECONDS, Allowance, Children
from checker.jobs.job import Answer, Job
from checker.jobs.runner import Runner

_CONNECT_SECONDS = 4
_LOST = "the scheduler was lost"
_OURS = "the same version of byzcheck as this command"
_WORKERS_CHILDREN = Children()


class ClusterRunner(Runner):
    def __init__(self, budget: Budget, address: str) -> None:
        super().__init__(budget)
        self._client = aside(lambda: _connect(address))

    @property
    def stopped(self) -> str:
        return super().stopped or ("" if self._client.status == "running" else _LOST)

    def close(self) -> None:
        with suppress(OSError):
            if self._client.status == "running":
                self._client.run(_end_idle_children, on_error="ignore", callback_timeout=_CONNECT_SECONDS)
        with suppress(OSError):
            self._client.close()

    def _perform(self, jobs: Sequence[Job], seconds_each: float) -> list[Answer]:
        limits = Allowance.left_of(self.budget, seconds_each)
        futures = [
            self._client.submit(_perform_on_worker, pickle.dumps((job, limits)), _edition(), pure=False) for job in jobs
        ]
        progress = self.budget.progress
        progress.jobs += len(jobs)
        while (pending := sum(not future.done() for future in futures)) and not self._has_waited_enough():
            progress.jobs_done = progress.jobs - pending
            time.sleep(POLL_SECONDS)
        # Dask cancels a job once its future is dropped.
        return [self._answer(future) for future in futures]

    def _has_waited_enough(self) -> bool:
        left = self.budget.seconds_left()
        is_late = left is not None and left < -GRACE_SECONDS
        return is_late or self.budget.interrupted or self._client.status != "running"

    def _answer(self, future: Any) -> Answer:
        from distributed import KilledWorker

        while True:  # a result that was lost with its worker is computed again
            try:
                answer: Answer = future.result(timeout=GRACE_SECONDS if future.done() else POLL_SECONDS / 10)
            except TimeoutError:
                if self._has_waited_enough():
                    return Answer(cut_short=self.stopped or _LOST)
            except KilledWorker:
                return Answer(cut_short="every worker that took the job died")
            except (CancelledError, OSError):
                return Answer(cut_short=_LOST)
            else:
                return answer


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise ByzcheckError("--scheduler needs Dask: run pip install '.[cluster]' in byzcheck's folder") from None
    # Given an address that it cannot parse, Dask's client hangs on its way out.
    parts = re.fullmatch(r"(?:(?:tcp|tls|ws|wss)://)?(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})", address)
    if not parts or int(parts[1]) > 65535:
        raise ByzcheckError(f"--scheduler takes an address such as tcp://127.0.0.1:8786, not {address!r}")
    for library in ("distributed", "distributed.client", "tornado"):  # they log tracebacks of what is reported here
        logging.getLogger(library).setLevel(logging.CRITICAL)
    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # Dask has no one type for an address that it cannot use
        raise ByzcheckError(f"no Dask scheduler answers at {address!r}: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        editions = client.run(_edition)
    except Exception as error:
        client.close()
        raise ByzcheckError(f"the cluster at {address!r} needs workers that have {_OURS}: {error}") from None
    try:
        client.run_on_scheduler(_edition)  # it unpickles each job, to see what that depends on
    except Exception as error:
        client.close()
        raise ByzcheckError(f"the scheduler at {address!r} needs {_OURS} too: {error}") from None
    if others := [worker for worker, edition in editions.items() if edition != _edition()]:
        client.close()
        raise ByzcheckError(f"the worker at {others[0]} does not have {_OURS}")
    return client


@cache
def _edition() -> str:
    """A hash of byzcheck's code. Two clones with one version number can give different verdicts."""
    package = Path(__file__).parents[1]
    files = sorted(file for file in package.rglob("*.py") if file.parent.name != "bundled")
    return hashlib.sha256("".join(file.read_text(encoding="utf-8") for file in files).encode()).hexdigest()


def _perform_on_worker(request: bytes, edition: str) -> Answer:
    from distributed import get_worker

    worker = get_worker()
    if edition != _edition():  # it joined after the client had looked
        raise ByzcheckError(f"the worker at {worker.address} does not have {_OURS}")
    job, limits = pickle.loads(request)
    task = worker.state.tasks[worker.get_current_task()]
    try:
        return _WORKERS_CHILDREN.perform(job, limits, lambda: task.state == "cancelled")
    finally:
        if task.state == "cancelled":  # the client may have left already
            _end_idle_children()


def _end_idle_children() -> None:
    _WORKERS_CHILDREN.end_idle()
