"""RS-Bosco: randomized Byzantine consensus that decides in one step if the inputs agree.

Y. J. Song and R. van Renesse, DISC 2008, Algorithm 2. After a decision some nodes still flip coins, so agreement over
many rounds rests on how many nodes hold the decided value.
"""

from dataclasses import dataclass, replace

from checker import Inbox, Model, Params, broadcast, local_coin, next_phase, output, require

BITS = (0, 1)


@dataclass(frozen=True)
class Vote:
    v: int


@dataclass(frozen=True)
class Candidate:
    v: int | None


@dataclass(frozen=True)
class Node:
    x: int
    step: int = 1


model = Model(
    start=Node,
    messages=[Vote, Candidate],
    inputs=BITS,
    knows_n=True,
    assume="n > 3f",
    parameters={"decide": "floor((n+3f)/2)+1", "nominate": "floor((n-f)/2)+1"},
)


@model.rule
def vote(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 1)
    broadcast(Vote(me.x))
    return replace(me, step=2)


@model.rule
def nominate(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 2)
    votes = inbox.first(p.n - p.f, [Vote(v) for v in BITS])
    for v in BITS:
        if votes[Vote(v)].size >= p.decide:
            output(v)
    broadcast(Candidate(next((v for v in BITS if votes[Vote(v)].size >= p.nominate), None)))
    return replace(me, step=3)


@model.rule
def conclude(me: Node, inbox: Inbox, p: Params) -> Node:
    require(me.step == 3)
    candidates = inbox.first(p.n - p.f, [Candidate(v) for v in (*BITS, None)])
    is_in_doubt = candidates[Candidate(1 - me.x)].size + candidates[Candidate(None)].size > p.f
    return next_phase(Node(local_coin() if is_in_doubt else me.x))


model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.always("validity")(lambda run: run.outputs <= run.inputs)
model.progress()
