"""Mostefaoui, Moumen and Raynal's binary consensus with a common coin.

A. Mostefaoui, H. Moumen and M. Raynal, "Signature-free asynchronous Byzantine consensus with t < n/3 and O(n^2)
messages", PODC 2014. It need not terminate if the adversary learns the coin from the first node that asks for it, as
E. MacBrough reported to the HoneyBadgerBFT project (amiller/HoneyBadgerBFT, issue 59). `--set conf=true` adds that fix.
The rules follow honeybadgerbft/core/binaryagreement.py of initc3/HoneyBadgerBFT-Python, except that a sender counts
once however many values it sends, CONF carries the values that ended the wait, and no node halts.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import broadcast, choose, common_coin, next_phase, output, require, sent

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
class Node:
    est: int
    step: str = "bval"
    values: frozenset[int] | None = None

    @property
    def single(self) -> int | None:
        """v, if values = {v}."""
        return min(self.values) if self.values and len(self.values) == 1 else None


model = Model(
    start=Node,
    messages=[Bval, Aux, Conf],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"echo": "f+1", "accept": "2f+1", "wait": "n-f", "conf": False},
)


@model.handler
def echo_bval(inbox: Inbox, p: Params) -> None:
    """BV-broadcast."""
    v = choose(BITS)
    require(not sent(Bval(v)) and inbox.senders(Bval(v)).size >= p.echo)
    broadcast(Bval(v))


def in_bin_values(values: frozenset[int], inbox: Inbox, p: Params) -> bool:
    return all(inbox.senders(Bval(v)).size >= p.accept for v in sorted(values))


@model.rule
def send_bval(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "bval")
    broadcast(Bval(me.est))
    return replace(me, step="aux")


@model.rule
def send_aux(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "aux")
    w = choose(BITS)
    require(in_bin_values(frozenset({w}), inbox, p), "bin_values is not empty")
    broadcast(Aux(w))
    return replace(me, step="await aux")


@model.rule
def await_aux(me: Node, inbox: Inbox, p: Params) -> Node:
    """Wait for n-f nodes' AUX values that all lie in bin_values."""
    require(me.step == "await aux")
    values = choose(SETS)
    require(in_bin_values(values, inbox, p), "the values are in bin_values")
    require(inbox.senders(*(Aux(v) for v in sorted(values))).size >= p.wait, "enough nodes sent AUX for them")
    require(all(inbox.senders(Aux(v)) for v in sorted(values)), "each value was sent")
    if p.conf:
        broadcast(Conf(values))
        return replace(me, step="await conf")
    return replace(me, step="coin", values=values)


@model.rule
def await_conf(me: Node, inbox: Inbox, p: Params) -> Node:
    """Wait for n-f nodes' CONF sets that all lie in bin_values, and take their union."""
    require(me.step == "await conf")
    values = choose(SETS)
    within = [Conf(part) for part in SETS if part <= values]
    require(in_bin_values(values, inbox, p), "the values are in bin_values")
    require(inbox.senders(*within).size >= p.wait, "enough nodes sent CONF within them")
    require(all(inbox.senders(*(conf for conf in within if v in conf.values)) for v in values), "each value was sent")
    return replace(me, step="coin", values=values)


@model.rule
def flip_coin(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "coin")
    s = common_coin()
    if me.single == s:
        output(s)
    return next_phase(Node(est=s if me.single is None else me.single))


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


@model.always("validity")
def validity(run: Run) -> bool:
    """Every decision is the input of a fault-free node."""
    return run.outputs <= run.inputs


model.progress()
model.binding("single")
model.termination()
model.sometimes("a decision")(lambda run: bool(run.outputs))
