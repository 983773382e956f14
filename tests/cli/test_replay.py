"""`byzcheck replay`, as a user calls it."""

import io
import json
import subprocess
import sys

import pytest

import render_runs as runs
from checker.cli.main import main
from checker.trace.format import dumps


@pytest.fixture
def replay(tmp_path, monkeypatch, capsys):
    """Runs the command on trace.json, the split vote, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")

    def run(*flags, trace=None, commands="", edit=lambda text: text):
        trace = trace or runs.split_vote()
        (tmp_path / "voting.py").write_text(trace.instance.model.source, encoding="utf-8")
        (tmp_path / "trace.json").write_text(edit(dumps(trace)))
        monkeypatch.setattr(sys, "stdin", io.StringIO(commands))
        status = main(["replay", "trace.json", "--model", "voting.py", *flags])
        return status, *capsys.readouterr()

    return run


def without_the_second_lie(text):
    return "\n".join(line for line in text.splitlines() if '"sender": 4, "receiver": 1' not in line)


def test_a_violation_that_reproduces_exits_0(replay):
    status, out, _ = replay("--json")
    assert status == 0
    assert json.loads(out) == {
        "reproduces": True,
        "verdict": "violated",
        "model": "voting",
        "property": "agreement",
        "n": 5,
        "f": 1,
        "steps": 24,
        "reason": "In phase 0, node 0 output 0; node 1 output 1.",
        "bad_step": None,
    }


def test_one_that_does_not_exits_1_and_names_the_first_bad_step(replay, tmp_path):
    status, out, _ = replay("--svg", "run.svg", edit=without_the_second_lie)
    assert (status, out) == (
        1,
        "The violation does not reproduce: step 23: the condition of decide is false at node 1\n",
    )
    assert not (tmp_path / "run.svg").exists()
    summary = json.loads(replay("--json", edit=without_the_second_lie)[1])
    assert (summary["reproduces"], summary["verdict"], summary["bad_step"]) == (False, "inconclusive", 23)


def test_exports_are_written_and_leave_the_json_alone(replay, tmp_path):
    status, out, _ = replay("--json", "--html", "a.html", "--itf", "b.json", "--mermaid", "c.mmd", "--svg", "d/e.svg")
    assert (status, json.loads(out)["reproduces"]) == (0, True)
    beginnings = [
        (tmp_path / name).read_text(encoding="utf-8")[:4] for name in ("a.html", "b.json", "c.mmd", "d/e.svg")
    ]
    assert beginnings == ["<!DO", '{"#m', "sequ", "<svg"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--itf", "trace.json"),
        ("--itf", "link.json"),
        ("--itf", "new/../trace.json"),
        ("--svg", "voting.py"),
        ("--svg", "x", "--html", "x"),
    ],
)
def test_an_export_never_overwrites_the_trace_the_model_or_another_export(replay, tmp_path, flags):
    (tmp_path / "link.json").symlink_to("trace.json")
    status, _, errors = replay(*flags)
    assert status == 2
    assert "would overwrite" in errors
    assert (tmp_path / "trace.json").read_text() == dumps(runs.split_vote())


def test_step_moves_forward_and_back_on_piped_commands(replay):
    status, out, _ = replay("--step", commands="\nn\nb\n4\nn\n999\nwhat\ne\nn\ns\nb\nq\nn\n")
    visited = [int(line.split()[1]) for line in out.splitlines() if line.startswith("Step ")]
    assert (status, visited) == (0, [0, 1, 2, 1, 4, 21, 24, 0])
    assert "inbox: Vote(0) from 0,1,4!; Vote(1) from 2,3" in out
    for notice in ("The steps go from 0 to 24.", "Unknown command 'what'", "the last step", "This is the start."):
        assert notice in out


def test_stepping_into_another_continuation_undoes_the_first(replay):
    _, out, _ = replay("--step", trace=runs.coin_branches("termination"), commands="6\nn\n")
    end_of_first, start_of_second = out.split("Step 6 of 11")[1].split("Step 7 of 11")
    assert "node 0, phase 1: v=1" in end_of_first
    assert "node 0, phase 0: v=0" in start_of_second


def test_rich_markup_and_escapes_reach_the_terminal_as_text(replay):
    for flags in ((), ("--step",)):
        _, out, _ = replay(*flags, trace=runs.hostile_runs()[0], commands="e\n")
        assert "[bold red]\\x1b[2J\\u202e" in " ".join(out.split())
        assert "\x1b" not in out


def test_replay_loads_neither_engine(tmp_path):
    code = (
        "import sys; from checker.cli.main import main; main(sys.argv[1:]); print({'numba', 'z3'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, "replay", runs.GALLERY[0], "--html", tmp_path / "run.html"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout.endswith("\nset()\n")
