"""One slot with a fast path on n votes and a slow one on n-f certificates, and three ways to change the view.

I. Abraham et al., "Revisiting Fast Practical Byzantine Fault Tolerance", arXiv 1712.01367, break two of them. The rules
are written from a description of those bugs, and not from the protocols' own listings.

- `zyzzyva`: any certificate outranks votes, even newer ones.
- `fab`: a certificate for one value and f+1 votes for the other rule out both.
- `newest`: the fix. Of a certificate and f+1 votes the newer wins, and the certificate wins a tie.
"""

from dataclasses import dataclass, replace

from checker import (
    NEVER,
    Inbox,
    Model,
    Params,
    Run,
    View,
    broadcast,
    choose,
    choose_view,
    has_role,
    next_view,
    output,
    require,
)

VALUES = ("A", "B")
OTHER = {"A": "B", "B": "A"}
MAYBE = (None, *VALUES)
ANY = NEVER.or_later


@dataclass(frozen=True)
class Report:
    vote: str | None
    voted_in: View
    certificate: str | None
    certified_in: View


@dataclass(frozen=True)
class Propose:
    v: str


@dataclass(frozen=True)
class Vote:
    v: str


@dataclass(frozen=True)
class Ack:
    v: str


@dataclass(frozen=True)
class Node:
    step: str = "report"
    has_led: bool = False
    vote: str | None = None
    voted_in: View = NEVER
    certificate: str | None = None
    certified_in: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[Report, Propose, Vote, Ack],
    inputs=[None],
    across_views=["vote", "voted_in", "certificate", "certified_in"],
    network="gossip",
    knows_n=True,
    assume="n == 3f+1",
    parameters={"view_change": ("newest", "zyzzyva", "fab")},
)


def is_certified(v: str, inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(Vote(v)).size >= p.n - p.f)


def is_vouched_for(v: str, inbox: Inbox, p: Params) -> bool:
    """Of n-f reports, none has a certificate for the other value, and at most f a vote for it."""
    usable = inbox.senders(*(Report(w, ANY, c, ANY) for w in MAYBE for c in (None, v)))
    not_against = inbox.senders(*(Report(w, ANY, c, ANY) for w in (None, v) for c in (None, v)))
    return usable.size >= p.n - p.f and not_against.size >= p.n - 2 * p.f


def is_safe(v: str, inbox: Inbox, p: Params) -> bool:
    if inbox.view.is_first:
        return True
    if p.view_change == "fab":
        return is_vouched_for(v, inbox, p)
    highest = choose_view()  # of the certificates in n-f reports

    def reports(votes, voted_in):
        return inbox.senders(*(Report(w, voted_in, c, highest.or_earlier) for w in votes for c in MAYBE))

    require(reports(MAYBE, ANY).size >= p.n - p.f)
    is_backed = highest == NEVER or is_certified(v, inbox.of(highest), p)
    if p.view_change == "zyzzyva" and highest != NEVER:
        return is_backed
    not_against = reports((None, v), ANY) | reports([OTHER[v]], highest.or_earlier)
    return (is_backed and not_against.size >= p.n - 2 * p.f) or reports([v], highest.later).size > p.f


@model.rule
def report(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "report")
    if not inbox.view.is_first:
        broadcast(Report(me.vote, me.voted_in, me.certificate, me.certified_in))
    return replace(me, step="vote")


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "vote" and not me.has_led and has_role("leader"))
    v = choose(VALUES)
    require(is_safe(v, inbox, p))
    broadcast(Propose(v))
    return replace(me, has_led=True)


@model.rule
def find_no_value(me: Node, inbox: Inbox, p: Params) -> Node:
    """The leader goes by the first n-f reports, and these can be among them."""
    require(p.view_change == "fab" and me.step == "vote" and not me.has_led and has_role("leader"))
    v, view = choose(VALUES), choose_view()
    require(is_certified(v, inbox.of(view), p) and inbox.senders(*(Report(w, ANY, v, view) for w in MAYBE)))
    require(inbox.senders(*(Report(OTHER[v], ANY, c, ANY) for c in MAYBE)).size > p.f)
    return replace(me, has_led=True)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "vote")
    v = choose(VALUES)
    require(inbox.sent_by("leader", Propose(v)) and is_safe(v, inbox, p))
    broadcast(Vote(v))
    return replace(me, step="ack", vote=v, voted_in=inbox.view)


@model.rule
def acknowledge(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "ack" and is_certified(me.vote, inbox, p))
    broadcast(Ack(me.vote))
    return replace(me, step="done", certificate=me.vote, certified_in=inbox.view)


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    v = choose(VALUES)
    require(inbox.senders(Vote(v)).size >= p.n or inbox.senders(Ack(v)).size >= p.n - p.f)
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
