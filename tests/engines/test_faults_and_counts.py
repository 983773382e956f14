"""What crashes, optional rules, lasting messages, counts and local coins mean, in every engine."""

import os
import subprocess
import sys

import pytest

import checker
from checker.automaton import build
from checker.budget import Budget
from checker.engines import realise
from checker.engines.counting.engine import Symbolic
from checker.engines.search import suspects
from checker.engines.search.engine import Explicit
from checker.errors import ModelError
from checker.model.instance import Protocol
from checker.model.loader import load_source
from checker.reference.world import World
from checker.trace.steps import Crash, Deliver, Fire
from support import ROOT, run_command, small_model, small_source, verdicts

on_each_engine = pytest.mark.parametrize("engine", ["explicit", "z3"])
BCRB, FRB = (ROOT / "benchmarks" / "protocols" / name for name in ("bcrb.py", "frb.py"))


@on_each_engine
def test_a_last_broadcast_may_reach_only_some(engine):
    def relay(**options):
        return checker.check(FRB, 3, 1, properties="relay", engine=engine, **options)

    assert relay().verdict == "holds"
    assert relay(settings={"relay": False}, faulty=0).verdict == "holds"
    assert relay(settings={"relay": False}).verdict == "violated"


@on_each_engine
@pytest.mark.parametrize(("n", "verdict"), [(5, "violated"), (6, "holds")])
def test_crashes_come_on_top_of_lies(engine, n, verdict):
    assert checker.check(BCRB, n, 1, crashes=1, engine=engine).verdict == verdict


@pytest.mark.parametrize(("wait", "verdict"), [("n-f", "holds"), ("n", "violated")])
def test_nodes_crash_over_the_reals_too(wait, verdict):
    result = checker.check("dolev", 6, 1, properties="progress", adversary="crash", settings={"wait": wait})
    assert result.verdict == verdict


SUSPECTS = """
    @model.rule(optional={})
    def suspect(me, inbox, p):
        output("abort")
        return stop()

    model.progress()
    model.always("never")(lambda run: not run.outputs)
"""


@on_each_engine
@pytest.mark.parametrize(("optional", "progress"), [(True, "violated"), (False, "holds")])
def test_an_optional_rule_may_fire_but_need_not(engine, optional, progress):
    result = checker.check(small_model(SUSPECTS.format(optional)), 2, 0, engine=engine)
    assert verdicts(result) == {"progress": progress, "never": "violated"}


# An output of 0 could come from a message or from the coin, but nobody sends the message.
FLIPS = """
    @model.rule
    def speak(me, inbox, p):
        require(me.step == 0)
        output(0 if inbox.senders(M(0)) else 1 if inbox.senders(M(1)) else local_coin())
        return stop()

    model.always("agreement")(lambda run: len(run.outputs) <= 1)
"""


@on_each_engine
def test_a_move_that_a_coin_or_a_message_can_cause_is_made_by_the_coin(engine, monkeypatch):
    monkeypatch.setattr(realise.Spurious, "__init__", lambda _: pytest.fail("the first candidate is a real run"))
    assert checker.check(small_model(FLIPS), 2, 0, engine=engine).verdict == "violated"


# Nodes with input 1 halt at once. The others need to hear from everybody in every phase.
HALTS = """
    @model.rule
    def speak(me, inbox, p):
        require(me.step == 0)
        broadcast(Term() if me.v else M(0))
        return stop() if me.v else replace(me, step=1)

    @model.rule
    def listen(me, inbox, p):
        require(me.step == 1 and inbox.senders(M(0), Term()).size == p.n)
        return next_phase(Node(0))

    model.progress()
"""


@on_each_engine
@pytest.mark.parametrize(("listed", "verdict"), [("[M], lasting=[Term]", "holds"), ("[M, Term]", "violated")])
def test_a_lasting_message_counts_in_later_phases(tmp_path, engine, listed, verdict):
    source = small_source(HALTS, "inputs=(0, 1), knows_n=True").replace("[M]", listed)
    source = source.replace("model = ", "@dataclass(frozen=True)\nclass Term:\n    pass\n\nmodel = ")
    (path := tmp_path / "halts.py").write_text(source)
    assert checker.check(path, 3, 0, engine=engine).verdict == verdict


ANSWERS = """
    @model.handler
    def answer(inbox, p):
        require({} and inbox.senders(M(0)))
        broadcast(M(1))

    @model.rule
    def ask(me, inbox, p):
        require(me.step == 0)
        broadcast(M(0))
        return stop() if me.v else replace(me, step=1)

    @model.rule
    def listen(me, inbox, p):
        require(me.step == 1 and inbox.senders(M(1)).size == p.n)
        return stop()

    model.progress()
"""


