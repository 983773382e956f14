"""The bundled models with views: what holds, and the changes that break it."""

import pytest

import checker
from checker.budget import Budget
from checker.commands.check import check_instance
from checker.commands.prove import prove_protocol
from checker.reference.replay import replay
from checker.trace.steps import Calm, Lead
from support import edited, run_command, verdicts
from view_variants import DISAGREE, LIVELOCK

pytestmark = pytest.mark.slow

CONDITIONS = {"tendermint": 3, "pbft": 3, "hotstuff": 3, "simplex": 3, "minimmit": 5, "fab": 5, "paxos": 2}


@pytest.mark.parametrize("model", CONDITIONS)
def test_agreement_and_progress_are_proved(model):
    result = checker.prove(model, strict=True)
    assert verdicts(result) == {"agreement": "holds", "progress": "holds"}
    for finding in result.properties.values():
        assert f"every n and f with n > {CONDITIONS[model]}f" in finding.scope
        assert "any number of views; one slot with" in finding.scope
    assert [warning.split()[0] for warning in result.warnings] == ["liveness"]


@pytest.mark.parametrize("name", DISAGREE)
def test_a_broken_variant_disagrees_at_the_least_size(name):
    variant = DISAGREE[name]
    trace = prove_protocol(variant.protocol(), None, ["agreement"], Budget()).properties["agreement"].counterexample
    assert replay(trace).violation
    assert (trace.instance.n, trace.instance.f) == variant.size
    assert sum(isinstance(step, Lead) for step in trace.path.steps) == variant.views


@pytest.mark.parametrize(("model", "rough"), [("tendermint", 1), ("pbft", 2), ("simplex", 2), ("minimmit", 2)])
def test_liveness_holds(model, rough):
    finding = checker.check(model, properties="liveness", phases=rough).properties["liveness"]
    assert (finding.verdict, finding.narrowed) == ("holds", rough < 2)
    assert f"calm after up to {rough} rough view" in finding.scope


@pytest.mark.parametrize("name", LIVELOCK)
def test_a_broken_tendermint_goes_through_a_rotation_without_a_decision(name, monkeypatch):
    monkeypatch.setattr("checker.reference.shrink._MAX_WORK", 0)  # shrinking would take most of the time
    result = check_instance(LIVELOCK[name].protocol().at(4, 1), ["liveness"], Budget())
    trace = result.properties["liveness"].counterexample
    assert "each node has led a view" in replay(trace).violation.sentence
    assert any(isinstance(step, Calm) for step in trace.path.steps)


def test_minimmit_needs_5f_for_progress_alone():
    assert checker.prove("minimmit", "n > 3f", properties="agreement")
    stuck = checker.check("minimmit", 5, 1, properties="progress").properties["progress"]
    assert "split 2 against 2" in stuck.why


def test_bounds_finds_minimmits_condition(capsys, tmp_path):
    ran = run_command(capsys, "bounds", "minimmit", "--workers", "1", "--out", tmp_path)
    assert "Proved for every n and f with n >= 5f+1" in ran.out
    assert "This leaves out liveness" in ran.out


def test_tune_finds_minimmits_threshold():
    assert checker.tune("minimmit", "contradictions").best == {"contradictions": "2f+1"}


def test_an_acceptor_that_keeps_its_vote_blocks_paxos_after_a_crash():
    stubborn = edited(
        "paxos", ("    broadcast(Vote(v))", "    require(me.voted_value in (None, v))\n    broadcast(Vote(v))")
    )
    assert "crashes" in checker.check(stubborn, properties="liveness").properties["liveness"].why


def test_a_failure_of_liveness_is_found_where_the_states_are_too_many():
    """These nodes can leave a view on 2f+1 votes without adding their own."""
    hasty = edited("minimmit", ("if me.notarized is None and not sent(Nullify()):", "if False:"))
    assert checker.check(hasty, properties="liveness").verdict == "violated"
