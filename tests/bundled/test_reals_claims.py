"""What is known about MAC-BAC and the algorithm of Dolev et al., over all real numbers."""

from fractions import Fraction

import pytest

from checker.budget import Budget, Limits, Options
from checker.engines.reals.engine import Reals, worst_ratio
from checker.errors import ByzcheckError, OutOfBudget, Undecided
from checker.model.history import width
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.reference.world import World
from checker.trace.steps import EXCEPTION, Lie
from reals_support import cvc5_answer, edited, fails_at, finding, holds, replays_from_a_file, skip_shrinking

pytestmark = pytest.mark.slow

MAC_BAC = ["validity", "second-movers", "shrink", "epsilon-agreement", "progress"]
PAPER = "n >= 5f+2"


@pytest.fixture(autouse=True)
def _quick(monkeypatch, request):
    if "shrunk" not in request.node.name:
        skip_shrinking(monkeypatch)


@pytest.mark.parametrize("name", MAC_BAC)
@pytest.mark.parametrize("sizes", [PAPER, (9, 1), (12, 2)])
def test_mac_bac_holds_as_published(name, sizes):
    assert holds("mac-bac", name, sizes)


@pytest.mark.parametrize("name", MAC_BAC)
def test_waiting_for_4f_plus_1_needs_one_node_fewer(name):
    assert holds("mac-bac", name, "n >= 5f+1", wait="4f+1")


def test_the_scope_says_what_was_proved():
    scope = finding("mac-bac", "shrink", PAPER).scope
    assert all(part in scope for part in (PAPER, "f Byzantine", "mac network", "all real inputs", "every round"))
    assert "18 round(s) leave at most (3/4)^9 <= 1/10" in finding("mac-bac", "epsilon-agreement", PAPER).scope


@pytest.mark.parametrize(("sizes", "smallest"), [((6, 1), (6, 1)), ((11, 2), (11, 2)), ("n = 5f+1 and f > 0", (6, 1))])
def test_5f_plus_1_nodes_are_stuck_when_the_faulty_are_silent(sizes, smallest):
    trace = finding("mac-bac", "progress", sizes).counterexample
    assert (trace.instance.n, trace.instance.f) == smallest
    assert not any(isinstance(step, Lie) for step in trace.path.steps)


def test_counting_repeats_breaks_validity_in_a_shrunk_run():
    trace = finding("mac-bac", "validity", (7, 1), distinct=False).counterexample
    # A broadcast, its six deliveries, the ACK, five lies and the update.
    assert len(trace.path) == 14


@pytest.mark.parametrize(
    ("name", "sizes", "settings", "smallest"),
    [
        ("shrink", (6, 1), {"wait": "4f", "rate": "99/100"}, (6, 1)),
        ("shrink", PAPER, {"wait": "4f-1"}, (7, 1)),
        ("shrink", PAPER, {"rate": "74/100"}, (9, 1)),
        ("shrink", PAPER, {"network": "plain"}, (4, 0)),
        ("shrink", (7, 1), {"distinct": False}, (7, 1)),
        ("second-movers", PAPER, {"network": "plain"}, (4, 0)),
        ("validity", PAPER, {"distinct": False}, (7, 1)),
        ("validity", PAPER, {"wait": "2f"}, (7, 1)),
        ("validity", (4, 0), {"faulty": 1}, (4, 0)),
        ("epsilon-agreement", PAPER, {"network": "plain"}, (4, 0)),
        ("progress", "n >= 5f+1", {}, (1, 0)),
    ],
)
def test_a_broken_setting_fails_at_its_smallest_size(name, sizes, settings, smallest):
    assert fails_at("mac-bac", name, sizes, **settings) == smallest


@pytest.mark.parametrize(
    ("rounds", "epsilon", "works"),
    [
        (1, "1/2", True),
        (1, "2/5", False),
        (2, "1/4", True),
        (2, "1/5", False),
        (6, "1/64", True),
        (6, "1/100", False),
        (5, "1/50", False),
    ],
)
def test_epsilon_agreement_counts_the_rounds_exactly(rounds, epsilon, works):
    model = edited(
        ("    network=", f"    last_phase=lambda p: {rounds - 1},\n    network="),
        ("model.progress()", f"model.ends_within('{epsilon}')"),
        name="dolev",
    )
    assert finding(model, "epsilon-agreement", (6, 1)).verdict == ("holds" if works else "violated")


