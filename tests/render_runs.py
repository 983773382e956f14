"""Small models and scripted runs for the tests of the renderers."""

from fractions import Fraction
from pathlib import Path as FilePath

from checker.explain.timeline import Timeline
from checker.model.instance import Protocol
from checker.model.loader import load, load_source
from checker.model.values import ordered
from checker.reference.replay import replay
from checker.reference.world import World
from checker.trace.steps import EXCEPTION, Ack, Coin, Deliver, Fire, Lie, Loop, Path, Trace

GALLERY_FOLDER = FilePath(__file__).parent.parent / "counterexamples"
GALLERY = sorted(GALLERY_FOLDER.glob("*.json"))

# HTML, a script's end, rich markup, terminal escapes, a bidi override, Mermaid, DOT and a template's placeholder.
HOSTILE = (
    '</script><img src=x onerror=alert(1)><!-- [bold red]\x1b[2J\u202e\nend; %%{init}%% #35; "]; x -> y \\N $title'
)
HOSTILE_SHOWN = HOSTILE.replace("\x1b", "\\x1b").replace("\u202e", "\\u202e").replace("\n", "\\n")

HEAD = """
from dataclasses import dataclass, replace
from checker import *

@dataclass(frozen=True)
class Vote:
    v: object

@dataclass(frozen=True)
class Node:
    v: object
    voted: bool = False
    result: object = None
"""

VOTING = """
VALUES = {values!r}
model = Model(start=Node, messages=[Vote], inputs=VALUES, parameters=dict(quorum="2f+1"))

@model.rule
def vote(me, inbox, p):
    require(not me.voted)
    broadcast(Vote(me.v))
    return replace(me, voted=True)

def decide(me, inbox, p):
    require(me.voted)
    a, b = (inbox.senders(Vote(v)) for v in VALUES)
    {guard}
    output(VALUES[0] if a.size > b.size else VALUES[1])
    return stop()

decide.__name__ = {name!r}
model.rule(decide)
model.progress({progress!r})
model.always("agreement")(lambda run: len(run.outputs) <= 1)
"""

FLIPPING = """
model = Model(start=Node, messages=[Vote], inputs=(0, 1))

@model.rule
def flip(me, inbox, p):
    require(me.result is None)
    return replace(me, result=common_coin())

@model.rule
def leave(me, inbox, p):
    require(me.result is not None)
    return next_phase(Node(1 - me.v))

model.termination()
model.binding("result")
"""

LASTING = """
model = Model(start=Node, messages=[], lasting=[Vote], inputs=(0, 1))

@model.rule
def vote(me, inbox, p):
    require(not me.voted)
    broadcast(Vote(me.v))
    return replace(me, voted=True)

@model.rule
def leave(me, inbox, p):
    require(me.voted and me.result is None)
    return next_phase(replace(me, result=me.v))

@model.rule
def decide(me, inbox, p):
    require(me.result is not None and inbox.senders(Vote(me.v)))
    output(me.v)
    return stop()

model.always("silence")(lambda run: not run.outputs)
"""


def voting_source(
    guard="require(a.size >= p.quorum or b.size >= p.quorum)", values=(0, 1), name="decide", progress="progress"
):
    return HEAD + VOTING.format(guard=guard, values=values, name=name, progress=progress)


def timeline_of(trace):
    result = replay(trace)
    assert result.violation, result.rejection
    return Timeline(trace, result.violation)


class Script:
    """Builds a trace by taking its steps in a world."""

    def __init__(self, model, n, f, inputs, **settings):
        self.world = World(Protocol.of(model, settings).at(n, f), inputs, {})
        self.steps = []

    def take(self, *steps):
        for step in steps:
            self.world.apply(step)
            self.steps.append(step)

    def everyone(self, rule, phase=0, *choices):
        self.take(*(Fire(phase, node, rule, choices) for node in self.world.nodes))

    def deliver_all(self, phase=0):
        self.take(*(Deliver(phase, *flight) for flight in ordered(self.world.in_flight(phase))))
        for node in self.world.nodes:
            part = self.world.part(phase, node)
            self.take(*(Ack(phase, node, message) for message in ordered(part.sent - part.acked)))

    def trace(self, claim):
        return Trace(self.world.instance, claim, self.world.inputs, {}, Path(tuple(self.steps)))


def voted(source, inputs):
    script = Script(load_source(source, "voting.py"), len(inputs) + 1, 1, inputs)
    script.everyone("vote")
    script.deliver_all()
    return script


def stuck_vote(guard="require(a.size >= p.quorum or b.size >= p.quorum)", inputs=(0, 0, 1)):
    return voted(voting_source(guard), inputs).trace("progress")


def split_vote(values=(0, 1), name="decide"):
    """Two votes each way. The faulty node tips node 0 one way, and node 1 the other."""
    script = voted(voting_source(values=values, name=name), sorted(values * 2))
    vote = script.world.instance.model.messages["Vote"]
    script.take(Lie(0, 4, 0, vote(values[0])), Lie(0, 4, 1, vote(values[1])), Fire(0, 0, name), Fire(0, 1, name))
    return script.trace("agreement")


def hostile_runs():
    """The hostile text as a value and a rule's name; then also as a property's name and a condition's label."""
    values = (HOSTILE, "b")
    source = voting_source(f"require(a.size + b.size > 3, {HOSTILE!r})", values, HOSTILE, HOSTILE)
    return [split_vote(values, HOSTILE), voted(source, (HOSTILE, "b", "b")).trace(HOSTILE)]


def crashing_vote():
    script = voted(voting_source("1 // (a.size - 2)"), (0, 0, 1))
    script.take(Fire(0, 1, "decide"))
    return script.trace(EXCEPTION)


def coin_branches(claim):
    """Two nodes that swap their values for ever, whatever the coin shows."""
    instance = Protocol.of(load_source(HEAD + FLIPPING, "flipping.py")).at(2, 0)
    phase = tuple(Fire(0, node, rule) for rule in ("flip", "leave") for node in (0, 1))
    branches = tuple(Path((Coin(0, value), *phase)) for value in (0, 1))
    return Trace(instance, claim, (0, 1), {}, Path((Loop(0),) if claim == "termination" else (), branches))


def many_rounds(n, rounds):
    """MAC-BAC counting repeats. In the last round, the faulty node drags node 0 out of range."""
    inputs = [Fraction(node % 2) for node in range(n - 1)]
    script = Script(load("mac-bac"), n, 1, inputs, distinct=False, epsilon="1/1000000")
    for phase in range(rounds):
        script.everyone("send_value", phase)
        script.deliver_all(phase)
        if phase == rounds - 1:
            script.take(*[Lie(phase, n - 1, 0, script.world.instance.model.messages["Value"](Fraction(2)))] * 2)
        script.everyone("update", phase)
    return script.trace("validity")


def lasting_vote():
    """A node hears its own lasting vote in phase 0, and outputs on it in phase 1."""
    script = Script(load_source(HEAD + LASTING, "lasting.py"), 1, 0, (0,))
    script.everyone("vote")
    script.deliver_all()
    script.everyone("leave")
    script.everyone("decide", 1)
    return script.trace("silence")
