"""One round of Tendermint, with no locks from before.

E. Buchman, J. Kwon and Z. Milosevic, "The latest gossip on BFT consensus", 2018, Algorithm 1. As in the ByMC suite,
the proposer is left out: any node may be given any proposal. A timeout is a rule that need not fire.
"""

from dataclasses import dataclass

from checker import Inbox, Model, Params, broadcast, choose, output, require

VALUES = (0, 1)


@dataclass(frozen=True)
class Prevote:
    v: int | None


@dataclass(frozen=True)
class Precommit:
    v: int | None


@dataclass(frozen=True)
class Node:
    step: str


model = Model(
    start=lambda _: Node("propose"),
    messages=[Prevote, Precommit],
    inputs=[None],
    assume="n == 3f+1",
    parameters={"quorum": "2f+1"},
)


@model.rule
def prevote(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 22 and 57."""
    require(me.step == "propose")
    broadcast(Prevote(choose((*VALUES, None))))
    return Node("prevote")


@model.rule
def precommit(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 36 and 44."""
    v = choose((*VALUES, None))
    require(me.step == "prevote" and inbox.senders(Prevote(v)).size >= p.quorum)
    broadcast(Precommit(v))
    return Node("precommit")


@model.rule(optional=True)
def timeout_prevote(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 34 and 61."""
    require(me.step == "prevote" and inbox.senders(*map(Prevote, (*VALUES, None))).size >= p.quorum)
    broadcast(Precommit(None))
    return Node("precommit")


@model.rule
def decide(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 49."""
    v = choose(VALUES)
    require(inbox.senders(Precommit(v)).size >= p.quorum)
    output(v)
    return me


model.always("agreement")(lambda run: len(run.outputs) <= 1)
