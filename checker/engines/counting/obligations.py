"""Each kind of property as questions about flows. A property holds if none of them has a solution."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

from checker.automaton import questions
from checker.automaton.graph import Location
from checker.automaton.lens import RAISED, Lens
from checker.engines.counting.flows import Flows
from checker.engines.counting.induction import Beginning, Encoding, Induction
from checker.engines.counting.phase import AnyLine
from checker.engines.counting.predicates import PredicateQuestion
from checker.engines.smt.solver import Formula, every, some
from checker.errors import Undecided
from checker.model import properties as kinds
from checker.model.run import HAS_OUTPUT, Key

_SOLUTIONS_PER_BEGINNING = 4
_FEW_LOCATIONS = 400


@dataclass(frozen=True)
class Solution:
    """What stands in the way of a proof. The solver's values are valid until the next one is asked for."""

    flows: Flows
    lines: Sequence[AnyLine]
    beginning: Beginning
    formula: Formula


def _solutions(
    induction: Induction, lens: Lens, encode: Callable[[Lens], Encoding], keys: Iterable[Key] | None = None
) -> Iterator[Solution]:
    """With keys, the question needs the history of these. Without, it may be settled for all beginnings at once."""
    lenses, encoding = induction.lenses(lens), cache(encode)

    @cache
    def is_ruled_out(attempt: Lens, beginning: Beginning | None) -> bool:
        flows, _, is_bad = encoding(attempt)
        if beginning is None:
            return not flows.is_possible(is_bad(None), "from any start")
        begins = induction.begins(flows, beginning)
        return not flows.is_possible(every([begins, is_bad(beginning)]), "a phase")

    def is_settled_roughly(attempts: list[Lens]) -> bool:
        with suppress(Undecided):  # the exact beginnings may be few enough
            rough = induction.beginnings(keys or (), rough=True)
            return all(any(is_ruled_out(attempt, beginning) for attempt in attempts) for beginning in rough)
        return False

    for tried in (lenses[:1], lenses)[: len(lenses)]:
        if (keys is None and is_ruled_out(tried[-1], None)) or (len(lenses) > 1 and is_settled_roughly(tried)):
            return
    flows, lines, is_bad = encoding(lens)
    assert isinstance(flows, Flows)
    for beginning in induction.beginnings(keys or ()):
        conditions = [induction.begins(flows, beginning), is_bad(beginning)]
        for number in range(_SOLUTIONS_PER_BEGINNING if conditions[1] != "false" else 0):
            if not flows.is_possible(every(conditions), "first phase" if beginning.is_first else "later phase"):
                break
            if beginning.is_first and induction.wants_runs:
                flows.simplify_solution(every(conditions), thoroughly=number > 0)
            used = [flow for line in lines for flow in line.last.flows if flows.solver.value(flow)]
            yield Solution(flows, lines, beginning, every(conditions))
            if not induction.wants_runs:
                break
            conditions.append(some(f"(= {flow} 0)" for flow in used))


def where_predicate_is(
    truth: bool, claim: kinds.Predicate, keys: tuple[Key, ...], induction: Induction
) -> Iterator[Solution]:
    asked = PredicateQuestion(truth, induction, claim, keys)
    return _solutions(asked.induction, asked.lens, asked.encode, keys if questions.needs_history(keys) else None)


def can_be(truth: bool, induction: Induction, claim: kinds.Predicate, keys: tuple[Key, ...]) -> bool:
    asked = PredicateQuestion(truth, induction, claim, keys)

    def is_possible(lens: Lens) -> bool:
        flows, _, is_so = asked.encode(lens)
        cases = ([asked.induction.begins(flows, b), is_so(b)] for b in asked.induction.beginnings(keys, rough=True))
        return any(case[1] != "false" and flows.is_possible(every(case)) for case in cases)

    lenses = asked.induction.lenses(asked.lens)  # only a warning is at stake, which is not worth large flows
    return all(map(is_possible, lenses if len(induction.automaton.locations) <= _FEW_LOCATIONS else lenses[:1]))


def never_shown(induction: Induction, keys: Iterable[Key], reader: kinds.Property) -> list[Key]:
    """The keys of which no run has any fact. It also shows that the constraints are not contradictory."""
    missing = sorted(keys)
    flows = induction.encode(Lens(tuple(missing), coarse=True, reader=reader), "goals")
    last = flows.line().last
    bits = {
        key: flows.solver.define("shown", some(flows.shows(last, f) for f in flows.facts if f[0] == key), "Bool")
        for key in missing
    }
    for beginning in induction.beginnings((), rough=True):
        begins = induction.begins(flows, beginning)
        for wanted in (every, some):
            while missing and flows.is_possible(every([begins, wanted(bits[key] for key in missing)])):
                missing = [key for key in missing if not flows.solver.value(bits[key])]
        if not missing:
            break
    return missing


def exceptions(induction: Induction) -> Iterator[Solution]:
    def encode(lens: Lens) -> Encoding:
        flows = induction.encode(lens, "no exception")
        line = flows.line()
        return flows, [line], lambda _: flows.shows(line.last, (RAISED, True))

    return _solutions(induction, Lens((RAISED,)), encode)


def stuck(title: str, induction: Induction, *, without_output: bool = False) -> Iterator[Solution]:
    def encode(lens: Lens) -> Encoding:
        flows, line = induction.one_run(lens, title)
        waiting = flows.count(line.last, lambda at: at and (at.is_silent if without_output else at.is_waiting))
        return flows, [line], lambda _: f"(> {waiting} 0)"

    return _solutions(induction, Lens((HAS_OUTPUT,) * without_output, rest=True), encode)


def unbound(claim: kinds.Binding, induction: Induction) -> Iterator[Solution]:
    return _solutions(induction, _binding_lens(claim), partial(_two_values, induction, claim))


def is_bound_with_overlap(induction: Induction, claim: kinds.Binding, entries: frozenset[Location]) -> bool:
    """In a phase that nodes enter in these starts, each whenever the adversary likes."""
    for lens in induction.lenses(replace(_binding_lens(claim), entries=entries)):
        flows, _, differ = _two_values(induction, claim, lens)
        if not flows.is_possible(every([flows.begins_with((), late_too=True), differ(None)]), "with late entries"):
            return True
    return False


def _binding_lens(claim: kinds.Binding) -> Lens:
    return Lens((("seen", claim.field),), tosses=True, reader=claim)


def _two_values(induction: Induction, claim: kinds.Binding, lens: Lens) -> Encoding:
    flows = induction.encode(lens, claim.name)
    fork = flows.before_coin()
    flows.solver.add(flows.calls_coin(fork))
    one, other = flows.line(fork), flows.line(fork)
    pairs = itertools.combinations(flows.facts, 2)
    differ = some(every([flows.shows(one.last, a), flows.shows(other.last, b)]) for a, b in pairs)
    return flows, [one, other], lambda _: differ
