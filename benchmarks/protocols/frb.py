"""Reliable broadcast for crash faults: relay the message when it first arrives, and accept it.

T. Chandra and S. Toueg, JACM 43(2), 1996. A node's input says whether the sender reached it.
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
    start=Node, messages=[Echo], inputs=(False, True), adversary="crash", assume="n > f", parameters={"relay": True}
)


@model.rule
def relay_and_accept(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.has_init or inbox.senders(Echo()))
    if me.has_init or p.relay:
        broadcast(Echo())
    output("accept")
    return me


model.always("unforgeability")(lambda run: True in run.inputs or not run.outputs)
model.in_the_end("correctness")(lambda run: False in run.inputs or run.all_output)
model.in_the_end("relay")(lambda run: not run.outputs or run.all_output)
