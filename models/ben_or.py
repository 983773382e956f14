"""Ben-Or's randomized consensus for Byzantine faults, with a private coin at each node.

M. Ben-Or, "Another advantage of free choice: completely asynchronous agreement protocols", PODC 1983, Protocol B.
Its steps and thresholds follow the ByMC benchmarks (konnov/fault-tolerant-benchmarks, random19/n-ben-or-byz.ta).
Try `-n 5f`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, local_coin, next_phase, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class Report:
    v: int


@dataclass(frozen=True)
class Proposal:
    v: int | None  # the paper's D-message for v, or its "?"


@dataclass(frozen=True)
class Node:
    x: int
    step: int = 1


model = Model(
    start=Node,
    messages=[Report, Proposal],
    inputs=BITS,
    knows_n=True,
    assume="n > 5f",
    parameters={"wait": "n-f", "propose": "floor((n+f)/2)+1", "adopt": "f+1", "decide": "floor((n+f)/2)+1"},
)


@model.rule
def report(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 1."""
    require(me.step == 1)
    broadcast(Report(me.x))
    return replace(me, step=2)


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 2."""
    require(me.step == 2)
    reports = inbox.first(p.wait, [Report(v) for v in BITS])
    broadcast(Proposal(next((v for v in BITS if reports[Report(v)].size >= p.propose), None)))
    return replace(me, step=3)


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    """Steps 3 and 4."""
    require(me.step == 3)
    proposals = inbox.first(p.wait, [Proposal(v) for v in (*BITS, None)])
    for v in BITS:
        if proposals[Proposal(v)].size >= p.adopt:
            if proposals[Proposal(v)].size >= p.decide:
                output(v)
            return next_phase(Node(v))
    return next_phase(Node(local_coin()))


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


@model.always("validity")
def validity(run: Run) -> bool:
    """Every decision is the input of a fault-free node."""
    return run.outputs <= run.inputs


model.progress()
model.termination()
model.sometimes("a decision")(lambda run: bool(run.outputs))
