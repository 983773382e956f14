"""Each reduction and the flow encoding, against the reference semantics."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import checker
from checker.automaton import slicing
from checker.budget import Budget, Options
from checker.commands.check import check_instance
from checker.engines.counting.engine import Symbolic
from checker.engines.search import tables, urgency
from checker.model.instance import Protocol
from checker.model.loader import load
from generated import models, quick
from one_engine import disagreements, explicit, symbolic, unreduced
from support import edited, small_model, verdicts

pytestmark = pytest.mark.slow

SWITCHES = ["por", "symmetry", "dead-data"]


def instance_of(model, n, f, **options):
    return Protocol.of(load(model), faulty="f", **options).at(n, f)


@quick(16)
@given(st.booleans().flatmap(models), st.sampled_from([(2, 0), (2, 1), (3, 1)]))
def test_the_reduced_search_agrees_with_the_reference_semantics(model, size):
    instance = instance_of(model, *size)
    phases = 2 if instance.correct == 1 else 1
    assert disagreements(explicit(instance, phases), unreduced(instance, phases, max_states=500)) == {}


@quick(15)
@given(st.booleans().flatmap(models), st.sampled_from([(3, 0), (3, 1), (4, 1)]), st.sampled_from(SWITCHES))
def test_switching_a_reduction_off_changes_no_verdict(model, size, switch):
    instance = instance_of(model, *size)
    assert disagreements(explicit(instance), explicit(instance, without=[switch], max_states=200_000)) == {}


@quick(9)
@given(st.booleans().flatmap(models), st.sampled_from([(2, 0), (3, 1), (4, 1)]))
def test_z3_agrees_with_the_explorer(model, size):
    instance = instance_of(model, *size)
    searched = explicit(instance)
    assert disagreements(searched, symbolic(instance.protocol, instance)) == {}
    prover = Symbolic(instance.protocol, f"n == {size[0]} and f == {size[1]}", None, Budget())
    refuted = [claim for name, claim in model.properties.items() if searched[name] == "violated"]
    assert not any(map(prover.proves, refuted))


@pytest.mark.parametrize(
    ("model", "n", "f", "options"),
    [
        ("srikanth-toueg", 3, 1, {}),
        ("srikanth-toueg", 2, 0, {}),
        ("bracha", 2, 1, {}),
        ("bracha", 2, 0, {}),
        ("ben-or", 2, 0, {}),
        ("mmr", 2, 1, {}),
        ("mac-rbc", 2, 1, {}),
        ("mac-rbc", 1, 0, {}),
        ("mac-rbc-optimal", 2, 1, {}),
        ("mac-rbc-optimal", 1, 0, {}),
    ],
)
def test_bundled_models_agree_with_the_reference_semantics(model, n, f, options):
    instance = instance_of(model, n, f, **options)
    names = set(instance.model.properties) - {"binding", "termination"}
    assert unreduced(instance, 1, max_states=60_000, names=names) == explicit(instance, 1, names=names)


@pytest.mark.parametrize("without", [*([switch] for switch in SWITCHES), SWITCHES], ids=str)
@pytest.mark.parametrize(("model", "n"), [("mac-rbc", 3), ("mmr", 4), ("bracha", 4), ("ben-or", 4), ("mac-bac", 4)])
def test_bundled_models_keep_their_verdicts_without_a_reduction(model, n, without):
    instance = instance_of(model, n, 1, settings={"wait": "3f"} if model == "mac-bac" else {})
    assert explicit(instance, without=without) == explicit(instance)


def test_symmetry_counts_multisets():
    # Three nodes, each before or after its one step: 4 multisets, or 8 tuples.
    model = small_model(
        """
        @model.rule
        def speak(me, inbox, p):
            require(me.step == 0 and inbox.senders(M(0)).size < 9)
            broadcast(M(0))
            output(0)
            return replace(me, step=1)

        model.always("agreement")(lambda run: len(run.outputs) <= 1)
        """,
        "inputs=[0]",
    )

    def states(*without):
        result = check_instance(
            instance_of(model, 3, 0), [], Budget(options=Options(without=frozenset(without))), "explicit"
        )
        return result.properties["agreement"].states

    assert (states(), states("symmetry")) == (4, 8)


# A node finishes if a faulty node speaks, and is stuck if it stays silent.
NEEDS_A_LIE = """
    @model.handler
    def relay(inbox, p):
        require(inbox.senders(M(0)).size >= 1)
        broadcast(M(1))

    @model.rule
    def begin(me, inbox, p):
        require(me.step == 0 and inbox.senders(M(2)).size < 5)
        return replace(me, step=1)

    @model.rule
    def finish(me, inbox, p):
        require(me.step == 1 and inbox.senders(M(1)).size >= 1)
        return stop()

    model.progress()
