"""Imbs and Raynal's reliable broadcast in two steps, with four values that all play the same part.

D. Imbs and M. Raynal, Parallel Processing Letters 26(4), 2016.
"""

from dataclasses import dataclass

from checker import Inbox, Model, Params, broadcast, choose, output, require, sent

VALUES = (0, 1, 2, 3)


@dataclass(frozen=True)
class Init:
    v: int


@dataclass(frozen=True)
class Witness:
    v: int


@dataclass(frozen=True)
class Node:
    to_send: int | None
    has_delivered: bool = False


model = Model(
    start=Node, messages=[Init, Witness], inputs=[None], roles={"sender": VALUES}, knows_n=True, assume="n > 5f"
)


@model.rule
def send(me: Node, inbox: Inbox, p: Params) -> Node:
    if me.to_send is not None:
        broadcast(Init(me.to_send))
    return me


@model.rule
def witness_init(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(VALUES)
    require(not any(sent(Witness(w)) for w in VALUES) and inbox.sent_by("sender", Init(v)))
    broadcast(Witness(v))
    return me


@model.rule
def witness_others(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(VALUES)
    require(inbox.senders(Witness(v)).size >= p.n - 2 * p.f)
    broadcast(Witness(v))
    return me


@model.rule
def deliver(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(VALUES)
    require(not me.has_delivered and inbox.senders(Witness(v)).size >= p.n - p.f)
    output(v)
    return Node(me.to_send, has_delivered=True)


model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.always("integrity")(lambda run: not run.inputs or run.outputs <= run.inputs)
model.in_the_end("validity")(lambda run: not run.inputs or run.all_output)
model.in_the_end("totality")(lambda run: not run.outputs or run.all_output)
