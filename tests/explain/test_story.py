"""The terminal story says what went wrong and why, from the model's own guards."""

import dataclasses
import sys

import pytest

import render_runs as runs
from checker.explain.causality import causal_past
from checker.render.story import story_text
from checker.text import plain
from checker.trace.format import read
from checker.trace.steps import Deliver, Fire, Path


def flat(text):
    return " ".join(text.split())


def test_plain_spells_out_what_could_act_on_a_terminal():
    assert plain("a\x1b[2J\x9b\u202e\u2066\r\n\ud800") == r"a\x1b[2J\x9b\u202e\u2066\r\n\ud800"
    assert plain("ε ≤ 3/4, naïve [x]") == "ε ≤ 3/4, naïve [x]"


def test_the_stuck_run_fits_one_screen_and_says_how_far_x_falls_short():
    story = story_text(read(runs.GALLERY_FOLDER / "mac-rbc-progress-n5-f1.json"), rules=True)
    lines = story.splitlines()
    assert len(lines) < 56
    assert lines[0].startswith("mac-rbc violates progress")
    assert "Nodes 0 to 3 wait in condition_wait until X has enough nodes with the same value" in flat(story)
    for value in (0, 1):
        assert f"y & Aux({value}) & Complete: needs 3 (x_size), has at best 2: 1 short" in story


@pytest.mark.parametrize("file", runs.GALLERY, ids=lambda file: file.stem)
def test_every_gallery_story_is_ascii_within_80_columns(file):
    story = story_text(read(file))
    assert story.isascii()
    assert max(map(len, story.splitlines())) <= 80


@pytest.mark.parametrize(
    ("guard", "explanation"),
    [
        ("require(a.size >= p.quorum)", "until a.size >= p.quorum Vote(0): needs 3 (quorum), has 2: 1 short"),
        ("require(p.quorum <= b.size, 'a quorum')", "until a quorum Vote(1): needs 3 (quorum), has 1: 2 short"),
        ("require(2 * a.size > 3 * p.f + 1)", "2 * Vote(0): needs 5 (more than 3 * f + 1), has 4: 1 short"),
        ("require((a | b).size <= p.f)", "Vote(0) | Vote(1): needs at most 1 (f), has 3: 2 too many"),
        ("require(inbox.count(Vote(1)) == 4)", "copies of Vote(1): needs exactly 4, has 1: 3 short"),
        ("inbox.first(4, [Vote(0), Vote(1)])", "Vote(0) | Vote(1): needs 4, has 3: 1 short"),
        ("require(inbox.senders(Vote(7)))", "Vote(7): needs 1, has 0: 1 short"),
        ("require(not a.size >= 2)", "until not a.size >= 2 Vote(0): 2>=2"),
        ("choose_subset(a, size=3)", "Vote(0): needs 3, has 2: 1 short"),
        ("s = choose_subset(a | b, size=2); require((s & b).size >= 2)", "s & Vote(1): needs 2, has at best 1"),
        # One subset would meet the second half, so "at best" would be false.
        ("s = choose_subset(a | b, size=2); require((s & a).size > 1 and s & b)", "has in the best attempt"),
    ],
)
def test_a_wait_is_explained_from_its_guard(guard, explanation):
    story = flat(story_text(runs.stuck_vote(guard)))
    assert "Nodes 0, 1, 2 wait in decide" in story
    assert explanation in story
    assert "wait in vote" not in story


def test_lies_are_marked_and_each_rule_shows_what_it_read():
    story = story_text(runs.split_vote())
    assert "  22 | <-----!  faulty 4 tells 1: Vote(1) (but Vote(0) to node 0)" in story
    assert "  24 | 1 | | :  decide: OUTPUTS 1; stops" in story
    assert "Vote(1) from 2,3,4! (3>=quorum)" in story


def test_deliveries_are_folded_unless_all_are_asked_for():
    trace = runs.split_vote()
    assert "   1 0 1 | | :  vote: sends Vote(0); voted=True" in story_text(trace)
    assert "receives" not in story_text(trace)
    assert story_text(trace, full=True).count("receives") == sum(isinstance(s, Deliver) for s in trace.path.steps)


def test_approximate_agreement_shows_the_range_of_each_round():
    story = story_text(runs.many_rounds(7, 2))
    assert "After round 0: range [1/2, 1/2], width 0\nAfter round 1: range [1/2, 5/4], width 3/4" in story
    assert "2! 2!] (8>=wait)" in story


def test_an_exception_is_told_with_its_line():
    story = flat(story_text(runs.crashing_vote()))
    assert story.startswith("voting raises an exception")
    assert "voting.py:27: rule decide raised ZeroDivisionError" in story


def test_each_continuation_says_where_it_ends():
    binding, loop = story_text(runs.coin_branches("binding")), story_text(runs.coin_branches("termination"))
    assert "Here result = 0 at nodes 0, 1.\n\nContinuation 2, from the start\n" in binding
    assert "Continuation 2, from step 1: if the coin shows 1" in loop
    assert loop.count("Back at the loop's start (step 1)") == 2


def test_a_trace_that_does_not_replay_has_no_story():
    trace = runs.split_vote()
    broken = dataclasses.replace(trace, path=Path(trace.path.steps[1:]))
    assert flat(story_text(broken)) == "The trace shows no violation: step 4: node 0 has not broadcast Vote(0)"


@pytest.mark.parametrize("width", [40, 60, 120])
def test_other_widths_are_kept_to_even_with_many_nodes(width):
    assert max(map(len, story_text(runs.many_rounds(12, 1), width=width, full=True).splitlines())) <= width


def test_hostile_text_stays_text():
    for trace in runs.hostile_runs():
        story = story_text(trace, width=1000)
        assert runs.HOSTILE_SHOWN in story
        assert story.replace("\n", "").isprintable()


def test_the_causal_past_leaves_out_what_the_violation_does_not_need():
    timeline = runs.timeline_of(runs.split_vote())
    past = causal_past(timeline)
    aside = [event.step for event in timeline.events if event.number not in past]
    assert len(aside) == 8
    assert {step.receiver for step in aside} == {2, 3}


def test_the_work_grows_in_proportion_to_the_trace():
    def calls(trace):
        seen = []
        sys.setprofile(lambda *_: seen.append(None))
        try:
            story_text(trace, full=True)
        finally:
            sys.setprofile(None)
        return len(seen)

    short, long = runs.many_rounds(7, 4), runs.many_rounds(7, 32)
    assert calls(long) < 9 * calls(short)


def test_the_values_that_a_rule_can_choose_share_one_explanation():
    story = story_text(runs.stuck_vote("v = choose(VALUES); require(inbox.senders(Vote(v)).size >= 3, 'a quorum')"))
    assert story.count("wait in decide") == 1
    assert "  Vote(0): needs 3, has 2: 1 short\n  Vote(1): needs 3, has 1: 2 short" in story


def test_a_rule_that_chooses_or_sends_a_threshold_is_still_told():
    script = runs.voted(runs.voting_source("broadcast(Vote(choose([p.quorum])))"), (0, 0, 1))
    vote = script.world.instance.model.messages["Vote"]
    script.take(Fire(0, 0, "decide", (3,)))
    script.take(Deliver(0, 0, 1, vote(3)))
    script.take(runs.Lie(0, 3, 1, vote(1)), Fire(0, 1, "decide", (3,)))
    assert "decide: sends Vote(3); OUTPUTS 1; stops" in story_text(script.trace("agreement"))