def test_epsilon_agreement_does_not_rest_on_a_claimed_rate():
    assert holds("mac-bac", "epsilon-agreement", PAPER, rate="1/2")
    assert holds("mac-bac", "epsilon-agreement", PAPER, rate="1")


@pytest.mark.parametrize("name", MAC_BAC)
def test_nothing_holds_if_a_rule_can_raise(name):
    found = finding("mac-bac", name, PAPER, wait="f")
    assert found.counterexample.property == EXCEPTION and "IndexError" in found.reason


@pytest.mark.parametrize("name", ["validity", "shrink", "epsilon-agreement"])
def test_a_proof_is_vacuous_if_no_node_can_finish(name):
    assert finding("mac-bac", name, (5, 1)).vacuous


def test_an_assumption_that_nothing_meets_is_an_error():
    with pytest.raises(ByzcheckError, match="would prove anything"):
        finding("mac-bac", "shrink", "n < f")


def test_a_spent_budget_is_no_verdict():
    with pytest.raises(OutOfBudget):
        finding("mac-bac", "shrink", PAPER, budget=Budget(Limits(deadline=0)))


@pytest.mark.parametrize(("wait", "proved"), [("f", False), ("4f", False), ("4f+1", True)])
def test_a_proof_can_be_asked_for_without_a_counterexample(wait, proved):
    protocol = Protocol.of(load("mac-bac"), {"wait": wait})
    assert Reals(protocol, "n >= 5f+1", None, Budget()).proves(protocol.property_named("shrink")) is proved


@pytest.mark.parametrize("n", range(7, 14))
def test_three_quarters_is_tight_from_nine_nodes_on(n):
    instance = Protocol.of(load("mac-bac")).at(n, 1)
    assert worst_ratio(instance, Budget(), rounds=1) == (Fraction(1, 2) if n < 9 else 1, None)
    ratio, trace = worst_ratio(instance, Budget(), 2)
    assert ratio == (Fraction(1, 4) if n < 9 else Fraction(3, 4))
    replays_from_a_file(trace)
    world = World(trace.instance, trace.inputs, {})
    for step in trace.path.steps:
        world.apply(step)
    assert width(world.round_values(2).values()) == ratio * width(trace.inputs)


def test_waiting_for_4f_can_leave_the_whole_range():
    assert worst_ratio(Protocol.of(load("mac-bac"), {"wait": "4f"}).at(6, 1), Budget(), 2)[0] == 1


@pytest.mark.parametrize(
    ("n", "settings", "why"),
    [(7, {"distinct": False}, "no bound"), (5, {}, "no node"), (7, {"wait": "f"}, "can raise")],
)
def test_a_broken_model_has_no_worst_ratio(n, settings, why):
    with pytest.raises(Undecided, match=why):
        worst_ratio(Protocol.of(load("mac-bac"), settings).at(n, 1), Budget(), 2)


@pytest.mark.parametrize("name", ["validity", "shrink", "progress"])
@pytest.mark.parametrize(("sizes", "select"), [("n >= 5f+1", False), ((6, 1), False), ((6, 1), True), ((16, 2), True)])
def test_dolev_holds_with_more_than_5f_nodes(name, sizes, select):
    assert holds("dolev", name, sizes, select=select)


@pytest.mark.parametrize("sizes", [(5, 1), "n >= 5f"])
def test_dolev_does_not_halve_the_range_with_5f_nodes(sizes):
    assert fails_at("dolev", "shrink", sizes) == (5, 1)


def test_dolev_is_stuck_if_it_waits_for_a_faulty_node():
    assert fails_at("dolev", "progress", "n >= 5f+1 and f > 0", wait="n-f+1") == (6, 1)


@pytest.mark.parametrize(("n", "ratio"), [(6, "1/2"), (8, "1/3"), (10, "1/4")])
def test_the_mean_of_dolev_converges_faster_with_more_nodes(n, ratio):
    instance = Protocol.of(load("dolev"), {"select": True}).at(n, 1)
    assert worst_ratio(instance, Budget(), 1)[0] == Fraction(ratio)


def test_cvc5_confirms_every_obligation(tmp_path):
    for model, names in (("mac-bac", MAC_BAC), ("dolev", ["shrink"])):
        for name in names:
            finding(model, name, PAPER, budget=Budget(options=Options(emit_smt=tmp_path)))
    files = list(tmp_path.iterdir())
    assert all(any(word in file.name for file in files) for word in [*MAC_BAC, "raises", "dolev"])
    assert {cvc5_answer(file) for file in files} == {"unsat"}
