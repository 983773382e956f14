"""Bosco: Byzantine consensus that decides in one step if the inputs agree, and else falls back on another protocol.

Y. J. Song and R. van Renesse, "Bosco: one-step Byzantine asynchronous consensus", DISC 2008, Algorithm 1. The
thresholds were compared with the ByMC benchmarks (konnov/fault-tolerant-benchmarks, isola18/ta/bosco.ta). The protocol
to fall back on is left out: `proposal` is what a node would hand to it. Try `-n 7f -p one-step`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, output, require, stop

BITS = (0, 1)


@dataclass(frozen=True)
class Vote:
    v: int


@dataclass(frozen=True)
class Node:
    v: int
    has_voted: bool = False
    proposal: int | None = None


model = Model(
    start=Node,
    messages=[Vote],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"decide": "floor((n+3f)/2)+1", "adopt": "floor((n-f)/2)+1"},
)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not me.has_voted)
    broadcast(Vote(me.v))
    return replace(me, has_voted=True)


@model.rule
def tally(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.has_voted and me.proposal is None)
    votes = inbox.first(p.n - p.f, [Vote(v) for v in BITS])
    for v in BITS:
        if votes[Vote(v)].size >= p.decide:
            output(v)
    return replace(me, proposal=next((v for v in BITS if votes[Vote(v)].size >= p.adopt), me.v))


@model.rule
def fall_back(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.proposal is not None)
    return stop()  # type: ignore[no-any-return]


@model.always("agreement")
def agreement(run: Run) -> bool:
    """If a node decides, all decisions and all proposals are that value."""
    return not run.outputs or len(run.outputs | run.seen("proposal")) == 1


@model.in_the_end("one-step", assume="n > 7f")
def one_step(run: Run) -> bool:
    """If the fault-free inputs are equal, every fault-free node decides at once."""
    return len(run.inputs) > 1 or run.all_output


@model.in_the_end("weakly-one-step", assume="n > 5f")
def weakly_one_step(run: Run) -> bool:
    """If no node is faulty and the inputs are equal, every node decides at once."""
    return run.byzantine > 0 or len(run.inputs) > 1 or run.all_output


model.progress()
