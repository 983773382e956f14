"""The steps that the reference semantics allows in a model with views, and those that it does not."""

import pytest

from checker.model.instance import Protocol
from checker.model.loader import load
from checker.reference.configuration import IllegalStep
from checker.trace.steps import Calm, CatchUp, Deliver, Fire, Lead, Lie, Tick
from view_models import rules
from view_runs import start

SIMPLEX = load("simplex")
SKIP = SIMPLEX.messages["Skip"]()
LEAVE = Fire(0, 0, "leave", ())


def world_after(*steps, model=None, network=None):
    world = start(Protocol.of(model or rules('broadcast(M("x"))'), network=network).at(3, 1))
    for step in steps:
        world.apply(step)
    return world


@pytest.mark.parametrize(
    ("steps", "problem"),
    [
        ([LEAVE], "no leader yet"),
        ([Lead(0, 0), Lead(0, 1)], "one leader"),
        ([Lead(0, 3)], "one leader"),
        ([Lead(1, 0)], "no node has reached view 1"),
        ([Lead(0, 0), CatchUp(1, 1)], "no node has reached view 1"),
        ([Lead(0, 0), LEAVE, CatchUp(1, 0)], "not behind"),
        ([Lead(0, 0), LEAVE, LEAVE], "not in phase 0"),
        ([Lead(0, 0), Calm(0)], "before the view has a leader"),
        ([Lead(0, 0), Tick(0)], "no ticks before"),
        ([Calm(0), Lead(0, 0), LEAVE], "needs a tick"),
        ([Calm(0), Lead(0, 0), Tick(0)], "only at rest"),
        ([Lead(0, 0), LEAVE, Calm(1), Lead(1, 0), Fire(1, 0, "rule_0", ({"view": None},))], "when all have entered"),
    ],
)
def test_a_step_is_impossible(steps, problem):
    world = world_after(*steps[:-1])
    with pytest.raises(IllegalStep, match=problem):
        world.apply(steps[-1])


def test_each_node_leads_one_view_of_the_rotation():
    world = world_after(Calm(0), Lead(0, 1), Tick(0), LEAVE, model=rules())
    with pytest.raises(IllegalStep, match="calm view 0 is not over"):
        world.apply(CatchUp(1, 1))
    with pytest.raises(IllegalStep, match="already led"):
        world.apply(Lead(1, 1))


def test_only_gossip_passes_a_lie_on():
    steps = Lead(0, 0), Lie(0, 2, 0, SKIP)
    assert list(world_after(*steps, model=SIMPLEX).owed(0)) == [(2, 1, SKIP)]
    assert list(world_after(*steps, model=SIMPLEX, network="plain").owed(0)) == []


def test_a_node_that_the_calm_takes_out_of_a_view_is_not_stuck_in_it():
    skips = [Fire(0, node, "skip", ()) for node in (0, 1)]
    mail = [Deliver(0, sender, node, SKIP) for sender in (0, 1) for node in (0, 1)]
    world = world_after(Lead(0, 2), *skips, *mail, Fire(0, 0, "on_skip_certificate", ()), Calm(1), model=SIMPLEX)
    assert world.stuck_in(0) == []
