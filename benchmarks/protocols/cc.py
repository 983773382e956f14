"""Condition-based consensus: it terminates if one value leads by more than f inputs.

A. Mostefaoui, E. Mourgaya, P. Raipin Parvedy and M. Raynal, DSN 2003, Figure 1.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, broadcast, choose, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class First:
    v: int


@dataclass(frozen=True)
class Second:
    v: int


@dataclass(frozen=True)
class Node:
    v: int
    step: int = 1


model = Model(
    start=Node,
    messages=[First, Second],
    inputs=BITS,
    adversary="crash",
    knows_n=True,
    assume="n > 2f",
    parameters={"wait": "n-f", "decide": "floor(n/2)+1"},
)


@model.rule
def send_input(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 1)
    broadcast(First(me.v))
    return replace(me, step=2)


@model.rule
def send_most_frequent(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 2)
    view = inbox.first(p.wait, [First(v) for v in BITS])
    broadcast(Second(int(view[First(1)].size > view[First(0)].size)))
    return replace(me, step=3)


@model.rule
def decide(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(BITS)
    require(me.step == 3 and inbox.senders(Second(v)).size >= p.decide)
    output(v)
    return replace(me, step=4)


model.always("validity")(lambda run: run.outputs <= run.inputs)
model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.in_the_end("termination")(lambda run: abs(run.count(input=0) - run.count(input=1)) <= run.f or run.all_output)
