"""The smallest models on which a reduction or an encoding could say "holds" wrongly."""

import math
from fractions import Fraction

import pytest

from checker import check
from checker.errors import ModelError
from support import small_model, verdicts

on_each_engine = pytest.mark.parametrize("engine", ["explicit", "z3"])
WITH_BOSS = "inputs=[0], roles={'boss': [1]}"


@on_each_engine
def test_the_adversary_can_put_a_choice_off_until_it_knows_the_coin(engine):
    body = """
    @model.rule
    def call(me, inbox, p):
        require(me.v == 0)
        common_coin()
        return stop()

    @model.rule
    def pick(me, inbox, p):
        require(has_role("boss") and me.step == 0)
        return Node(choose((2, 3)), 1)

    @model.rule
    def mark(me, inbox, p):
        require(me.step == 1)
        return Node(me.v, 2, me.v)

    model.binding("data")
    """
    assert verdicts(check(small_model(body, WITH_BOSS), 2, 0, engine=engine)) == {"binding": "violated"}


def test_a_choice_made_after_the_coin_can_keep_a_node_from_ever_having_output():
    body = """
    @model.rule
    def guess(me, inbox, p):
        require(me.step == 0)
        return Node(choose((0, 1)) if has_role("boss") else None, 1)

    @model.rule
    def call(me, inbox, p):
        require(me.step == 1)
        if common_coin() == me.v or me.v is None:
            output(0)
        return next_phase(Node(0))

    model.termination()
    """
    assert verdicts(check(small_model(body, WITH_BOSS), 2, 0, engine="explicit")) == {"termination": "violated"}


@on_each_engine
def test_a_node_is_stuck_if_an_ack_overtakes_its_only_step(engine):
    body = """
    @model.handler
    def greet(inbox, p):
        require(not sent(M(0)))
        broadcast(M(0))

    @model.rule
    def hurry(me, inbox, p):
        require(sent(M(0)) and not acked(M(0)))
        return stop()

    model.progress()
    """
    model = small_model(body, "inputs=[0], network='mac'")
    assert verdicts(check(model, 2, 0, engine=engine)) == {"progress": "violated"}


@on_each_engine
@pytest.mark.parametrize("phases", [None, 2])
def test_a_phase_that_begins_only_while_a_node_is_stuck_in_the_last_is_searched(engine, phases):
    body = """
    @model.rule
    def send(me, inbox, p):
        require(me.v == 0 and me.step == 0)
        broadcast(M(0))
        return Node(0, 1)

    @model.rule
    def leave(me, inbox, p):
        require(me.v == 1 and inbox.senders(M(0)))
        return next_phase(Node(2))

    @model.rule
    def mark(me, inbox, p):
        require(me.v == 2)
        return Node(2, 1, "marked")

    model.always("unmarked")(lambda run: not run.seen("data"))
    """
    assert verdicts(check(small_model(body), 2, 0, engine=engine, phases=phases)) == {"unmarked": "violated"}


@on_each_engine
def test_termination_does_not_hold_if_a_node_spins_beyond_the_bound_on_phases(engine):
    body = """
    @model.rule
    def first(me, inbox, p):
        require(me.v == 0)
        return next_phase(Node(1))

    @model.rule
    def spin(me, inbox, p):
        require(me.v == 1)
        return Node(1, 1 - me.step)

    model.termination()
    """
    model = small_model(body, "inputs=[0]")
    assert verdicts(check(model, 2, 0, engine=engine, phases=1)) == {"termination": "inconclusive"}


def outputs_when(condition):
    body = f"""
    import math
    from fractions import Fraction

    @model.rule
    def send(me, inbox, p):
        require(me.step == 0)
        broadcast(M(0))
        return Node(0, 1)

    @model.rule
    def decide(me, inbox, p):
        heard = inbox.senders(M(0))
        count = heard.size
        require(me.step == 1 and {condition})
        output(1)
        return stop()

    model.always("silent")(lambda run: not run.outputs)
    """
    return small_model(body, "inputs=[0]")


@pytest.mark.parametrize(
    "of_count",
    [
        "count ** 3",
        "3 ** count",
        "pow(count, 5, 7)",
        "divmod(7, count + 1)[1] + divmod(count, 2)[0]",
        "(count & 3) + (4 | count) + (count ^ 1) + ~count",
        "(count << 2) + (1 << count) + (count >> 1) + (16 >> count)",
        "round(count * Fraction(2, 3)) + math.trunc(count * Fraction(-3, 4))",
        "Fraction(count, 3) + Fraction(count) + Fraction(1, count + 1)",
        "(count if isinstance(count, int) else -1)",
    ],
)
def test_a_traced_count_computes_like_an_int(of_count):
    at_two = eval(of_count, {"count": 2, "Fraction": Fraction, "math": math})
    model = outputs_when(f"count == 2 and {of_count} == {at_two!r}")
    assert verdicts(check(model, 2, 0, engine="explicit")) == {"silent": "violated"}
    model = outputs_when(f"count == 2 and {of_count} != {at_two!r}")
    assert verdicts(check(model, 2, 0, engine="explicit")) == {"silent": "holds"}


def test_a_subset_whose_size_is_not_whole_is_an_error_and_not_a_wait():
    model = outputs_when("choose_subset(heard, size=count * Fraction(1, 2)).size > 1")
    with pytest.raises(ModelError, match="not a whole number"):
        check(model, 2, 0)


def stores_zero_or_false(condition):
    body = f"""
    @model.rule
    def store(me, inbox, p):
        require(me.step == 0)
        return Node(0, 1, False if me.v == 0 else 0)

    @model.rule
    def carry(me, inbox, p):
        require(me.step == 1)
        return replace(me, step=2)

    @model.rule
    def decide(me, inbox, p):
        require(me.step == 2 and {condition})
        output(1)
        return stop()

    model.always("silent")(lambda run: not run.outputs)
    """
    return small_model(body)


def test_a_rule_may_not_tell_equal_states_apart():
    with pytest.raises(ModelError, match="from a state that equals it"):
        check(stores_zero_or_false("me.data is not False"), 2, 0)


def test_a_state_may_mix_bools_and_ints_that_no_rule_tells_apart():
    assert verdicts(check(stores_zero_or_false("me.data"), 2, 0)) == {"silent": "holds"}
