"""Verdicts over all real numbers, at one size or for every n and f."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from checker.budget import Budget
from checker.engines.reals.encoding import Question, Subject
from checker.engines.reals.ending import ending_counterexample, prove_ending
from checker.engines.reals.proofs import NO_EXCEPTION, Proof, least_rate, prove, question_for
from checker.engines.reals.rounds import RaisesAtStart, trace_round
from checker.engines.reals.search import counterexample, rehearse, runs, shortened
from checker.engines.smt.sizes import sizes_meeting
from checker.errors import ByzcheckError, OutOfBudget, Undecided
from checker.model import properties as kinds
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property
from checker.model.watchdog import watchdog
from checker.reference.judge import round_values, width
from checker.reference.replay import replay, world_after
from checker.result import Finding
from checker.scope import scope, scope_of_run
from checker.trace.steps import CRASH, Fire, Path, Trace


def decide(protocol: Protocol, claim: Property, sizes: Instance | str, budget: Budget) -> Finding:
    """The verdict at one size, or for every n and f that meet an assumption. Raises Undecided if there is none."""
    smallest = _smallest(protocol, sizes, budget)
    try:
        subject = _subject(protocol, sizes, budget)
    except RaisesAtStart as doubt:
        step = Fire(0, 0, doubt.rule.name)
        trace = Trace(smallest, CRASH, (Fraction(0),) * smallest.correct, {}, Path((step,)))
        with watchdog(f"rule {doubt.rule.name}"):
            if not replay(trace).violation:
                raise
        return _violated(trace)
    if not prove(subject, NO_EXCEPTION):
        return _violated(_crash(subject))
    if proved := _prove_claim(subject, claim):
        proof, coverage = proved
        return Finding("holds", scope(protocol, sizes, coverage), engine="z3", vacuous=proof == "vacuous")
    if isinstance(claim, kinds.EndsWithin):
        return _violated(ending_counterexample(subject, claim))
    return _violated(counterexample(subject, question_for(subject, claim)))


def is_proved(protocol: Protocol, claim: Property, assumption: Instance | str, budget: Budget) -> bool:
    """Whether `decide` would say that it holds. No counterexample is looked for."""
    _smallest(protocol, assumption, budget)
    try:
        subject = _subject(protocol, assumption, budget)
        return bool(prove(subject, NO_EXCEPTION) and _prove_claim(subject, claim))
    except OutOfBudget:
        raise
    except Undecided:
        return False


def worst_ratio(instance: Instance, budget: Budget, rounds: int | None = None) -> tuple[Fraction, Trace | None]:
    """The largest share of the range that `rounds` rounds can leave: proved as a bound, and attained by a run.

    The run comes as a counterexample to one of the model's claims, with its rate set just below the ratio if need be.
    It is None if the ratio is 0, or if the model has no claim about so many rounds that the run can be made to violate.
    """
    claims = [c for c in instance.model._properties.values() if isinstance(c, kinds.Shrinks) and c.after_acks is None]
    if rounds is None:
        rounds = max((claim.rounds for claim in claims), default=1)
    if rounds < 1 or (instance.last_phase is not None and rounds > instance.last_phase + 1):
        raise ByzcheckError(f"the model does not run for {rounds} rounds")
    subject = _subject(instance.protocol, instance, budget)
    if not prove(subject, NO_EXCEPTION):
        raise Undecided(f"there is no ratio, because a rule can raise: {_violated(_crash(subject)).reason}")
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


def _smallest(protocol: Protocol, sizes: Instance | str, budget: Budget) -> Instance:
    """It also refuses an assumption that nothing meets, and a last_phase that fails."""
    instance = sizes if isinstance(sizes, Instance) else protocol.at(*next(sizes_meeting(protocol, sizes, budget)))
    _ = instance.last_phase
    return instance


def _subject(protocol: Protocol, sizes: Instance | str, budget: Budget) -> Subject:
    if not protocol.model._is_numeric:
        raise ByzcheckError(f"{protocol.model._name} is not a model over the real numbers")
    return Subject(protocol, sizes, trace_round(protocol, sizes, budget), budget)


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


def _crash(subject: Subject) -> Trace:
    try:
        return counterexample(subject, NO_EXCEPTION)
    except OutOfBudget:
        raise
    except Undecided:
        errors = "; ".join(dict.fromkeys(branch.error for branch in subject.round.ending("raises")))
        raise Undecided(f"an error on symbolic values was not ruled out, and did not replay: {errors}") from None


def _violated(trace: Trace) -> Finding:
    found = replay(trace).violation
    assert found is not None
    return Finding("violated", scope_of_run(trace.instance), found.sentence, "z3", _counterexample=trace)


def _ratio(trace: Trace, rounds: int) -> Fraction:
    world = world_after(trace)
    return width(round_values(world, rounds).values()) / width(world.inputs)


def _as_violation(run: Trace, claim: kinds.Shrinks, ratio: Fraction, budget: Budget) -> Trace | None:
    instance = run.instance
    if instance.quantity(claim.rate) >= ratio and claim.rate in instance.model._parameters:
        stricter = instance.protocol.with_settings({claim.rate: ratio * Fraction(99, 100)})
        instance = stricter.at(instance.n, instance.f)
    trace = replace(run, instance=instance, property=claim.name)
    if not replay(trace).violation:
        return None
    shorter = shortened(trace, budget)
    return shorter if _ratio(shorter, claim.rounds) == ratio else trace
