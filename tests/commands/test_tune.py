import pytest

import checker
from sweep_support import ask, edited, say, trace_facts

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_mac_bac_can_wait_for_4f_plus_1_and_no_fewer(capsys):
    status, answer = ask(capsys, "tune", "mac-bac", "--over", "wait")
    assert (status, answer["best"], answer["condition"], answer["also"]) == (0, {"wait": "4f+1"}, "n >= 5f+1", [])
    lower, fewer = answer["weaker"]
    assert (lower["choice"], trace_facts(lower["traces"]["shrink"])) == ({"wait": "4f"}, ("shrink", 6, 1))
    assert (fewer["condition"], trace_facts(fewer["traces"]["progress"])) == ("n >= 5f", ("progress", 5, 1))
    assert checker.replay(lower["traces"]["shrink"])


def test_fewer_properties_allow_a_lower_threshold(capsys):
    model = edited("mac-bac", '"wait": "4f+2"', '"wait": "2f+2"')
    _, answer = ask(capsys, "tune", model, "--over", "wait", "-p", "validity", "-p", "progress")
    assert (answer["best"], answer["condition"]) == ({"wait": "2f+1"}, "n >= 3f+1")


def test_a_broken_threshold_is_mended_and_ties_are_listed(capsys):
    status, answer = ask(capsys, "tune", "srikanth-toueg", "--over", "accept", "--set", "accept=f+1")
    assert (status, answer["best"], answer["condition"]) == (0, {"accept": "2f+1"}, "n >= 3f+1")
    assert answer["also"] == [{"accept": "n-f"}]


def test_a_choice_cannot_win_by_letting_nothing_happen(capsys):
    # Validity is proved for every n, but with n < 2f+1 no node ever finishes a round.
    _, answer = ask(capsys, "tune", "mac-bac", "--over", "wait", "--set", "wait=2f+1", "-p", "validity")
    assert (answer["best"], answer["condition"]) == ({"wait": "2f+1"}, "n >= 2f+1")
    assert answer["weaker"][-1]["verdict"] != "violated"


def test_without_a_proved_choice_there_is_no_best(capsys):
    status, answer = ask(capsys, "tune", "mac-bac", "--over", "trim", "--set", "distinct=false", "-p", "validity")
    assert (status, answer["best"], answer["condition"]) == (3, None, None)
    assert "proves no choice" in answer["reason"]


def test_a_search_that_runs_out_of_time_says_how_far_it_got(capsys):
    status, text = say(capsys, "tune", "mac-bac", "--over", "wait", "--over", "trim", "--timeout", "0.3")
    assert status == 3
    assert " of 216 choices" in text
    assert "Tried 216" not in text
    assert "the best is" not in text


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["--over", "wiat"], "Did you mean 'wait'"),
        (["--over", "distinct"], "it is a switch"),
        (["--over", "rate"], "part of a property"),
        (["--over", "wait", "--set", "wait=100000f"], "too large"),
        (["--over", "wait", "--over", "trim", "--set", "wait=50f+20"], "tune fewer names"),
    ],
)
def test_what_is_no_threshold_to_search_is_refused(capsys, words, complaint):
    status, answer = ask(capsys, "tune", "mac-bac", *words)
    assert status == 2
    assert complaint in answer["error"]
