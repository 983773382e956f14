"""Every command ends when told, says what it settled, and exits with a true status."""

import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest

import checker
from checker.alarm import limited
from checker.budget import Budget
from checker.commands.check import Check
from checker.engines.counting.engine import Symbolic
from checker.engines.search.engine import Explicit
from checker.errors import ByzcheckError, OutOfBudget, OutOfTime
from checker.finding import Finding
from checker.reference import shrink
from processes import PATIENCE, run_process
from support import ROOT, run_command, small_source, verdicts

pytestmark = pytest.mark.slow

RULE = """
@model.rule
def decide(me, inbox, p):
    require(me.step == 0)
    output(me.v)
    return replace(me, step=1)
"""
QUICK = """
@model.always("agreement")
def agreement(run):
    return len(run.outputs) <= 1

@model.always("few")
def few(run):
    return len(run.outputs) <= 2
"""
LOOP = "while True: pass"
STUBBORN = "while True:\n        try:\n            while True: pass\n        except BaseException: pass"
IN_C = "sum(range(10**15))"
VIOLATED = ("check", "dolev", "-n", 5, "-f", 1, "-p", "shrink")


@pytest.fixture(autouse=True)
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def model_with(slow):
    body = f'{RULE}\n@model.always("slow")\ndef slow(run):\n    {slow}\n    return True\n{QUICK}'
    Path("mine.py").write_text(small_source(body, 'inputs=(0, 1), assume="n > 3f"'))
    return "mine.py"


def endless(code):
    """A function that no package of ours owns, like a model's."""
    names = {}
    exec(f"def work():\n    {code}", names)
    return names["work"]


@pytest.mark.parametrize("code", [LOOP, STUBBORN, "import re; re.match('(a*)*b', 'a' * 99)"])
def test_the_alarm_ends_what_would_run_for_ever(code):
    with pytest.raises(OutOfTime):
        limited(Budget.within(0.05), endless(code))


def test_the_alarm_works_off_the_main_thread():
    with ThreadPoolExecutor(1) as thread, pytest.raises(OutOfTime):
        thread.submit(limited, Budget.within(0.05), endless(LOOP)).result(PATIENCE)


def test_the_alarm_lets_a_finalizer_of_a_library_end():
    library = {"__name__": "z3.z3", "sleep": time.sleep, "freed": []}
    source = "def free():\n    sleep(0.3)\nclass Context:\n    def __del__(self):\n        free(); freed.append(1)"
    exec(compile(source, "/libraries/z3.py", "exec"), library)

    def work():
        library["Context"]()
        endless(LOOP)()

    with pytest.raises(OutOfTime):
        limited(Budget.within(0.05), work)
    assert library["freed"] == [1]


def test_work_that_swallows_the_cancellation_has_no_result():
    with pytest.raises(OutOfTime):
        limited(Budget.within(0.05), endless(f"try:\n        {LOOP}\n    except BaseException: return 'holds'"))


def test_a_slow_property_leaves_time_to_the_others_and_its_engines_are_not_used_again(monkeypatch):
    checker.check("bracha", 4, 1, properties="validity")  # loads the engines
    decide, cancelled = Check.decide, []

    def decide_slowly(inquiry, claim):
        assert inquiry not in cancelled
        if claim.name == "slow":
            cancelled.append(inquiry)
            endless(LOOP)()
        return decide(inquiry, claim)

    monkeypatch.setattr(Check, "decide", decide_slowly)
    result = checker.check(model_with("pass"), 2, 0, timeout=4)
    assert verdicts(result) == {"slow": "inconclusive", "agreement": "violated", "few": "holds"}
    assert len(cancelled) == 2, "the slow one gets the time that is left"


def run_out_of_memory():
    raise OutOfBudget("the memory limit of 1 MB was reached")


