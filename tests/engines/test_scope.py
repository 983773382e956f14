"""The default scope: phases that overlap, any number of faults up to f, and passes that say too little."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

import checker
from checker.budget import Budget
from checker.engines.counting.engine import Symbolic
from checker.engines.search.engine import Explicit
from checker.errors import Undecided
from checker.model.instance import Protocol
from checker.model.loader import load_source
from checker.reference.replay import replay
from checker.trace.steps import Coin, Fire, Lie, Loop, Path, Trace
from generated import models, quick
from one_engine import explicit
from support import PRELUDE, edited, edited_source, run_command, small_model, small_source, verdicts

pytestmark = pytest.mark.slow

on_each_engine = pytest.mark.parametrize("engine", ["explicit", "z3"])

# Ben-Or for crashes, with a common coin. Aguilera and Toueg (Distributed Computing 25(5), 2012) show it need not end.
COMMON_COIN = """
    @model.rule
    def report(me, inbox, p):
        require(me.step == 0)
        broadcast(M(me.v))
        return replace(me, step=1)

    @model.rule
    def propose(me, inbox, p):
        require(me.step == 1)
        got = inbox.first(p.n - p.f, [M(0), M(1)])
        broadcast(M(next((10 + v for v in (0, 1) if 2 * got[M(v)].size > p.n), 12)))
        return replace(me, step=2)

    @model.rule
    def conclude(me, inbox, p):
        require(me.step == 2)
        got = inbox.first(p.n - p.f, [M(10), M(11), M(12)])
        for v in (0, 1):
            if got[M(10 + v)]:
                if got[M(10 + v)].size > p.f:
                    output(v)
                return next_phase(Node(v))
        return replace(me, step=3)

    @model.rule
    def toss(me, inbox, p):
        require(me.step == 3)
        return next_phase(Node(common_coin()))

    model.termination()
"""


def test_a_node_that_lags_by_a_phase_keeps_ben_or_with_a_common_coin_from_ending(tmp_path, capsys):
    file = tmp_path / "common.py"
    file.write_text(small_source(COMMON_COIN, "inputs=(0, 1), knows_n=True"))
    proof = checker.prove(file, "n > 2f and f > 0", faulty=0, out=tmp_path).properties["termination"]
    assert (proof.verdict, proof.scope.split(";")[0]) == ("violated", "n=3, f=1")
    told = run_command(capsys, "replay", proof.trace, "--model", file)
    assert told.status == 0
    assert "still behind" in " ".join(told.out.split())
    rigid = checker.check(file, 3, 1, faulty=0, round_rigid=True).properties["termination"]
    assert (rigid.verdict, rigid.narrowed, "round-rigid" in rigid.scope) == ("holds", True, True)


# Each phase hands on a free choice. Within a phase, the field is fixed as soon as the node has entered.
LATE_CHOICE = """
    @model.rule
    def call(me, inbox, p):
        require(me.step == 0)
        common_coin()
        return replace(me, step=1)

    @model.rule
    def leave(me, inbox, p):
        require(me.step == 1)
        return next_phase(Node(0, 0, choose((0, 1)) if has_role("boss") else None))

    model.binding("data")
