"""Randomized k-set agreement for crash faults, with k = 2 and three values.

A. Mostefaoui, H. Moumen and M. Raynal, Theoretical Computer Science 709, 2018, Figure 1. A node that decides halts, and
its DEC stands for both of its messages in all later rounds. The random draw is the adversary's here.
"""

from dataclasses import dataclass
from typing import Any

from checker import Inbox, Model, Params, broadcast, choose, next_phase, output, require, stop

VALUES = (0, 1, 2)


@dataclass(frozen=True)
class First:
    v: int


@dataclass(frozen=True)
class Second:
    v: int | None


@dataclass(frozen=True)
class Dec:
    v: int


@dataclass(frozen=True)
class Node:
    est: int  # 0 once it is sent
    step: str = "first"


model = Model(
    start=Node,
    messages=[First, Second],
    lasting=[Dec],
    inputs=VALUES,
    adversary="crash",
    knows_n=True,
    assume="n > 3f",
    parameters={"wait": "2*floor(n/3)+1", "witnesses": "floor(n/3)+1", "majority": "floor(n/2)+1"},
)


def tally(inbox: Inbox, size: int, kind: type, values: tuple[int | None, ...]) -> dict[int | None, Any]:
    first = inbox.first(size, [*map(kind, values), *map(Dec, VALUES)])
    return {v: (first[kind(v)] if v is None else first[kind(v)] | first[Dec(v)]).size for v in values}


@model.rule
def begin(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step in ("first", "decided"))
    if me.step == "decided":
        broadcast(Dec(me.est))
        return stop()  # type: ignore[no-any-return]
    broadcast(First(me.est))
    return Node(0, "second")


@model.rule
def filter_values(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "second")
    votes = tally(inbox, p.wait, First, VALUES)
    broadcast(Second(next((v for v in VALUES if votes[v] >= p.witnesses), None)))
    return Node(0, "conclude")


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "conclude")
    votes, v = tally(inbox, p.majority, Second, (*VALUES, None)), choose(VALUES)
    if votes[None] >= p.majority:
        return next_phase(Node(v))
    require(votes[v] > 0)
    if votes[None] > 0:
        return next_phase(Node(v))
    output(v)
    return next_phase(Node(v, "decided"))


model.always("2-agreement")(lambda run: len(run.outputs) <= 2)
model.always("validity")(lambda run: run.outputs <= run.inputs)
model.progress()