"""


def test_an_unsound_partial_order_reduction_is_caught(monkeypatch):
    instance = instance_of(small_model(NEEDS_A_LIE), 2, 1)
    assert explicit(instance) == unreduced(instance) == {"progress": "violated"}
    # Treat an echo that needs a lie as inevitable.
    sound = tables.Program._guard
    monkeypatch.setattr(tables.Program, "_guard", lambda self, guard, unaided=False: sound(self, guard))
    assert disagreements(explicit(instance), unreduced(instance)) == {"progress": ("holds", "violated")}


def test_an_unsound_choice_of_urgent_moves_is_caught(monkeypatch):
    instance = instance_of("bracha", 5, 1, settings={"echo_quorum": "ceil((n+f)/2)"})
    monkeypatch.setattr(tables, "urgent_groups", lambda piece: [[(m,) for m in ms if m.is_quiet] for ms in piece.moves])
    assert disagreements(explicit(instance), explicit(instance, without=["por"])) != {}
    monkeypatch.setattr(tables, "urgent_groups", urgency.urgent_groups)
    assert disagreements(explicit(instance), explicit(instance, without=["por"])) == {}


def test_unsound_dead_data_is_caught(monkeypatch):
    instance = instance_of("srikanth-toueg", 3, 1)
    truth = unreduced(instance)
    assert explicit(instance) == truth
    monkeypatch.setattr(slicing.Slice, "_sender", lambda self, at: slicing.Sender(frozenset(), frozenset(), at.role))
    assert "holds" in [wrong for wrong, _ in disagreements(explicit(instance), truth).values()]


THIRD_PHASE_FAULT = """
    @model.rule
    def speak(me, inbox, p):
        require(me.step == 0)
        broadcast(M(me.v))
        return replace(me, step=1)

    @model.rule
    def listen(me, inbox, p):
        require(me.step == 1 and inbox.senders(M(me.v)))
        age = me.data or 0
        output(1 - me.v if age == 2 else me.v)
        return next_phase(Node(me.v, data=min(age + 1, 3)))

    model.always("validity")(lambda run: run.outputs <= run.inputs)
"""


@pytest.mark.parametrize(("phases", "verdict"), [(1, "holds"), (2, "holds"), (3, "violated")])
def test_layers_and_the_plain_search_meet_a_fault_in_the_third_phase(phases, verdict):
    instance = instance_of(small_model(THIRD_PHASE_FAULT), 2, 0)
    assert explicit(instance, phases) == unreduced(instance, phases, max_states=50_000) == {"validity": verdict}


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_by_default_no_phase_is_too_late(engine):
    result = checker.check(small_model(THIRD_PHASE_FAULT), 2, 0, engine=engine)
    assert "In phase 2" in result.properties["validity"].reason


@pytest.mark.parametrize(("leaving", "verdict"), [("stop()", "violated"), ("next_phase(Node(1))", "holds")])
def test_layers_and_the_plain_search_agree_on_a_node_that_stops_once_it_has_output(leaving, verdict):
    model = small_model(
        f"""
        @model.rule
        def speak(me, inbox, p):
            require(me.step == 0)
            broadcast(M(0))
            return replace(me, step=1)

        @model.rule
        def listen(me, inbox, p):
            require(me.step == 1 and inbox.senders(M(0)).size >= 2)
            if me.v:
                output(1)
                return {leaving}
            return next_phase(Node(1))

        model.progress()
        """
    )
    instance = instance_of(model, 2, 0)
    assert explicit(instance) == explicit(instance, 2) == unreduced(instance, 2, 50_000) == {"progress": verdict}


def test_a_forgotten_view_does_not_become_a_violation():
    # A node that picks its inbox afresh could see a message and then miss it.
    model = small_model(
        """
        @model.rule
        def see(me, inbox, p):
            require(me.step == 0 and inbox.senders(M(0)))
            return replace(me, step=1)

        @model.rule
        def miss(me, inbox, p):
            require(me.step == 1 and not inbox.senders(M(0)))
            output("impossible")
            return stop()

        model.always("memory")(lambda run: not run.outputs)
        """
    )
    assert verdicts(checker.check(model, 4, 1, engine="explicit")) == {"memory": "holds"}


@pytest.mark.parametrize("engine", ["explicit", "z3"])
def test_verdicts_follow_the_rules_and_not_the_names(engine):
    renamed = [("Est", "Guess"), ("Aux", "Backing"), ("Complete", "Done"), ("line", "pc"), ("single", "lone")]
    names = ["v=u", "progress"]
    result = checker.check(edited("mac-rbc", *renamed), 5, 1, properties=names, engine=engine)
    assert verdicts(result) == {"v=u": "holds", "progress": "violated"}
    careless = edited("mac-rbc", *renamed, ("size=u.size - p.drop", "size=None"))
    assert checker.check(careless, 6, 1, properties="v=u", engine=engine).verdict == "violated"


def test_dropping_early_guards_changes_no_verdict():
    # Validity needs the guards on EST, which are the ones that a first attempt drops.
    for settings in ({}, {"echo": "f"}, {"accept": "f"}, {"wait": "n-2f"}):
        instance = instance_of("mmr", 4, 1, settings=settings)
        exact = explicit(instance, without=["dead-data"], names={"agreement", "validity", "binding"})
        assert explicit(instance, names=exact) == exact
        assert disagreements(exact, symbolic(instance.protocol, instance, names={"agreement", "validity"})) == {}
