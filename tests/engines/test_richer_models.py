"""Crashes, optional rules, lasting messages, counts and local coins: each engine against the reference semantics."""

import os

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from checker.budget import Budget, Limits
from checker.engines.counting.engine import Symbolic
from checker.engines.search.engine import Explicit
from checker.errors import OutOfBudget, Undecided
from checker.model.instance import Protocol
from generated import faults, quick, richer_models
from one_engine import disagreements, explicit, unreduced

pytestmark = pytest.mark.slow

MORE = int(os.environ.get("BYZCHECK_EXAMPLES", "1"))


def sized(model, options, n, f):
    return Protocol.of(model, **options).at(n + ("crashes" in options), f)


@quick(8 * MORE)
@given(richer_models, faults)
def test_the_reduced_search_agrees_with_the_reference_semantics(model, options):
    instance = sized(model, options, 2, 1)
    phases = 2 if instance.correct == 1 or model.lasting else 1
    names = set(model.properties) - {"binding", "termination"}
    reduced = explicit(instance, phases, names=names)
    assert disagreements(reduced, unreduced(instance, phases, max_states=250, names=names)) == {}


@quick(12 * MORE)
@given(richer_models, faults, st.sampled_from([2, 3]), st.booleans())
def test_what_z3_proves_the_search_does_not_refute(model, options, n, with_unknown_sizes):
    instance = sized(model, options, n, 1)
    sizes = f"n == {instance.n} and f == 1" if with_unknown_sizes else instance
    prover = Symbolic(instance.protocol, sizes, None, Budget())
    proved = {name for name, claim in model.properties.items() if name != "termination" and prover.proves(claim)}
    assert "violated" not in explicit(instance, max_states=100_000, names=proved).values()


def with_luck(engine):
    try:
        if engine.raising_run() or engine.automaton.can_flip_idly:
            return None
        return "violated" if engine.unlucky_run(engine.protocol.model.properties["termination"]) else "holds"
    except (Undecided, OutOfBudget):
        return None


@quick(10 * MORE)
@given(richer_models.filter(lambda model: "unanimity" in model.properties), faults, st.sampled_from([2, 3]))
def test_a_proof_by_lucky_flips_agrees_with_the_game(model, options, n):
    instance = sized(model, options, n, 1)
    search = Explicit(instance, None, Budget(Limits(max_states=100_000)))
    assume(search.automaton.has_phases)
    assert {with_luck(search), with_luck(Symbolic(instance.protocol, instance, None, Budget()))} != {
        "holds",
        "violated",
    }
