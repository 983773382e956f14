"""Mistakes that real implementations have shipped. Each is one changed line, and is caught."""

import pytest

import checker
from support import edited, verdicts

pytestmark = pytest.mark.slow


def test_a_quorum_rounded_the_wrong_way_shows_only_above_3f_plus_1():
    model = edited("bracha", ("floor((n+f)/2)+1", "ceil((n+f)/2)"))
    assert checker.check(model, 4, 1)
    assert verdicts(checker.check(model, 5, 1))["agreement"] == "violated"
    assert checker.prove(model, "n == 3f+1")
    assert checker.prove(model, properties="agreement").verdict == "violated"


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_votes_counted_as_messages_let_one_node_forge_a_quorum(engine):
    model = edited("bracha", ("inbox.senders(Ready(v)).size >= p.deliver", "inbox.count(Ready(v)) >= p.deliver"))
    assert verdicts(checker.check(model, 4, 1, engine=engine))["agreement"] == "violated"


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_a_node_that_goes_silent_once_it_has_decided_strands_the_others(engine):
    model = edited(
        "mmr", ("        output(s)\n", "        output(s); return stop()\n"), ("require, sent", "require, sent, stop")
    )
    result = checker.check(model, 4, 1, settings={"conf": True}, properties=["progress", "termination"], engine=engine)
    assert set(verdicts(result).values()) == {"violated"}
    assert "In phase 1" in result.properties["progress"].reason


def test_a_coin_revealed_too_early_lets_the_adversary_steer():
    model = edited("mmr", ("    broadcast(Bval(me.est))\n", "    common_coin(); broadcast(Bval(me.est))\n"))
    result = checker.check(model, 4, 1, settings={"conf": True})
    assert [name for name, verdict in verdicts(result).items() if verdict != "holds"] == ["binding", "termination"]
    assert result.verdict == "violated"
