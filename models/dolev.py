"""Dolev et al.: asynchronous approximate agreement, where n is known.

D. Dolev, N. Lynch, S. Pinter, E. Stark and W. Weihl, "Reaching Approximate Agreement in the Presence of Faults",
Journal of the ACM 33(3), 1986, the asynchronous algorithm. Their t is f here. The rounds go on for ever: the paper's
estimate of how many are needed, and its halting messages, are left out.

The paper drops f values at each end, selects every 2f-th of the rest, and takes the mean. By default this model takes
the midpoint of the rest. That is the same function for n = 5f+1, and it can be proved for every n at once.
`--set select=true` gives the paper's mean at any one size.
"""

from dataclasses import dataclass, replace
from fractions import Fraction

from checker import REALS, Inbox, Model, Params, broadcast, next_phase, require


@dataclass(frozen=True)
class Value:
    v: Fraction


@dataclass(frozen=True)
class Node:
    v: Fraction
    has_sent: bool = False


model = Model(
    start=Node,
    messages=[Value],
    inputs=REALS,
    value="v",
    network="plain",
    knows_n=True,
    assume="n >= 5f+1",
    parameters={
        "wait": "n-f",
        "trim": "f",
        "rate": "1/2",
        "select": False,  # the mean of every 2f-th value, in place of the midpoint
    },
)


@model.rule
def send_value(me: Node, inbox: Inbox, p: Params) -> Node:
    """Send the current value to every node."""
    require(not me.has_sent)
    broadcast(Value(me.v))
    return replace(me, has_sent=True)


@model.rule
def update(me: Node, inbox: Inbox, p: Params) -> Node:
    """Take the first n-f values, drop f at each end, and average."""
    require(me.has_sent)
    received = inbox.numbers(Value, first=p.wait)
    if p.select:
        kept = [received.smallest(rank) for rank in range(p.trim + 1, p.wait - p.trim + 1, max(1, 2 * p.f))]
    else:
        kept = [received.smallest(p.trim + 1), received.largest(p.trim + 1)]
    return next_phase(Node(sum(kept, Fraction(0)) / len(kept)))


model.stays_in_range("validity")
model.shrinks("shrink", rate="rate")
model.progress()
