"""Votor, the voting protocol of Alpenglow, with equal stakes and one slot in each leader's window.

The rules follow "Solana Alpenglow Consensus", white paper v1.1 (2025), Definitions 15 and 16 and Algorithm 1. A slot is
a view, and a block's value stands for the first block of its chain. The paper's nodes vote in several slots at once.
These vote only in their current one, so with `finish` they cast its votes before they move on.
"""

from dataclasses import dataclass, replace

from byzcheck import NEVER, Model, View, broadcast, choose, choose_view, has_role, next_view, output, require

VALUES = ("A", "B")


@dataclass(frozen=True)
class Block:
    v: str
    parent: View


@dataclass(frozen=True)
class Notar:
    v: str


@dataclass(frozen=True)
class NotarFallback:
    v: str


@dataclass(frozen=True)
class Skip:
    pass


@dataclass(frozen=True)
class SkipFallback:
    pass


@dataclass(frozen=True)
class Final:
    pass


@dataclass(frozen=True)
class Node:
    has_proposed: bool = False
    vote: str | None = None
    bad_window: bool = False
    its_over: bool = False


model = Model(
    start=lambda _: Node(),
    messages=[Block, Notar, NotarFallback, Skip, SkipFallback, Final],
    inputs=[None],
    across_views=[],
    network="gossip",
    knows_n=True,
    assume="n > 5f",
    parameters={"fast": "4n/5", "certificate": "3n/5", "safe": "2n/5", "some": "n/5", "finish": True},
)


def is_certified(v, inbox, p):
    return inbox.senders(Notar(v), NotarFallback(v)).size >= p.certificate


def is_parent_ready(v, parent, inbox, p):
    has_parent = parent == NEVER or is_certified(v, inbox.of(parent), p)
    return has_parent and inbox.in_every_view_after(parent, Skip(), SkipFallback(), at_least=p.certificate)


@model.rule
def propose(me, inbox, p):
    require(has_role("leader") and not me.has_proposed)
    v, parent = choose(VALUES), choose_view()
    require(is_parent_ready(v, parent, inbox, p))
    broadcast(Block(v, parent))
    return replace(me, has_proposed=True)


@model.rule
def try_notar(me, inbox, p):
    require(me.vote is None)
    v, parent = choose(VALUES), choose_view()
    require(inbox.sent_by("leader", Block(v, parent)) and is_parent_ready(v, parent, inbox, p))
    broadcast(Notar(v))
    return replace(me, vote=v)


@model.timeout
def time_out(me, inbox, p):
    require(me.vote is None)
    broadcast(Skip())
    return replace(me, vote="skip", bad_window=True)


@model.rule
def try_final(me, inbox, p):
    require(me.vote in VALUES and not me.bad_window and inbox.senders(Notar(me.vote)).size >= p.certificate)
    broadcast(Final())
    return replace(me, its_over=True)


@model.rule
def safe_to_notar(me, inbox, p):
    v = choose(VALUES)
    require(me.vote not in (None, v) and not me.its_over)
    votes = inbox.senders(Notar(v)).size
    require(votes >= p.safe or (votes >= p.some and inbox.senders(Notar(v), Skip()).size >= p.certificate))
    broadcast(NotarFallback(v))
    return replace(me, bad_window=True)


@model.rule
def safe_to_skip(me, inbox, p):
    """Whichever block has most votes, enough nodes voted otherwise."""
    require(me.vote in VALUES and not me.its_over)
    require(all(inbox.senders(Skip(), *(Notar(w) for w in VALUES if w != v)).size >= p.safe for v in VALUES))
    broadcast(SkipFallback())
    return replace(me, bad_window=True)


@model.rule
def next_slot(me, inbox, p):
    require(me.vote is not None or not p.finish)
    is_skipped = inbox.senders(Skip(), SkipFallback()).size >= p.certificate
    require(is_skipped or any(is_certified(v, inbox, p) for v in VALUES))
    return next_view(me)


@model.handler
def finalize(inbox, p):
    v = choose(VALUES)
    votes = inbox.senders(Notar(v)).size
    require(votes >= p.fast or (votes >= p.certificate and inbox.senders(Final()).size >= p.certificate))
    output(v)


@model.always("agreement")
def agreement(run):
    """All finalized blocks are on one chain."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
