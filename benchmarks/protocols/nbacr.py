"""Raynal's non-blocking atomic commit, up to the point where it calls consensus.

M. Raynal, HASE 1997. The failure detector may suspect somebody at any time, and need not. As in the ByMC suite,
termination is asked if nobody crashes, or if every node comes to suspect.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, output, require


@dataclass(frozen=True)
class Vote:
    yes: bool


@dataclass(frozen=True)
class Node:
    yes: bool
    step: str = "vote"
    suspects: bool = False


model = Model(
    start=Node,
    messages=[Vote],
    inputs=(False, True),
    adversary="crash",
    knows_n=True,
    assume="n > 1 and n > f",
    parameters={"commit": "n"},
)


@model.rule(optional=True)
def suspect(me: Node, inbox: Inbox, p: Params) -> Node:
    return replace(me, suspects=True)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "vote")
    broadcast(Vote(me.yes))
    return replace(me, step="wait")


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "wait")
    if me.suspects or inbox.senders(Vote(False)):
        output("abort")
    else:
        require(inbox.senders(Vote(True)).size >= p.commit)
        output("commit")
    return replace(me, step="done")


@model.always("non-triviality")
def non_triviality(run: Run) -> bool:
    """If all vote yes and nobody suspects, nobody aborts."""
    return False in run.inputs or True in run.seen("suspects") or "abort" not in run.outputs


model.always("validity")(lambda run: False not in run.inputs or "commit" not in run.outputs)
model.in_the_end("termination")(lambda run: (run.crashed > 0 and False in run.final("suspects")) or run.all_output)