@on_each_engine
@pytest.mark.parametrize(("condition", "verdict"), [("True", "holds"), ("not stopped()", "violated")])
def test_a_handler_can_fall_silent_when_its_node_stops(engine, condition, verdict):
    model = small_model(ANSWERS.format(condition), "inputs=(0, 1), knows_n=True")
    assert checker.check(model, 2, 0, engine=engine).verdict == verdict


SUPPORT = """
    @model.rule
    def speak(me, inbox, p):
        broadcast(M(me.v))
        return me

    @model.rule
    def accept(me, inbox, p):
        require(inbox.senders(M(1)).size >= 2 * p.f + 1)
        output(1)
        return me

    model.{}
"""


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ('always("p")(lambda run: not run.outputs or run.count(input=1) > run.f)', "holds"),
        ('always("p")(lambda run: not run.outputs or run.count(input=1) > run.f + 1)', "violated"),
        ('always("p")(lambda run: not run.outputs or run.count(input=1) > 2 * run.f - run.byzantine)', "holds"),
        ('always("p")(lambda run: run.count(output=1) < run.n)', "violated"),
        ('in_the_end("p")(lambda run: run.count(input=1) <= 2 * run.f or run.all_output)', "holds"),
        ('in_the_end("p")(lambda run: run.count(input=1) <= run.f or run.all_output)', "violated"),
    ],
)
def test_a_property_can_count(claim, verdict):
    model = small_model(SUPPORT.format(claim), "inputs=(0, 1), assume='n > 3f'")
    assert {checker.check(model, 4, 1, engine=engine).verdict for engine in ("explicit", "z3")} == {verdict}
    assert checker.prove(model).verdict == verdict


@pytest.mark.filterwarnings("ignore:.*not checked")
def test_a_property_is_left_out_where_it_is_not_claimed():
    found = checker.check("bosco", 6, 1).properties
    assert "one-step" not in found and not found["weakly-one-step"].vacuous
    assert checker.check("bosco", 6, 1, properties="one-step").verdict == "violated"
    assert "n > 7f" in checker.prove("bosco", properties="one-step").properties["one-step"].scope


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*round-rigid")
@on_each_engine
def test_ben_or_terminates_by_luck(engine):
    found = checker.check("ben-or", 6, 1, properties="termination", engine=engine).properties["termination"]
    assert found.verdict == "holds" and "round-rigid" in found.scope


def test_an_engine_that_gives_up_names_the_rule():
    model = small_model(
        """
        @model.rule
        def on_repeat(me, inbox, p):
            if inbox.count(M(0)) > inbox.senders(M(0), M(1)).size:
                output(0)
            if not sent(M(me.v)):
                broadcast(M(me.v))
            return me

        model.always("quiet")(lambda run: not run.outputs)
        """
    )
    reason = checker.check(model, 4, 1, engine="explicit").properties["quiet"].reason
    assert "small.py:" in reason and "in rule on_repeat" in reason


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("broadcast(M(choose(range(9))))\n            return me", "set of messages that a node has sent"),
        ("output(choose(range(9)))\n            return me", "set of values that a node has output"),
        ("return replace(me, step=me.step + 1)", "the field 'step'"),
    ],
)
def test_a_refusal_names_what_grows(monkeypatch, step, words):
    monkeypatch.setattr(build, "MAX_LOCATIONS", 100)
    body = f"""
        @model.rule
        def grow(me, inbox, p):
            {step}

        model.progress()
        """
    with pytest.raises(ModelError, match=words):
        checker.check(small_model(body), 2, 0, engine="explicit")


@pytest.mark.slow
def test_a_run_without_an_answer_says_where_the_time_went(capsys):
    words = ["mac-rbc", "-n", 26, "-f", 5, "-p", "v=u", "--engine", "explicit", "--timeout", 3, "--json"]
    assert "The time went into " in run_command(capsys, "check", *words).json["properties"]["v=u"]["time_went"]


@pytest.mark.slow
def test_a_first_small_search_compiles_nothing_and_counts_the_same_states(tmp_path):
    code = "import checker; print(checker.check('bracha', 4, 1, engine='explicit').properties['validity'].states)"
    plain = "from checker.engines.search import compiling; compiling._PLAIN_SECONDS = 1e9;"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first = subprocess.run([sys.executable, "-c", plain + code], env=environment, capture_output=True, check=True)
    assert not list(tmp_path.rglob("*.code"))
    at_once = plain.replace("1e9", "-1")
    assert subprocess.run([sys.executable, "-c", at_once + code], capture_output=True).stdout == first.stdout


@pytest.mark.slow
def test_a_slow_proof_leaves_the_turn_to_the_search(monkeypatch):
    from checker.commands import attempts
    from checker.engines.counting.engine import Symbolic

    def never_ends(*_, **__):
        while True:
            pass

    monkeypatch.setattr(attempts, "_BRIEF_PROOF_SECONDS", 0.1)
    monkeypatch.setattr(Symbolic, "decide", never_ends)
    found = checker.check("bracha", 7, 1, properties="agreement", faulty=1).properties["agreement"]
    assert (found.verdict, found.engine) == ("holds", "explicit")


