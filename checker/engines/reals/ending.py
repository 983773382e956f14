"""How far apart the outputs can be: a proved rate, applied over all the rounds in exact arithmetic."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from checker.automaton.linear import C, F, N, all_paths
from checker.engines.reals.cohorts import UNIT_RANGE, Cohorts
from checker.engines.reals.encoding import Question, Subject
from checker.engines.reals.proofs import Proof, constant, least_rate, prove, question_for
from checker.engines.reals.runs import Player
from checker.engines.reals.search import open_sizes, runs, shortened
from checker.engines.smt.sizes import sizes_meeting
from checker.engines.smt.solver import every
from checker.errors import OutOfBudget, Undecided
from checker.model import properties as kinds
from checker.model.expression import parse
from checker.model.gate import call_model
from checker.model.instance import Instance
from checker.reference.configuration import IllegalStep
from checker.reference.replay import replay
from checker.trace.steps import Trace

_PERIODS = (1, 2)
_ROOT_STEPS = 1024


def round_count(subject: Subject) -> int:
    protocol, sizes = subject.protocol, subject.sizes
    instance = (
        sizes if isinstance(sizes, Instance) else protocol.at(*next(sizes_meeting(protocol, sizes, subject.budget)))
    )
    last, last_phase = instance.last_phase, protocol.model.last_phase
    assert last is not None and last_phase is not None
    if not isinstance(sizes, Instance):
        try:
            is_fixed = all(
                same
                for _, same in all_paths(
                    lambda _: bool(call_model("last_phase", "", last_phase, protocol.params(N, F, C)) == last)
                )
            )
        except (Undecided, OutOfBudget):
            raise
        except Exception:  # it ran at a concrete size, so it is the symbolic one that it cannot take
            is_fixed = False
        if not is_fixed:
            raise Undecided("last_phase depends on n or f, so the outputs can only be checked at a fixed size")
    return last + 1


def prove_ending(subject: Subject, claim: kinds.EndsWithin) -> tuple[Proof, str] | None:
    """A proof, and the arithmetic behind it."""
    rounds, epsilon = round_count(subject), constant(subject, claim.epsilon)
    for step in _rates(subject, claim, rounds):
        times, spare = divmod(rounds, step.rounds)
        if times == 0 or step.rate < 0 or step.rate**times > epsilon or not (proof := prove(subject, step)):
            continue
        if spare == 0 or prove(subject, Question(f"{claim.name} range never grows", "apart")):
            return proof, f"{rounds} round(s) leave at most ({step.rate})^{times} <= {epsilon}"
    return None


def _rates(subject: Subject, claim: kinds.EndsWithin, rounds: int) -> Iterator[Question]:
    """The rates that the model claims, and then the best that can be proved."""
    protocol = subject.protocol
    for declared in protocol.model.properties.values():
        if isinstance(declared, kinds.Shrinks) and declared.after_acks is None:
            varies = parse(protocol.all_settings.get(declared.rate, declared.rate)).names
            if isinstance(subject.sizes, Instance) or not varies:
                yield replace(question_for(subject, declared), name=f"{claim.name} by {declared.name}")
    for period in _PERIODS[:rounds]:
        if (rate := least_rate(subject, period)) is not None:
            yield Question(f"{claim.name} rate", "apart", period, rate)


def ending_counterexample(subject: Subject, claim: kinds.EndsWithin) -> Trace:
    """A run through every round. A long one repeats a pattern of one or two rounds that shrinks too little."""
    rounds, epsilon = round_count(subject), constant(subject, claim.epsilon)
    period = min(rounds, _PERIODS[-1])
    pace = Question(claim.name, "apart", period, _root(epsilon, rounds // period))
    for instance in open_sizes(subject, pace):
        if rounds == period:
            whole = replace(pace, rate=epsilon)
            candidates = runs(subject, instance, whole, lambda run: every([UNIT_RANGE, run.violation()]))
        else:
            candidates = _repeating(replace(subject, sizes=instance), instance, claim.name, rounds, epsilon)
        for trace in candidates:
            if replay(trace).violation:
                return shortened(trace, subject.budget)
    raise Undecided(f"no rate that can be proved gets within {epsilon} in {rounds} rounds, and no slower run was found")


def _repeating(subject: Subject, instance: Instance, name: str, rounds: int, epsilon: Fraction) -> Iterator[Trace]:
    for period in _PERIODS:
        cohorts = Cohorts(subject, Question(name, "apart", period), [2, *[3] * (period - 1), 2])
        cohorts.solver.add(every([UNIT_RANGE, cohorts.repeats()]))
        # A last pattern that is cut short may lose as much as a whole one, or less.
        for times in dict.fromkeys((-(-rounds // period), rounds // period)):
            if cohorts.find(cohorts.exceeds(_root(epsilon, times) + Fraction(1, _ROOT_STEPS))):
                try:
                    yield Player(subject, instance, cohorts.plan()).repeat(rounds, name)
                except IllegalStep:
                    continue


def _root(value: Fraction, degree: int) -> Fraction:
    """The root, rounded down to a multiple of 1/1024, and at least 0."""
    low, high = 0, _ROOT_STEPS * (max(0, int(value)) + 1)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if Fraction(middle, _ROOT_STEPS) ** degree <= value else (low, middle)
    return Fraction(low, _ROOT_STEPS)
