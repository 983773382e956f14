"""The folklore one-step consensus, with a fall-back that is left out.

D. Dobre and N. Suri, DSN 2006, as the ByMC suite has it: a node decides if n-f votes agree, and else falls back on its
own value.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, broadcast, output, require, stop

BITS = (0, 1)


@dataclass(frozen=True)
class Vote:
    v: int


@dataclass(frozen=True)
class Node:
    v: int
    has_voted: bool = False
    proposal: int | None = None  # for the underlying consensus


model = Model(
    start=Node,
    messages=[Vote],
    inputs=BITS,
    adversary="crash",
    knows_n=True,
    assume="n > 3f",
    parameters={"wait": "n-f", "decide": "n-f"},
)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not me.has_voted)
    broadcast(Vote(me.v))
    return replace(me, has_voted=True)


@model.rule
def tally(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.has_voted and me.proposal is None)
    votes = inbox.first(p.wait, [Vote(v) for v in BITS])
    for v in BITS:
        if votes[Vote(v)].size >= p.decide:
            output(v)
    return replace(me, proposal=me.v)


@model.rule
def fall_back(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.proposal is not None)
    return stop()  # type: ignore[no-any-return]


model.always("validity")(lambda run: run.outputs | run.seen("proposal") <= run.inputs)
model.in_the_end("one-step")(lambda run: run.crashed > 0 or len(run.inputs) > 1 or run.all_output)
model.progress("termination")