"""


@on_each_engine
def test_binding_covers_a_node_that_enters_after_the_coin(engine):
    model = small_model(LATE_CHOICE, "inputs=[0], roles={'boss': [0]}")
    assert checker.check(model, 2, 0, engine=engine).verdict == "violated"
    assert checker.check(model, 2, 0, engine=engine, round_rigid=True)
    assert checker.check(model, 2, 0, engine=engine, phases=1)
    assert checker.prove(model, "n > 1 and f == 0").verdict == "violated"


def test_a_pass_that_is_only_round_rigid_says_so(tmp_path, capsys):
    # The boss has no choice. The proof for overlapping phases lets it enter with either value, and fails.
    body = LATE_CHOICE.replace(
        'choose((0, 1)) if has_role("boss") else None', "1 - (me.data or 0) if has_role('boss') else None"
    )
    file = tmp_path / "alternating.py"
    file.write_text(small_source(body, "inputs=[0], roles={'boss': [0]}"))
    ran = run_command(capsys, "check", file, "-n", 2, "-f", 0, "--json")
    assert (ran.status, ran.json["properties"]["binding"]["narrowed"]) == (0, True)
    assert "round-rigid" in ran.json["properties"]["binding"]["scope"]
    assert "round-rigid" in ran.json["warnings"][0]
    assert run_command(capsys, "check", file, "-n", 2, "-f", 0, "--strict").status == 3
    with pytest.warns(UserWarning, match="round-rigid"):
        assert checker.check(file, 2, 0)
    assert checker.check(file, 2, 0, strict=True).verdict == "inconclusive"


@on_each_engine
def test_mmr_with_conf_holds_when_phases_overlap(engine):
    names = ["binding", "termination"]
    result = checker.check("mmr", 4, 1, settings={"conf": True}, properties=names, engine=engine, strict=True)
    assert result
    assert all(finding.scope.endswith("phases may overlap") for finding in result.properties.values())


@st.composite
def coin_models(draw):
    """One exchange, a choice that the inbox allows, and the coin, in any of several orders and uses."""
    one_of = st.sampled_from
    threshold = draw(one_of(["1", "p.n - p.f", "p.n"]))
    kept = draw(one_of(["v", "v if not inbox.senders(M(1 - v)) else None", f"v if seen >= {threshold} else None"]))
    skips = draw(one_of(["False", "me.data is not None", "me.data == 0"]))
    return load_source(
        PRELUDE
        + f"""
model = Model(start=Node, messages=[M], inputs=(0, 1), knows_n=True, network={draw(one_of(["mac", "plain"]))!r})

@model.rule
def speak(me, inbox, p):
    require(me.step == 0)
    broadcast(M(me.v))
    return replace(me, step=1)

@model.rule
def listen(me, inbox, p):
    require(me.step == 1 and inbox.senders(M(0), M(1)).size >= {draw(one_of(["1", "p.n - p.f"]))})
    v = choose((0, 1))
    seen = inbox.senders(M(v)).size
    require(seen >= 1)
    return Node(v, 2, {kept})

@model.rule
def flip(me, inbox, p):
    require(me.step == 2)
    coin = me.data if {skips} else common_coin()
    if {draw(one_of(["coin == me.data", "coin == me.v", "coin == me.data and not inbox.senders(M(1 - coin))"]))}:
        output(coin)
    return next_phase(Node({draw(one_of(["coin", "coin if me.data is None else me.data"]))}))

model.binding("data")
model.termination()
""",
        "coins.py",
    )


@quick(14)
@given(coin_models(), st.sampled_from([(2, 0), (2, 1), (3, 1)]))
def test_no_proof_for_overlapping_phases_stands_against_a_run_that_replays(model, size):
    instance = Protocol.of(model, faulty=0).at(*size)
    searcher, prover = Explicit(instance, None, Budget()), Symbolic(instance.protocol, instance, None, Budget())
    for claim in model.properties.values():
        try:
            rigid_run = searcher.counterexample(claim)
        except Undecided:
            continue
        proofs = [engine.survives_overlap(claim, holds_rigidly=False) for engine in (searcher, prover)]
        proofs.append(not rigid_run and searcher.survives_overlap(claim, holds_rigidly=True))
        assert not (any(proofs) and (rigid_run or searcher.lagging_run(claim)))


PEEK = """
    @model.rule
    def decide_now(me, inbox, p):
        require(me.data is None)
        output(common_coin())
        return next_phase(Node(0))

    @model.rule
    def guess(me, inbox, p):
        require(me.data is None)
        return Node(0, 0, choose((0, 1)))

    @model.rule
    def reveal(me, inbox, p):
        require(me.data is not None)
        if common_coin() == me.data:
            output(0)
        return next_phase(Node(0))

    model.termination()
    model.binding("data")
"""
READ_AFTER_COIN = """
    @model.rule
    def flip(me, inbox, p):
        if common_coin() == bool(inbox.senders(M(0))):
            output(0)
        return next_phase(me)

    model.termination()
