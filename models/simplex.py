"""Simplex, for one slot.

The protocol is that of B. Chan and R. Pass, "Simplex Consensus", TCC 2023, in the single-shot form of the
Decentralized Thoughts post on it (2025). There is no lock: nothing but certificates crosses views. The gossip network
does the forwarding of certificates.
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require, sent

VALUES = ("A", "B")


@dataclass(frozen=True)
class Propose:
    v: str
    parent: View


@dataclass(frozen=True)
class Vote:
    v: str


@dataclass(frozen=True)
class Skip:
    pass


@dataclass(frozen=True)
class Finalize:
    v: str


@dataclass(frozen=True)
class Node:
    has_proposed: bool = False
    has_voted: bool = False


model = Model(
    start=lambda _: Node(),
    messages=[Propose, Vote, Skip, Finalize],
    inputs=[None],
    across_views=[],
    network="gossip",
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "n-f"},
)


def is_certified(message: object, inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(message).size >= p.quorum)


def is_safe(v: str, parent: View, inbox: Inbox, p: Params) -> bool:
    """The parent view, if there is one, certified v, and every view since then was skipped."""
    has_parent = parent == NEVER or is_certified(Vote(v), inbox.of(parent), p)
    return has_parent and inbox.in_every_view_after(parent, Skip(), at_least=p.quorum)


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not me.has_proposed and has_role("leader"))
    v, parent = choose(VALUES), choose_view()
    require(is_safe(v, parent, inbox, p), "the certificates allow a value")
    broadcast(Propose(v, parent))
    return replace(me, has_proposed=True)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not me.has_voted)
    v, parent = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", Propose(v, parent)), "the leader has proposed")
    require(is_safe(v, parent, inbox, p), "the certificates allow the proposal")
    broadcast(Vote(v))
    return replace(me, has_voted=True)


@model.timeout
def skip(me: Node, inbox: Inbox, p: Params) -> Node:
    broadcast(Skip())
    return me


@model.rule
def on_vote_certificate(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(VALUES)
    require(is_certified(Vote(v), inbox, p))
    if not sent(Skip()):
        broadcast(Finalize(v))
    return next_view(me)


@model.rule
def on_skip_certificate(me: Node, inbox: Inbox, p: Params) -> Node:
    require(is_certified(Skip(), inbox, p))
    return next_view(me)


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(is_certified(Finalize(v), inbox, p))
    output(v)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
