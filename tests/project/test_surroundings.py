"""What byzcheck assumes of the machine, of other packages, and of those who read its files."""

import ast
import math
import os
import re
import subprocess
import sys

import pytest

from checker import machine
from checker.budget import Budget, Options
from checker.commands.questions import Verdicts, outcome
from checker.engines.smt import legend
from checker.engines.smt.solver import Solver
from checker.jobs.choice import runner_for
from checker.jobs.job import Job
from checker.model.instance import Protocol
from checker.model.loader import load
from support import ROOT, run_command

pytestmark = pytest.mark.slow

VERSION_2 = {
    "self": "0::/a/b\n",
    "a/b/memory.max": "max\n",
    "a/b/cpu.max": "max 100000\n",
    "a/memory.max": "1000\n",
    "a/memory.stat": "anon 300\nfile 500\n",
    "a/cpu.max": "250000 100000\n",
}
VERSION_1 = {
    "self": "5:memory:/docker/x\n3:cpu,cpuacct:/docker/x\n0::/\n",
    "memory/memory.limit_in_bytes": "1000\n",
    "memory/memory.stat": "rss 1\ntotal_rss 300\n",
    "cpu,cpuacct/docker/x/cpu.cfs_quota_us": "300000\n",
    "cpu,cpuacct/docker/x/cpu.cfs_period_us": "100000\n",
    "cpu,cpuacct/cpu.cfs_quota_us": "-1\n",
    "cpu,cpuacct/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize(("files", "limits"), [(VERSION_2, (700, 3)), (VERSION_1, (700, 3)), ({}, (math.inf, 64))])
def test_control_groups_limit_memory_and_cores(tmp_path, monkeypatch, files, limits):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.container_room(), machine.core_count()) == limits


def test_the_pytest_plugin_leaves_another_checker_alone(tmp_path):
    (tmp_path / "checker.py").write_text("MINE = True\n")
    (tmp_path / "test_mine.py").write_text("import checker\ndef test():\n    assert checker.MINE\n")
    command = [sys.executable, "-m", "pytest", "-p", "byzcheck_pytest"]
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    assert subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True).returncode == 0


def test_a_job_finds_byzcheck_beside_another_checker(tmp_path, monkeypatch):
    (tmp_path / "checker.py").write_text("raise SystemExit\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    with runner_for(Budget(options=Options(workers=2))) as runner:
        answers = runner.run([Job.of(Protocol.of(load("dolev")), Verdicts((6, 1), ("shrink",)))] * 2)
    assert list(map(outcome, answers)) == ["holds"] * 2


@pytest.mark.parametrize(
    ("model", "name", "words"),
    [
        ("bracha", "agreement", ["echo_quorum=", "n > 3f", ";   start: how many"]),
        ("mac-bac", "shrink", ["wait=4f+2", "n >= 5f+2", ";   top: "]),
    ],
)
def test_an_emitted_file_says_what_it_proves(capsys, tmp_path, model, name, words):
    assert run_command(capsys, "prove", model, "-p", name, "--emit-smt", tmp_path, "--out", tmp_path).status == 0
    texts = [file.read_text() for file in tmp_path.glob(f"*{name}*.smt2")]
    wanted = [f"; Model: {model}", f"; Property: {name}", "; Obligation: No ", *words]
    assert texts and all(part in text for text in texts for part in wanted)
    for text in texts:
        kinds = {re.sub(r"^.*\.|_\d+$", "", name) for name in re.findall(r"\(declare-const (\S+)", text)}
        assert [kind for kind in kinds if f";   {kind}: " not in text] == []


def test_every_obligation_has_a_text():
    calls = [
        node
        for file in (ROOT / "checker").rglob("*.py")
        if file.parent.name != "views"  # that engine gives each solver its goal in words
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "is_possible"
    ]
    given = [value for call in calls for value in (*call.args[1:], *(keyword.value for keyword in call.keywords))]
    names = {node.value for value in given for node in ast.walk(value) if isinstance(node, ast.Constant)}
    assert "with late entries" in names
    assert names <= legend._OBLIGATIONS.keys()


def test_a_description_stays_one_comment_beside_its_variable(tmp_path):
    solver = Solver(Budget(options=Options(emit_smt=tmp_path)), "title")
    solver.natural("flow", lambda: "moves from place 0 to 1")
    solver.define("at", "flow", description="place 1")
    solver.declare("senders", description="Vote\n(assert false)")
    assert not solver.is_possible("(< at 0)", obligation="none")
    text = next(tmp_path.iterdir()).read_text()
    assert "(declare-const flow Int) ; moves from place 0 to 1" in text
    assert "(declare-const at Int) ; place 1" in text
    assert "\n(assert false)" not in text
