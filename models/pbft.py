"""PBFT, for one slot.

The protocol is that of M. Castro and B. Liskov, "Practical Byzantine Fault Tolerance", OSDI 1999, in the single-shot
form of the Decentralized Thoughts post "On PBFT from Locked Broadcast" (2022): quorums of n-f, and a report to the
leader on entering each view. A proposal carries its reports and its certificate; here a node finds them in its inbox.
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require

VALUES = ("A", "B")


@dataclass(frozen=True)
class ViewChange:
    """The sender's highest prepare certificate."""

    view: View
    v: str | None


@dataclass(frozen=True)
class PrePrepare:
    v: str
    justified_by: View


@dataclass(frozen=True)
class Prepare:
    v: str


@dataclass(frozen=True)
class Commit:
    v: str


@dataclass(frozen=True)
class Node:
    step: str = "report"
    has_proposed: bool = False
    prepared_value: str | None = None
    prepared_view: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[ViewChange, PrePrepare, Prepare, Commit],
    inputs=[None],
    across_views=["prepared_value", "prepared_view"],
    network="gossip",
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "n-f", "reports": "n-f"},
)


def is_justified(v: str, highest: View, inbox: Inbox, p: Params) -> bool:
    """Enough reports hold no certificate above `highest`, and that one, if there is one, is for v."""
    if inbox.view.is_first:
        return True
    reports = inbox.senders(*(ViewChange(highest.or_earlier, w) for w in (None, *VALUES)))
    return reports.size >= p.reports and (highest == NEVER or inbox.of(highest).senders(Prepare(v)).size >= p.quorum)


@model.rule
def report(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "report")
    if not inbox.view.is_first:
        broadcast(ViewChange(me.prepared_view, me.prepared_value))
    return replace(me, step="prepare")


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step != "report" and not me.has_proposed and has_role("leader"))
    v, highest = choose(VALUES), choose_view()
    require(is_justified(v, highest, inbox, p), "the reports justify a value")
    broadcast(PrePrepare(v, highest))
    return replace(me, has_proposed=True)


@model.rule
def prepare(me: Node, inbox: Inbox, p: Params) -> Node:
    """A node checks the reports. It does not compare the proposal with its own certificate."""
    require(me.step == "prepare")
    v, highest = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", PrePrepare(v, highest)), "the leader has proposed")
    require(is_justified(v, highest, inbox, p), "the reports justify the proposal")
    broadcast(Prepare(v))
    return replace(me, step="commit")


@model.rule
def commit(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "commit")
    v = choose(VALUES)
    require(inbox.senders(Prepare(v)).size >= p.quorum, "a quorum has prepared one value")
    broadcast(Commit(v))
    return replace(me, step="committed", prepared_value=v, prepared_view=inbox.view)


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(inbox.senders(Commit(v)).size >= p.quorum)
    output(v)


@model.timeout
def change_view(me: Node, inbox: Inbox, p: Params) -> Node:
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
