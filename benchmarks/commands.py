"""Everyday commands against their time limits, with warm caches and on a first run."""

from __future__ import annotations

import shlex
import tempfile
from typing import NamedTuple

from figures import megabytes, met, seconds, table
from measure import HERE, Bench


class Target(NamedTuple):
    command: str
    most_seconds: float
    most_bytes: int | None = None
    expected: str = "holds"


_ONE_PHASE = "--engine explicit --phases 1 --faulty f"
TARGETS = (
    Target("--help", 0.3),
    Target(f"check mac-rbc -n 6 -f 1 {_ONE_PHASE}", 10, 10**9),
    Target(f"check mac-rbc -n 7 -f 1 {_ONE_PHASE}", 60),
    Target(f"check mac-bac -n 9 -f 1 {_ONE_PHASE}", 20),
    Target("check mac-rbc -n 6 -f 1", 20),
    Target("check mac-rbc -n 11 -f 2", 60),
    Target("check mac-rbc -n 11 -f 2 -p v=u", 3),
    Target("check mac-rbc -n 101 -f 20 -p v=u", 3),
    Target("prove mac-rbc", 20),
    Target("prove mac-bac", 20),
    Target("prove crusader", 20),
    Target("prove hbbft-aba", 20),
    Target("prove protocols/two_step.py", 10),
)
SWEEPS = (
    Target("bounds mac-rbc -f 1..2", 45),
    Target("bounds mac-rbc-optimal -f 1..2", 120),
    Target("bounds mac-bac -f 1..2", 45),
    Target("tune mac-bac --over wait", 45),
    Target("audit", 120),
)
CLASSICS = (
    Target("check srikanth-toueg -n 4 -f 1", 10),
    Target("check bracha -n 4 -f 1", 10),
    Target("check bracha -n 7 -f 2", 10),
    Target("check ben-or -n 6 -f 1", 10),
    Target("check dolev -n 6 -f 1", 10),
    Target("check mmr -n 4 -f 1", 10, expected="violated"),
    Target("check mmr -n 4 -f 1 --set conf=true", 30),
)
WARM_UP = f"check mac-rbc -n 7 -f 1 -p v=u -p binding {_ONE_PHASE}"  # it calls every compiled function
_FIRST_RUNS = (
    Target("check bracha -n 4 -f 1", 2),  # here the target is a ratio
    Target("check mmr -n 4 -f 1", 2, expected="violated"),
    Target("check mac-rbc -n 6 -f 1", 2),
    Target(f"check mac-rbc -n 7 -f 1 -p v=u {_ONE_PHASE}", 0),
)


def commands(bench: Bench) -> str:
    return _against(bench, TARGETS)


def sweeps(bench: Bench) -> str:
    return _against(bench, SWEEPS)


def classics(bench: Bench) -> str:
    return _against(bench, CLASSICS)


def _against(bench: Bench, targets: tuple[Target, ...]) -> str:
    rows = []
    for command, most_seconds, most_bytes, expected in targets:
        run = bench.byzcheck(command.replace("protocols/", shlex.quote(f"{HERE}/protocols/")), expected)
        target = f"{most_seconds:g} s" + (f", {most_bytes / 1e9:g} GB" if most_bytes else "")
        is_met = run.verdict == expected and run.seconds <= most_seconds and run.peak <= (most_bytes or run.peak)
        outcome = "done" if run.verdict == "holds" and not command.startswith(("check", "prove")) else run.verdict
        rows.append([f"`{command}`", outcome, seconds(run.seconds), megabytes(run.peak), target, met(is_met)])
    return table(("command", "outcome", "time", "peak memory", "target", ""), rows)


def first_run(bench: Bench) -> str:
    rows = []
    for command, most, _, expected in _FIRST_RUNS[: 1 if bench.quick else None]:
        empty_cache = {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=bench.scratch)}
        first, second = (bench.byzcheck_once(command, expected, empty_cache) for _ in range(2))
        ratio = first.seconds / second.seconds
        target = [f"{most:g}x", met(first.is_finished and ratio < most)] if most else ["", ""]
        rows.append([f"`{command}`", seconds(first.seconds), seconds(second.seconds), f"{ratio:.1f}x", *target])
    return table(("command", "first run", "second run", "ratio", "target", ""), rows)
