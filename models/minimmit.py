"""Minimmit, for one slot.

It follows Commonware's specification (commonwarexyz/monorepo, pipeline/minimmit/minimmit.md). There is one round of
votes: 2f+1 of them end a view, and n-f decide. The gossip network does the forwarding of certificates. There are three
values, since with two the votes cannot split as badly.
"""

from dataclasses import dataclass, replace

from checker import NEVER, Inbox, Model, Params, Run, View
from checker import broadcast, choose, choose_view, has_role, next_view, output, require, sent

VALUES = ("A", "B", "C")


@dataclass(frozen=True)
class Propose:
    v: str
    parent: View


@dataclass(frozen=True)
class Notarize:
    v: str


@dataclass(frozen=True)
class Nullify:
    pass


@dataclass(frozen=True)
class Node:
    notarized: str | None = None


model = Model(
    start=lambda _: Node(),
    messages=[Propose, Notarize, Nullify],
    inputs=[None],
    across_views=[],
    network="gossip",
    knows_n=True,
    assume="n > 5f",
    parameters={"small": "2f+1", "large": "n-f", "contradictions": "2f+1"},
)


def is_certified(message: object, inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(message).size >= p.small)


def is_valid_parent(v: str, parent: View, inbox: Inbox, p: Params) -> bool:
    """The parent view, if there is one, notarized v, and every view since then was nullified."""
    has_parent = parent == NEVER or is_certified(Notarize(v), inbox.of(parent), p)
    return has_parent and inbox.in_every_view_after(parent, Nullify(), at_least=p.small)


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    """The proposal counts as the leader's vote."""
    require(me.notarized is None and not sent(Nullify()) and has_role("leader"))
    v, parent = choose(VALUES), choose_view()
    require(is_valid_parent(v, parent, inbox, p), "the certificates allow a value")
    broadcast(Propose(v, parent))
    broadcast(Notarize(v))
    return replace(me, notarized=v)


@model.rule
def notarize(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.notarized is None and not sent(Nullify()))
    v, parent = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", Propose(v, parent)), "the leader has proposed")
    require(is_valid_parent(v, parent, inbox, p), "the certificates allow the proposal")
    broadcast(Notarize(v))
    return replace(me, notarized=v)


@model.timeout
def nullify_by_timeout(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.notarized is None)
    broadcast(Nullify())
    return me


@model.rule
def nullify_by_contradiction(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.notarized is not None and not sent(Nullify()))
    against = inbox.senders(Nullify(), *(Notarize(w) for w in VALUES if w != me.notarized))
    require(against.size >= p.contradictions, "enough nodes contradict this one's vote")
    broadcast(Nullify())
    return me


@model.rule
def on_notarization(me: Node, inbox: Inbox, p: Params) -> Node:
    """A node that has not voted yet does so before it moves on, or the value could miss its n-f votes."""
    v = choose(VALUES)
    require(is_certified(Notarize(v), inbox, p), "one value is notarized")
    if me.notarized is None and not sent(Nullify()):
        broadcast(Notarize(v))
    return next_view(me)


@model.rule
def on_nullification(me: Node, inbox: Inbox, p: Params) -> Node:
    require(is_certified(Nullify(), inbox, p), "the view is nullified")
    return next_view(me)


@model.handler
def finalize(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(inbox.senders(Notarize(v)).size >= p.large)
    output(v)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
