"""ITF, Mermaid, SVG and DOT, each read back by something other than its writer."""

import json
import os
import re
import shutil
import subprocess
from xml.etree import ElementTree

import itf_py
import pytest

import render_runs as runs
from checker.automaton.build import Style, build
from checker.budget import Budget
from checker.model.instance import Protocol
from checker.model.loader import bundled_models, load, load_source
from checker.render.dot import dot
from checker.render.itf import itf
from checker.render.mermaid import mermaid
from checker.render.svg import svg
from checker.trace.format import read

pytestmark = pytest.mark.slow

SVG = "{http://www.w3.org/2000/svg}"


def itf_runs(trace):
    document = json.loads(itf(runs.timeline_of(trace)))
    return [itf_py.trace_from_json(run) for run in (document, *document["#meta"].get("otherRuns", []))]


def texts(picture):
    return [element.text for element in ElementTree.fromstring(picture).iter(SVG + "text")]


def graph_of(model):
    return dot(build(Protocol.of(model), Budget(), Style()))


def drawn(graph):
    if not shutil.which("dot") and not os.environ.get("CI"):
        pytest.skip("Graphviz's dot is not installed")
    return subprocess.run(["dot", "-Tsvg"], input=graph.encode(), capture_output=True, check=True).stdout


def test_the_gallery_lists_exactly_its_traces():
    listed = re.findall(r"\]\(([^)]+\.json)\)", (runs.GALLERY_FOLDER / "README.md").read_text(encoding="utf-8"))
    assert listed
    assert sorted(listed) == sorted(file.name for file in runs.GALLERY)


@pytest.mark.parametrize("file", runs.GALLERY, ids=lambda file: file.stem)
def test_itf_py_reads_every_run_of_every_gallery_trace(file):
    trace = read(file)
    parsed = itf_runs(trace)
    assert [len(run.states) - 1 for run in parsed] == [len(steps) for steps in trace.path.runs()]
    assert all(set(run.vars) <= set(state.values) for run in parsed for state in run.states)


def test_itf_holds_the_states_and_inboxes_of_the_run():
    (run,) = itf_runs(runs.split_vote())
    first, last = run.states[0].values, run.states[-1].values
    assert [first[name] for name in run.params] == [5, 1, {4}]
    assert (first["state"][2].v, first["state"][2].result, first["inbox"][1]) == (1, ("None",), [])
    assert last["action"] == ("fire", 0, 1, "decide")
    assert last["inbox"][1][-1] == (4, ("Vote", 1))
    assert dict(last["outputs"]) == {0: {0}, 1: {1}, 2: set(), 3: set()}


def test_itf_keeps_rationals_exact():
    (run,) = itf_runs(runs.many_rounds(7, 2))
    assert run.states[-1].values["state"][0].v == ("ratio", 5, 4)


def test_itf_gives_each_coin_value_its_own_lasso():
    parsed = itf_runs(runs.coin_branches("termination"))
    assert [(run.loop, run.states[2].values["action"]) for run in parsed] == [(1, ("coin", 0, 0)), (1, ("coin", 0, 1))]


def test_itf_keeps_hostile_values_as_they_are():
    (run,) = itf_runs(runs.hostile_runs()[0])
    assert run.states[-1].values["outputs"][0] == {runs.HOSTILE}


def test_mermaid_folds_deliveries_and_marks_lies():
    timeline = runs.timeline_of(runs.split_vote())
    assert "N4--xN0: 21. faulty Vote(0)" in mermaid(timeline)
    assert (mermaid(timeline).count("->>"), mermaid(timeline, full=True).count("->>")) == (0, 16)


def test_mermaid_puts_continuations_in_an_alt_block():
    words = [line.split()[0] for line in mermaid(runs.timeline_of(runs.coin_branches("binding"))).splitlines()]
    assert [word for word in words if word in ("alt", "else", "end")] == ["alt", "else", "end"]


def test_mermaid_writes_hostile_punctuation_as_entity_codes():
    for trace in runs.hostile_runs():
        diagram = mermaid(runs.timeline_of(trace), full=True)
        for line in diagram.splitlines()[1:]:
            statement = re.fullmatch(r" +(?:participant N\d as|Note over [N\d,]+:|N\d->>N\d:|N\d--xN\d:) (.*)", line)
            assert not set(re.sub(r"#\d+;|<br/>", "", statement[1])) & set('<>;#%{}[]"\\$:&`')
        assert runs.HOSTILE_SHOWN in re.sub(r"#(\d+);", lambda code: chr(int(code[1])), diagram)


def test_svg_draws_every_step_and_the_explanation():
    trace = runs.stuck_vote()
    picture = svg(runs.timeline_of(trace))
    steps = {int(g.get("data-step")) for g in ElementTree.fromstring(picture).iter() if g.get("data-step")}
    assert steps == set(range(1, len(trace.path) + 1))
    assert "Vote(0): needs 3 (quorum), has 2: 1 short" in texts(picture)


def test_svg_keeps_hostile_text_as_text():
    for trace in runs.hostile_runs():
        root = ElementTree.fromstring(svg(runs.timeline_of(trace)))
        assert any(runs.HOSTILE_SHOWN in title.text for title in root.iter(SVG + "title"))
        assert not [element for element in root.iter() if element.tag in (SVG + "img", SVG + "script")]


def test_the_picture_in_the_readme_explains_the_stuck_run_as_the_export_does():
    picture = (runs.GALLERY_FOLDER.parent / "docs/images/stuck-run.svg").read_text(encoding="utf-8")
    fresh = svg(runs.timeline_of(read(runs.GALLERY_FOLDER / "mac-rbc-progress-n5-f1.json")))
    assert texts(picture)[:8] == texts(fresh)[:8], "docs/replay.md has the command that makes it again"


def test_dot_has_readable_guards_and_each_handler_once():
    graph = graph_of(load("mac-rbc"))
    assert graph.count("echo_est: send Est(0)") == 1
    assert "when |Est(0)| ≥ 2f+1\\l     and |Est(1)| < 2f+1" in graph
    assert "|S1 ∩ Aux(0) ∩ Complete| ≥ 2f+1" in graph
    assert "values={}" not in graph  # its guard contradicts itself


def test_dot_leaves_the_grid_out_of_a_model_over_the_reals():
    graph = graph_of(load("mac-bac"))
    assert graph.count("->") == 2
    assert "when |senders of any Value| ≥ 4f+2" in graph


@pytest.mark.parametrize("name", [name for name in bundled_models() if not load(name).has_views])
def test_graphviz_draws_every_rule_of_a_bundled_model(name):
    automaton = build(Protocol.of(load(name)), Budget(), Style())
    shown = re.findall(r"\w+", " ".join(texts(drawn(dot(automaton)))))
    assert {edge.rule for edges in automaton.edges for edge in edges if edge.rule} <= set(shown)


def test_graphviz_shows_hostile_text_as_text():
    source = runs.voting_source(values=(runs.HOSTILE, "&lt;b&gt;"), name=runs.HOSTILE)
    shown = [text.strip() for text in texts(drawn(graph_of(load_source(source, "voting.py"))))]
    assert runs.HOSTILE_SHOWN in shown
    assert "send Vote(&lt;b&gt;)" in shown
