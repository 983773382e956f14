"""Causes of runs with crashes, optional rules, lasting messages, counted outputs and local coins."""

import pytest

import checker
import render_runs as runs
from checker.model.loader import load_source
from checker.render.page import page
from checker.render.stepper import Stepper
from checker.render.story import story_text
from checker.render.svg import svg

pytestmark = pytest.mark.slow

OPTIONAL = """
model = Model(start=Node, messages=[Vote], inputs=(0, 1), knows_n=True, parameters={"slow_path": True})

@model.rule
def vote(me, inbox, p):
    require(not me.voted)
    broadcast(Vote(me.v))
    return replace(me, voted=True)

@model.rule(optional=True)
def hurry(me, inbox, p):
    require(me.voted and inbox.senders(Vote(me.v)).size >= p.n)
    output(me.v)
    return stop()

@model.rule(optional=True)
def give_up(me, inbox, p):
    require(me.voted)
    return stop()

@model.rule
def decide(me, inbox, p):
    require(me.voted and p.slow_path)
    v = choose((0, 1))
    require(inbox.senders(Vote(v)).size >= p.n - p.f)
    output(v)
    return stop()

model.progress()
model.always("few")(lambda run: run.count(output=1) <= run.f)
model.in_the_end("none-or-many")(lambda run: not 0 < run.count(output=1) <= run.f)
"""


def violation(model, name, n, **options):
    found = checker.check(model, n, 1, properties=name, **options).properties[name]
    assert found.verdict == "violated"
    return found


@pytest.fixture(scope="module")
def optional():
    return load_source(runs.HEAD + OPTIONAL, "optional.py")


def test_no_node_waits_for_an_optional_rule(optional):
    trace = violation(optional, "progress", 4).counterexample
    story = " ".join(story_text(trace).split())
    assert "wait for ever in decide" in story
    assert "could run give_up, but an optional rule need not fire" in story
    assert "no rule must fire" in story
    assert "hurry" not in story + page(runs.timeline_of(trace))


def test_a_node_with_only_optional_rules_is_not_said_to_have_none(optional):
    found = violation(optional, "progress", 4, settings={"slow_path": False})
    assert "has no rule left that must fire" in found.why


def test_too_many_outputs_are_counted(optional):
    assert violation(optional, "few", 4).why.startswith("2 nodes output 1. Last of all, node")


def test_too_few_outputs_are_put_down_to_the_nodes_that_have_none(optional):
    why = violation(optional, "none-or-many", 4).why
    assert "for ever in decide" in why or "without an output" in why


def test_a_node_that_stops_without_an_output_is_shown_the_count_that_it_missed():
    why = violation("bosco", "one-step", 7).why
    assert "stops in fall_back without an output. In tally it has" in why
    assert "short of 6 senders (decide = " in why
    assert why.endswith("from faulty node 6.")


def test_senders_of_both_values_are_no_split():
    found = violation("bv-broadcast", "uniformity", 3)
    assert "split" not in found.why
    assert "Faulty node 2 sends it only to" in found.why
    assert "STUCK in send" not in svg(runs.timeline_of(found.counterexample))


@pytest.mark.parametrize("switch", ["term", "linger"])
def test_a_node_that_halts_is_named_as_the_missing_sender(switch):
    why = violation("hbbft-aba", "progress", 4, settings={switch: False}).why
    assert "has only Bval(" in why
    assert "stopped" in why


def test_the_stepper_keeps_a_lasting_message_in_later_inboxes():
    screen = [line.text for line in Stepper(runs.timeline_of(runs.lasting_vote()), full=False, width=80).answer("end")]
    assert "      inbox: Vote(0) from 0" in screen


def test_a_loop_with_local_coins_names_the_threshold_and_folds_its_continuations():
    found = violation("ben-or-crash", "termination", 4, settings={"decide": "n"})
    assert "short of 4 senders (decide = n)" in found.why
    assert "sees each local coin as it lands" in found.why
    trace = found.counterexample
    short, whole = story_text(trace), story_text(trace, rules=True)
    assert "Folded: " in short
    assert short.count("Continuation") < whole.count("Continuation") / 2
    assert all("Folded: " in render(runs.timeline_of(trace)) for render in (page, svg))


def test_a_crash_beside_f_faulty_nodes_is_outside_what_the_model_claims():
    timeline = runs.timeline_of(violation("bracha", "totality", 4, crashes=1).counterexample)
    assert not timeline.is_a_bug
    assert "more faulty nodes than" in timeline.aside


def test_a_crash_among_the_f_faults_is_a_bug():
    found = violation("ben-or-crash", "progress", 3, settings={"wait": "n"})
    assert runs.timeline_of(found.counterexample).is_a_bug
