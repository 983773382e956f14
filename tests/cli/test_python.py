"""The Python API as a script or a notebook uses it."""

from fractions import Fraction

import pytest

import byzcheck
import checker
import render_runs as runs
from support import ROOT, small_source

STARTER = (ROOT / "checker/cli/starter.py").read_text()


def test_both_names_offer_the_same():
    assert [getattr(byzcheck, name) for name in byzcheck.__all__] == [getattr(checker, n) for n in checker.__all__]
    assert byzcheck.__version__ == checker.__version__


@pytest.mark.slow
def test_worst_bounds_and_tune_answer(tmp_path):
    assert byzcheck.worst("mac-bac").ratio == Fraction(1, 4)
    bounds = byzcheck.bounds("dolev", 1, properties="shrink", out=tmp_path)
    assert (bool(bounds), bounds.least_n) == (True, {1: 6})
    assert byzcheck.replay(bounds.to_json()["sizes"]["1"]["5"]["traces"]["shrink"])
    assert repr(bounds).startswith("dolev: the least n is 6")


@pytest.mark.slow
def test_a_model_without_a_file_can_be_tuned():
    space = {"__name__": "__main__"}
    exec(compile(STARTER, "<cell>", "exec"), space)
    tuned = byzcheck.tune(space["model"], "quorum")
    assert (tuned.best, tuned.condition) == ({"quorum": "n-f"}, "n >= 3f+1")


def test_an_answer_that_was_cut_short_is_false_and_says_why():
    for answer in (byzcheck.worst("mac-rbc", timeout=1e-6), byzcheck.bounds("mac-rbc", timeout=1e-6)):
        assert (bool(answer), answer.to_json()["verdict"]) == (False, "inconclusive")
        assert "time limit" in repr(answer)
    with pytest.raises(TypeError, match="Did you mean 'settings'"):
        byzcheck.worst("mac-rbc", setings={})


def test_a_cell_can_be_run_again_but_a_rule_may_not_stand_twice_in_one():
    rule = "@model.rule\ndef go(me, inbox, p):\n    return me\nmodel.progress()\n"
    space = {"__name__": "__main__"}
    for at, cell in enumerate([small_source(""), rule, "\n" + rule]):
        exec(compile(cell, f"<cell {at}>", "exec"), space)
    assert space["model"]._rules["go"].function is space["go"]
    with pytest.raises(byzcheck.ByzcheckError, match="two rules named go"):
        exec(compile(rule * 2, "<cell 3>", "exec"), space)


def test_a_result_draws_itself_and_text_stays_text():
    finding = checker.finding.Finding("violated", runs.HOSTILE, runs.HOSTILE, counterexample=runs.hostile_runs()[0])
    drawn = byzcheck.Result(runs.HOSTILE, {runs.HOSTILE: finding})._repr_html_()
    assert (drawn.count("<iframe"), drawn.count("<img"), drawn.count("<script")) == (1, 0, 0)


def test_replay_tries_other_settings():
    trace = runs.GALLERY_FOLDER / "mac-rbc-v-eq-u-n6-f1-x_size-2f.json"
    assert "<iframe" in byzcheck.replay(trace)._repr_html_()
    assert not byzcheck.replay(trace, settings={"x_size": "2t+1"})
