"""Where the reduced search sees a property fail. If it sees no such place, the property holds."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

from checker.automaton import questions
from checker.automaton.counting import Sender, can_rest, faulty_senders
from checker.automaton.graph import Rest
from checker.automaton.lens import RAISED, Fact, Lens, RestLabel, outputs_in
from checker.automaton.plan import Candidate, Plan
from checker.engines.search.breadth_first import Outcome
from checker.engines.search.layers import Layers, Start
from checker.model import properties as kinds
from checker.model.run import CRASHED, HAS_OUTPUT, INPUT_COUNTS, INPUTS, OUTPUT_COUNTS, OUTPUTS, SIZES, Key
from checker.model.values import Value

Test = Callable[[Start, Outcome], bool]
Finder = Callable[[Start], Iterator[Plan]]
ENDS = Lens(ends=True)


def candidate(layers: Layers, start: Start, plan: Plan | None, late_crash: bool = False) -> Candidate:
    first, plan = start.first, layers.plan_from_inputs(start, plan, late_crash)
    return Candidate(first.inputs, tuple(node.role for node in first.nodes), plan)


def finder(layers: Layers, lens: Lens, is_bad: Test) -> Finder:
    def find(start: Start, lens: Lens) -> Iterator[Plan]:
        for cast in layers.with_crashes(start) if lens.rest else [start]:
            search, doomed = layers.search(cast, lens), tuple(node for node in cast.nodes if node.is_doomed)
            for outcome in search.outcomes():
                if is_bad(cast, outcome):
                    moves = search.path_to(outcome.state)
                    yield Plan(search.program.slice, moves, ends_at_rest=lens.rest, doomed=doomed)

    return coarse_first(layers, lens, find)


def coarse_first(layers: Layers, lens: Lens, find: Callable[[Start, Lens], Iterator[Plan]]) -> Finder:
    """Dropping guards only adds runs, so if nothing is found without them, there is nothing to find."""

    def find_if_need_be(start: Start) -> Iterator[Plan]:
        if lens.rest or not layers.can_be_rough or any(find(start, replace(lens, coarse=True))):
            yield from find(start, lens)

    return find_if_need_be


def in_any_phase(
    layers: Layers, find: Finder, phases: int | None, with_late: bool, *, at_rest: bool = False
) -> Iterator[Candidate]:
    """For a question that needs no history. If no configuration at all fails, it does not matter which are reached.

    Without `with_late`, a node that sits still stands in for a late one. That does not work for the configurations
    that are reached, since the late node may be unable to finish its phase. In a phase `at_rest`, those have crashed.
    """
    firsts = layers.first_starts()
    for start in firsts:
        yield from (candidate(layers, start, plan) for plan in find(start))
    if phases == 1 or not layers.automaton().has_phases:
        return
    if not layers.instance.model.is_numeric and phases is None:
        tried = set(firsts)
        if not any(any(find(start)) for start in layers.all_starts(with_late) if start not in tried):
            return
    for start in layers.reachable_starts(
        firsts, ENDS, phases=phases, with_late=not at_rest or layers.instance.crashes > 0
    ):
        if start.origin:
            yield from (candidate(layers, start, plan) for plan in find(start))


def where_predicate_is(
    truth: bool,
    layers: Layers,
    claim: kinds.Predicate,
    keys: tuple[Key, ...],
    phases: int | None,
    is_goal: bool = False,
) -> Iterator[Candidate]:
    at_end = isinstance(claim, kinds.InTheEnd)
    lens = Lens(questions.watched(keys), rest=at_end, reader=claim)
    is_at_rest = _rest_test(layers)

    @cache
    def has_truth(facts: frozenset[Fact]) -> bool:
        return questions.evaluate(claim, keys, facts) == truth

    def is_bad(start: Start, outcome: Outcome) -> bool:
        facts = outcome.facts | questions.before_facts(claim, keys, start.nodes) | _remembered(start)
        if at_end:
            if not is_at_rest(start, outcome):
                return False
            facts |= {fact for label in outcome.labels for fact in label.facts if fact[0] != OUTPUT_COUNTS}
        return has_truth(facts | numbers(start, outcome) if questions.counts(keys) else facts)

    def numbers(start: Start, outcome: Outcome) -> set[Fact]:
        outputs = Counter(value for label in outcome.labels for value in outputs_in(label))
        crashed = {"crashed": sum(node.is_doomed for node in start.nodes)}
        answers: dict[Key, Any] = {SIZES: layers.instance.sizes, CRASHED: crashed, OUTPUT_COUNTS: outputs}
        return {(key, pair) for key, answer in answers.items() for pair in answer.items()}

    def about_inputs(inputs: tuple[Value, ...]) -> frozenset[Fact]:
        counted = {(INPUT_COUNTS, pair) for pair in Counter(inputs).items() if INPUT_COUNTS in keys}
        return questions.input_facts(inputs if INPUTS in keys else ()) | counted

    find = finder(layers, lens, is_bad)
    if not is_goal and not questions.needs_history(keys):
        # A late node can do no more than one that has started and sits still, unless starting shows.
        piece = layers.slice(lens)
        shows = any(piece.start_facts(piece.automaton.locations[start]) for start in piece.automaton.starts)
        with_late = shows or any(kind == "before" for kind, _ in keys)
        yield from in_any_phase(layers, find, phases, with_late)
        return

    def remember(start: Start, outcome: Outcome) -> frozenset[Fact]:
        return _remembered(start) | (outcome.facts if OUTPUTS in keys else frozenset())

    firsts = layers.first_starts(about_inputs)
    if is_goal:  # equal inputs have the fewest states, and meet most goals
        firsts.reverse()
    for start in layers.reachable_starts(firsts, Lens((OUTPUTS,), ends=True), remember, phases):
        yield from (candidate(layers, start, plan) for plan in find(start))


def _remembered(start: Start) -> frozenset[Fact]:
    return start.history if isinstance(start.history, frozenset) else frozenset()


def never_shown(layers: Layers, keys: Iterable[Key], reader: kinds.Property, phases: int | None) -> list[Key]:
    """The keys of which no run has any fact."""
    missing = sorted(keys)
    for start in layers.reachable_starts(layers.first_starts()[::-1], ENDS, phases=phases):
        for outcome in layers.search(start, Lens(tuple(missing), reader=reader)).outcomes():
            missing = [key for key in missing if all(key != shown for shown, _ in outcome.facts)]
            if not missing:
                return []
    return missing


def exceptions(layers: Layers, phases: int | None) -> Iterator[Candidate]:
    find = finder(layers, Lens((RAISED,)), lambda _, outcome: bool(outcome.facts))
    return in_any_phase(layers, find, phases, with_late=True)


def stuck(layers: Layers, phases: int | None) -> Iterator[Candidate]:
    is_at_rest = _rest_test(layers)

    def is_stuck(start: Start, outcome: Outcome) -> bool:
        return any(label.is_waiting for label in outcome.labels) and is_at_rest(start, outcome)

    return in_any_phase(layers, finder(layers, Lens(rest=True), is_stuck), phases, with_late=False, at_rest=True)


def stuck_without_output(layers: Layers) -> Iterator[Candidate]:
    is_at_rest = _rest_test(layers)

    def is_stuck(start: Start, outcome: Outcome) -> bool:
        return any(label.is_silent for label in outcome.labels) and is_at_rest(start, outcome)

    find = finder(layers, Lens((HAS_OUTPUT,), rest=True), is_stuck)
    lens, with_late = Lens((HAS_OUTPUT,), ends=True), layers.instance.crashes > 0
    for start in layers.reachable_starts(layers.first_starts(), lens, with_late=with_late):
        yield from (candidate(layers, start, plan) for plan in find(start))


def _rest_test(layers: Layers) -> Test:
    instance = layers.instance

    @cache
    def rests(rest: Rest, senders: frozenset[tuple[Sender, int]]) -> bool:
        layers.budget.check_time()
        delivered = Counter(dict(senders))
        faulty_roles = instance.model.roles.keys() - {sender.role for sender in delivered}
        return can_rest(rest, delivered, faulty_senders(instance.faulty, faulty_roles))

    def is_at_rest(_: Start, outcome: Outcome) -> bool:
        labels: tuple[RestLabel, ...] = outcome.labels
        senders = frozenset(Counter(label.delivered for label in labels).items())
        distinct = {id(label.rest): label.rest for label in labels}.values()
        return all(rests(rest, senders) for rest in sorted(distinct, key=lambda rest: len(rest.must_fail)))

    return is_at_rest


def out_of_range(layers: Layers, claim: kinds.StaysInRange | kinds.Shrinks, phases: int) -> Iterator[Candidate]:
    """Over a grid, for the stretches of rounds that begin in the first `phases`."""
    instance, field = layers.instance, str(layers.instance.model.value)
    rounds = claim.span

    def hulls(start: Start) -> tuple[tuple[Fraction, Fraction], ...]:
        """The range at the start of each round of the stretch so far."""
        earlier = start.history if isinstance(start.history, tuple) else ()
        return (*earlier, _hull(getattr(node.state, field) for node in start.nodes if node.is_waiting))[-rounds:]

    @cache
    def widest(start: Start) -> tuple[Fraction, Fraction]:
        return hulls(start)[0]

    def is_bad(start: Start, outcome: Outcome) -> bool:
        if not outcome.facts:
            return False
        (low, high), (new_low, new_high) = widest(start), _hull(value for _, value in outcome.facts)
        return new_low < low or new_high > high if rate is None else new_high - new_low > rate * (high - low)

    def remember(start: Start, _: Outcome) -> tuple[Any, ...]:
        return hulls(start)[1 - rounds :] if rounds > 1 else ()

    rate = instance.quantity(claim.rate) if isinstance(claim, kinds.Shrinks) else None
    find = finder(layers, Lens((("after", field),), reader=claim), is_bad)
    for start in layers.reachable_starts(layers.first_starts(), ENDS, remember, phases + rounds - 1):
        if start.phase >= rounds - 1:
            yield from (candidate(layers, start, plan) for plan in find(start))


def _hull(values: Iterable[Fraction]) -> tuple[Fraction, Fraction]:
    listed = list(values)
    return min(listed), max(listed)
