"""Timing whole processes, and byzcheck as one."""

from __future__ import annotations

import compileall
import json
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
BYZCHECK = (sys.executable, "-m", "checker")
VERDICTS = ("holds", "violated")
_BY_STATUS = {0: "holds", 1: "violated", 3: "inconclusive"}
_WORTH_REPEATING = 5.0  # seconds


@dataclass(frozen=True)
class Process:
    status: int | None  # None if it was stopped at the time limit
    out: str
    err: str
    seconds: float
    peak: int  # resident bytes of its largest process


@dataclass(frozen=True)
class Run:
    verdict: str  # one of VERDICTS, or why there is none
    seconds: float
    peak: int
    states: int = 0
    answer: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_finished(self) -> bool:
        return self.verdict in VERDICTS


@dataclass
class Bench:
    """The settings of one benchmark run, and what went wrong in it."""

    scratch: Path
    quick: bool
    repeats: int
    limit: float  # seconds for one process
    faults: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        compileall.compile_dir(HERE.parent / "checker", quiet=1)  # as an installation does

    def process(self, words: Sequence[str], cwd: Path | None = None, env: Mapping[str, str] | None = None) -> Process:
        print("  " + shlex.join(words)[-150:], file=sys.stderr, flush=True)
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
            began = time.perf_counter()
            child = subprocess.Popen(
                words,
                cwd=cwd or self.scratch,
                env={**os.environ, **(env or {})},
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                start_new_session=True,
            )
            timer = threading.Timer(self.limit, _stop, [child.pid])
            timer.start()
            try:
                _, status, usage = os.wait4(child.pid, 0)
            except KeyboardInterrupt:
                _stop(child.pid)
                raise
            finally:
                timer.cancel()
            seconds = time.perf_counter() - began
            child.returncode = os.waitstatus_to_exitcode(status)
            out.seek(0)
            err.seek(0)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
            return Process(child.returncode if seconds < self.limit else None, out.read(), err.read(), seconds, peak)

    def median(self, attempt: Callable[[], Run]) -> Run:
        """Short runs are noisy, so they are repeated."""
        runs = [attempt()]
        if runs[0].is_finished and runs[0].seconds < _WORTH_REPEATING:
            runs += [attempt() for _ in range(self.repeats - 1)]
        if len({run.verdict for run in runs if run.is_finished}) > 1:
            self.faults.append("one command gave two verdicts")
        return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]

    def byzcheck(self, command: str, expected: str = "holds") -> Run:
        return self.median(lambda: self.byzcheck_once(command, expected))

    def byzcheck_once(self, command: str, expected: str = "holds", env: Mapping[str, str] | None = None) -> Run:
        """Running out of time is a result. An error or the opposite verdict is a fault."""
        words = shlex.split(command)
        wants_json = "--help" not in words
        done = self.process([*BYZCHECK, *words, *["--json"] * wants_json], env=env)
        if done.status is None:
            return Run("not finished", done.seconds, done.peak)
        verdict = _BY_STATUS.get(done.status, "failed")
        try:
            answer = json.loads(done.out) if wants_json else {}
        except ValueError:
            answer, verdict = {}, "failed"
        if verdict not in (expected, "inconclusive") or "a bug in byzcheck" in done.err:
            self.faults.append(f"byzcheck {command}: {verdict}, where {expected} was expected. {done.err[-300:]}")
        findings = answer.get("properties")
        states = sum(found["states"] for found in findings.values()) if isinstance(findings, dict) else 0
        return Run(verdict, done.seconds, done.peak, states, answer)


def _stop(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)
