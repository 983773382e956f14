"""One round of voting: output a value once a quorum has voted for it.

Try `--set quorum=2f+1` with five nodes, and replay the trace.
"""

from dataclasses import dataclass, replace

from byzcheck import Inbox, Model, Params, Run, broadcast, choose, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class Vote:
    value: int


@dataclass(frozen=True)
class Node:
    value: int
    step: str = "vote"


model = Model(
    start=Node,
    messages=[Vote],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"quorum": "n-f"},
)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "vote")
    broadcast(Vote(me.value))
    return replace(me, step="count")


@model.rule
def count(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "count")
    value = choose(BITS)
    require(inbox.senders(Vote(value)).size >= p.quorum, "a quorum has voted for one value")
    output(value)
    return replace(me, step="done")


@model.always("agreement")
def agreement(run: Run) -> bool:
    """No two nodes output different values."""
    return len(run.outputs) <= 1


@model.in_the_end("unanimity")
def unanimity(run: Run) -> bool:
    """If all inputs are equal, every node outputs that value."""
    return len(run.inputs) > 1 or (run.all_output and run.outputs == run.inputs)