"""


@on_each_engine
@pytest.mark.parametrize(("body", "size"), [(PEEK, (1, 0)), (READ_AFTER_COIN, (2, 1))], ids=["rule", "inbox"])
def test_a_node_that_calls_the_coin_has_fixed_its_rule_and_inbox(body, size, engine):
    assert checker.check(small_model(body, "inputs=[0]"), *size, engine=engine, strict=True)


def test_once_the_coin_is_known_a_second_node_can_still_be_steered():
    assert checker.check(small_model(PEEK, "inputs=[0]"), 2, 0, properties="binding").verdict == "violated"


def test_replay_refuses_a_loop_in_which_the_caller_changes_its_mind():
    def rejection(model, size, tails, heads):
        path = Path((Loop(0),), (Path((Coin(0, 0), *tails)), Path((Coin(0, 1), *heads))))
        return replay(Trace(Protocol.of(model).at(*size), "termination", (0,), {}, path)).reason

    guesses = ([Fire(0, 0, "guess", (value,)), Fire(0, 0, "reveal")] for value in (1, 0))
    assert "goes on with that rule" in rejection(small_model(PEEK, "inputs=[0]"), (1, 0), *guesses)
    model, flip = small_model(READ_AFTER_COIN, "inputs=[0]"), Fire(0, 0, "flip")
    assert "goes on with that rule" in rejection(model, (2, 1), [Lie(0, 1, 0, model.messages["M"](0)), flip], [flip])


def worst(body, options, n, f, tmp_path, capsys, *more):
    file = tmp_path / "odds.py"
    file.write_text(small_source(body, options))
    return json.loads(run_command(capsys, "worst", file, "-n", n, "-f", f, "--json", *more).out)


@pytest.mark.parametrize(("body", "size"), [(PEEK, (1, 0)), (READ_AFTER_COIN, (2, 1))], ids=["rule", "inbox"])
def test_worst_lets_no_caller_change_its_mind(body, size, tmp_path, capsys):
    answer = worst(body, "inputs=[0]", *size, tmp_path, capsys)
    assert (answer["expected_phases"], answer["all_output_within"]["2"], answer["bounds"]) == ("2", "3/4", [])


# A node that forgets its inbox could miss the message that it has just seen, and would then need another phase.
FORGETFUL = """
    @model.rule
    def step(me, inbox, p):
        if me.step == 0:
            broadcast(M(0))
            return replace(me, step=1)
        if me.step == 1:
            require({first})
            return replace(me, step=2)
        require(me.step == 2)
        if me.v == 0 and not ({second}):
            return next_phase(Node(1, {then}))
        output(0)
        return next_phase(Node(0))

    model.termination()
"""


@pytest.mark.parametrize("then", [0, 3])
def test_worst_counts_no_play_that_cannot_happen(then, tmp_path, capsys):
    body = FORGETFUL.format(first="inbox.senders(M(0))", second="inbox.senders(M(0))", then=then)
    answer = worst(body, "inputs=[0]", 1, 0, tmp_path, capsys)
    assert (answer["expected_phases"], answer["expected_phases_from_equal_inputs"], answer["bounds"]) == ("1", "1", [])


def test_worst_marks_a_figure_that_no_run_was_found_to_attain(tmp_path, capsys):
    first = "inbox.senders(M(0)) - inbox.senders(M(1))"  # no plain threshold, so the reduced game cannot remember it
    answer = worst(FORGETFUL.format(first=first, second=first, then=0), "inputs=[0]", 1, 0, tmp_path, capsys)
    assert (answer["expected_phases"], "expected_phases" in answer["bounds"]) == ("2", True)


OWN_INPUT = """
    @model.rule
    def decide(me, inbox, p):
        output(me.v)
        return stop()

    model.always("at-most-three")(lambda run: len(run.outputs) <= 3)
