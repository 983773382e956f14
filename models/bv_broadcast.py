"""Binary value broadcast: each node delivers the bits that enough fault-free nodes have, and no others.

A. Mostefaoui, H. Moumen and M. Raynal, "Signature-free asynchronous binary Byzantine consensus with t < n/3, O(n^2)
messages, and O(1) expected time", JACM 62(4), 2015, Figure 1. Try `--set echo=f` or `-n 3f`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run, broadcast, choose, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class Bval:
    v: int


@dataclass(frozen=True)
class Node:
    v: int
    bin_values: frozenset[int] = frozenset()


model = Model(start=Node, messages=[Bval], inputs=BITS, assume="n > 3f", parameters={"echo": "f+1", "accept": "2f+1"})


@model.rule
def send(me: Node, inbox: Inbox, p: Params) -> Node:
    """The node's own bit, and any that a fault-free node must have sent."""
    v = choose(BITS)
    require(v == me.v or inbox.senders(Bval(v)).size >= p.echo)
    broadcast(Bval(v))
    return me


@model.rule
def deliver(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(BITS)
    require(inbox.senders(Bval(v)).size >= p.accept)
    output(v)
    return replace(me, bin_values=me.bin_values | {v})


@model.always("justification")
def justification(run: Run) -> bool:
    """Every delivered bit is the input of a fault-free node."""
    return run.outputs <= run.inputs


@model.in_the_end("obligation")
def obligation(run: Run) -> bool:
    """A bit that f+1 fault-free nodes have is delivered by all."""
    return all(run.count(output=v) == run.n - run.byzantine - run.crashed for v in BITS if run.count(input=v) > run.f)


@model.in_the_end("uniformity")
def uniformity(run: Run) -> bool:
    """All fault-free nodes deliver the same bits."""
    return len(run.final("bin_values")) == 1


@model.in_the_end("termination")
def termination(run: Run) -> bool:
    """Every fault-free node delivers some bit."""
    return run.all_output
