"""The cut points admit whatever the reference semantics does, on generated protocols."""

import random
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from checker.budget import Budget
from checker.engines.reals.cohorts import Cohorts
from checker.engines.reals.cuts import CutPoints
from checker.engines.reals.encoding import Question, Subject
from checker.engines.reals.rounds import trace_round
from checker.engines.smt.solver import every, number
from checker.model.instance import Protocol
from checker.reference.world import World
from checker.trace.steps import Ack, Deliver, Lie
from reals_support import MEAN, edited

pytestmark = pytest.mark.slow

UPDATES = [
    MEAN,
    "(low + 3 * high) / 4",
    "2 * low - high",
    "(me.v + low + high) / 3",
    "min(max(me.v, low), high)",
    "received.smallest(received.size // 2 + 1)",
    "low if high - low > Fraction(1, 2) else high",
]
READINGS = ["distinct=True", "distinct=False", "first=p.wait"]
GUARDS = ["received.size >= p.wait", "p.wait <= received.size <= p.wait + 1"]
VALUES = [Fraction(0), Fraction(1), Fraction(0), Fraction(1), Fraction(1, 3)]


@st.composite
def subjects(draw):
    update, reading = draw(st.sampled_from(UPDATES)), draw(st.sampled_from(READINGS))
    assume("//" not in update or reading != "distinct=False")  # an unbounded size cannot be halved
    model = edited(
        (MEAN, update),
        ("distinct=p.distinct", reading),
        ("received.size >= p.wait", draw(st.sampled_from(GUARDS))),
    )
    n = draw(st.integers(3, 7))
    chosen = {"wait": draw(st.integers(1, n)), "trim": draw(st.sampled_from([1, 0]))}
    protocol = Protocol.of(model, chosen, draw(st.sampled_from(["mac", "plain"])), faulty=draw(st.sampled_from([1, 0])))
    instance = protocol.at(n, 1)
    return Subject(protocol, instance, trace_round(protocol, instance, Budget()), Budget())


def random_run(instance, chance):
    """Two rounds. Nodes move in a random order, hear little more than they must, and some drop out."""
    world = World(instance, [chance.choice(VALUES) for _ in range(instance.correct)], {})
    kind = instance.model.messages["Value"]

    def deliver(phase, sender, receiver):
        for message in world.part(phase, sender).sent:
            if (sender, message) not in world.part(phase, receiver).inbox:
                world.apply(Deliver(phase, sender, receiver, message))

    def fire(phase, node):
        for step, _ in list(world.options(phase, node))[:1]:
            world.apply(step)

    for phase in range(2):
        nodes = [node for node in world.nodes if world.part(phase, node).states and chance.random() < 0.95]
        for node in nodes:
            fire(phase, node)
        for node in nodes:
            lie = kind(Fraction(chance.choice([-1, 0, 1, 2])))
            for liar in [*range(instance.correct, instance.n)] * chance.randrange(3):
                world.apply(Lie(phase, liar, node, lie))
            for sender in chance.sample(nodes, chance.randint(0, min(len(nodes), instance.params.wait))):
                deliver(phase, sender, node)
        for node in chance.sample(nodes, len(nodes)):
            for message in world.part(phase, node).awaited:
                for receiver in world.nodes:
                    deliver(phase, node, receiver)
                world.apply(Ack(phase, node, message))
            for sender in [node, *chance.sample(list(world.nodes), instance.correct)]:
                deliver(phase, sender, node)
                fire(phase, node)
                if world.error:
                    return world
    return world


def admits_ends(cuts, before, after):
    ends = {"low": min(before), "high": max(before), "bottom": min(after), "top": max(after)}
    return cuts.solver.is_possible(every(f"(= {name} {number(value, real=True)})" for name, value in ends.items()))


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(subjects())
def test_every_reference_run_is_a_solution(subject):
    chance = random.Random(0)
    spans = [(0, 1, None), (1, 1, None), (0, 2, None), (0, 1, "2")]
    cuts = {span: CutPoints(subject, Question("", "apart", span[1], after_acks=span[2])) for span in spans}
    mishaps = {kind: CutPoints(subject, Question("", kind)) for kind in ("raises", "stuck")}
    possible = {kind: encoding.solver.is_possible(encoding.violation()) for kind, encoding in mishaps.items()}
    for _ in range(8):
        world = random_run(subject.sizes, chance)
        assert possible["raises"] or not world.error
        assert possible["stuck"] or not subject.protocol.property_named("progress").violation(world)
        for (start, rounds, after_acks), encoding in cuts.items():
            early = world.movers.get(start, ())[: int(after_acks or 0)]
            after = [value for node, value in world.round_values(start + rounds).items() if node not in early]
            assert not after or admits_ends(encoding, world.round_values(start).values(), after)


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(subjects(), st.sampled_from([1, 2]), st.sampled_from(["0", "1/4", "1/2", "3/4", "1"]))
def test_the_search_finds_no_run_against_a_proof(subject, rounds, rate):
    """Random runs are rarely the worst. The cohorts look for those."""
    question = Question("", "apart", rounds, Fraction(rate))
    cuts, cohorts = CutPoints(subject, question), Cohorts(subject, question, [2] * (rounds + 1))
    if cohorts.solver.is_possible(cohorts.violation()):
        low, high, bottom, top = map(cohorts.solver.value, ("low", "high", "bottom", "top"))
        assert admits_ends(cuts, [low, high], [bottom, top])
