"""Jobs in child processes, for this machine's threads and for a Dask worker's alike.

A job needs a process of its own: a model's watchdog needs the main thread, and only a process can be stopped in the
middle of a Z3 query. `multiprocessing` does not serve, because a Dask worker is a daemon that may not use it.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, NoReturn

import psutil

from checker.budget import Budget, Limits
from checker.jobs.job import Answer, Job
from checker.streams import Stream

POLL_SECONDS = 0.05
GRACE_SECONDS = 0.5  # past the time limit, for a job to say how far it got
_ATTEMPTS = 3
_DONE, _GONE = "done", "gone"


@dataclass(frozen=True)
class Allowance:
    """A budget that can travel: machines do not share a clock."""

    seconds: float | None
    max_states: int | None
    max_memory: int | None

    @staticmethod
    def left_of(budget: Budget, at_most: float = math.inf) -> Allowance:
        left = budget.seconds_left()
        return Allowance(
            None if left is None else min(left, at_most), budget.limits.max_states, budget.limits.max_memory
        )

    def budget(self) -> Budget:
        deadline = None if self.seconds is None else time.monotonic() + self.seconds
        return Budget(Limits(deadline, self.max_states, self.max_memory))


class Children:
    """Processes are kept between jobs, since loading the engines takes longer than most jobs do."""

    def __init__(self) -> None:
        self._idle: queue.SimpleQueue[_Child] = queue.SimpleQueue()

    def perform(self, job: Job, limits: Allowance, is_cancelled: Callable[[], bool]) -> Answer:
        budget = limits.budget()
        for _ in range(_ATTEMPTS):
            if is_cancelled():
                return Answer(cut_short="interrupted")
            if (left := budget.seconds_left()) is not None and left <= 0:
                return Answer(cut_short="the time limit ran out")
            try:
                child = self._idle.get_nowait()
            except queue.Empty:
                child = _Child()
            ending = ""
            try:
                answer, ending = child.perform(job, budget, is_cancelled)
            finally:
                if ending == _DONE:
                    self._idle.put(child)
                else:
                    child.end()
            if ending != _GONE:
                return answer if ending == _DONE else replace(answer, cut_short=ending)
        return Answer(cut_short=f"the job's process died {_ATTEMPTS} times")

    def end_idle(self) -> None:
        with suppress(queue.Empty):
            while True:
                self._idle.get_nowait().end()


class _Child:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": _import_path()},
            start_new_session=True,  # Ctrl-C is for the parent, which ends its children itself
        )
        assert self._process.stdout and self._process.stdin
        self._requests = self._process.stdin
        self._replies = _read_in_background(self._process.stdout)

    def perform(self, job: Job, budget: Budget, is_cancelled: Callable[[], bool]) -> tuple[Answer, str]:
        """The last that was heard, and _DONE, _GONE or the reason for giving up."""
        answer = Answer()
        with suppress(OSError):  # its death shows in the replies
            _send(self._requests, (job, Allowance.left_of(budget)))
        while True:
            try:
                reply = self._replies.get(timeout=POLL_SECONDS)
            except queue.Empty:
                if reason := "interrupted" if is_cancelled() else self._exceeded(budget):
                    return answer, reason
                continue
            if isinstance(reply, Exception):
                raise reply
            if not isinstance(reply, Answer):
                return answer, reply
            answer = reply

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            self._requests.close()

    def _exceeded(self, budget: Budget) -> str:
        if (left := budget.seconds_left()) is not None and left < -GRACE_SECONDS:
            return "the time limit ran out"
        with suppress(psutil.Error):
            if (
                budget.limits.max_memory
                and psutil.Process(self._process.pid).memory_info().rss > budget.limits.max_memory
            ):
                return f"the memory limit of {budget.limits.max_memory // 2**20:,} MB was reached"
        return ""


def _import_path() -> str:
    """This process's, except that a user's own `checker` comes after ours."""
    ours = Path(__file__).resolve().parents[1]

    def has_another(folder: str) -> bool:
        package = Path(folder, "checker")
        is_there = os.path.exists(f"{package}.py") or os.path.exists(package / "__init__.py")
        return is_there and package.resolve() != ours

    folders = sorted(filter(None, sys.path), key=has_another)
    folders.insert(sum(not has_another(folder) for folder in folders), str(ours.parent))
    return os.pathsep.join(folders)


def serve() -> NoReturn:
    """The child's side. It ends with its input, and so with its parent, however that ends."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a print in a model must not spoil a reply
    sys.stdout = sys.stderr = Stream(sys.stderr)
    requests = _read_in_background(os.fdopen(os.dup(sys.stdin.fileno()), "rb"), at_end=lambda: os._exit(0))
    while True:
        job, limits = requests.get()
        try:
            for answer in job.perform(limits.budget()):
                _send(replies, answer)
            _send(replies, _DONE)
        except BrokenPipeError:
            os._exit(0)
        except Exception as bug:
            report = RuntimeError(f"in a job, {type(bug).__name__}: {bug}")
            report.add_note(traceback.format_exc())
            _send(replies, report)


def _send(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _read_in_background(stream: IO[bytes], at_end: Callable[[], object] = lambda: None) -> queue.SimpleQueue[Any]:
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def read() -> None:
        try:
            with stream, suppress(EOFError, pickle.UnpicklingError):
                while True:
                    messages.put(pickle.load(stream))
        finally:
            at_end()
            messages.put(_GONE)

    threading.Thread(target=read, daemon=True).start()
    return messages
