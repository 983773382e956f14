"""Approximate agreement is impossible without knowing f."""

import json

import pytest

from checker.budget import Budget, Options
from checker.commands.knowing_f import no_rule_without_f, two_runs
from checker.engines.reals.two_scenarios import refute_every_rule
from checker.errors import ByzcheckError, Undecided
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.reference.replay import replay
from reals_support import MEAN, cvc5_answer, edited, replays_from_a_file


def runs_of(model, n, f, faulty):
    return two_runs(Protocol.of(load(model), faulty=faulty).at(n, f), Budget())


def test_no_rule_meets_both_scenarios_and_cvc5_agrees(tmp_path):
    assert no_rule_without_f(Budget(options=Options(emit_smt=tmp_path))).verdict == "holds"
    assert [cvc5_answer(file) for file in tmp_path.iterdir()] == ["unsat"]


def test_the_argument_needs_an_epsilon_below_one():
    assert not refute_every_rule(Budget(), widest="(<= epsilon 1.0)")


@pytest.mark.parametrize(
    ("model", "n", "f", "faulty", "honest_n"),
    [("mac-bac", 4, 0, 1, 2), ("mac-bac", 12, 1, 2, 6), ("dolev", 4, 0, 1, 4), ("dolev", 11, 1, 2, 11)],
)
def test_a_model_told_too_small_an_f_is_fooled(model, n, f, faulty, honest_n):
    runs = runs_of(model, n, f, faulty)
    assert runs.views_equal and any(sender in runs.impostors for _, sender, _ in runs.fooled_view.received)
    assert (runs.honest.instance.n, runs.honest.instance.faulty) == (honest_n, 0)
    assert "every step is possible" in replay(runs.honest).rejection
    assert runs.fooled.property == "validity"
    assert replays_from_a_file(runs.fooled).nodes == (runs.victim,)


def test_the_two_runs_need_no_proof_fragment():
    assert runs_of(edited((MEAN, "low + (high - low) ** 2 / 2")), 4, 0, 1).views_equal


def test_a_rule_that_leans_one_way_is_fooled_from_the_other_side():
    assert set(runs_of(edited((MEAN, "low")), 4, 0, 1).fooled.inputs) == {1}


def test_a_rule_that_ignores_everybody_stays_valid():
    with pytest.raises(Undecided, match="no node left the fault-free range"):
        runs_of(edited((MEAN, "me.v")), 4, 0, 1)


@pytest.mark.parametrize(("model", "f", "why"), [("mac-bac", 1, "too small an f"), ("mac-rbc", 0, "stays_in_range")])
def test_the_argument_is_refused_where_it_does_not_apply(model, f, why):
    with pytest.raises(ByzcheckError, match=why):
        runs_of(model, 7, f, 1)


def test_the_runs_are_reported_as_text_and_as_json():
    runs = runs_of("mac-bac", 4, 0, 1)
    assert "the same view in both" in "\n".join(runs.lines())
    data = json.loads(json.dumps(runs.to_json()))
    assert data["verdict"] == "violated" and data["runs"][0]["view"] == data["runs"][1]["view"] != []
