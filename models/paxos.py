"""Single-decree Paxos, in which every node is proposer, acceptor and learner.

The protocol is that of L. Lamport, "The Part-Time Parliament", 1998; the rules follow his Paxos.tla (tlaplus/Examples).
A ballot is a view, and entering one is the promise to vote in no earlier one. Faulty nodes only crash.
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require

VALUES = ("A", "B")


@dataclass(frozen=True)
class Promise:
    """Message 1b: the sender's last vote."""

    ballot: View
    v: str | None


@dataclass(frozen=True)
class Propose:
    """Message 2a."""

    v: str


@dataclass(frozen=True)
class Vote:
    """Message 2b."""

    v: str


@dataclass(frozen=True)
class Node:
    has_proposed: bool = False
    voted_value: str | None = None
    voted_in: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[Promise, Propose, Vote],
    inputs=[None],
    across_views=["voted_value", "voted_in"],
    adversary="crash",
    knows_n=True,
    assume="n > 2f",
    parameters={"quorum": "floor(n/2)+1"},
)


@model.rule
def promise(me: Node, inbox: Inbox, p: Params) -> Node:
    """Phase 1b."""
    require(me.voted_in < inbox.view)
    broadcast(Promise(me.voted_in, me.voted_value))
    return me


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    """Phase 2a: once in a ballot, the value of the highest vote in a quorum of promises, or any if there is none."""
    require(not me.has_proposed and has_role("leader"))
    v, highest = choose(VALUES), choose_view()
    promises = inbox.senders(*(Promise(highest.or_earlier, w) for w in (None, *VALUES)))
    require(promises.size >= p.quorum, "a quorum has promised")
    require(highest == NEVER or inbox.senders(Promise(highest, v)), "the highest vote is for the value")
    broadcast(Propose(v))
    return replace(me, has_proposed=True)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    """Phase 2b. A node may vote in a ballot for which it has made no promise."""
    require(me.voted_in < inbox.view)
    v = choose(VALUES)
    require(inbox.sent_by("leader", Propose(v)), "the leader has proposed")
    broadcast(Vote(v))
    return replace(me, voted_value=v, voted_in=inbox.view)


@model.handler
def learn(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(inbox.senders(Vote(v)).size >= p.quorum)
    output(v)


@model.timeout
def next_ballot(me: Node, inbox: Inbox, p: Params) -> Node:
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
