"""What the story and the page say of a run with views."""

import json

import pytest

import checker
from checker.explain.why import why
from checker.render.page import page
from checker.render.story import story_text
from checker.trace.format import read
from render_runs import GALLERY_FOLDER, timeline_of
from support import edited
from view_models import rules, view_model

LIVELOCK = GALLERY_FOLDER / "tendermint-liveness-n4-f1-valid_value-false.json"


def test_each_view_has_a_paragraph_with_its_leader_locks_and_certificates():
    *paragraphs, ending = why(read(LIVELOCK)).splitlines()
    first, *_, last = paragraphs
    assert "comes nearest to an output" in ending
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


def test_a_count_of_two_kinds_of_message_keeps_its_value_and_view():
    model = view_model("""
        @dataclass(frozen=True)
        class Other:
            v: str

        model = Model(start=lambda _: Node(), messages=[M, Other], inputs=[None], across_views=[])

        @model.rule
        def answer(me, inbox, p):
            require(inbox.sent_by("leader", M("go")) and inbox.of(choose_view()).senders(M("A"), Other("A")))
            broadcast(M("B"))
            return me

        @model.rule
        def decide(me, inbox, p):
            require(inbox.senders(M("B")).size > p.f)
            output(choose("AB"))
            return me
    """)
    assert "on M(A, never) or Other(A) of view 0 from" in checker.check(model, 2, 1).properties["agreement"].why


PROPOSE = """
        @model.rule
        def propose(me, inbox, p):
            require(has_role("leader"))
            broadcast(M("go"))
            return me
"""


def test_a_rotation_without_an_output_names_the_count_that_falls_short():
    model = view_model(
        PROPOSE
        + """
        @model.rule
        def vote(me, inbox, p):
            require(inbox.sent_by("leader", M("go")))
            broadcast(M("A"))
            return me

        @model.rule
        def hurry(me, inbox, p):
            require(has(inbox, M("A")))
            return next_view(me)

        @model.handler
        def decide(inbox, p):
            require(inbox.senders(M("A")).size >= p.most)
            output("A")

        model.liveness()
        """,
        parameters='{"most": "3n/4"}',
    )
    cause = checker.check(model, 2, 0, properties="liveness").properties["liveness"].why
    assert "decide has M(A, never) from node" in cause
    assert "short of 2 senders (most = 3n/4)" in cause
    assert "leaves that view by hurry, with no answer to the leader" in cause


def why_of(model, name, n=4, f=1, **options):
    return checker.check(model, n, f, properties=name, out=None, **options).properties[name].why


def test_views_that_go_alike_are_told_once_and_the_rule_that_waits_is_named():
    cause = why_of("pbft", "liveness", settings={"quorum": "n"})
    assert "In each of calm views 1 and 2, led in turn by node 1 and node 2, the leader sends PrePrepare(A" in cause
    assert "commit has Prepare(A) from nodes 0, 1, 2, short of 4 senders (quorum = n)" in cause


def test_a_proposal_that_all_refuse_is_told_with_the_condition():
    model = view_model(
        PROPOSE
        + """
        @model.rule
        def vote(me, inbox, p):
            require(inbox.sent_by("leader", M("go")))
            require(me.kept == 1, "the lock allows it")
            output("A")
            return me

        model.liveness()
    """
    )
    cause = why_of(model, "liveness", 2, 0)
    assert "the leader sends M(go, never), but no node follows the leader" in cause
    assert 'vote does not get past "the lock allows it"' in cause


def test_a_change_of_view_that_never_works_is_found_without_a_search(monkeypatch):
    monkeypatch.delattr("checker.engines.views.liveness.Rotation")
    assert "short of 4 senders (reports = n)" in why_of("pbft", "liveness", settings={"reports": "n"})


def test_a_second_vote_is_told():
    first = why_of(edited("simplex", ("require(not me.has_voted)", "pass")), "agreement").splitlines()[0]
    assert "send Vote(A)" in first
    assert "send Vote(B)" in first


def test_a_vote_after_a_timeout_is_told_after_it():
    guard = "require(me.notarized is None and not sent(Nullify()))"
    cause = why_of(edited("minimmit", (guard, "require(me.notarized is None)")), "agreement", 6)
    assert cause.index("Nullify on a timeout") < cause.index("Notarize")


def test_a_lock_that_is_dropped_for_the_last_vote_is_told():
    model = rules(
        'require(me.kept == 0 and inbox.view.is_first); output("A"); me = replace(me, kept="A")',
        'require(me.kept == "A" and not inbox.view.is_first); me = replace(me, kept="free")',
        'require(me.kept == "free" and inbox.sent_by("leader", M("go"))); broadcast(M("B"))',
        'require(inbox.senders(M("B")).size > p.f); output("B")',
    )
    assert "node 0 sets kept=free; node 0 sends M(B" in why_of(model, "agreement", 2, 1)


def test_a_stuck_view_names_the_timeout_that_cannot_fire():
    any_prevote = "inbox.senders(*map(Prevote, (*VALUES, NIL))).size >= p."
    cause = why_of(edited("tendermint", (any_prevote + "quorum", any_prevote + "n")), "progress")
    assert "timeout_prevote" in cause
    assert "4 senders (n)" in cause
