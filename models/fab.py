"""FaB Paxos, in which every node is proposer, acceptor and learner.

The protocol is that of J.-P. Martin and L. Alvisi, "Fast Byzantine Consensus", DSN 2005, with 5f+1 acceptors; the
rules follow its implementation in ByzzBench (joaomlneto/byzzbench). A proposal carries its progress certificate; here
a node finds those reports in its inbox. There are three values, since with two the reports cannot split as badly.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import broadcast, choose, has_role, next_view, output, require

VALUES = ("A", "B", "C")


@dataclass(frozen=True)
class Rep:
    """The value that the sender has accepted."""

    v: str | None


@dataclass(frozen=True)
class Propose:
    v: str


@dataclass(frozen=True)
class Accepted:
    v: str


@dataclass(frozen=True)
class Node:
    step: str = "report"
    has_proposed: bool = False
    accepted: str | None = None


model = Model(
    start=lambda _: Node(),
    messages=[Rep, Propose, Accepted],
    inputs=[None],
    across_views=["accepted"],
    network="gossip",
    knows_n=True,
    assume="n > 5f",
    parameters={"learn": "ceil((n+3f+1)/2)", "reports": "n-f", "blocking": "ceil((n-f+1)/2)"},
)


def is_vouched_for(v: str, inbox: Inbox, p: Params) -> bool:
    """For each other value, there are n-f reports in which it appears fewer than `blocking` times."""

    def reports(without: str | None = None) -> int:
        return inbox.senders(Rep(None), *(Rep(w) for w in VALUES if w != without)).size

    return reports() >= p.reports and all(reports(without=w) > p.reports - p.blocking for w in VALUES if w != v)


@model.rule
def report(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "report")
    if not inbox.view.is_first:
        broadcast(Rep(me.accepted))
    return replace(me, step="accept")


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step != "report" and not me.has_proposed and has_role("leader"))
    v = choose(VALUES)
    require(inbox.view.is_first or is_vouched_for(v, inbox, p), "the reports vouch for a value")
    broadcast(Propose(v))
    return replace(me, has_proposed=True)


@model.rule
def accept(me: Node, inbox: Inbox, p: Params) -> Node:
    """An acceptor needs the progress certificate only to change its value."""
    require(me.step == "accept")
    v = choose(VALUES)
    require(inbox.sent_by("leader", Propose(v)), "the leader has proposed")
    require(me.accepted in (None, v) or is_vouched_for(v, inbox, p), "the reports vouch for the proposal")
    broadcast(Accepted(v))
    return replace(me, step="accepted", accepted=v)


@model.handler
def learn(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(inbox.senders(Accepted(v)).size >= p.learn)
    output(v)


@model.timeout
def suspect_leader(me: Node, inbox: Inbox, p: Params) -> Node:
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
