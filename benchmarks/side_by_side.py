"""byzcheck and its peers on the same problems."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from figures import COST, cost, met, table
from measure import Bench, Run
from peer_tools import SPIN, STORM, TLC, Peer

V_EQ_U = "check mac-rbc -p v=u --phases 1 --faulty f"
SHRINK = "check mac-bac -p shrink --faulty f"


@dataclass(frozen=True)
class Entry:
    engine: str
    times_faster: int | None = None
    most_bytes: int | None = None


@dataclass(frozen=True)
class Problem:
    name: str
    command: str
    size: tuple[int, int]
    peer: Peer
    entries: tuple[Entry, ...]
    quick_size: tuple[int, int] = (6, 1)
    is_broken: bool = False


_BOTH = (Entry("explicit"), Entry("z3"))
_OVER_STORM = (Entry("explicit", 40, 10**9), Entry("z3"), Entry("auto", 30))
_OVER_TLC = (*_BOTH, Entry("auto", 10))
PROBLEMS = (
    Problem("`v=u`, one phase", V_EQ_U, (7, 1), SPIN, (Entry("explicit", 4), Entry("z3"))),
    Problem("`v=u`, one phase", V_EQ_U, (11, 2), STORM, _OVER_STORM, (5, 1)),
    Problem("`shrink`", SHRINK, (9, 1), TLC, _OVER_TLC, (7, 1)),
    Problem("`shrink`", SHRINK, (12, 2), TLC, _OVER_TLC, (7, 1)),
)
BROKEN = (
    Problem("`v=u` with `x_size=2f`", f"{V_EQ_U} --set x_size=2f", (6, 1), SPIN, _BOTH, is_broken=True),
    Problem("`v=u` with `x_size=2f`", f"{V_EQ_U} --set x_size=2f", (6, 1), STORM, _BOTH, is_broken=True),
    Problem("`shrink` with `rate=1/8`", f"{SHRINK} --set rate=1/8", (7, 1), TLC, _BOTH, (7, 1), is_broken=True),
)
_HEADER = ("problem", "tool", *COST, "peer's time / ours", "target", "")


def peers(bench: Bench) -> str:
    return _table(bench, PROBLEMS)


def broken(bench: Bench) -> str:
    return _table(bench, BROKEN)


def _table(bench: Bench, problems: tuple[Problem, ...]) -> str:
    if bench.quick:
        problems = tuple(dict.fromkeys(replace(problem, size=problem.quick_size) for problem in problems))
    return table(_HEADER, [row for problem in problems for row in _rows(bench, problem)])


def _rows(bench: Bench, problem: Problem) -> list[list[str]]:
    (n, f), peer = problem.size, problem.peer
    title, expected = f"{problem.name}, ({n},{f})", "violated" if problem.is_broken else "holds"
    theirs = bench.median(partial(peer.run, bench, n, f, problem.is_broken)) if peer.is_installed() else None
    if theirs and theirs.verdict not in (expected, "not finished"):
        bench.faults.append(f"{peer.name} on {title}: {theirs.verdict}, where {expected} was expected")
    rows = [[title, peer.name, *(cost(theirs) if theirs else ["not installed", "", "", ""]), "", "", ""]]
    for entry in problem.entries:
        ours = bench.byzcheck(f"{problem.command} -n {n} -f {f} --engine {entry.engine} --workers 1", expected)
        rows.append(["", f"byzcheck, {entry.engine}", *cost(ours), *comparison(entry, ours, theirs)])
    return rows


def comparison(entry: Entry, ours: Run, theirs: Run | None) -> list[str]:
    """The ratio, the target and whether it is met. A ratio needs two equal verdicts."""
    target = f"{entry.times_faster}x" if entry.times_faster else ""
    target += f", under {entry.most_bytes / 1e9:g} GB" if entry.most_bytes else ""
    if not ours.is_finished:
        return ["-", target, met(False) if target else ""]
    if theirs is None or theirs.verdict != ours.verdict:
        return ["-", target, "not measured" if target else ""]
    ratio = theirs.seconds / ours.seconds
    is_met = ratio >= (entry.times_faster or 0) and ours.peak <= (entry.most_bytes or ours.peak)
    return [f"{ratio:.1f}x", target, met(is_met) if target else ""]
