"""Tendermint, for one height.

It follows Algorithm 1 of E. Buchman, J. Kwon and Z. Milosevic, "The latest gossip on BFT consensus", arXiv 1807.04938,
and the comments give its line numbers. A round is a view. The listing is for n = 3f+1 and writes 2f+1 for a quorum;
here that is any number above (n+f)/2. Every value is valid. The checker supplies the jump to a later round (line 55).
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require

VALUES = ("A", "B")
NIL = None


@dataclass(frozen=True)
class Proposal:
    v: str
    valid_round: View


@dataclass(frozen=True)
class Prevote:
    v: str | None


@dataclass(frozen=True)
class Precommit:
    v: str | None


@dataclass(frozen=True)
class Node:
    step: str = "start"
    locked_value: str | None = NIL
    locked_round: View = NEVER
    valid_value: str | None = NIL
    valid_round: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[Proposal, Prevote, Precommit],
    inputs=[None],
    across_views=["locked_value", "locked_round", "valid_value", "valid_round"],
    network="gossip",
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "floor((n+f)/2)+1", "lock": True, "valid_value": True},
)


def is_proposed(v: str, inbox: Inbox) -> bool:
    return inbox.sent_by("leader", Proposal(v, NEVER.or_later))


@model.rule
def start_round(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 11-21."""
    require(me.step == "start")
    if has_role("leader"):
        v, since = (me.valid_value, me.valid_round) if p.valid_value else (me.locked_value, me.locked_round)
        broadcast(Proposal(v or choose(VALUES), since))
    return replace(me, step="propose")


@model.rule
def on_proposal(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 22-33."""
    require(me.step == "propose")
    v, vr = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", Proposal(v, vr)), "the leader has proposed")
    require(vr == NEVER or inbox.of(vr).senders(Prevote(v)).size >= p.quorum, "the valid round has a polka")
    is_free = me.locked_round <= vr or me.locked_value == v or not p.lock
    broadcast(Prevote(v if is_free else NIL))
    return replace(me, step="prevote")


@model.rule
def on_polka(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 36-43."""
    require(me.step in ("prevote", "precommit") and me.valid_round < inbox.view)
    v = choose(VALUES)
    require(is_proposed(v, inbox) and inbox.senders(Prevote(v)).size >= p.quorum, "the proposal has a polka")
    if me.step == "prevote":
        me = replace(me, locked_value=v, locked_round=inbox.view, step="precommit")
        broadcast(Precommit(v))
    return replace(me, valid_value=v, valid_round=inbox.view)


@model.rule
def on_nil_polka(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 44-46."""
    require(me.step == "prevote" and inbox.senders(Prevote(NIL)).size >= p.quorum)
    broadcast(Precommit(NIL))
    return replace(me, step="precommit")


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    """Lines 49-54, for any round."""
    v = choose(VALUES)
    require(is_proposed(v, inbox) and inbox.senders(Precommit(v)).size >= p.quorum)
    output(v)


@model.timeout
def timeout_propose(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 57-60."""
    require(me.step == "propose")
    broadcast(Prevote(NIL))
    return replace(me, step="prevote")


@model.timeout
def timeout_prevote(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 34-35 and 61-64."""
    require(me.step == "prevote" and inbox.senders(*map(Prevote, (*VALUES, NIL))).size >= p.quorum)
    broadcast(Precommit(NIL))
    return replace(me, step="precommit")


@model.timeout
def timeout_precommit(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 47-48 and 65-67."""
    require(inbox.senders(*map(Precommit, (*VALUES, NIL))).size >= p.quorum)
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
