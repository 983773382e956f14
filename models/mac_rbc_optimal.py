"""MAC-RBC with two changes that make n >= 3f+1 enough, still without knowing n. It is not in the paper.

It starts from Algorithm 2 of L. Tseng and C. Sardina, "Byzantine Consensus in Abstract MAC Layer", OPODIS 2023.
1. A node sends AUX for every value that ever enters estValues, even after it has left the phase, and after that ACK
   a COMPLETE for the value. X needs the COMPLETE for its value.
2. |Y| >= |U| - f replaces equality.
Try `-n 3f`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import acked, broadcast, choose, choose_subset, common_coin, next_phase, output, require, sent

BITS = (0, 1)


@dataclass(frozen=True)
class Est:
    v: int


@dataclass(frozen=True)
class Aux:
    v: int


@dataclass(frozen=True)
class Complete:
    v: int


@dataclass(frozen=True)
class Node:
    est: int
    line: int = 2
    values: frozenset[int] | None = None

    @property
    def single(self) -> int | None:
        """v, if values = {v}."""
        return min(self.values) if self.values and len(self.values) == 1 else None


model = Model(
    start=Node,
    messages=[Est, Aux, Complete],
    inputs=BITS,
    network="mac",
    assume="n >= 3f+1",
    parameters={"echo": "f+1", "accept": "2f+1", "x_size": "2f+1", "drop": "f"},
)


@model.handler
def echo_est(inbox: Inbox, p: Params) -> None:
    """Lines 20-22."""
    v = choose(BITS)
    require(not sent(Est(v)) and inbox.senders(Est(v)).size >= p.echo)
    broadcast(Est(v))


def is_accepted(v: int, inbox: Inbox, p: Params) -> bool:
    """Lines 23-25, which run on receipt: v is in estValues."""
    return bool(inbox.senders(Est(v)).size >= p.accept)


@model.handler
def send_aux(inbox: Inbox, p: Params) -> None:
    """Lines 3-5, for every value."""
    w = choose(BITS)
    require(not sent(Aux(w)) and is_accepted(w, inbox, p))
    broadcast(Aux(w))


@model.handler
def send_complete(inbox: Inbox, p: Params) -> None:
    """Line 7, for every value."""
    w = choose(BITS)
    require(acked(Aux(w)) and not sent(Complete(w)))
    broadcast(Complete(w))


@model.rule
def send_est(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 2."""
    require(me.line == 2)
    broadcast(Est(me.est))
    return replace(me, line=8)


@model.rule
def condition_wait(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 8. The numbers are the clauses of Condition WAIT."""
    require(me.line == 8)
    aux = {v: inbox.senders(Aux(v)) for v in BITS}
    u = aux[0] | aux[1]
    y = choose_subset(u)  # 5
    require(y.size >= u.size - p.drop, "Y leaves out few enough of U")  # 4
    x = {v: y & aux[v] & inbox.senders(Complete(v)) for v in BITS}  # 2, 3, 6
    require(any(x[v].size >= p.x_size for v in BITS), "X has enough nodes with the same value")  # 1
    values = frozenset(v for v in BITS if y & aux[v])  # 7
    require(all(is_accepted(v, inbox, p) for v in values), "values is a subset of estValues")  # 8
    return replace(me, line=9, values=values)


@model.rule
def flip_coin(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 9-18."""
    require(me.line == 9)
    c = common_coin()
    if me.single == c:
        output(c)
    return next_phase(Node(est=c if me.single is None else me.single))


@model.always("v=u")
def singletons_agree(run: Run) -> bool:
    """No two nodes of a phase have different singleton values."""
    return len(run.seen("single")) <= 1


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All outputs are equal."""
    return len(run.outputs) <= 1


@model.always("validity")
def validity(run: Run) -> bool:
    """Every output is the input of a fault-free node."""
    return run.outputs <= run.inputs


@model.always("unanimity")
def unanimity(run: Run) -> bool:
    """Equal estimates stay equal."""
    return len(run.before("est")) > 1 or run.after("est") <= run.before("est")


model.progress()
model.binding("single")
model.termination()
model.sometimes("an output")(lambda run: bool(run.outputs))
