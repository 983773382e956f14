"""Basic HotStuff, for one slot.

The protocol is that of M. Yin, D. Malkhi, M. Reiter, G. Golan Gueta and I. Abraham, "HotStuff: BFT Consensus with
Linearity and Responsiveness", PODC 2019; the rules follow a summary of it. With one slot, a block extends another
only if it has the same value. A QC is n-f votes, which a node finds in its inbox when the leader announces them.
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require

VALUES = ("A", "B")
NEXT = {"new-view": "prepare", "prepare": "pre-commit", "pre-commit": "commit", "commit": "decide"}


@dataclass(frozen=True)
class NewView:
    """The view of the sender's prepareQC."""

    view: View


@dataclass(frozen=True)
class Proposal:
    v: str
    high_qc: View


@dataclass(frozen=True)
class Vote:
    phase: str
    v: str


@dataclass(frozen=True)
class QC:
    phase: str
    v: str


@dataclass(frozen=True)
class Node:
    step: str = "new-view"
    collecting: str = "new-view"  # what a leader waits for
    prepare_qc: View = NEVER
    locked_value: str | None = None
    locked_qc: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[NewView, Proposal, Vote, QC],
    inputs=[None],
    across_views=["prepare_qc", "locked_value", "locked_qc"],
    network="gossip",
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "n-f"},
)


def has_quorum(phase: str, v: str, inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(Vote(phase, v)).size >= p.quorum)


def has_qc(phase: str, v: str, inbox: Inbox, p: Params) -> bool:
    return inbox.sent_by("leader", QC(phase, v)) and has_quorum(phase, v, inbox, p)


def extends(v: str, qc: View, inbox: Inbox, p: Params) -> bool:
    return qc == NEVER or has_quorum("prepare", v, inbox.of(qc), p)


@model.rule
def new_view(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "new-view")
    broadcast(NewView(me.prepare_qc))
    return replace(me, step="prepare")


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    """The leader extends the highest prepareQC of n-f nodes."""
    require(me.step != "new-view" and me.collecting == "new-view" and has_role("leader"))
    v, high_qc = choose(VALUES), choose_view()
    require(inbox.senders(NewView(high_qc.or_earlier)).size >= p.quorum and extends(v, high_qc, inbox, p))
    broadcast(Proposal(v, high_qc))
    return replace(me, collecting="prepare")


@model.rule
def announce(me: Node, inbox: Inbox, p: Params) -> Node:
    """The leader makes a QC of each phase's votes."""
    require(me.collecting in ("prepare", "pre-commit", "commit"))
    v = choose(VALUES)
    require(has_quorum(me.collecting, v, inbox, p))
    broadcast(QC(me.collecting, v))
    return replace(me, collecting=NEXT[me.collecting])


@model.rule
def prepare(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "prepare")
    v, qc = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", Proposal(v, qc)) and extends(v, qc, inbox, p), "the leader has proposed")
    require(me.locked_value in (None, v) or qc > me.locked_qc, "safeNode")
    broadcast(Vote("prepare", v))
    return replace(me, step="pre-commit")


@model.rule
def pre_commit(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "pre-commit")
    v = choose(VALUES)
    require(has_qc("prepare", v, inbox, p))
    broadcast(Vote("pre-commit", v))
    return replace(me, step="commit", prepare_qc=inbox.view)


@model.rule
def commit(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "commit")
    v = choose(VALUES)
    require(has_qc("pre-commit", v, inbox, p))
    broadcast(Vote("commit", v))
    return replace(me, step="decide", locked_value=v, locked_qc=inbox.view)


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(has_qc("commit", v, inbox, p))
    output(v)


@model.timeout
def next_view_interrupt(me: Node, inbox: Inbox, p: Params) -> Node:
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