@pytest.mark.parametrize(
    ("command", "stall", "limit"),
    [
        (("check", "--engine", "explicit"), run_out_of_memory, ()),
        (("prove",), run_out_of_memory, ()),
        (("prove",), endless(LOOP), ("--timeout", 15)),
    ],
)
def test_a_limit_with_overlapping_phases_leaves_the_round_rigid_pass(capsys, monkeypatch, command, stall, limit):
    words = (*command, "mmr", "-p", "binding", "--set", "conf=true", "--json")
    run_command(capsys, *words, "--round-rigid")  # loads the engines
    for engine in (Explicit, Symbolic):
        monkeypatch.setattr(engine, "survives_overlap", lambda *_, **__: stall())
    ran = run_command(capsys, *words, *limit)
    found = ran.json["properties"]["binding"]
    assert (ran.status, found["verdict"], found["narrowed"]) == (0, "holds", True)
    assert "round-rigid" in found["scope"]
    assert ran.json["warnings"] == [
        "binding is only shown for a round-rigid adversary: the attempt with overlapping phases was cut short"
    ]


def test_a_round_rigid_pass_gives_way_to_a_later_violation(monkeypatch):
    checker.check("mmr", properties="binding")  # loads the engines
    decide, turns = Check.decide, []

    def decide_in_second_turn(inquiry, claim):
        turns.append(claim.is_fallback)
        if claim.is_fallback:
            return Finding("holds", "round-rigid", narrowed=True, caveat="is only shown for a round-rigid adversary")
        return decide(inquiry, claim) if True in turns else endless(LOOP)()

    monkeypatch.setattr(Check, "decide", decide_in_second_turn)
    assert verdicts(checker.check("mmr", properties="binding", timeout=20)) == {"binding": "violated"}
    assert turns == [False, True, False]


def test_a_search_for_an_overlap_that_ends_with_its_turn_gets_another(monkeypatch):
    checker.check("mmr", properties="binding")  # loads the engines
    decide, turns = Check.decide, []

    def give_up_once(inquiry, claim):
        turns.append(claim.is_fallback)
        if len(turns) > 1 and not claim.is_fallback:
            return decide(inquiry, claim)
        if not claim.is_fallback:
            inquiry.budget.limits = replace(inquiry.budget.limits, deadline=0.0)  # the turn is over
        return Finding("holds", "round-rigid", narrowed=True, caveat="is narrow", may_widen=not claim.is_fallback)

    monkeypatch.setattr(Check, "decide", give_up_once)
    assert verdicts(checker.check("mmr", properties="binding", timeout=PATIENCE)) == {"binding": "violated"}


def test_shrinking_goes_on_after_a_short_turn(monkeypatch):
    short = checker.check("mmr", properties="binding").properties["binding"].counterexample
    possible_part, stalls = shrink._possible_part, [endless(LOOP)]
    monkeypatch.setattr(shrink, "_possible_part", lambda *given: stalls.pop()() if stalls else possible_part(*given))
    found = checker.check("mmr", properties="binding", timeout=30).properties["binding"]
    assert len(found.counterexample.path) == len(short.path)


def test_a_violation_that_is_not_shrunk_in_time_is_reported(monkeypatch):
    checker.check("bracha", 3, 1, properties="totality")
    monkeypatch.setattr(shrink, "_possible_part", lambda *_: endless(LOOP)())
    finding = checker.check("bracha", 3, 1, properties="totality", timeout=2, out="traces").properties["totality"]
    assert finding.verdict == "violated" and checker.replay(finding.trace)


@pytest.mark.parametrize("words", [("check", "-n", 4, "-f", 1), ("worst", "-n", 4, "-f", 1), ("tune", "--over", "x")])
def test_the_limit_covers_loading_the_model(capsys, words):
    Path("mine.py").write_text(LOOP)
    ran = run_command(capsys, words[0], "mine.py", *words[1:], "--timeout", 0.1)
    assert ran.status == 3 and "the time limit ran out" in ran.out + ran.err


