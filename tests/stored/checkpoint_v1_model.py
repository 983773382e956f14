"""MAC-RBC: randomized binary consensus on the abstract MAC layer, without knowing n.

L. Tseng and C. Sardina, "Byzantine Consensus in Abstract MAC Layer", OPODIS 2023, Algorithm 2 and Condition WAIT.
Line numbers are the paper's. Try `-n 5f`, or `--set complete=false`.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import broadcast, choose, choose_subset, common_coin, next_phase, output, require, sent

BITS = (0, 1)


@dataclass(frozen=True)
class Est:
    v: int


@dataclass(frozen=True)
class Aux:
    v: int


@dataclass(frozen=True)
class Complete:
    pass


@dataclass(frozen=True)
class Node:
    est: int
    line: int = 2
    to_send: frozenset[int] = frozenset()  # what is left of line 4's snapshot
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
    assume="n >= 5f+1",
    parameters={
        "echo": "f+1",
        "accept": "2f+1",
        "x_size": "2f+1",
        "drop": "f",  # |Y| = |U| - drop
        "complete": True,  # X needs COMPLETE
        "aux": ("all", "pick"),  # values holds every AUX of a member of Y, or one picked for each
    },
)


@model.handler
def echo_est(inbox: Inbox, p: Params) -> None:
    """Lines 20-22."""
    v = choose(BITS)
    require(not sent(Est(v)) and inbox.senders(Est(v)).size >= p.echo)
    broadcast(Est(v))


def est_values(inbox: Inbox, p: Params) -> frozenset[int]:
    """Lines 23-25, which run on receipt."""
    return frozenset(v for v in BITS if inbox.senders(Est(v)).size >= p.accept)


@model.rule
def send_est(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 2."""
    require(me.line == 2)
    broadcast(Est(me.est))
    return replace(me, line=3)


@model.rule
def await_est(me: Node, inbox: Inbox, p: Params) -> Node:
    """Lines 3-4."""
    require(me.line == 3)
    snapshot = est_values(inbox, p)
    require(snapshot, "estValues is not empty")
    return replace(me, line=5, to_send=snapshot)


@model.rule
def send_aux(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 5."""
    require(me.line == 5)
    w = choose(me.to_send)
    broadcast(Aux(w))
    return replace(me, line=7 if me.to_send == {w} else 5, to_send=me.to_send - {w})


@model.rule
def send_complete(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 7."""
    require(me.line == 7)
    broadcast(Complete())
    return replace(me, line=8)


@model.rule
def condition_wait(me: Node, inbox: Inbox, p: Params) -> Node:
    """Line 8. The numbers are the clauses of Condition WAIT."""
    require(me.line == 8)
    aux = {v: inbox.senders(Aux(v)) for v in BITS}
    u = aux[0] | aux[1]  # the AUX handler's U
    y = choose_subset(u, size=u.size - p.drop)  # 4, 5
    done = inbox.senders(Complete()) if p.complete else u  # 2
    x = {v: y & aux[v] & done for v in BITS}  # 3, 6: the largest X for each value
    require(any(x[v].size >= p.x_size for v in BITS), "X has enough nodes with the same value")  # 1
    if p.aux == "pick":
        zeros = (aux[0] - aux[1]) | choose_subset(aux[0] & aux[1])
        aux = {0: zeros, 1: u - zeros}
    values = frozenset(v for v in BITS if y & aux[v])  # 7
    require(values <= est_values(inbox, p), "values is a subset of estValues")  # 8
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
