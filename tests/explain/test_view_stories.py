"""What the story and the page say of a run with views."""

import json

import pytest

import checker
from checker.explain.why import why
from checker.render.page import page
from checker.render.story import story_text
from checker.trace.format import read
from render_runs import GALLERY_FOLDER, timeline_of
from view_models import rules

LIVELOCK = GALLERY_FOLDER / "tendermint-liveness-n4-f1-valid_value-false.json"


def test_each_view_has_a_paragraph_with_its_leader_locks_and_certificates():
    first, *_, last = paragraphs = why(read(LIVELOCK)).splitlines()
    assert [paragraph.split(",")[0] for paragraph in paragraphs] == [f"In calm view {view}" for view in range(4)]
    assert "led by faulty node 3" in first
    assert "sets locked_value" in first
    assert "of view 0 from nodes" in last
    assert "(holding locked_value" in last


def test_the_story_and_the_page_show_the_same():
    trace = read(LIVELOCK)
    for text in (story_text(trace), page(timeline_of(trace))):
        for words in (
            "the network is calm from view 0 on",
            "node 3 leads view 0",
            "locked_round=view 0",
            "of view 0 from",
        ):
            assert words in text


def test_the_page_sets_the_views_apart():
    assert page(timeline_of(read(LIVELOCK))).count("<span>In calm view") == 4


def test_a_value_stays_text():
    model = rules('broadcast(M("<b>\\n"))', 'require(has(inbox.of(k), M("<b>\\n"))); output(choose(["<i>\\n", "B"]))')
    finding = checker.check(model, 1, 0).properties["agreement"]
    assert len(finding.why.splitlines()) == 2
    drawn = page(timeline_of(finding.counterexample))
    assert "&lt;i&gt;" in drawn
    assert "<i>\\n" not in drawn


@pytest.mark.parametrize("word", ["calm", "lead", "tick"])
def test_a_run_without_its_steps_of_one_kind_does_not_replay(word, tmp_path):
    document = json.loads(LIVELOCK.read_text())
    document["steps"] = [step for step in document["steps"] if step["do"] != word]
    (path := tmp_path / "edited.json").write_text(json.dumps(document))
    assert checker.replay(LIVELOCK)
    assert not checker.replay(path)
