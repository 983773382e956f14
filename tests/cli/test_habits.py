"""What people type is understood, and what they read fits a terminal."""

import argparse
import fcntl
import os
import pty
import re
import select
import shlex
import struct
import subprocess
import sys
import termios
import time
from contextlib import contextmanager

import pytest

import checker
from checker.cli import progress, values
from checker.cli.arguments import parser
from checker.cli.completion import _actions
from checker.cli.printing import fitted_command
from checker.commands.bounds import fault_range
from checker.model.expression import parse
from checker.model.loader import load
from checker.trace.format import loads
from support import ROOT, edited, run_command, small_source

SPLIT = ROOT / "counterexamples/bracha-agreement-n5-f1-echo_quorum-ceil-n+f-2.json"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("pasted", "usual"),
    [("2t+1", "2f+1"), ("n \u2212 T", "n - f"), ("⌈(n+t)/2⌉", "ceil((n+f)/2)"), ("2\u00b7⌊n/3⌋", "2*floor(n/3)")],
)
def test_a_pasted_threshold_is_respelled(pasted, usual):
    assert parse(pasted).text == usual


def test_a_default_with_t_is_not_taken_for_a_changed_one():
    trace = loads(SPLIT.read_bytes(), edited("bracha", ('"deliver": "2f+1"', '"deliver": "2t+1"')))
    assert list(trace.instance.protocol.settings) == ["echo_quorum"]


def test_the_t_of_not_is_left_alone():
    assert parse("not n ≤ 3t", condition=True).value(n=4, f=1)


@pytest.mark.parametrize(
    ("read", "text", "value"),
    [
        (values.seconds, "30s", 30),
        (values.seconds, "2m", 120),
        (values.seconds, "1h30m", 5400),
        (values.seconds, "500ms", 0.5),
        (values.seconds, "1e2", 100),
        (values.positive, "1e6", 10**6),
        (values.positive, "2.5M", 2_500_000),
        (values.positive, "1,000", 1000),
        (fault_range, "1-2", range(1, 3)),
        (fault_range, "1\u20133", range(1, 4)),
    ],
)
def test_spellings_of_a_value(read, text, value):
    assert read(text) == value


@pytest.mark.parametrize(
    ("read", "text"),
    [(values.seconds, text) for text in ("", "2 weeks", "m", "1m30")]
    + [(values.positive, text) for text in ("1.5", "0e6", "1e99", "-1", "")],
)
def test_other_values_are_refused(read, text):
    with pytest.raises(argparse.ArgumentTypeError):
        read(text)


def test_a_model_is_found_in_any_spelling_unless_that_hides_a_file(tmp_path):
    assert [load(name).name for name in ("mac_rbc", "MAC-RBC")] == ["mac-rbc"] * 2
    (tmp_path / "mac_rbc.py").write_text("")
    with pytest.raises(checker.ByzcheckError, match=r"mac_rbc\.py"):
        load("mac_rbc")


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "size"), [([], "n=7, f=1"), (["-t", "2"], "n=12, f=2"), (["-n", "8"], "n=8, f=1")])
def test_the_size_defaults_to_the_least_that_is_assumed(flags, size, capsys):
    found = run_command(capsys, "check", "MAC_BAC", *flags, "-p", "progress, validity", "--json").json["properties"]
    assert [each["scope"].split(";")[0] for each in found.values()] == [size] * 2


def test_a_comma_can_be_part_of_a_name():
    model = edited("dolev", ("model.progress()", 'model.progress("a,b")'))
    assert list(checker.check(model, properties="a,b").properties) == ["a,b"]


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["check", "mmr", "-f", "1-2"], "`bounds` that takes a range"),
        (["check", "mmr", "--out", "-"], "names a folder"),
        (["check", "mmr", "--without", "por,symetry"], "Did you mean 'symmetry'"),
        (["replay", SPLIT, "--svg", "-", "--itf", "-"], "cannot take both"),
        (["replay", SPLIT, "--svg", "-", "--step"], "cannot take both"),
        (["replay", SPLIT, "--set", "quorum=3"], "Did you mean 'echo_quorum'"),
        (["bounds", "dolev", "--html", "-", "--json"], "cannot take both"),
    ],
)
def test_what_cannot_be_meant_is_refused(words, complaint, capsys):
    ran = run_command(capsys, *words)
    assert (ran.status, complaint in ran.err) == (2, True)


def test_a_dash_is_standard_output(capsys, tmp_path):
    assert run_command(capsys, "replay", SPLIT, "--mermaid", "-").out.startswith("sequenceDiagram")
    assert run_command(capsys, "replay", SPLIT, "--itf", "-").json["states"]
    assert "model = Model(" in run_command(capsys, "new", "-").out
    assert list(tmp_path.iterdir()) == []
    run_command(capsys, "replay", SPLIT, "--mermaid", "./-")
    assert (tmp_path / "-").is_file()


