"""What the cost depends on: reductions, the number of nodes, workers, and stored states."""

from __future__ import annotations

import json
import sys

from checker.budget import REDUCTIONS
from checker.machine import core_count
from figures import COST, cost, megabytes, met, table
from measure import HERE, Bench
from side_by_side import SHRINK, V_EQ_U

_LEAST_SPEED_UP = 1.5
_MOST_BYTES_PER_STATE = 64


def _patience(bench: Bench) -> str:
    return f"--timeout {3 if bench.quick else 30}"


def reductions(bench: Bench) -> str:
    rows = []
    for n in (6,) if bench.quick else (6, 7):
        for without in ("", *REDUCTIONS):
            switch = f"--without {without}" if without else ""
            run = bench.byzcheck(f"{V_EQ_U} -n {n} -f 1 --engine explicit {switch} {_patience(bench)}")
            if not without:
                reduced = run
            factor = f"{'' if run.is_finished else '> '}{run.states / max(1, reduced.states):,.1f}x"
            is_telling = reduced.is_finished and (run.is_finished or run.states > reduced.states)
            rows.append([f"({n},1)", f"`{switch}`" if switch else "all on", *cost(run), factor if is_telling else "-"])
    return table(("size", "reductions", *COST, "states / all on"), rows)


def growth(bench: Bench) -> str:
    rows = []
    for name, command, spare in (("`v=u`, one phase", V_EQ_U, 1), ("`shrink`", SHRINK, 2)):
        for engine in ("explicit", "z3"):
            for f in (1, 2) if bench.quick else (1, 2, 3, 4, 6, 20, 199):
                n = 5 * f + spare
                run = bench.byzcheck(f"{command} -n {n} -f {f} --engine {engine} {_patience(bench)}")
                rows.append([name, engine, f"({n},{f})", *cost(run)])
                if not run.is_finished:
                    break
    return table(("problem", "engine", "size", *COST), rows)


def workers(bench: Bench) -> str:
    if core_count() < 2:
        return "Not measured: this machine has one core."
    command = f"{V_EQ_U} -n {11 if bench.quick else 18} -f {2 if bench.quick else 3} --engine explicit"
    one, two = (bench.byzcheck(f"{command} --workers {count}") for count in (1, 2))
    verdict = ["-", f"{_LEAST_SPEED_UP}x", "not measured"]
    if one.is_finished and two.is_finished:
        if one.states != two.states:
            bench.faults.append(f"{command}: one worker and two store different numbers of states")
        ratio = one.seconds / two.seconds
        verdict = [f"{ratio:.2f}x", f"{_LEAST_SPEED_UP}x", met(ratio >= _LEAST_SPEED_UP)]
    rows = [["1", *cost(one), "", "", ""], ["2", *cost(two), *verdict]]
    return f"`{command}`\n\n" + table(("workers", *COST, "speed-up", "target", ""), rows)


def memory(bench: Bench) -> str:
    wanted = 10**6 if bench.quick else 10**7
    small, large = (bench.process([sys.executable, str(HERE / "one_search.py"), str(size)]) for size in (1, wanted))
    if small.status != 0 or large.status != 0 or json.loads(large.out)["states"] < wanted:
        bench.faults.append(f"no single search stored {wanted:,} states. {large.err[-300:]}")
        return "Not measured."
    stored = json.loads(large.out)
    each = (large.peak - small.peak) / stored["states"]
    row = [f"{stored['states']:,}", f"{stored['packed_bytes']} bytes", megabytes(large.peak), megabytes(small.peak)]
    row += [f"{each:.1f}", str(_MOST_BYTES_PER_STATE), met(each <= _MOST_BYTES_PER_STATE)]
    return table(("states", "packed state", "peak memory", "baseline", "bytes per state", "target", ""), [row])
