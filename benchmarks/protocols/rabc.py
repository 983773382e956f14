"""Bracha's randomized consensus for crash faults, which needs no broadcast layer.

G. Bracha, Information and Computation 75(2), 1987, Figure 4. As in the ByMC suite, a tie may go either way, and in the
third step all values that are not marked for decision are one message.
"""

from dataclasses import dataclass
from typing import Any

from checker import Inbox, Model, Params, broadcast, choose, local_coin, next_phase, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class Value:
    step: int
    v: int | None


@dataclass(frozen=True)
class Node:
    v: int | None
    step: int = 0


model = Model(
    start=Node,
    messages=[Value],
    inputs=BITS,
    adversary="crash",
    knows_n=True,
    assume="n > 3f",
    parameters={"decide": "2f+1", "adopt": "f+1"},
)


def tally(inbox: Inbox, p: Params, step: int, values: tuple[int | None, ...]) -> dict[int | None, Any]:
    first = inbox.first(p.n - p.f, [Value(step, v) for v in values])
    return {v: first[Value(step, v)].size for v in values}


@model.rule
def send_value(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 0)
    broadcast(Value(1, me.v))
    return Node(None, 1)


@model.rule
def send_majority(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 1)
    votes, v = tally(inbox, p, 1, BITS), choose(BITS)
    require(votes[v] >= votes[1 - v])
    broadcast(Value(2, v))
    return Node(None, 2)


@model.rule
def mark(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 2)
    votes = tally(inbox, p, 2, BITS)
    broadcast(Value(3, next((v for v in BITS if 2 * votes[v] > p.n), None)))
    return Node(None, 3)


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 3)
    marks = tally(inbox, p, 3, (*BITS, None))
    for v in BITS:
        if marks[v] >= p.decide:
            output(v)
        if marks[v] >= p.adopt:
            return next_phase(Node(v))
    return next_phase(Node(local_coin()))


model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.always("validity")(lambda run: run.outputs <= run.inputs)
model.progress()
model.termination()
