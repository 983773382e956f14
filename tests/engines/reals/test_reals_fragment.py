"""Verdicts come from the model's Python: an edit changes them or is refused, and a new name does neither."""

import pytest

from checker.errors import ModelError, Undecided
from checker.trace.steps import EXCEPTION
from reals_support import MEAN, edited, fails_at, finding, holds, skip_shrinking

PAPER = "n >= 5f+2"
LOW = "    low = received.smallest(p.trim + 1)\n"
SEND = "    broadcast(Value(me.v))\n"
PROPERTIES = 'model.stays_in_range("validity")'


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    skip_shrinking(monkeypatch)


def test_a_renamed_copy_has_the_same_verdicts():
    names = [("Value", "Guess"), ("Node", "Peer"), ("    v:", "    x:"), ("me.v", "me.x"), ('"v"', '"x"')]
    copy = edited(*names, ("update", "average"), ("me.line", "me.at"), ("line:", "at:"), ("line=", "at="))
    assert holds(copy, "shrink", PAPER)
    assert fails_at(copy, "shrink", PAPER, wait="4f") == fails_at("mac-bac", "shrink", PAPER, wait="4f") == (7, 1)


@pytest.mark.parametrize(
    ("old", "new", "broken", "kept"),
    [
        ("smallest(p.trim + 1)", "smallest()", "validity", "progress"),
        (MEAN, "(low + 3 * high) / 4", "shrink", "validity"),
        (MEAN, "2 * high - low", "validity", "progress"),
        (MEAN, "(low + high) / 2 + Fraction(1, 1000)", "validity", "shrink"),
        (MEAN, "(me.v + low + high) / 3", "second-movers", "validity"),
        (MEAN, "me.v", "shrink", "validity"),
        (MEAN, "min(max(me.v, low), high)", "second-movers", "validity"),
        (MEAN, "received.smallest(received.size // 2 + 1)", "second-movers", "progress"),
        (MEAN, f"{MEAN} if low != 12345 else high + 1", "validity", "progress"),
        ("distinct=p.distinct", "first=p.wait", "shrink", "validity"),
        ("size >= p.wait", "size == p.wait", "progress", "shrink"),
        (LOW, LOW + "    require(low <= me.v)\n", "progress", "validity"),
    ],
)
def test_an_edited_body_changes_the_verdict(old, new, broken, kept):
    model = edited((old, new))
    assert finding(model, broken, (9, 1)).verdict == "violated"
    assert holds(model, kept, (9, 1))


@pytest.mark.parametrize(
    "replacements",
    [
        [(MEAN, "low + abs(high - low) / 2")],
        [(MEAN, "(min(low, high) + max(low, high)) / 2")],
        [("distinct=p.distinct", "first=p.n - p.f"), ("    start=", "    knows_n=True, start=")],
        [
            ("next_phase, require", "next_phase, require, sent"),
            ("me.line == 2", "not sent(Value(me.v))"),
            ("me.line == 3", "sent(Value(me.v))"),
            ("replace(me, line=3)", "me"),
        ],
    ],
)
def test_other_correct_bodies_are_proved_too(replacements):
    assert holds(edited(*replacements), "shrink", PAPER)


def test_a_mean_over_the_bag_needs_a_fixed_size():
    kept = "range(p.trim + 1, received.size - p.trim + 1)"
    model = edited((MEAN, f"sum(map(received.smallest, {kept})) / (received.size - 2 * p.trim)"))
    assert holds(model, "validity", (7, 1))
    with pytest.raises(Undecided, match="not linear"):
        finding(model, "validity", PAPER)


@pytest.mark.parametrize(
    ("old", "new", "why"),
    [
        (MEAN, "low * high", "rule update .* multiplies two real values"),
        (MEAN, "Fraction(round(low))", "rule update .* rounds"),
        (MEAN, "max({low, high})", "rule update .* in a set"),
        (MEAN, "max(0, low)", "rule update .* the int 0"),
        (MEAN, f"{MEAN}, line=3", "rule update .* carries more into the next round"),
        (MEAN, "inbox.numbers(Value, first=1).smallest()", "rule update .* two different ways"),
        (LOW, LOW + "    require(inbox.senders(Value(me.v)))\n", "rule update .* other means"),
        (LOW, LOW + "    try:\n        low = low**3\n    except Exception:\n        pass\n", "takes a power"),
        (f"next_phase(Node({MEAN}))", f"Node({MEAN}, 4)", "rule update .* does not end in next_phase"),
        (SEND, "    broadcast(Value(me.v + 1))\n", "rule send_value .* one broadcast of the node's value"),
        (SEND, SEND + "    require(me.v > 0)\n", "rule send_value .* before it broadcasts"),
        ("me.line == 3", "True", "rule update .* can begin a round"),
        (PROPERTIES, f"@model.handler\ndef echo(inbox, p):\n    pass\n\n{PROPERTIES}", "rule echo .* is a handler"),
    ],
)
def test_what_is_outside_the_fragment_is_named(old, new, why):
    with pytest.raises(Undecided, match=why):
        finding(edited((old, new)), "validity", PAPER)


def test_a_remembered_number_is_outside_the_fragment():
    model = edited(
        ("    line: int = 2", "    line: int = 2\n    old: Fraction | None = None"), (MEAN, f"{MEAN}, old=me.v")
    )
    with pytest.raises(Undecided, match="carries more"):
        finding(model, "shrink", PAPER)


@pytest.mark.parametrize(("old", "new"), [(SEND, "    raise KeyError\n"), (LOW, LOW + "    assert low <= me.v\n")])
def test_a_reachable_exception_comes_with_its_run(old, new):
    assert finding(edited((old, new)), "progress", PAPER).counterexample.property == EXCEPTION


def test_an_unreachable_exception_does_no_harm():
    assert holds(edited(("    return next_phase", "    assert low <= high\n    return next_phase")), "validity", PAPER)


def test_a_float_is_an_error_in_the_model():
    with pytest.raises(ModelError, match="float"):
        finding(edited((MEAN, "0.5 * (low + high)")), "validity", PAPER)


def test_a_rule_with_a_hidden_counter_is_refused():
    counting = edited(
        (LOW, LOW + "    calls.append(0)\n    low += len(calls)\n"), (PROPERTIES, f"calls = []\n{PROPERTIES}")
    )
    with pytest.raises(ModelError, match="not deterministic"):
        finding(counting, "progress", PAPER)


def test_a_last_round_that_depends_on_f_needs_a_fixed_size():
    model = edited(("last_phase=last_round", "last_phase=lambda p: 17 if p.f < 3 else 0"))
    assert holds(model, "epsilon-agreement", (7, 1))
    with pytest.raises(Undecided, match="last_phase depends"):
        finding(model, "epsilon-agreement", PAPER)


def test_contradictory_constraints_prove_nothing(monkeypatch):
    monkeypatch.setattr("checker.engines.reals.cuts.CutPoints._nested", lambda *_: "false")
    with pytest.raises(Undecided, match="contradict"):
        finding("mac-bac", "shrink", PAPER)
