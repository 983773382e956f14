"""Verdicts over all real numbers, at one size or for every n and f."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from checker.budget import Budget
from checker.engines.interface import Engine, confirmed
from checker.engines.reals.encoding import Question, Subject
from checker.engines.reals.ending import ending_counterexample, prove_ending
from checker.engines.reals.proofs import NO_EXCEPTION, Proof, least_rate, prove, question_for
from checker.engines.reals.rounds import RaisesAtStart, trace_round
from checker.engines.reals.search import counterexample, rehearse, runs, shortened
from checker.engines.smt.sizes import sizes_meeting
from checker.errors import ByzcheckError, Undecided
from checker.finding import Finding
from checker.model import properties as kinds
from checker.model.history import width
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.model.watchdog import watchdog
from checker.reference.replay import replay, world_after
from checker.scope import scope
from checker.trace.steps import EXCEPTION, Fire, Path, Trace


class Reals(Engine):
    name = "z3"

    def decide(self, claim: Property, *, none_raises: bool = False) -> Finding:
        if trace := self._raising_run:
            return self.violated(trace)
        if proved := _prove_claim(self.subject, claim):
            proof, coverage = proved
            covered = scope(self.protocol, self.sizes, coverage)
            return Finding("holds", covered, engine=self.name, vacuous=proof == "vacuous")
        if isinstance(claim, kinds.EndsWithin):
            return self.violated(ending_counterexample(self.subject, claim))
        return self.violated(counterexample(self.subject, question_for(self.subject, claim)))

    def proves(self, claim: Property) -> bool:
        try:
            return self._none_raises and bool(_prove_claim(self.subject, claim))
        except Undecided:
            return False

    @cached_property
    def subject(self) -> Subject:
        _ = self._smallest.last_phase
        return Subject(self.protocol, self.sizes, trace_round(self.protocol, self.sizes, self.budget), self.budget)

    @cached_property
    def _smallest(self) -> Instance:
        if isinstance(self.sizes, Instance):
            return self.sizes
        return self.protocol.at(*next(sizes_meeting(self.protocol, self.sizes, self.budget)))

    @cached_property
    def _none_raises(self) -> bool:
        return bool(prove(self.subject, NO_EXCEPTION))

    @cached_property
    def _raising_run(self) -> Trace | None:
        try:
            return None if self._none_raises else _raising_run(self.subject)
        except RaisesAtStart as doubt:
            inputs, step = (Fraction(0),) * self._smallest.correct, Fire(0, 0, doubt.rule.name)
            with watchdog(f"rule {doubt.rule.name}"):
                if trace := confirmed(Trace(self._smallest, EXCEPTION, inputs, {}, Path((step,)))):
                    return trace
            raise


def worst_ratio(instance: Instance, budget: Budget, rounds: int) -> tuple[Fraction, Trace | None]:
    """The largest share of the range that `rounds` rounds can leave: proved as a bound, and attained by a run.

    The run comes as a counterexample to one of the model's claims, with its rate set just below the ratio if need be.
    It is None if the ratio is 0, or if the model has no claim about so many rounds that the run can be made to violate.
    """
    claims = [c for c in instance.model.properties.values() if isinstance(c, kinds.Shrinks) and c.after_acks is None]
    if rounds < 1 or (instance.last_phase is not None and rounds > instance.last_phase + 1):
        raise ByzcheckError(f"the model does not run for {rounds} rounds")
    subject = Reals(instance.protocol, instance, None, budget).subject
    if not prove(subject, NO_EXCEPTION):
        raise Undecided(f"there is no ratio, because a rule can raise: {replay(_raising_run(subject)).reason}")
    rehearse(subject)
    ratio = least_rate(subject, rounds)
    if ratio is None:
        raise Undecided("no bound on the ratio can be proved: faulty nodes may be able to widen the range at will")
    question = Question(f"ratio at most {ratio}", "apart", rounds, ratio)
    if prove(subject, question) != "proved":
        raise Undecided(f"there is no ratio, because no node can finish {rounds} round(s)")
    if ratio == 0:
        return ratio, None
    sizes = map(instance.with_faulty, instance.fault_counts)
    for run in (run for size in sizes for run in runs(subject, size, question, lambda each: each.reaches(ratio))):
        if _ratio(run, rounds) == ratio:
            traces = (_as_violation(run, claim, ratio, budget) for claim in claims if claim.rounds == rounds)
            return ratio, next(filter(None, traces), None)
    raise Undecided(f"the ratio is at most {ratio}, but no run that attains this was found")


def _prove_claim(subject: Subject, claim: Property) -> tuple[Proof, str] | None:
    proved: tuple[Proof, str] | None = None
    if isinstance(claim, kinds.EndsWithin):
        if ending := prove_ending(subject, claim):
            proved = ending[0], f"all real inputs in [0, 1]; {ending[1]}"
    elif proof := prove(subject, question_for(subject, claim)):
        proved = proof, "all real inputs; every round"
    if proved:
        rehearse(subject)
    return proved


def _raising_run(subject: Subject) -> Trace:
    try:
        return counterexample(subject, NO_EXCEPTION)
    except Undecided:
        errors = "; ".join(dict.fromkeys(branch.error for branch in subject.round.ending("raises")))
        raise Undecided(f"an error on symbolic values was not ruled out, and did not replay: {errors}") from None


def _ratio(trace: Trace, rounds: int) -> Fraction:
    world = world_after(trace)
    return width(world.round_values(rounds).values()) / width(world.inputs)


def _as_violation(run: Trace, claim: kinds.Shrinks, ratio: Fraction, budget: Budget) -> Trace | None:
    instance = run.instance
    if instance.quantity(claim.rate) >= ratio and claim.rate in instance.model.parameters:
        stricter = instance.protocol.with_settings({claim.rate: ratio * Fraction(99, 100)})
        instance = stricter.at(instance.n, instance.f)
    trace = replace(run, instance=instance, property=claim.name)
    if not replay(trace).violation:
        return None
    shorter = shortened(trace, budget)
    return shorter if _ratio(shorter, claim.rounds) == ratio else trace