def test_a_replay_that_runs_out_of_time_is_not_a_mended_bug(capsys):
    trace = checker.check(model_with("pass"), 2, 0, properties="agreement", out="traces").properties["agreement"].trace
    Path("mine.py").write_text(Path("mine.py").read_text().replace("output(me.v)", LOOP))
    assert run_command(capsys, "replay", trace, "--model", "mine.py", "--timeout", 0.1).status == 3
    with pytest.raises(ByzcheckError, match="did not finish"):
        checker.replay(trace, "mine.py", timeout=0.1)


@pytest.mark.parametrize(
    ("code", "reason"), [(IN_C, "the time limit ran out"), ("__import__('os')._exit(0)", "the process ended early")]
)
def test_the_supervisor_reports_what_was_settled(tmp_path, code, reason):
    stuck = f"""
from checker.commands.check import Check
decide = Check.decide
Check.decide = lambda self, claim: {code} if claim.name == "validity" else decide(self, claim)
import checker.engines.reals.engine
"""
    ran = run_process(tmp_path, *VIOLATED, "-p", "validity", "--timeout", 3, "--json", before=stuck)
    found = ran.json["properties"]
    assert (ran.status, found["shrink"]["verdict"]) == (1, "violated")
    assert found["validity"]["reason"].startswith(reason)


def status_and_errors(words, **streams):
    command = [sys.executable, "-m", "checker", *map(str, words)]
    done = subprocess.run(command, **{"stderr": subprocess.PIPE} | streams, text=True, timeout=PATIENCE)
    return done.returncode, done.stderr


@pytest.mark.parametrize("words", [["list"], ["--help"], ["audit", "--timeout", "1e-9"]])
def test_a_reader_that_has_left_is_not_a_violation(words):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as pipe:
        assert status_and_errors(words, stdout=pipe) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_full_and_closed_streams_are_no_bug():
    with open("/dev/full", "wb") as full:
        status, errors = status_and_errors(["list"], stdout=full)
        assert status == 2 and "cannot write to standard output: No space" in errors
        assert status_and_errors(VIOLATED, stdout=full, stderr=full)[0] == 1
        assert status_and_errors(["check"], stderr=full)[0] == 2
    status, errors = status_and_errors(["list"], preexec_fn=lambda: os.close(1))
    assert status == 2 and "it is closed" in errors


@pytest.mark.parametrize(
    ("words", "status"),
    [(VIOLATED, 1), (("worst", "dolev", "-n", 6, "-f", 1), 0), (("bounds", "dolev", "-f", 1, "--workers", 1), 0)],
)
def test_a_trace_that_cannot_be_saved_hides_nothing(capsys, monkeypatch, words, status):
    def refuse(*_):
        raise ByzcheckError("the disk is full")

    monkeypatch.setattr("checker.trace.store.write_new", refuse)
    ran = run_command(capsys, *words)
    assert ran.status == status and "the trace was not saved: the disk is full" in ran.out + ran.err


def test_a_default_folder_that_cannot_be_written_hides_nothing(capsys):
    Path("traces").touch()
    ran = run_command(capsys, *VIOLATED)
    assert ran.status == 1 and "no trace will be saved" in ran.err


@pytest.mark.parametrize("change", [{"type": "Nonsense"}, {"fields": {"nonsense": 0}}])
def test_a_message_that_the_model_lacks_makes_a_bad_file(capsys, change):
    trace = json.loads((ROOT / "tests" / "stored/trace-v1-bracha-totality-n3-f1.json").read_text())
    next(step for step in trace["steps"] if "message" in step)["message"] |= change
    Path("bad.json").write_text(json.dumps(trace))
    ran = run_command(capsys, "replay", "bad.json")
    assert ran.status == 2 and "nonsense" in ran.err.lower()


def test_a_model_that_closes_standard_output_keeps_its_verdict():
    model_with("__import__('sys').stdout.close()")
    ran = subprocess.run(
        [sys.executable, "-m", "checker", "check", "mine.py", "-n", "2", "-f", "0"], capture_output=True, text=True
    )
    assert (ran.returncode, "mine: violated" in ran.stdout) == (1, True)
