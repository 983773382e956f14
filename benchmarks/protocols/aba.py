"""Bracha and Toueg's asynchronous Byzantine agreement, for one message.

G. Bracha and S. Toueg, JACM 32(4), 1985, with the thresholds of the ByMC suite. A node's input says whether the
transmitter reached it.
"""

from dataclasses import dataclass

from checker import Inbox, Model, Params, broadcast, output, require, sent


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Ready:
    pass


@dataclass(frozen=True)
class Node:
    has_initial: bool


model = Model(
    start=Node,
    messages=[Echo, Ready],
    inputs=(False, True),
    knows_n=True,
    assume="n > 3f",
    parameters={"echoes": "floor((n+f)/2)+1", "readies": "f+1", "accept": "2f+1"},
)


def is_supported(inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(Echo()).size >= p.echoes or inbox.senders(Ready()).size >= p.readies)


@model.rule
def echo(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.has_initial or is_supported(inbox, p))
    broadcast(Echo())
    return me


@model.rule
def ready(me: Node, inbox: Inbox, p: Params) -> Node:
    require(sent(Echo()) and is_supported(inbox, p))
    broadcast(Ready())
    return me


@model.rule
def accept(me: Node, inbox: Inbox, p: Params) -> Node:
    require(sent(Ready()) and inbox.senders(Ready()).size >= p.accept)
    output("accept")
    return me


model.always("unforgeability")(lambda run: True in run.inputs or not run.outputs)
model.in_the_end("correctness")(lambda run: False in run.inputs or run.all_output)
model.in_the_end("agreement")(lambda run: not run.outputs or run.all_output)