def test_every_flag_has_help_and_the_version_is_printed(capsys):
    assert [action.dest for action in _actions(parser()) if not action.help] == ["command"]
    assert run_command(capsys, "--version").out == f"byzcheck {checker.__version__}\n"


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("byzcheck ch", ["check"]), ("byzcheck check mac-b", ["mac-bac", "mac-b$(touch ran).py"])],
)
def test_bash_completes_and_runs_no_files_name(typed, offered, capsys, tmp_path):
    (tmp_path / "mac-b$(touch ran).py").touch()
    script = run_command(capsys, "completion", "bash").out
    script += (
        f"\nCOMP_WORDS=({typed}); COMP_CWORD={typed.count(' ')}; _shtab_byzcheck; printf '%s\\n' \"${{COMPREPLY[@]}}\""
    )
    assert subprocess.run(["bash", "-c", script], capture_output=True, text=True).stdout.splitlines() == offered
    assert not (tmp_path / "ran").exists()


def test_a_fix_is_tried_on_the_same_run(capsys):
    fixed = run_command(capsys, "replay", SPLIT, "--set", "echo_quorum=n-t")
    assert fixed.status == 1
    assert "Echo(0): needs 4 (echo_quorum), has 3: 1 short" in fixed.out
    assert "byzcheck check bracha -n 5 -f 1 --set echo_quorum=n-f" in fixed.out
    unfixed = run_command(capsys, "replay", SPLIT, "--set", "deliver=2f")
    assert (unfixed.status, unfixed.out.splitlines()[0]) == (0, "With deliver=2f, this run still fails.")


@pytest.mark.slow
def test_only_a_rule_that_a_switch_turns_off_is_not_warned_of(tmp_path):
    rules = """
    @model.rule
    def begin(me, inbox, p):
        require(me.step == 0)
        output(0)
        return replace(me, step=1 if p.extra else 2)
    @model.rule
    def switched_off(me, inbox, p):
        require(me.step == 1)
        return stop()
    @model.rule
    def mistyped(me, inbox, p):
        require(me.step == 7)
        return stop()
    @model.rule
    def starved(me, inbox, p):
        require(me.step == 2 and inbox.senders(M(0)).size > p.f)
        return stop()
    model.always("agreement")(lambda run: len(run.outputs) <= 1)
    """
    (tmp_path / "m.py").write_text(small_source(rules, "inputs=(0,), assume='n > 3f', parameters={'extra': False}"))
    for result in (checker.check("m.py"), checker.prove("m.py")):
        assert [warning.split()[1] for warning in result.warnings] == ["mistyped", "starved"]


def test_a_long_command_can_still_be_pasted():
    command = shlex.join(["byzcheck", "replay", "a b" * 20, "--model", "c" * 50])
    fitted = fitted_command(command, " " * 14, 80)
    assert max(map(len, fitted.splitlines())) <= 80
    assert shlex.split(fitted.replace("\\\n", "")) == shlex.split(command)


@pytest.mark.slow
def test_long_work_reports_to_a_log(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LONG_SECONDS", 0.01)
    monkeypatch.setattr(progress, "_POLL_SECONDS", 0.01)
    ran = run_command(capsys, "check", "mac-bac", "--checkpoint", "saved", "--json")
    assert ran.json["verdict"] == "holds"
    assert re.search(r"byzcheck: 0:\d\d  [1-4] of 5 settled", ran.err)
    assert ran.err.count("byzcheck: holds validity\n") == ran.err.count("saved in saved") == 1


@contextmanager
def terminal(*words):
    """The command on a terminal of 80 columns. Gives a way to type, and to read until some text or the end."""
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("4H", 40, 80, 0, 0))
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80", "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-m", "checker", *map(str, words)]
    process = subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment)

    def read(until=None):
        data, deadline = b"", time.monotonic() + 60
        while time.monotonic() < deadline and not (until and until.encode() in data):
            if select.select([ours], [], [], 0.1)[0]:
                data += os.read(ours, 1 << 16)
            elif process.poll() is not None:
                break
        return re.sub(r"\x1b\[[0-9;?]*[a-zA-Z]", "", data.decode())

    def press(key):
        deadline = time.monotonic() + 20
        while termios.tcgetattr(theirs)[3] & termios.ICANON and time.monotonic() < deadline:
            time.sleep(0.01)
        os.write(ours, key.encode())

    try:
        yield press, read
    finally:
        process.kill()
        process.wait()
        os.close(ours)
        os.close(theirs)


@pytest.mark.slow
def test_step_takes_single_keys_and_arrows():
    with terminal("replay", SPLIT, "--step") as (press, read):
        read("Step 0 of")
        for key, shown in [
            ("\x1b[C", "Step 1 of"),
            ("n", "Step 2 of"),
            ("\x1b[D", "Step 1 of"),
            ("9", "> 9"),
            ("\r", "Step 9 of"),
        ]:
            press(key)
            assert shown in read(shown)


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["bounds", "mac-bac", "-f", "1", "--workers", "1"],
        ["audit", "--timeout", "1ms"],
        ["list"],
        ["check", "no-such-model"],
    ],
    ids=lambda words: words[0],
)
def test_no_line_is_left_for_the_terminal_to_break(words):
    with terminal(*words) as (_, read):
        lines = re.split(r"[\r\n]+", read())
    assert len(lines) > 2
    assert max(map(len, lines)) <= 80
