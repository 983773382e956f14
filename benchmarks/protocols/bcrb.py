"""Reliable broadcast with f Byzantine nodes and c crashes at once.

J. Widder and U. Schmid, Distributed Computing 20(2), 2007, with the thresholds of the ByMC suite. A node's input says
whether the sender reached it.
"""

from dataclasses import dataclass

from checker import Inbox, Model, Params, broadcast, output, require


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Node:
    has_init: bool


model = Model(
    start=Node,
    messages=[Echo],
    inputs=(False, True),
    assume="n > 3f+2c",
    parameters={"echo": "f+1", "accept": "2f+c+1"},
)


@model.rule
def echo(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.has_init or inbox.senders(Echo()).size >= p.echo)
    broadcast(Echo())
    return me


@model.rule
def accept(me: Node, inbox: Inbox, p: Params) -> Node:
    require(inbox.senders(Echo()).size >= p.accept)
    output("accept")
    return me


model.always("unforgeability")(lambda run: True in run.inputs or not run.outputs)
model.in_the_end("correctness")(lambda run: False in run.inputs or run.all_output)
model.in_the_end("relay")(lambda run: not run.outputs or run.all_output)
