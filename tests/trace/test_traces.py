"""Trace files: stored, shrunk, replayed, and rejected when they are no counterexample."""

import json
from dataclasses import replace

import pytest

import checker
from checker.files import write_new
from checker.reference.replay import replay
from checker.trace import steps
from checker.trace.format import dumps, read
from support import ROOT, edited_source, run_command

GALLERY = ROOT / "counterexamples"
STORED = ROOT / "tests" / "stored"
STUCK = GALLERY / "mac-rbc-progress-n5-f1.json"


def name_of(path):
    return path.stem


@pytest.mark.parametrize("path", [*sorted(GALLERY.glob("*.json")), *sorted(STORED.glob("trace-*.json"))], ids=name_of)
def test_every_kept_trace_reproduces(path):
    assert checker.replay(path)
    written, kept = json.loads(dumps(read(path))), json.loads(path.read_text())
    assert written.pop("parameters").items() >= kept.pop("parameters").items()  # a model may have gained one since
    assert written == kept


@pytest.mark.parametrize(
    "name", ["mac-rbc-progress-n5-f1", "mac-rbc-v-eq-u-n6-f1-x_size-2f", "mac-bac-shrink-n6-f1-wait-4f"]
)
def test_no_step_can_go(name):
    trace = read(GALLERY / f"{name}.json")
    run = trace.path.steps
    assert not any(replay(replace(trace, path=steps.Path(run[:k] + run[k + 1 :]))) for k in range(len(run)))


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-16-be", "\n"), ("utf-8", "\r\n")]
)
def test_a_trace_saved_again_still_replays(encoding, newline, tmp_path):
    (tmp_path / "t.json").write_text(STUCK.read_text(), encoding=encoding, newline=newline)
    assert checker.replay(tmp_path / "t.json")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, "cannot read"),
        ("", "empty"),
        (STUCK.read_text()[:700], "cut off"),
        ('{"states": []}', "not a byzcheck trace"),
        (STUCK.read_text().replace('"version": 1', '"version": 99'), "version 99"),
    ],
    ids=["missing", "empty", "cut off", "foreign", "newer"],
)
def test_a_bad_file_gets_one_clear_message(content, expected, tmp_path, capsys):
    if content is not None:
        (tmp_path / "t.json").write_text(content)
    ran = run_command(capsys, "replay", tmp_path / "t.json")
    assert (ran.status, ran.err.count("\n")) == (2, 1)
    assert expected in ran.err


def replay_edited(path, edit, tmp_path):
    document = json.loads(path.read_text())
    edit(document)
    (tmp_path / "edited.json").write_text(json.dumps(document))
    return checker.replay(tmp_path / "edited.json")


EST = {"type": "Est", "fields": {"v": 0}}


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ({"do": "byzantine", "sender": 0, "receiver": 1, "message": EST}, "cannot be forged"),
        ({"do": "deliver", "sender": 3, "receiver": 1, "message": EST}, "has not broadcast"),
        ({"do": "ack", "node": 0, "message": EST}, "has not received"),
        ({"do": "fire", "node": 0, "rule": "await_est"}, "waiting for an ACK"),
        ({"do": "fire", "node": 1, "rule": "condition_wait"}, "is false"),
        ({"do": "fire", "node": 4, "rule": "send_est"}, "not a fault-free node"),
        ({"do": "fire", "node": 1, "rule": "decide"}, "no rule"),
        ({"do": "coin", "value": 1}, "calls the coin"),
    ],
)
def test_an_impossible_step_is_rejected_where_it_stands(step, expected, tmp_path):
    first = {"do": "fire", "phase": 0, "node": 0, "rule": "send_est"}

    def edit(trace):
        trace.update(inputs=[0, 0, 1, 1], steps=[first, step | {"phase": 0}, *trace["steps"]])

    answer = replay_edited(STUCK, edit, tmp_path)
    assert (bool(answer), answer.bad_step) == (False, 2)
    assert expected in answer.reason


def test_a_run_that_is_not_yet_stuck_does_not_reproduce(tmp_path):
    assert "does not end in a violation" in replay_edited(STUCK, lambda trace: trace["steps"].pop(), tmp_path).reason


@pytest.mark.parametrize(
    "edit",
    [
        lambda trace: trace["branches"].pop(),
        lambda trace: trace["branches"][1]["steps"].pop(),
        lambda trace: trace.update(steps=trace["steps"] + trace["branches"][0]["steps"], branches=[]),
    ],
    ids=["one coin unanswered", "does not return", "a lucky coin"],
)
def test_a_loop_must_answer_both_coins_and_return(edit, tmp_path):
    assert not replay_edited(GALLERY / "mmr-termination-n4-f1.json", edit, tmp_path)


def test_binding_needs_both_continuations(tmp_path):
    assert not replay_edited(GALLERY / "mmr-binding-n4-f1.json", lambda trace: trace["branches"].pop(), tmp_path)


def test_a_trace_no_longer_fits_a_mended_model(tmp_path):
    mended = tmp_path / "mended.py"
    mended.write_text(edited_source("bracha", ("size >= p.echo_quorum", "size > p.echo_quorum")))
    answer = checker.replay(next(GALLERY.glob("bracha-agreement-*.json")), mended)
    assert not answer
    assert "is false at node" in answer.reason


def test_a_model_that_raises_does_not_pass_for_a_mended_one(tmp_path):
    broken = tmp_path / "broken.py"
    broken.write_text(edited_source("bracha", ("output(v)", "output(w)")))
    with pytest.raises(checker.ByzcheckError, match="NameError"):
        checker.replay(next(GALLERY.glob("bracha-agreement-*.json")), broken)


@pytest.mark.parametrize("bundled", [True, False])
def test_a_trace_cannot_make_replay_run_a_file(bundled, tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(checker.ByzcheckError, match="--model"):
        replay_edited(STUCK, lambda trace: trace.update(model=str(tmp_path / "evil.py"), bundled=bundled), tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_different_trace_is_never_overwritten(tmp_path):
    paths = [write_new(tmp_path, "t", ".json", text) for text in ("one", "two", "one")]
    assert [path.name for path in paths] == ["t.json", "t-2.json", "t.json"]
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"t.json": "one", "t-2.json": "two"}


def test_a_failed_write_leaves_nothing(tmp_path, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(checker.ByzcheckError, match="No space"):
        write_new(tmp_path, "t", ".json", "text")
    assert list(tmp_path.iterdir()) == []
