"""Binary agreement from binding crusader agreement and a common coin.

I. Abraham, N. Ben-David and S. Yandamuri, "Efficient and adaptively secure asynchronous binary agreement via binding
crusader agreement", PODC 2022. It follows the simpler form in their posts "Asynchronous Agreement", parts 4 and 5, on
Decentralized Thoughts, without the gadget that lets nodes halt. `--set binding=false` gives plain crusader agreement,
on which the agreement need not terminate.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, Run
from checker import broadcast, choose, common_coin, next_phase, output, require, sent

BITS = (0, 1)
BOT = None  # "the inputs differ"


@dataclass(frozen=True)
class Echo:
    level: int
    v: int | None


@dataclass(frozen=True)
class Node:
    v: int
    step: str = "begin"
    result: int | None = BOT


model = Model(start=Node, messages=[Echo], inputs=BITS, knows_n=True, assume="n > 3f", parameters={"binding": True})


def has_quorum(inbox: Inbox, p: Params, level: int, *values: int | None) -> bool:
    return bool(inbox.senders(*(Echo(level, v) for v in values)).size >= p.n - p.f)


def has_sent(level: int) -> bool:
    return any(sent(Echo(level, v)) for v in (*BITS, BOT))


@model.rule
def begin(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "begin")
    broadcast(Echo(1, me.v))
    return replace(me, step="wait")


@model.handler
def amplify(inbox: Inbox, p: Params) -> None:
    v = choose(BITS)
    require(not sent(Echo(1, v)) and inbox.senders(Echo(1, v)).size > p.f)
    broadcast(Echo(1, v))


@model.handler
def echo2(inbox: Inbox, p: Params) -> None:
    v = choose(BITS)
    require(not has_sent(2) and has_quorum(inbox, p, 1, v))
    broadcast(Echo(2, v))


@model.handler
def echo_bot(inbox: Inbox, p: Params) -> None:
    require(p.binding and not sent(Echo(2, BOT)) and all(has_quorum(inbox, p, 1, v) for v in BITS))
    broadcast(Echo(2, BOT))
    broadcast(Echo(3, BOT))


@model.handler
def echo3(inbox: Inbox, p: Params) -> None:
    v = choose(BITS)
    require(p.binding and not has_sent(3) and has_quorum(inbox, p, 2, v) and has_quorum(inbox, p, 1, v))
    broadcast(Echo(3, v))


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "wait")
    if p.binding:
        require(has_quorum(inbox, p, 3, *BITS, BOT), "n-f nodes sent a third echo")
        result = next((v for v in BITS if has_quorum(inbox, p, 3, v)), BOT)
        require(result is not BOT or sent(Echo(2, BOT)), "they agree, or both values have a quorum")
    elif (result := choose((*BITS, BOT))) is BOT:
        require(all(has_quorum(inbox, p, 1, v) for v in BITS), "both values have a quorum")
    else:
        require(has_quorum(inbox, p, 2, result) and has_quorum(inbox, p, 1, result), "a value has two quorums")
    return replace(me, step="coin", result=result)


@model.rule
def flip(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == "coin")
    coin = common_coin()
    if me.result == coin:
        output(coin)
    return next_phase(Node(coin if me.result is None else me.result))


@model.always("weak-agreement")
def weak_agreement(run: Run) -> bool:
    """Within a phase, the results that are bits are equal."""
    return len(run.seen("result")) <= 1


@model.always("agreement")
def agreement(run: Run) -> bool:
    """All decisions are equal."""
    return len(run.outputs) <= 1


@model.always("validity")
def validity(run: Run) -> bool:
    """Every decision is the input of a fault-free node."""
    return run.outputs <= run.inputs


model.progress()
model.binding("result")
model.termination()
