"""The engine against searches of the reference semantics. `VIEW_EXAMPLES=300 pytest` on this file hunts for longer."""

import itertools
import os
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from checker.budget import Budget
from checker.engines.views.engine import Views
from checker.errors import Undecided
from checker.model.instance import Protocol
from checker.model.loader import load_source
from generated import quick
from generated_views import protocol_with, view_protocols
from view_runs import every_state, random_run, violated, with_all_mail

pytestmark = pytest.mark.slow

EXAMPLES = int(os.environ.get("VIEW_EXAMPLES", "3"))
STATES = min(400 * EXAMPLES, 10_000)
ABOUT_OUTPUTS = ("agreement", "apart", "never")


def instance_of(source, n, f, adversary=None):
    return Protocol.of(load_source(source, "generated.py"), adversary=adversary).at(n, f)


def verdicts(instance, names, views=None):
    """True for a pass and False for a run. Those that are inconclusive are left out."""
    engine, found = Views(instance.protocol, instance, views, Budget()), {}
    for name in names:
        try:
            found[name] = engine.decide(instance.model.properties[name]).verdict == "holds"
        except Undecided:
            continue
    return found


def proved(instance, names, sizes=None):
    engine = Views(instance.protocol, sizes or instance, None, Budget())
    return {name for name in names if engine.proves(instance.model.properties[name])}


@quick(EXAMPLES)
@given(view_protocols())
def test_two_views_have_the_verdicts_of_the_unreduced_search(source):
    instance, names = instance_of(source, 1, 0), (*ABOUT_OUTPUTS, "progress")
    worlds = list(itertools.islice(every_state(instance, 2), STATES))
    broken, found = violated(worlds, names), verdicts(instance, names, 2)
    assert not broken & ({name for name in found if found[name]} | proved(instance, names))
    assert len(worlds) == STATES or found == {name: name not in broken for name in found}


@quick(EXAMPLES)
@given(view_protocols(), st.sampled_from([(2, 1, 4), (1, 0, 5), (2, 0, 2), (3, 1, 2)]))
def test_no_run_with_all_mail_breaks_a_proof(source, size):
    n, f, views = size
    instance = instance_of(source, n, f)
    names = proved(instance, ABOUT_OUTPUTS, f"n >= {n} and f == {f}") | proved(instance, ABOUT_OUTPUTS)
    assert not violated(itertools.islice(with_all_mail(instance, views), STATES // 3), names)


@quick(EXAMPLES)
@given(view_protocols(), st.sampled_from([(2, 1), (3, 1), (2, 0), (3, 1, "crash")]))
def test_no_random_run_breaks_a_pass(source, size):
    instance, dice = instance_of(source, *size), random.Random(0)
    runs = (random_run(instance, dice.randint(0, 2), dice) for _ in range(min(EXAMPLES, 20)))
    assert not violated(itertools.chain.from_iterable(runs), proved(instance, instance.model.properties))


def test_each_search_finds_a_known_bug():
    """Without a lock one node contradicts itself, and with a quorum of all it waits for the liar."""
    unlocked = instance_of(protocol_with(), 1, 0)
    assert violated(every_state(unlocked, 2), ["agreement"])
    assert violated(with_all_mail(instance_of(protocol_with(unlocked=5), 2, 1), 3), ["agreement"])
    waiting, dice = instance_of(protocol_with(quorum=3, may_leave=3), 2, 1), random.Random(0)
    runs = (random_run(waiting, 0, dice) for _ in range(20))
    assert violated(itertools.chain.from_iterable(runs), ["progress", "liveness"]) == {"progress", "liveness"}
