"""Guerraoui's non-blocking atomic commit, up to the point where it calls consensus.

R. Guerraoui, Information Processing Letters 79(2), 2001. As in the ByMC suite, the failure detector's answer is fixed
at the start, so it is part of the input: a node votes "yes" or "no", or "suspects" and aborts without a vote.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, broadcast, output, require


@dataclass(frozen=True)
class Vote:
    yes: bool


@dataclass(frozen=True)
class Node:
    view: str
    step: str = "vote"


model = Model(
    start=Node,
    messages=[Vote],
    inputs=("yes", "no", "suspects"),
    adversary="crash",
    knows_n=True,
    assume="n > 1 and n > f",
    parameters={"commit": "n"},
)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "vote")
    if me.view == "suspects":
        output("abort")
        return replace(me, step="done")
    broadcast(Vote(me.view == "yes"))
    return replace(me, step="wait")


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "wait")
    if inbox.senders(Vote(False)):
        output("abort")
    else:
        require(inbox.senders(Vote(True)).size >= p.commit)
        output("commit")
    return replace(me, step="done")


model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.always("abort-validity")(lambda run: "no" not in run.inputs or "commit" not in run.outputs)
model.always("commit-validity")(lambda run: run.inputs != {"yes"} or "abort" not in run.outputs)
model.in_the_end("termination")(lambda run: run.crashed > 0 or "suspects" in run.inputs or run.all_output)
