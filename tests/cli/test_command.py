"""check, prove, list and new, as a user calls them."""

import subprocess
import sys

import pytest

import checker
from checker.model.expression import parse
from reals_support import cvc5_answer
from support import run_command

pytestmark = pytest.mark.slow

SIZE = ["-n", "4", "-f", "1"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_violation_is_saved_and_replays(capsys):
    ran = run_command(capsys, "check", "mac-rbc", "-n", "5f", "-f", "1", "-p", "progress", "-p", "v=u", "--json")
    found = ran.json["properties"]
    assert (ran.status, ran.json["verdict"]) == (1, "violated")
    assert (found["v=u"]["verdict"], found["v=u"]["trace"]) == ("holds", None)
    assert "any number of phases" in found["v=u"]["scope"]
    assert run_command(capsys, "replay", found["progress"]["trace"]).status == 0


def test_a_pass_leaves_no_files_and_no_escapes_in_a_pipe(capsys, tmp_path):
    ran = run_command(capsys, "check", "bracha", *SIZE)
    assert (ran.status, ran.err, list(tmp_path.iterdir())) == (0, "", [])
    assert "\x1b" not in ran.out


def test_the_grid_is_stated_and_the_default_covers_all_reals(capsys):
    words = ["check", "mac-bac", "-n", "7", "-f", "1"]
    on_grid = run_command(capsys, *words, "--engine", "explicit")
    assert "the grid {0, 1/2, 1}" in on_grid.out
    assert "epsilon-agreement was not checked" in on_grid.out
    assert run_command(capsys, *words, "--engine", "explicit", "-p", "epsilon-agreement").status == 3
    assert all(
        "all real inputs" in found["scope"]
        for found in run_command(capsys, *words, "--json").json["properties"].values()
    )


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["check", "mac-rbd", *SIZE], "Did you mean 'mac-rbc'"),
        (["check", "missing.py", *SIZE], "no model file"),
        (["check", "mac-rbc", *SIZE, "-p", "progres"], "Did you mean 'progress'"),
        (["check", "mac-rbc", *SIZE, "--set", "xsize=2"], "Did you mean 'x_size'"),
        (["check", "mac-rbc", *SIZE, "--set", "x_size"], "NAME=VALUE"),
        (["check", "mac-rbc", *SIZE, "--set", "aux=pik"], "Did you mean 'pick'"),
        (["check", "mac-rbc", *SIZE, "--set", "complete=maybe"], "true or false"),
        (["check", "mac-rbc", *SIZE, "--set", "echo=n-f"], "do not know"),
        (["check", "mac-rbc", "-n", "2", "-f", "2"], "f must be less than n"),
        (["check", "mac-rbc", "-n", "-4", "-f", "1"], "not negative"),
        (["check", "mac-rbc", "-n", "4", "-f", "-1"], "not negative"),
        (["check", "mac-rbc", "-n", "5f+", "-f", "1"], "malformed expression"),
        (["check", "mac-rbc", "-n", "__import__('os')", "-f", "1"], "malformed expression"),
        (["check", "mac-rbc", "-n", "3k+1", "-f", "1"], "'k' is neither n nor f"),
        (["prove", "mac-rbc", *SIZE], "byzcheck prove --help"),
        (["check", "mac-rbc", "-n", "9/2", "-f", "1"], "whole number"),
        (["check", "mac-rbc", *SIZE, "--faulty", "4"], "less than n"),
        (["check", "mac-rbc", *SIZE, "--phases", "0"], "positive"),
        (["check", "mac-rbc", *SIZE, "--timeout", "nan"], "positive"),
        (["check", "mac-rbc", *SIZE, "--engine", "z3", "--without", "por"], "explicit engine"),
        (["check", "mac-rbc", *SIZE, "--engine", "explicit", "--emit-smt", "smt"], "needs Z3"),
        (["check", "mac-bac", *SIZE, "--set", "epsilon=0"], "epsilon must be positive"),
        (["check"], "required"),
        (["prove", "mac-rbc", "--assume", "n < f"], "no n > f >= 0 meets"),
        (["prove", "mac-rbc", "--assume", "5f"], "comparison"),
        (["worst", "bracha", *SIZE], "to measure"),
        (["list", "--graph"], "needs a model"),
    ],
)
def test_a_bad_call_gets_one_clear_message(words, expected, capsys):
    ran = run_command(capsys, *words)
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert expected in ran.err
    assert expected in run_command(capsys, *words, "--json").json["error"] or words[0] == "list"


def test_an_unwritable_folder_is_found_before_the_search(capsys, tmp_path):
    (tmp_path / "file").write_text("")
    ran = run_command(
        capsys, "check", "mac-rbc", "-n", 30, "-f", 5, "--engine", "explicit", "--timeout", 20, "--out", "file/x"
    )
    assert ran.status == 2
    assert "cannot write to the folder" in ran.err


@pytest.mark.parametrize("text", ["5f+1", "5*f + 1", "5F+1", " 1 + 5 f", "5(f+1)-4", "ceil(10.5f/2)"])
def test_spellings_of_a_size_mean_the_same(text):
    assert parse(text).value(f=1) == 6


def test_list_shows_parameters_and_properties(capsys):
    models = run_command(capsys, "list", "--json").json["models"]
    assert models["mac-rbc"]["parameters"]["x_size"] == "2f+1"
    assert "No two nodes of a phase" in run_command(capsys, "list", "mac-rbc").out


def test_new_never_overwrites(capsys, tmp_path):
    assert run_command(capsys, "new", "mine").status == 0
    (tmp_path / "mine.py").write_text("my work")
    assert run_command(capsys, "new", "mine").status == 2
    assert (tmp_path / "mine.py").read_text() == "my work"


def test_help_loads_no_engine():
    code = "import sys, checker.cli.main; print({'numpy', 'z3', 'rich', 'networkx'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_failed_assertion_prints_the_counterexample(tmp_path):
    (tmp_path / "test_mine.py").write_text("import checker\ndef test():\n    assert checker.check('bracha', 3, 1)\n")
    command = [sys.executable, "-m", "pytest", "-p", "no:byzcheck", "-p", "byzcheck_pytest", "test_mine.py"]
    assert "Inputs:" in subprocess.run(command, capture_output=True, text=True).stdout


def test_the_public_api_stays_small():
    assert len(checker.__all__) == 30


@pytest.mark.parametrize("words", [["mac-rbc", "-p", "v=u", "-p", "progress"], ["srikanth-toueg"], ["ben-or"]], ids=str)
def test_cvc5_confirms_each_obligation(words, capsys, tmp_path):
    assert run_command(capsys, "prove", *words, "--emit-smt", "smt").status == 0
    assert {cvc5_answer(path) for path in (tmp_path / "smt").iterdir()} == {"unsat"}
