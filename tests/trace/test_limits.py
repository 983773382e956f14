"""Each stated limit refuses clearly under a memory cap, and replay does a bounded amount of work for each step."""

import json
import re
import sys

import pytest

from checker import limits
from checker.model.instance import Protocol
from checker.reference.replay import replay
from checker.trace import steps
from checker.trace.format import loads
from checker.trace.steps import Fire, Trace
from processes import memory_cap, run_process
from support import ROOT, small_model, small_source

pytestmark = pytest.mark.slow

LIMITS = {name: value for name, value in vars(limits).items() if name.startswith("MAX_")}
GALLERY_TRACE = ROOT / "counterexamples" / "dolev-shrink-n5-f1.json"


def at_size(n, *more):
    return lambda _: ["check", "mac-rbc", "-n", n, "-f", 1, *more]


def with_rule(body, padding=""):
    def command(folder):
        source = f"@model.rule\ndef go(me, inbox, p):\n    {body}\nmodel.always('fine')(lambda run: True)\n{padding}"
        (folder / "model.py").write_text(small_source(source))
        return ["check", "model.py", "-n", 3, "-f", 1, "--engine", "explicit"]

    return command


def with_trace(change):
    def command(folder):
        document = json.loads(GALLERY_TRACE.read_text())
        (folder / "trace.json").write_text(json.dumps(document | change(document)))
        return ["replay", "trace.json"]

    return command


def huge_file(folder):
    with (folder / "trace.json").open("wb") as file:
        file.truncate(100 * limits.MAX_TRACE_BYTES)  # sparse, and far over the memory cap
    return ["replay", "trace.json"]


def nested(depth, wrap, value):
    for _ in range(depth):
        value = wrap(value)
    return value


def a_lie(document):
    return next(step for step in document["steps"] if step["do"] == "byzantine")


# The limit: the command that passes it, its exit status, and what stands before the number in its message.
PAST = {
    "MAX_NODES": (at_size(limits.MAX_NODES + 1), 2, "over the limit of"),
    "MAX_PHASES": (at_size(6, "--phases", limits.MAX_PHASES + 1), 2, "from 1 to"),
    "MAX_EXPRESSION_LENGTH": (at_size("1" * 100_000), 2, "at most"),
    "MAX_EXPRESSION_DEPTH": (at_size("0" + "-" * 100 + "6"), 2, "nested over"),
    "MAX_NUMBER": (at_size("9" * 400), 2, "more digits than"),
    "MAX_MODEL_BYTES": (with_rule("return me", "#" * limits.MAX_MODEL_BYTES), 2, "over the limit of"),
    "MAX_LOCATIONS": (with_rule("return replace(me, step=me.step + 1)"), 2, "a node has over"),
    "MAX_VIEW_STATES": (lambda _: ["check", "tendermint"], 2, "there are over"),
    "MAX_VIEW_LOCATIONS": (lambda _: ["check", "tendermint", "-p", "agreement"], 3, "a node has over"),
    "MAX_MESSAGES": (with_rule("require(any(inbox.senders(M(v)) is None for v in range(10**9)))"), 2, "over"),
    "MAX_PATHS_PER_RULE": (with_rule("require(sum(choose(range(10)) for _ in range(9)) < 0)"), 3, "has over"),
    "MAX_DECISIONS_PER_PATH": (with_rule("while inbox.senders(M(0)).size < 1: pass"), 2, "makes over"),
    "MAX_MESSAGES_PER_CONDITION": (
        with_rule("require(inbox.senders(*map(M, range(17))).size > 1); return stop()"),
        3,
        "mixes over",
    ),
    "MAX_RULE_SECONDS": (with_rule("while True: pass"), 2, "took over"),
    "MAX_VALUE_DEPTH": (with_rule("return replace(me, data=(me.data,))"), 2, "nested over"),
    "MAX_TRACE_BYTES": (huge_file, 2, "over the limit of"),
    "MAX_TRACE_DEPTH": (
        with_trace(lambda _: nested(limits.MAX_TRACE_DEPTH + 1, lambda p: {"steps": [], "branches": [p]}, {})),
        2,
        "nested over",
    ),
    "MAX_TRACE_FORKS": (with_trace(lambda _: {"branches": [{"steps": []}] * (limits.MAX_TRACE_FORKS + 1)}), 2, "over"),
    "MAX_STEPS_AT_NODE": (with_trace(lambda d: {"steps": [a_lie(d)] * (limits.MAX_STEPS_AT_NODE + 1)}), 2, "has over"),
    "MAX_ENTRY_SIZE": (with_trace(lambda _: {"property": "shrink" * 10**6}), 2, "has over"),
    "MAX_RATIO_DIGITS": (with_trace(lambda _: {"inputs": [{"ratio": "1/" + "3" * 5000}] * 4}), 2, "a ratio has over"),
}
# These take seconds to reach.
LOWERED = {"MAX_RULE_SECONDS": 1, "MAX_LOCATIONS": 2000, "MAX_PATHS_PER_RULE": 200}
LOWERED |= {"MAX_VIEW_STATES": 2, "MAX_VIEW_LOCATIONS": 5}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")
@pytest.mark.parametrize("name", LIMITS)
def test_past_a_limit_comes_a_short_refusal(tmp_path, name):
    command, status, words = PAST[name]
    limit = LOWERED.get(name, LIMITS[name])
    before = f"{memory_cap(1500)}\nfrom checker import limits\nlimits.{name} = {limit}"
    ran = run_process(tmp_path, *command(tmp_path), before=before)
    said = ran.out + ran.err
    expected = f"message number {limit + 1}" if name == "MAX_MESSAGES" else f"{words} {limit:,}"
    assert ran.status == status and expected in said, said[:2000]
    assert len(said) < 1500 and "Traceback" not in said


