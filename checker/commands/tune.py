"""`tune`: the thresholds a*f + b that keep the properties with the fewest nodes.

Every choice in a range is tried. Choices are ranked by the condition n >= c*f + d under which Z3 proves them: by c,
and then by d.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from checker.budget import Budget
from checker.commands.conditions import claimed_n, linear
from checker.commands.questions import FirstUnproved, Verdicts, cheapest_first, doubt_of, outcome
from checker.errors import ByzcheckError, Undecided, unknown
from checker.jobs.job import Answer, Job
from checker.jobs.runner import Runner
from checker.model.expression import parse
from checker.model.instance import Protocol
from checker.text import listed_names

MAX_CHOICES = 5000
_MANY_FAULTS = 60  # here a slope outweighs any constant that is searched
Choice = dict[str, str]
Condition = tuple[int, int]


def condition_text(condition: Condition) -> str:
    return f"n >= {linear(*condition)}"


@dataclass(frozen=True)
class Range:
    """The thresholds that are tried for one parameter."""

    current: str
    most_a: int
    most_b: int
    with_n: bool

    def thresholds(self) -> list[str]:
        in_f = (linear(a, b) for a in range(self.most_a + 1) for b in range(self.most_b + 1))
        in_n = (linear(-a, b, with_n=True) for a in range(3) for b in range(2) if self.with_n)
        return list(dict.fromkeys([self.current, *in_f, *in_n]))

    def __str__(self) -> str:
        in_n = ", and n-a*f+b for a in 0..2, b in 0..1" if self.with_n else ""
        return f"a*f+b for a in 0..{self.most_a}, b in 0..{self.most_b}{in_n}"


@dataclass(frozen=True)
class Step:
    """A step beyond the best choice, and what goes wrong there."""

    choice: Choice
    condition: str
    answer: Answer


@dataclass
class Tuning:
    protocol: Protocol
    names: tuple[str, ...]
    ranges: dict[str, Range]
    choices: int = 0
    judged: int = 0
    current: Condition | None = None  # what the parameters need as they are
    condition: Condition | None = None
    best: list[Choice] = field(default_factory=list)  # all that are proved under the condition, the lowest first
    proof: Answer = field(default_factory=Answer)
    weaker: list[Step] = field(default_factory=list)
    doubt: str = ""


def tune(protocol: Protocol, over: Sequence[str], names: Sequence[str], runner: Runner) -> Tuning:
    ranges = {name: _range(protocol, name) for name in listed_names(over, ())}
    tuning = Tuning(protocol, cheapest_first(protocol, names), ranges)
    tuning.choices = math.prod(len(values.thresholds()) for values in ranges.values())
    if tuning.choices > MAX_CHOICES:
        raise ByzcheckError(f"that is {tuning.choices:,} choices, over the limit of {MAX_CHOICES:,}: tune fewer names")
    _search(tuning, runner)
    if tuning.condition and not tuning.doubt:
        _confirm(tuning, tuning.condition, runner)
    return tuning


def _search(tuning: Tuning, runner: Runner) -> None:
    protocol, ranges = tuning.protocol, tuning.ranges
    values = itertools.product(*(each.thresholds() for each in ranges.values()))
    current, *others = choices = [dict(zip(ranges, chosen, strict=True)) for chosen in values]
    slope = max(claimed_n(protocol, _MANY_FAULTS) // _MANY_FAULTS, *(each.most_a for each in ranges.values()))
    question = LeastCondition(tuning.names, slope + 2, max(each.most_b for each in ranges.values()) + 1)
    answers = runner.run([Job.of(protocol.with_settings(current), question)])
    tuning.current = answers[0].or_raise().facts.get("condition")
    if tuning.current:
        question = replace(question, most_c=tuning.current[0])
    # An error here is the fault of the choice, such as a rank of 0, and only rules that choice out.
    answers += runner.run([Job.of(protocol.with_settings(choice), question) for choice in others])
    conditions = [answer.facts.get("condition") for answer in answers]
    tuning.judged = sum(not answer.cut_short for answer in answers)
    tuning.doubt = next((answer.cut_short for answer in answers if answer.cut_short), "")
    tuning.condition = least = min(filter(None, conditions), default=None)
    if least is None:
        widest = condition_text((question.most_c, question.most_d))
        tuning.doubt = tuning.doubt or f"Z3 proves no choice, even for {widest}"
        return
    size = {"n": least[0] * _MANY_FAULTS + least[1], "f": _MANY_FAULTS}
    tuning.best = [choice for choice, condition in zip(choices, conditions, strict=True) if condition == least]
    tuning.best.sort(key=lambda choice: sum(parse(text).value(**size) for text in choice.values()))


def _confirm(tuning: Tuning, condition: Condition, runner: Runner) -> None:
    """Prove the best choice as `prove` does, and look for what breaks one step further."""
    best, (c, d), text = tuning.best[0], condition, condition_text(condition)
    steps = [(best | {name: _one_less(value)}, text) for name, value in best.items() if value != "0"]
    if condition != (1, 1):
        steps.append((best, condition_text((c, d - 1))))
    jobs = [Job.of(tuning.protocol.with_settings(best), Verdicts(text, tuning.names))]
    jobs += [Job.of(tuning.protocol.with_settings(choice), Breaks(sizes, tuning.names)) for choice, sizes in steps]
    tuning.proof, *answers = runner.run(jobs)
    tuning.weaker = [Step(*step, answer) for step, answer in zip(steps, answers, strict=True)]
    if outcome(tuning.proof.or_raise()) != "holds":
        tuning.doubt = f"the best choice was not proved a second time: {doubt_of(tuning.proof)}"
    elif any(outcome(answer) == "inconclusive" for answer in answers):
        tuning.doubt = next((answer.cut_short for answer in answers if answer.cut_short), "")


@dataclass(frozen=True)
class LeastCondition:
    """The fact "condition": the least (c, d) for which every property is proved, and not vacuously."""

    names: tuple[str, ...]
    most_c: int
    most_d: int

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        names = list(self.names)

        @cache
        def is_proved(c: int, d: int) -> bool:
            unproved = FirstUnproved(condition_text((c, d)), tuple(names)).ask(protocol, budget)
            names.sort(key=lambda name: name != unproved)  # it is the likeliest to fail next time
            return unproved is None

        def is_vacuous(c: int, d: int) -> bool:
            """At the edge of the condition: a choice must not win by letting nothing happen among few nodes."""
            *_, answer = Verdicts(f"n = {linear(c, d)} and f > {self.most_d}", self.names)(protocol, budget)
            if answer.cut_short:
                raise Undecided(answer.cut_short)
            return outcome(answer) != "holds"

        # The largest c and d leave the fewest sizes, so most choices are out after one failed proof.
        slopes = range(1, self.most_c + 1) if is_proved(self.most_c, self.most_d) else ()
        conditions = (
            (c, d)
            for c in slopes
            if is_proved(c, self.most_d)
            for d in range(1 if c == 1 else 0, self.most_d + 1)
            if is_proved(c, d) and not is_vacuous(c, d)
        )
        yield Answer(facts={"condition": next(conditions, None)})


@dataclass(frozen=True)
class Breaks:
    """The first violation under a condition. One with a faulty node says more than one at f = 0."""

    condition: str
    names: tuple[str, ...]

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        *_, answer = Verdicts(f"{self.condition} and f >= 1", self.names, until_violated=True)(protocol, budget)
        if outcome(answer) == "holds":
            *_, answer = Verdicts(self.condition, self.names, until_violated=True)(protocol, budget)
        yield answer


def _range(protocol: Protocol, name: str) -> Range:
    """From 0 to one past the parameter's present slope and constant."""
    model = protocol.model
    if name not in model.parameters:
        raise ByzcheckError(unknown("parameter", name, model.parameters))
    if any(name in claim.bounds for claim in model.properties.values()):
        raise ByzcheckError(f"{name} is not a threshold: it is part of a property")
    if not isinstance(model.parameters[name], str):
        raise ByzcheckError(f"{name} is not a threshold: it is a switch. Try its values with --set")
    current = "".join(protocol.all_settings[name].split())
    start, end = (parse(current).value(**protocol.sizes(claimed_n(protocol, f), f)) for f in (0, _MANY_FAULTS))
    most_a, most_b = max(0, math.ceil((end - start) / _MANY_FAULTS)) + 1, max(1, math.ceil(start)) + 1
    if most_a * most_b > MAX_CHOICES:
        raise ByzcheckError(f"{name}={current} is too large to search up to: the limit is {MAX_CHOICES:,} choices")
    return Range(current, most_a, most_b, model.knows_n)


def _one_less(threshold: str) -> str:
    head, plus, constant = threshold.rpartition("+")
    if not constant.isdigit():
        return f"{threshold}-1"
    return head if plus and constant == "1" else f"{head}{plus}{int(constant) - 1}"
