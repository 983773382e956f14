"""The binary agreement of Honey Badger BFT: MMR with a CONF step, and a TERM message with which a node halts.

It follows src/binary_agreement of poanetwork/hbbft. A TERM counts as its sender's BVAL, AUX and CONF from then on, and
f+1 of them decide. It differs from that code in three ways. Every epoch has a real coin and a CONF step, not every
third. A TERM counts from its sender's own epoch on, not from the next. And a node goes on echoing BVAL in the epochs
that it took part in: with `--set linger=false` it falls silent as it decides, and others can get stuck in that epoch.
`--set term=false` halts without a TERM, and strands the nodes that decide later.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import broadcast, choose, common_coin, next_phase, output, require, sent, stop, stopped

BITS = (0, 1)
SETS = (frozenset({0}), frozenset({1}), frozenset(BITS))


@dataclass(frozen=True)
class Bval:
    v: int


@dataclass(frozen=True)
class Aux:
    v: int


@dataclass(frozen=True)
class Conf:
    values: frozenset[int]


@dataclass(frozen=True)
class Term:
    v: int


@dataclass(frozen=True)
class Node:
    est: int
    step: str = "bval"
    single: int | None = None  # v, if the confirmed values are {v}


model = Model(
    start=Node,
    messages=[Bval, Aux, Conf],
    lasting=[Term],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"expedite": "f+1", "term": True, "linger": True},
)


def in_bin_values(values: frozenset[int], inbox: Inbox, p: Params) -> bool:
    return all(inbox.senders(Bval(v), Term(v)).size > 2 * p.f for v in sorted(values))


def decide(v: int, p: Params) -> Node:
    output(v)
    if p.term:
        broadcast(Term(v))
    return stop()  # type: ignore[no-any-return]


@model.handler
def echo_bval(inbox: Inbox, p: Params) -> None:
    v = choose(BITS)
    require(p.linger or not stopped())
    require(not sent(Bval(v)) and inbox.senders(Bval(v), Term(v)).size > p.f)
    broadcast(Bval(v))


@model.rule
def send_bval(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "bval")
    broadcast(Bval(me.est))
    return replace(me, step="aux")


@model.rule
def send_aux(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "aux")
    v = choose(BITS)
    require(in_bin_values(frozenset({v}), inbox, p), "bin_values is not empty")
    broadcast(Aux(v))
    return replace(me, step="conf")


@model.rule
def send_conf(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "conf")
    values = choose(SETS)
    require(in_bin_values(values, inbox, p), "the values are in bin_values")
    require(inbox.senders(*map(Aux, sorted(values)), *map(Term, sorted(values))).size >= p.n - p.f, "n-f sent AUX")
    broadcast(Conf(values))
    return replace(me, step="await conf")


@model.rule
def await_conf(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "await conf")
    values = choose(SETS)
    within = [Conf(part) for part in SETS if part <= values]
    require(in_bin_values(values, inbox, p), "the values are in bin_values")
    require(inbox.senders(*within, *map(Term, sorted(values))).size >= p.n - p.f, "n-f sent CONF within them")
    return replace(me, step="coin", single=min(values) if len(values) == 1 else None)


@model.rule
def flip_coin(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "coin")
    coin = common_coin()
    if me.single == coin:
        return decide(coin, p)
    return next_phase(Node(coin if me.single is None else me.single))


@model.rule
def expedite(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(BITS)
    require(inbox.senders(Term(v)).size >= p.expedite, "f+1 nodes have decided")
    return decide(v, p)


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


@model.always("validity")
def validity(run: Run) -> bool:
    """Every decision is the input of a fault-free node."""
    return run.outputs <= run.inputs


model.progress()
model.termination()
