"""MAC-BAC: approximate consensus on the abstract MAC layer, without knowing n.

L. Tseng and C. Sardina, "Byzantine Consensus in Abstract MAC Layer", OPODIS 2023, Algorithm 1.
Line numbers are the paper's. Try `--set wait=4f`, or `--set distinct=false`.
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
    line: int = 2


def p_end(p: Params) -> int:
    """Line 1: the least whole number that is at least 2 log(epsilon) / log(3/4), found without rounding."""
    if p.epsilon <= 0:
        raise ValueError("epsilon must be positive")
    last = 0
    while Fraction(3, 4) ** last > p.epsilon**2:
        last += 1
    return last


def last_round(p: Params) -> int:
    """The listing runs rounds 0 to p_end, which is one more than the p_end rounds of Theorem 8."""
    return p_end(p) if p.extra_round else max(0, p_end(p) - 1)


model = Model(
    start=Node,
    messages=[Value],
    inputs=REALS,
    value="v",
    last_phase=last_round,
    network="mac",
    assume="n >= 5f+2",
    parameters={
        "wait": "4f+2",
        "trim": "f",
        "rate": "3/4",
        "distinct": True,  # one value per sender counts
        "epsilon": "1/10",
        "extra_round": True,
    },
)


@model.rule
def send_value(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 2."""
    require(me.line == 2)
    broadcast(Value(me.v))
    return replace(me, line=3)


@model.rule
def update(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 3-8."""
    require(me.line == 3)
    received = inbox.numbers(Value, distinct=p.distinct)
    require(received.size >= p.wait, "enough values have arrived")
    low = received.smallest(p.trim + 1)
    high = received.largest(p.trim + 1)
    return next_phase(Node((low + high) / 2))


model.stays_in_range("validity")
model.shrinks("second-movers", rate="1/2", after_acks="2f+1")
model.shrinks("shrink", rate="rate", rounds=2)
model.ends_within("epsilon")
model.progress()
