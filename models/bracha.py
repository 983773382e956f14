"""Bracha's reliable broadcast of one of two values, from a sender who may be faulty.

G. Bracha, "Asynchronous Byzantine agreement protocols", Information and Computation 75(2), 1987.
Transcriptions of Figure 1 give the ECHO threshold as a bare (n+t)/2. We follow the proof, which needs more than that.
Try `-n 5 -f 1 --set "echo_quorum=ceil((n+f)/2)"`: rounding the wrong way is harmless at n = 3f+1.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, choose, has_role, output, require, sent

BITS = (0, 1)


@dataclass(frozen=True)
class Initial:
    v: int | None


@dataclass(frozen=True)
class Echo:
    v: int


@dataclass(frozen=True)
class Ready:
    v: int


@dataclass(frozen=True)
class Node:
    value: int | None  # only the sender has one
    echoed: bool = False
    readied: bool = False
    delivered: bool = False


model = Model(
    start=Node,
    messages=[Initial, Echo, Ready],
    inputs=[None],
    roles={"sender": BITS},
    knows_n=True,
    assume="n > 3f",
    parameters={"echo_quorum": "floor((n+f)/2)+1", "amplify": "f+1", "deliver": "2f+1"},
)


def is_supported(v: int, inbox: Inbox, p: Params) -> bool:
    return bool(inbox.senders(Echo(v)).size >= p.echo_quorum or inbox.senders(Ready(v)).size >= p.amplify)


@model.rule
def send_initial(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 0."""
    require(has_role("sender") and not sent(Initial(me.value)))
    broadcast(Initial(me.value))
    return me


@model.rule
def send_echo(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 1."""
    require(not me.echoed)
    v = choose(BITS)
    require(inbox.sent_by("sender", Initial(v)) or is_supported(v, inbox, p), "INITIAL, or enough ECHO or READY")
    broadcast(Echo(v))
    return replace(me, echoed=True)


@model.rule
def send_ready(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 2."""
    require(me.echoed and not me.readied)
    v = choose(BITS)
    require(is_supported(v, inbox, p), "enough ECHO or READY for one value")
    broadcast(Ready(v))
    return replace(me, readied=True)


@model.rule
def deliver(me: Node, inbox: Inbox, p: Params) -> Node:
    """Step 3."""
    require(me.readied and not me.delivered)
    v = choose(BITS)
    require(inbox.senders(Ready(v)).size >= p.deliver, "enough READY for one value")
    output(v)
    return replace(me, delivered=True)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """No two fault-free nodes deliver different values."""
    return len(run.outputs) <= 1


@model.in_the_end("validity")
def validity(run: Run) -> bool:
    """If the sender is fault-free, every fault-free node delivers its value."""
    return not run.inputs or (run.all_output and run.outputs == run.inputs)


@model.in_the_end("totality")
def totality(run: Run) -> bool:
    """If one fault-free node delivers, all do."""
    return not run.outputs or run.all_output
