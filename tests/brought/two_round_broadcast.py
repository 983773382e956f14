"""Reliable broadcast in two rounds without signatures, for n >= 4f.

The protocol is that of I. Abraham, L. Ren and Z. Xiang, "Good-case and Bad-case Latency of Unauthenticated Byzantine
Broadcast" (arXiv:2109.12454), in the form of the Decentralized Thoughts post on the round complexity of reliable
broadcast (2021). With `halt` a node stops as it delivers, whatever other rules it could still run.
"""

from dataclasses import dataclass, replace

from byzcheck import Model, broadcast, choose, has_role, output, require, sent, stop

VALUES = (0, 1)


@dataclass(frozen=True)
class Propose:
    v: int


@dataclass(frozen=True)
class Echo0:
    v: int


@dataclass(frozen=True)
class Echo1:
    v: int


@dataclass(frozen=True)
class Echo2:
    v: int


@dataclass(frozen=True)
class Node:
    value: int | None
    delivered: bool = False


model = Model(
    start=Node,
    messages=[Propose, Echo0, Echo1, Echo2],
    inputs=[None],
    roles={"broadcaster": VALUES},
    knows_n=True,
    assume="n >= 4f and f >= 1",
    parameters={"fast": "n-f-1", "support": "n-2f", "quorum": "n-f-1", "amplify": "f+1", "halt": False},
)


def echoes(message, inbox):
    return inbox.senders(message, without="broadcaster").size


def has_sent(kind):
    return any(sent(kind(v)) for v in VALUES)


def deliver(v, me, p):
    output(v)
    return stop() if p.halt else replace(me, delivered=True)


@model.rule
def propose(me, inbox, p):
    require(has_role("broadcaster"))
    broadcast(Propose(me.value))
    return me


@model.rule
def echo0(me, inbox, p):
    v = choose(VALUES)
    require(not has_sent(Echo0) and inbox.sent_by("broadcaster", Propose(v)))
    broadcast(Echo0(v))
    return me


@model.rule
def deliver_fast(me, inbox, p):
    v = choose(VALUES)
    require(not me.delivered and echoes(Echo0(v), inbox) >= p.fast)
    for kind in (Echo1, Echo2):
        if not has_sent(kind):
            broadcast(kind(v))
    return deliver(v, me, p)


@model.rule
def echo1(me, inbox, p):
    v = choose(VALUES)
    require(not has_sent(Echo1) and echoes(Echo0(v), inbox) >= p.support)
    broadcast(Echo1(v))
    return me


@model.rule
def echo2(me, inbox, p):
    v = choose(VALUES)
    require(not has_sent(Echo2))
    require(echoes(Echo1(v), inbox) >= p.quorum or echoes(Echo2(v), inbox) >= p.amplify)
    broadcast(Echo2(v))
    return me


@model.rule
def deliver_slowly(me, inbox, p):
    v = choose(VALUES)
    require(not me.delivered and echoes(Echo2(v), inbox) >= p.quorum)
    return deliver(v, me, p)


@model.always("agreement")
def agreement(run):
    """No two nodes deliver different values."""
    return len(run.outputs) <= 1


@model.in_the_end("validity")
def validity(run):
    """If the broadcaster is fault-free, all deliver its value."""
    return not run.inputs or (run.all_output and run.outputs == run.inputs)


@model.in_the_end("totality")
def totality(run):
    """If one node delivers, all do."""
    return not run.outputs or run.all_output
