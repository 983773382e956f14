"""What a session tells of a property between its turns."""

from functools import partial

from checker.budget import Budget
from checker.commands.check import Check
from checker.commands.session import Session, inquire
from checker.errors import OutOfTime, Undecided
from checker.finding import strictly
from checker.model.instance import Protocol
from support import small_model


def test_a_property_that_gets_another_turn_is_not_shown_as_settled():
    model = small_model("""
        model.rule(lambda me, inbox, p: replace(me, step=1))
        model.always("quiet")(lambda run: not run.outputs)
    """)
    turns = []

    class SlowAtFirst(Check):
        def decide(self, claim):
            turns.append(claim.name)
            if len(turns) == 1:
                raise OutOfTime("its turn is over")
            return super().decide(claim)

    session = Session(partial(SlowAtFirst, Protocol.of(model).at(1, 0), "explicit", None, Budget()), ["quiet"])
    seen = [(session.findings["quiet"].verdict, session.findings["quiet"].is_provisional) for _ in session.settle()]
    assert seen[:2] == [("inconclusive", True), ("holds", False)]


def test_a_pass_that_could_not_be_tested_for_vacuity_is_not_strict():
    model = small_model("""
        model.rule(lambda me, inbox, p: replace(me, step=1))
        model.always("quiet")(lambda run: not run.outputs)
    """)

    class GivesUp(Check):
        def gaps(self, passes):
            raise Undecided("too hard")

    report = inquire(partial(GivesUp, Protocol.of(model).at(1, 0), "explicit", None, Budget()), ["quiet"], None)
    assert (report.verdict, strictly(report).verdict) == ("holds", "inconclusive")
