"""A mistake in a model is named with its file and line, and never ends in "holds"."""

import pytest

import checker
from support import edited_source, run_command, small_model, small_source

AGREEMENT = 'model.always("agreement")(lambda run: len(run.outputs) <= 1)\n'


def rule(*lines, before=""):
    return (
        before
        + "\n@model.rule\ndef step(me, inbox, p):  # rule\n"
        + "".join(f"    {line}\n" for line in lines)
        + AGREEMENT
    )


# The body, the comment on the line that must be named, and words that must appear.
MISTAKES = {
    "syntax": (rule("return me +  # here"), "here", "syntax error"),
    "missing definition": ("@model.rule\ndef step(me, inbox, p: Missing):  # here\n    return me\n", "here", "Missing"),
    "missing name in a rule": (rule("return nothing  # here"), "here", "NameError"),
    "mutable state": (rule("return replace(me, data=[1])"), "rule", "list, which is mutable"),
    "state that is no dataclass": (rule("return {}"), "rule", "frozen dataclass"),
    "no return": (rule("broadcast(M(0))"), "rule", "returned nothing"),
    "random": ("import random  # here\n" + rule("return me"), "here", "not deterministic"),
    "hidden counter": (
        rule("return replace(me, step=next(ticks) % 2)", before="ticks = iter(range(10**9))"),
        "rule",
        "not deterministic",
    ),
    "hidden list": (rule("log.append(0)", "return me", before="log = []"), "rule", "not deterministic"),
    "float in the state": (rule("return replace(me, data=0.5)"), "rule", "float"),
    "float threshold": (
        rule("require(inbox.senders(M(0)).size > (p.f + 2) / 2)  # here", "return me"),
        "here",
        "float",
    ),
    "undeclared n": (rule("require(p.n > 1)  # here", "return me"), "here", "knows_n"),
    "unknown parameter": (rule("require(p.quorum > 1)  # here", "return me"), "here", "quorum"),
    "identity": (rule("require(0 in inbox.senders(M(0)))  # here", "return me"), "here", "symmetry"),
    "identity, caught": (
        rule("try: min(inbox.senders(M(0)))  # here", "except Exception: pass", "return me"),
        "here",
        "symmetry",
    ),
    "stored senders": (rule("return replace(me, data=inbox.senders(M(0)))"), "rule", "reading of the inbox"),
    "endless states": (rule("return replace(me, step=me.step + 1)"), "Model(", "does not close"),
    "endless alphabet": (
        rule("inbox.senders(M(me.step))  # here", "return replace(me, step=me.step + 1)"),
        "here",
        "alphabet",
    ),
    "undeclared message": (rule("broadcast(me)  # here", "return me"), "here", "not one of the messages"),
    "late coin": (
        rule("require(inbox.senders(M(0)))", "common_coin()  # here", "return me"),
        "here",
        "before it calls",
    ),
    "comma for a comparison": (rule("require(inbox.senders(M(0)).size, 2)  # here", "return me"), "here", "as text"),
    "no decorator": (rule("return me") + "def safety(run):  # here\n    return False\n", "here", "@model.always"),
    "misspelt method": (rule("return inbox.sender(M(0))  # here"), "here", "Did you mean senders?"),
    "phase number": (rule("return next_phase(replace(me, step=me.step + 1))"), "Model(", "the field 'step'"),
    "broadcast and leave": (rule("broadcast(M(0))", "return next_phase(me)"), "rule", "two rules"),
    "unknown field": (
        rule("return me") + 'model.always("x")(lambda run: not run.seen("dat"))  # here',
        "here",
        "'data'",
    ),
    "property without a result": (
        rule("return me") + 'model.always("x")(lambda run: None)  # here',
        "here",
        "True or False",
    ),
    "end of an endless run": (
        rule("return next_phase(me)") + 'model.in_the_end("x")(lambda run: True)  # here',
        "here",
        "one phase",
    ),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize(
    "command", [["check", "-n", "4", "-f", "1"], ["prove", "--assume", "n > 3f"]], ids=lambda c: c[0]
)
def test_a_mistake_is_named_where_it_is(mistake, command, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("checker.automaton.build.MAX_LOCATIONS", 1000)
    body, mark, words = MISTAKES[mistake]
    source = small_source(body)
    path = tmp_path / "my model.py"
    path.write_text(source)
    line = next(n for n, text in enumerate(source.splitlines(), 1) if f"# {mark}" in text or mark == "Model(" in text)
    ran = run_command(capsys, *command, path, "--out", tmp_path)
    assert (ran.status, ran.out) == (2, "")
    # A decorated function is known by the line of its decorator.
    assert f"{path}:{line - (mark == 'rule')}: " in ran.err
    assert words in ran.err
    assert "Traceback" not in ran.err


CRASHES_WITH_A_LIE = rule("require(inbox.senders(M(5)).size >= 1)", "return replace(me, step=1 // me.v)")


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_an_exception_comes_with_the_run_that_reaches_it(engine, tmp_path, capsys):
    path = tmp_path / "crash.py"
    path.write_text(small_source(CRASHES_WITH_A_LIE))
    ran = run_command(capsys, "check", path, "-n", 4, "-f", 1, "--engine", engine, "--out", tmp_path / "out")
    assert ran.status == 2
    assert "ZeroDivisionError" in ran.err
    assert "faulty 3 tells" in ran.err
    (trace,) = (tmp_path / "out").iterdir()
    assert checker.replay(trace, path)


def test_an_exception_that_no_run_reaches_is_no_error():
    assert checker.check(small_model(CRASHES_WITH_A_LIE), 4, 0)
    assert checker.prove(small_model(CRASHES_WITH_A_LIE), "f == 0")


def test_a_counter_that_grows_can_be_checked_to_a_stated_bound():
    model = small_model(rule("output(0)", "return next_phase(replace(me, step=me.step + 1))"))
    assert checker.check(model, 2, 0, phases=3).properties["agreement"].scope.endswith("the first 3 phases")


def test_a_rule_outside_the_fragment_is_named_and_still_checks():
    model = small_model(rule("require(inbox.senders(M(0)).size // 2 >= p.f)", "output(0)", "return stop()"))
    assert checker.check(model, 4, 1)
    finding = checker.prove(model, "n > 3f").properties["agreement"]
    assert finding.verdict == "inconclusive"
    assert "small.py:" in finding.reason
    assert "not linear" in finding.reason


def test_a_node_that_can_spin_does_not_pass_for_progress():
    model = small_model(rule("return replace(me, step=1 - me.step)") + "model.progress()")
    assert checker.check(model, 2, 0, properties="progress").verdict == "inconclusive"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_loads_from_any_path_and_encoding(encoding, tmp_path):
    path = tmp_path / "a földer [x]" / "my model.py"
    path.parent.mkdir()
    path.write_text(edited_source("srikanth-toueg"), encoding=encoding, newline="\r\n")
    assert checker.check(path, 4, 1)


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_an_empty_pass_is_flagged(engine):
    with pytest.warns(UserWarning, match="nothing happens"):
        result = checker.check("mmr", 4, 1, properties="agreement", settings={"accept": "n+1"}, engine=engine)
    answer = result.to_json()
    assert answer["properties"]["agreement"]["vacuous"] is True
    assert "rule send_aux never fires" in answer["warnings"]
    assert "the goal 'a decision' is never met" in answer["warnings"]
    assert "holds, but vacuously" in str(result)


@pytest.mark.filterwarnings("ignore:bracha")
def test_an_empty_proof_is_flagged():
    assert checker.prove("bracha", properties="agreement", settings={"deliver": "n+1"}).properties["agreement"].vacuous
    assert not checker.prove("bracha", properties="agreement").properties["agreement"].vacuous
