"""A violation opens with its cause, which is worked out from the run."""

import re
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

import checker
import render_runs as runs
from checker.explain.causes.choice import cause_of
from checker.explain.why import why
from checker.model.loader import load_source
from checker.render.story import story_lines, story_text
from checker.trace.format import loads, read
from checker.trace.steps import Fire, Lie
from generated import models, quick
from support import edited_source, run_command


def gallery(name):
    return read(runs.GALLERY_FOLDER / f"{name}.json")


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("mac-rbc-progress-n10-f2", ["The Aux values split 4 against 4", "5 senders (x_size = 2f+1)"]),
        ("mac-rbc-progress-n4-f1", ["may count only 2 of the 3 senders"]),
        ("mac-rbc-optimal-progress-n3-f1", ["The Est values split 1 against 1"]),
        ("bracha-totality-n3-f1", ["only Ready(0) from nodes 0, 1", "node 2 sends it only to node 1"]),
        ("mmr-termination-n4-f1", ["holds node 2 back", "steered to the value that the coin did not show"]),
        ("mmr-binding-n4-f1", ["holds node 2 back", "single = 0 on Aux(0)", "single = 1 on Aux(1)"]),
        ("mac-rbc-termination-n6-f1-coin-known", ["knows the coin in advance"]),
        ("bracha-agreement-n5-f1-echo_quorum-ceil-n+f-2", ["begins in send_ready", "share only faulty node 4"]),
        ("mac-rbc-agreement-n6-f1-x_size-2f", ["(x_size = 2f) have no node in common"]),
        ("mac-rbc-v-eq-u-n6-f1-complete-false", ["3 senders (x_size = 2f+1) share only faulty node 5"]),
        ("mac-rbc-v-eq-u-n6-f1-plain", ["share nodes 0, 1, 2, which sent both"]),
        ("mac-rbc-validity-n6-f1-echo-f", ["from faulty node 5 alone", "(echo = f)"]),
        ("ben-or-agreement-n5-f1", ["does not bind the others to 0", "its own coin shows 1"]),
        ("mac-bac-validity-n7-f1-distinct-false", ["counts 5 values from node 6 alone"]),
        ("dolev-shrink-n5-f1", ["faulty node 4 sends -1 to node 0 and 2 to node 1"]),
    ],
)
def test_the_cause_names_what_matters(name, phrases):
    cause = why(gallery(name))
    assert [phrase for phrase in phrases if phrase not in cause] == [], cause


@pytest.mark.parametrize("file", runs.GALLERY, ids=lambda file: file.stem)
def test_every_story_opens_with_a_short_cause_and_few_steps(file):
    timeline = runs.timeline_of(read(file))
    text = "\n".join(line.text for line in story_lines(timeline))
    views = cause_of(timeline).apart  # each has a sentence of its own
    assert 1 < len(cause_of(timeline).sentences) <= 3 + views
    assert text.index("Why:") < text.index("Found:")
    assert len(re.findall(r"^ *\d+ [\d|<=]", text, re.MULTILINE)) <= max(20, 12 * views)


def test_the_words_are_the_models_own():
    renamed = load_source(edited_source("mac-rbc").replace("Aux", "Ballot").replace("condition_wait", "tally"), "m.py")
    text = (runs.GALLERY_FOLDER / "mac-rbc-progress-n5-f1.json").read_text()
    cause = why(loads(text.replace("Aux", "Ballot").encode(), renamed))
    assert cause.startswith("The Ballot values split 2 against 2")
    assert cause.endswith("wait for ever in tally.")


def test_two_decisions_come_with_their_quorums():
    assert why(runs.split_vote()) == (
        "Node 0 output 0 on Vote(0) from nodes 0, 1 and faulty node 4, and node 1 output 1 on Vote(1) from nodes 2, 3 "
        "and faulty node 4. These quorums of 3 senders (quorum = 2f+1) share only faulty node 4, which sent both."
    )


def test_a_weighted_count_is_not_passed_off_as_senders():
    assert "needs 2 * Vote(0) to reach 5" in why(runs.stuck_vote("require(2 * a.size > 3 * p.f + 1)"))


def test_a_loop_that_needs_no_steering_is_not_blamed_on_the_coin():
    cause = why(runs.coin_branches("termination"))
    assert (cause.startswith("Node 0 enters phase 1 with v=1 and no output"), "steered" in cause) == (True, False)


def test_a_field_that_follows_the_coin_is_not_said_to_be_steered():
    assert why(runs.coin_branches("binding")).endswith("So result is not fixed before the coin is called.")


def test_an_exception_is_told_with_the_rule_that_raises():
    assert why(runs.crashing_vote()) == "Node 1 runs decide: raises an exception."


def test_a_message_that_fault_free_nodes_send_too_is_no_lie():
    lies = [event for event in runs.timeline_of(gallery("mmr-termination-n4-f1")).events if isinstance(event.step, Lie)]
    assert {event.is_harmless for event in lies if event.message.startswith("Bval")} == {True}
    assert [event.message for event in lies if event.contradicts] == ["Aux(1)"]


def test_the_run_that_attains_a_bound_is_no_violation():
    headline = story_lines(runs.timeline_of(gallery("mac-bac-shrink-n9-f1-rate-297-400")), width=200)[0]
    assert headline == (
        "mac-bac can leave 3/4 of the range, so its bound of 3/4 is tight (n=9, f=1, mac network)",
        "bold",
    )
    assert story_lines(runs.timeline_of(gallery("mac-bac-shrink-n6-f1-wait-4f")))[0].text.startswith("mac-bac violates")
    styles = [
        story_lines(runs.timeline_of(gallery(name)))[0].style
        for name in ("mac-rbc-progress-n5-f1", "mmr-binding-n4-f1")
    ]
    assert styles == ["bold", "bold red"]


def test_folded_rules_can_be_unfolded():
    trace = gallery("mac-rbc-progress-n10-f2")
    rules = {step.rule for step in trace.path.steps if isinstance(step, Fire)}
    assert {rule for rule in rules if f"{rule}:" in story_text(trace)} == {"send_aux"}
    assert all(f"{rule}:" in story_text(trace, rules=True) for rule in rules)


@pytest.mark.slow
def test_check_gives_the_cause_and_names_a_crash(capsys, tmp_path):
    words = ["check", "ben-or", "--adversary", "crash", "--set", "wait=n", "-p", "progress", "--out", tmp_path]
    assert run_command(capsys, *words).out.splitlines()[1].split()[0] == "Why:"
    assert "crashes before sending it" in run_command(capsys, *words, "--json").json["properties"]["progress"]["why"]


@pytest.mark.slow
def test_a_failure_to_explain_does_not_hide_the_violation(monkeypatch):
    monkeypatch.setattr("checker.explain.why.cause_of", lambda _: 1 / 0)
    found = checker.check("bracha", 3, 1, properties="totality").properties["totality"]
    assert (found.verdict, "could not work that out" in found.why) == ("violated", True)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:generated")
@quick(12)
@given(st.booleans().flatmap(models), st.sampled_from(["byzantine", "crash"]))
def test_generated_protocols_get_a_cause(model, adversary):
    with mock.patch("checker.engines.search.engine._LAST_RESORT_STATES", 100):  # it takes minutes, and adds few runs
        result = checker.check(model, 3, 1, engine="explicit", phases=2, faulty=1, adversary=adversary)
    for found in result.properties.values():
        if found.counterexample and any(isinstance(s, Fire) for run in found.counterexample.path.runs() for s in run):
            assert found.why.endswith(".")
            assert "could not work" not in found.why
