"""Srikanth and Toueg's broadcast primitive, which does the work of signatures for one message.

T. K. Srikanth and S. Toueg, "Simulating authenticated broadcasts to derive simple fault-tolerant algorithms",
Distributed Computing 2(2), 1987. A node's input says whether the sender's INIT reached it, so that any mix of inputs
stands for a faulty sender. That form and the thresholds follow the ByMC benchmarks (konnov/fault-tolerant-benchmarks,
isola18/ta/strb.ta). Try `-n 3f`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, output, require, sent


@dataclass(frozen=True)
class Echo:
    pass


@dataclass(frozen=True)
class Node:
    has_init: bool
    accepted: bool = False


model = Model(
    start=Node,
    messages=[Echo],
    inputs=(False, True),
    knows_n=True,
    assume="n > 3f",
    parameters={"echo": "f+1", "accept": "n-f"},
)


@model.rule
def echo(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not sent(Echo()))
    require(me.has_init or inbox.senders(Echo()).size >= p.echo, "INIT, or enough echoes to join in")
    broadcast(Echo())
    return me


@model.rule
def accept(me: Node, inbox: Inbox, p: Params) -> Node:
    require(not me.accepted)
    require(inbox.senders(Echo()).size >= p.accept, "enough echoes to accept")
    output("accept")
    return replace(me, accepted=True)


@model.always("unforgeability")
def unforgeability(run: Run) -> bool:
    """If no fault-free node has INIT, none accepts."""
    return True in run.inputs or not run.outputs


@model.in_the_end("correctness")
def correctness(run: Run) -> bool:
    """If every fault-free node has INIT, all accept."""
    return False in run.inputs or run.all_output


@model.in_the_end("relay")
def relay(run: Run) -> bool:
    """If one fault-free node accepts, all do."""
    return not run.outputs or run.all_output
