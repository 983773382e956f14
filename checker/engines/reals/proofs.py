"""Asking the cut points a question, with a guard against proofs from constraints that nothing meets."""

from __future__ import annotations

from fractions import Fraction
from typing import Literal

from checker.engines.reals.cohorts import Cohorts
from checker.engines.reals.cuts import CutPoints
from checker.engines.reals.encoding import Question, Subject
from checker.engines.smt.sizes import at_least, many_faults
from checker.errors import Undecided
from checker.model import properties as kinds
from checker.model.expression import parse
from checker.model.instance import Instance
from checker.trace.steps import EXCEPTION

Proof = Literal["proved", "vacuous"]
NO_EXCEPTION = Question(EXCEPTION, "raises")
_BOUND_STEPS = 64


def question_for(subject: Subject, claim: kinds.Property) -> Question:
    match claim:
        case kinds.Progress():
            return Question(claim.name, "stuck")
        case kinds.StaysInRange():
            return Question(claim.name, "outside")
        case kinds.Shrinks():
            return Question(claim.name, "apart", claim.rounds, constant(subject, claim.rate), claim.after_acks)
    raise Undecided(f"{claim.name} is not a property of rounds over the reals")


def constant(subject: Subject, text: str) -> Fraction:
    """A rate or a distance, given as a parameter's name or an expression."""
    if isinstance(subject.sizes, Instance):
        return Fraction(subject.sizes.quantity(text))
    expression = parse(subject.protocol.all_settings.get(text, text))
    if expression.names:
        raise Undecided(f"the bound {expression.text} depends on n or f, so it can only be checked at a fixed size")
    return Fraction(expression.value())


def prove(subject: Subject, question: Question) -> Proof | None:
    cuts = CutPoints(subject, question)
    obligation = "no rule raises" if question.kind == "raises" else question.name
    if cuts.solver.is_possible(cuts.violation(), obligation=obligation):
        if cuts.both_sides or not any(branch.comparisons for branch in subject.round.ending("finishes")):
            return None
        run = Cohorts(subject, question, [2, *[3] * (question.rounds - 1), 2])
        if run.solver.is_possible(run.violation()):  # no need to try harder for a proof
            return None
        cuts = CutPoints(subject, question, both_sides=True)
        if cuts.solver.is_possible(cuts.violation(), obligation=obligation):
            return None
    # With f = 0 or c = 0 alone, a node may get somewhere that it never does in the presence of faults.
    with_faults = at_least(next(iter(many_faults(subject.protocol, subject.sizes, subject.budget, 1)), {}))
    if cuts.solver.is_possible(with_faults):
        return "proved"
    # Nothing meets the constraints. That is right only if no node gets to where the question looks.
    if question.kind in ("raises", "stuck") or Cohorts(
        subject, question, [2] * question.rounds + [1]
    ).solver.is_possible(with_faults):
        raise Undecided("the constraints contradict each other although the model has a run, so they prove nothing")
    return "vacuous"


def least_rate(subject: Subject, rounds: int) -> Fraction | None:
    """The least rate that the cut points prove for so many rounds, or None if they prove none.

    It descends the Stern-Brocot tree, so it meets every fraction exactly and the simple ones soon.
    """
    cuts = CutPoints(subject, Question("", "apart", rounds))
    if not cuts.solver.is_possible(cuts.exceeds(Fraction(0))):
        return Fraction(0)
    if cuts.solver.is_possible(cuts.exceeds(Fraction(_BOUND_STEPS))):
        return None
    below, above = (0, 1), (1, 0)
    for _ in range(_BOUND_STEPS):
        middle = below[0] + above[0], below[1] + above[1]
        if cuts.solver.is_possible(cuts.exceeds(Fraction(*middle))):
            below = middle
            continue
        above = middle
        if cuts.solver.is_possible(cuts.reaches(Fraction(*middle))):
            break
    return Fraction(*above)
