"""The safe binary consensus of DBFT, which has the round's parity where others have a coin.

T. Crain, V. Gramoli, M. Larrea and M. Raynal, NCA 2018, Figure 1. Its termination needs a fair network, and is left
out.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, broadcast, choose, next_phase, output, require, sent

BITS = (0, 1)


@dataclass(frozen=True)
class Est:
    v: int


@dataclass(frozen=True)
class Aux:
    v: int


@dataclass(frozen=True)
class Node:
    est: int
    parity: int = 1
    step: str = "est"


model = Model(
    start=Node,
    messages=[Est, Aux],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"echo": "f+1", "accept": "2f+1", "wait": "n-f"},
)


def in_bin_values(values: tuple[int, ...], inbox: Inbox, p: Params) -> bool:
    return all(inbox.senders(Est(v)).size >= p.accept for v in values)


@model.handler
def echo(inbox: Inbox, p: Params) -> None:
    v = choose(BITS)
    require(not sent(Est(v)) and inbox.senders(Est(v)).size >= p.echo)
    broadcast(Est(v))


@model.rule
def send_est(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "est")
    broadcast(Est(me.est))
    return replace(me, step="aux")


@model.rule
def send_aux(me: Node, inbox: Inbox, p: Params) -> Node:
    v = choose(BITS)
    require(me.step == "aux" and in_bin_values((v,), inbox, p))
    broadcast(Aux(v))
    return replace(me, step="conclude")


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    values = choose([(0,), (1,), BITS])
    require(me.step == "conclude" and in_bin_values(values, inbox, p))
    require(inbox.senders(*map(Aux, values)).size >= p.wait)
    if values == (me.parity,):
        output(me.parity)
    return next_phase(Node(me.parity if values == BITS else values[0], 1 - me.parity))


model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.always("validity")(lambda run: run.outputs <= run.inputs)
model.progress()
