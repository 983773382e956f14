"""Turning a failed proof into a run that the reference semantics confirms."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from checker.budget import Budget
from checker.engines.reals.cohorts import Cohorts
from checker.engines.reals.cuts import CutPoints
from checker.engines.reals.encoding import Encoding, Question, Subject
from checker.engines.reals.runs import Player
from checker.engines.smt.sizes import beyond
from checker.engines.smt.solver import every
from checker.errors import Undecided
from checker.limits import MAX_NODES
from checker.model.instance import Instance
from checker.reference.configuration import IllegalStep
from checker.reference.replay import replay
from checker.reference.shrink import shrink
from checker.trace.steps import Trace

# Groups of inputs, and groups in each later round. Few groups are found sooner and read better.
WIDTHS = ((2, 2), (2, 3), (3, 4), (5, 5))
SIZES_TRIED = 8
SHRINK_SECONDS = 3


def counterexample(subject: Subject, question: Question) -> Trace:
    """A violation at the smallest size at which one is found, for a question that the cut points leave open."""
    tried = []
    for instance in open_sizes(subject, question):
        for trace in runs(subject, instance, question, Encoding.violation):
            if replay(trace).violation:
                return shortened(trace, subject.budget)
        tried.append(f"n={instance.n}, f={instance.f}")
    where = "; ".join(tried) or f"any n up to {MAX_NODES:,}"
    raise Undecided(f"the proof fails, but its candidate did not replay: no run that shows it was found at {where}")


def open_sizes(subject: Subject, question: Question) -> Iterator[Instance]:
    """The first sizes at which the proof fails: by n, by f, and the most faults first. It holds at those skipped."""
    if isinstance(subject.sizes, Instance) and len(subject.sizes.fault_counts) == 1:
        yield subject.sizes
        return
    cuts = CutPoints(subject, question)
    later = "true"
    for _ in range(SIZES_TRIED):
        found = cuts.sizes.smallest(every([cuts.violation(), later]))
        if found is None or found[0] > MAX_NODES:
            return
        instance, here = subject.protocol.at(*found), f"(= n {found[0]}) (= f {found[1]}) (= c {found[2]})"
        for count in instance.fault_counts:
            if cuts.solver.is_possible(f"(and {cuts.violation()} {here} (= faulty {count}))"):
                yield instance.with_faulty(count)
        later = beyond(found)


def runs(subject: Subject, instance: Instance, question: Question, goal: Callable[[Encoding], str]) -> Iterator[Trace]:
    """Runs that meet the goal, simplest first. Every step is legal, but no property has been judged."""
    at_size = replace(subject, sizes=instance)
    ends = 2 if question.kind == "apart" else 1
    shapes = ((min(inputs, max(2, instance.correct)), min(later, instance.correct)) for inputs, later in WIDTHS)
    for widths in dict.fromkeys((inputs, *[later] * (question.rounds - 1), ends) for inputs, later in shapes):
        cohorts = Cohorts(at_size, question, widths)
        if cohorts.find(every([goal(cohorts), cohorts.few_finish()])):
            try:
                yield Player(subject, instance, cohorts.plan()).play(question.kind, question.name)
            except IllegalStep:
                continue


def rehearse(subject: Subject) -> None:
    """Check the traced round against the model's Python on one run. It catches a rule that tells the two apart."""
    cohorts = Cohorts(subject, Question("rehearsal", "outside"), (3, 1))
    solver, view = cohorts.solver, cohorts.rounds[0][0].view
    varied = every(f"(distinct {a} {b})" for a, b in itertools.combinations(view.values.values(), 2))
    if cohorts.find(every([cohorts.few_finish(), f"(<= n {MAX_NODES})"]), varied):
        instance = subject.protocol.at(*map(solver.value, "nfc")).with_faulty(solver.value("faulty"))
        try:
            Player(subject, instance, cohorts.plan()).play("finishes", "")
        except IllegalStep as error:
            raise Undecided(f"the traced rules disagree with a real run: {error}") from None


def shortened(trace: Trace, budget: Budget) -> Trace:
    """Shrinking is quadratic and these runs have little to spare, so a long one is not worked through."""
    brief = replace(budget)  # its own limits, so that the alarm does not take this deadline for the command's
    with brief.turn(SHRINK_SECONDS):
        return shrink(trace, brief)