def test_a_lasting_message_can_be_cut_short_after_a_handler_has_run_for_a_later_phase():
    """To be stuck, a node needs the handler's M(0) and the echo of a Term that it has missed itself."""
    source = small_source(
        """
        @model.handler
        def greet(inbox, p):
            require(has_role("first"))
            broadcast(M(0))

        @model.rule
        def move_on(me, inbox, p):
            require(not me.step)
            if has_role("first"):
                broadcast(Term())
            return next_phase(replace(me, step=1))

        @model.rule
        def echo(me, inbox, p):
            require(me.step and not has_role("first") and inbox.senders(Term()))
            broadcast(M(1))
            return me

        @model.rule
        def finish(me, inbox, p):
            require(me.step and (inbox.senders(Term()) or not inbox.senders(M(0)) or not inbox.senders(M(1))))
            return stop()

        model.progress()
        """,
        'inputs=[0], lasting=[Term], roles={"first": [0]}, adversary="crash"',
    )
    model = load_source(source.replace("model = ", "@dataclass(frozen=True)\nclass Term: pass\nmodel = "), "small.py")
    protocol, claim = Protocol.of(model), model.properties["progress"]
    world = World(instance := protocol.at(3, 1), [0, 0, 0], {"first": 0})
    for step in [Fire(1, 0, "greet"), *(Fire(0, node, "move_on") for node in range(3)), Crash(1, 0)]:
        world.apply(step)
    world.apply(Deliver(1, 0, 1, model.messages["Term"]()))
    world.apply(Fire(1, 1, "echo"))
    world.apply(Fire(1, 1, "finish"))
    for owed in list(world.owed(1)):
        world.apply(Deliver(1, *owed))
    assert claim.violation(world).nodes == (2,)

    assert not Symbolic(protocol, "n > 2f", None, Budget()).proves(claim)
    assert any(suspects.stuck(Explicit(instance, None, Budget()).layers(), None))


AVERAGE = """
    @model.rule
    def send(me, inbox, p):
        require(me.step == 0)
        broadcast(M(me.v))
        return replace(me, step=1)

    @model.rule
    def update(me, inbox, p):
        require(me.step == 1)
        bag = inbox.numbers(M)
        require(bag.size >= p.wait)
        return next_phase(Node((bag.smallest(p.f + 1) + bag.largest(p.f + 1)) / 2))

    model.progress()
    model.ends_within("1/2")
"""


@pytest.mark.parametrize(("wait", "progress"), [("n-f-c", "holds"), ("n-f-c+1", "violated")])
def test_a_threshold_over_the_reals_may_count_the_crashes(wait, progress):
    options = f"inputs=REALS, value='v', knows_n=True, parameters={{'wait': {wait!r}}}, last_phase=lambda p: 0"
    result = checker.prove(small_model(AVERAGE, options), "n > 5f+3c and c > 0")
    assert verdicts(result) == {"progress": progress, "epsilon-agreement": "holds"}


ECHOES = """
    @model.rule
    def send(me, inbox, p):
        require(not sent(M(me.v)))
        broadcast(M(me.v))
        return me

    @model.rule
    def decide(me, inbox, p):
        require(inbox.senders(M(me.v)).size >= p.quorum)
        output(me.v)
        return stop()
"""


@pytest.mark.parametrize("assumption", ["n > 3f+2c", "n > 2c and f == 0", "n > 3f+2c and c < 2"])
@pytest.mark.parametrize(("quorum", "is_vacuous"), [("n-c", False), ("n+c", True)])
def test_no_crash_does_not_hide_that_nobody_outputs(assumption, quorum, is_vacuous):
    claim = '    model.always("valid")(lambda run: run.outputs <= run.inputs)'
    model = small_model(ECHOES + claim, f"inputs=(0, 1), knows_n=True, parameters={{'quorum': {quorum!r}}}")
    assert checker.prove(model, assumption).properties["valid"].vacuous == is_vacuous


def claimed_for(condition):
    claim = f'    model.always("large", assume={condition!r})(lambda run: run.n > 7 * run.f)'
    return small_model(ECHOES + claim, "inputs=(0, 1), parameters={'quorum': 'f+1'}")


def test_the_condition_of_a_property_narrows_every_case_of_the_assumption():
    assert checker.prove(claimed_for("n > 7f"), "(n > 3f)or(n == 2)").verdict == "holds"


def test_a_check_of_nothing_but_unclaimed_properties_says_so():
    result = checker.check(claimed_for("n > 7f"), 4, 1)
    assert result.verdict == "violated"
    assert "large is only claimed for n > 7f, which this size does not meet" in result.warnings