def test_the_page_states_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text()
    stated = re.findall(r"^\|[^|]+\| ([\d,]+) \| `(MAX_\w+)` \|", page, re.MULTILINE)
    assert {name: int(value.replace(",", "")) for value, name in stated} == LIMITS


def test_a_file_of_empty_lists_is_refused_before_it_fills_memory(tmp_path):
    (tmp_path / "trace.json").write_text("[" + "[]," * 20_000_000 + "[]]")
    ran = run_process(tmp_path, "replay", "trace.json", before=memory_cap(500))
    assert ran.status == 2 and "far more lists and objects" in ran.err


def test_numbers_that_grow_during_a_replay_are_refused(tmp_path):
    source = (ROOT / "models" / "dolev.py").read_text().replace("/ len(kept)", "/ 10**5000")
    (tmp_path / "dolev.py").write_text(source)
    ran = run_process(tmp_path, "replay", GALLERY_TRACE, "--model", "dolev.py")
    assert ran.status == 2 and "a ratio has over" in ran.err


COUNTING = """
@model.rule
def go(me, inbox, p):
    choice = choose(("quiet", "output", "other", "stop"))
    if choice in ("output", "other"):
        output(choice)
    return stop() if choice == "stop" else next_phase(me)

model.always("agreement")(lambda run: len(run.outputs) <= 1)
model.termination()
"""


def calls_in(work):
    calls = 0

    def count(*_):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        assert work()
    finally:
        sys.setprofile(None)
    return calls


def many_phases(name, usual, last):
    def trace(length):
        run = [Fire(phase, 0, "go", (usual if phase < length - 1 else last,)) for phase in range(length)]
        return Trace(Protocol.of(small_model(COUNTING)).at(1, 0), name, (0,), {}, steps.Path(tuple(run)))

    return trace


def many_repeats(length):
    document = json.loads(GALLERY_TRACE.read_text())
    at = document["steps"].index(a_lie(document))
    document["steps"][at:at] = [a_lie(document)] * length
    return loads(json.dumps(document).encode())


@pytest.mark.parametrize(
    "trace_of",
    [many_phases("agreement", "output", "other"), many_phases("termination", "quiet", "stop"), many_repeats],
    ids=["outputs in every phase", "no output in any phase", "faulty repeats"],
)
def test_ten_times_the_steps_are_ten_times_the_work(trace_of):
    short, long = trace_of(60), trace_of(600)
    assert calls_in(lambda: replay(long)) < 11 * calls_in(lambda: replay(short))