"""


@on_each_engine
def test_the_default_covers_fewer_faults(engine):
    model = small_model(OWN_INPUT, "inputs=range(4)")
    found = checker.check(model, 4, 1, engine=engine).properties["at-most-three"]
    assert (found.verdict, "0 Byzantine" in found.scope) == ("violated", True)
    exactly = checker.check(model, 4, 1, engine=engine, faulty="f").properties["at-most-three"]
    assert (exactly.verdict, exactly.narrowed, "; 1 Byzantine" in exactly.scope) == ("holds", True, True)


def test_a_proof_covers_fewer_faults():
    model = small_model(OWN_INPUT, "inputs=range(4)")
    assert checker.prove(model, "n == f + 3 and f > 0").verdict == "violated"
    assert checker.prove(model, "n == f + 3 and f > 0", faulty="f")


def test_fewer_faults_are_not_searched_where_f_covers_them():
    default, exactly = (checker.check("bracha", 4, 1, faulty=faulty) for faulty in (None, "f"))
    assert [found.states for found in default.properties.values()] == [f.states for f in exactly.properties.values()]
    assert "up to 1 Byzantine" in default.properties["agreement"].scope


@quick(12)
@given(st.booleans().flatmap(models), st.sampled_from([(2, 1), (3, 1), (4, 1), (4, 2)]))
def test_what_is_said_to_cover_fewer_faults_does(model, size):
    instance = Protocol.of(model).at(*size)
    engine = Explicit(instance, None, Budget())
    covered = [name for name, claim in model.properties.items() if engine.covers_fewer(claim, instance.correct)]
    most = explicit(instance.with_faulty(instance.f), max_states=30_000, names=covered)
    passed = [name for name in covered if most[name] == "holds"]
    assert "violated" not in explicit(instance.with_faulty(0), max_states=30_000, names=passed).values()


def test_a_pass_on_a_grid_counts_only_if_it_was_asked_for():
    model = edited("dolev", ("    require(me.has_sent)\n", "    require(me.has_sent and me.v * me.v >= 0)\n"))
    assert verdicts(checker.check(model, 3, 0, properties="validity")) == {"validity": "inconclusive"}
    asked = checker.check(model, 3, 0, properties="validity", engine="explicit").properties["validity"]
    assert (asked.verdict, asked.narrowed) == ("holds", True)


@pytest.mark.parametrize(("deliver", "sizes"), [("n+f", "if f >= 1"), ("n+f-3", "if f >= 20")])
def test_small_f_does_not_hide_that_nobody_outputs(deliver, sizes, capsys):
    words = ["prove", "bracha", "-p", "agreement", "--set", f"deliver={deliver}", "--assume", "n > 3f+6", "--json"]
    ran = run_command(capsys, *words)
    assert (ran.status, ran.json["properties"]["agreement"]["vacuous"]) == (0, True)
    assert any(warning.startswith("agreement") and warning.endswith(sizes) for warning in ran.json["warnings"])
    assert run_command(capsys, *words, "--strict").status == 3


@on_each_engine
@pytest.mark.filterwarnings("ignore:.*held only because")
@pytest.mark.parametrize(
    ("claim", "is_vacuous"),
    [
        ("len(run.outputs) < 2 or run.outputs <= run.inputs", True),
        ("2 not in run.outputs or len(run.outputs) == 1", True),
        ("implies(len(run.outputs) > 1, not run.inputs)", True),
        ("all(v in run.inputs for v in run.outputs if v == 7)", True),
        ("len(run.outputs) < 1 or len(run.inputs) < 2", False),
        ("implies(bool(run.inputs), run.outputs <= run.inputs)", False),
        ("len(run.outputs) <= 1", False),
    ],
)
def test_a_premise_that_never_occurs_is_flagged(claim, is_vacuous, engine):
    more = f"\ndef implies(a, b):\n    return not a or b\n\nmodel.always('claim')(lambda run: {claim})\n"
    model = load_source(edited_source("bracha") + more, "premise.py")
    found = checker.check(model, 4, 1, properties="claim", engine=engine).properties["claim"]
    assert (found.verdict, found.vacuous) == ("holds", is_vacuous)
