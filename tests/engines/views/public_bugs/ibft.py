"""IBFT for one block, as first deployed: nodes lock on different blocks and never unlock.

The report is https://github.com/Consensys-Incorporated/quorum/issues/305. With `fixed`, a round change carries the
sender's lock, and a proposal that those justify overrides any lock, as in QBFT.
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

BLOCKS = ("A", "B")


@dataclass(frozen=True)
class RoundChange:
    locked_in: View


@dataclass(frozen=True)
class Propose:
    block: str
    highest_lock: View


@dataclass(frozen=True)
class Prepare:
    block: str


@dataclass(frozen=True)
class Commit:
    block: str


@dataclass(frozen=True)
class Node:
    step: str = "new round"
    has_proposed: bool = False
    lock: str | None = None
    locked_in: View = NEVER


model = Model(
    start=lambda _: Node(),
    messages=[RoundChange, Propose, Prepare, Commit],
    inputs=[None],
    across_views=["lock", "locked_in"],
    network="gossip",
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "n-f", "fixed": False},
)


def is_acceptable(block: str, highest_lock: View, me: Node, inbox: Inbox, p: Params) -> bool:
    if not p.fixed:
        return highest_lock == NEVER and me.lock in (None, block)
    if not inbox.view.is_first and inbox.senders(RoundChange(highest_lock.or_earlier)).size < p.quorum:
        return False
    return highest_lock == NEVER or inbox.of(highest_lock).senders(Prepare(block)).size >= p.quorum


@model.rule
def new_round(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "new round")
    if p.fixed:
        broadcast(RoundChange(me.locked_in))
    return replace(me, step="prepare")


@model.rule
def propose(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "prepare" and not me.has_proposed and has_role("leader"))
    block, highest_lock = choose(BLOCKS), choose_view()
    require(is_acceptable(block, highest_lock, me, inbox, p))
    broadcast(Propose(block, highest_lock))
    return replace(me, has_proposed=True)


@model.rule
def prepare(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "prepare")
    block, highest_lock = choose(BLOCKS), choose_view()
    require(inbox.sent_by("leader", Propose(block, highest_lock)))
    require(is_acceptable(block, highest_lock, me, inbox, p))
    broadcast(Prepare(block))
    return replace(me, step="commit")


@model.rule
def commit(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "commit")
    block = choose(BLOCKS)
    require(inbox.senders(Prepare(block)).size >= p.quorum and (p.fixed or me.lock in (None, block)))
    broadcast(Commit(block))
    return replace(me, step="committed", lock=block, locked_in=inbox.view if p.fixed else NEVER)


@model.handler
def decide(inbox: Inbox, p: Params) -> None:
    block = choose(BLOCKS)
    require(inbox.senders(Commit(block)).size >= p.quorum)
    output(block)


@model.timeout
def change_round(me: Node, inbox: Inbox, p: Params) -> Node:
    return next_view(me)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


model.progress()
model.liveness()
