"""Each kind of property as questions about flows. A property holds if none of them has a solution."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from checker.automaton import questions
from checker.automaton.graph import STOP, Location
from checker.automaton.slicing import CRASHED, Fact, Lens, Slice
from checker.errors import ModelError, Undecided
from checker.model import properties as kinds
from checker.model.properties import HAS_OUTPUT, Key
from checker.model.values import ordered
from checker.symbolic.flows import Flows, Line
from checker.symbolic.induction import Beginning, Induction, subsets
from checker.symbolic.solver import every, some

_SOLUTIONS_PER_BEGINNING = 4


@dataclass(frozen=True)
class Solution:
    """What stands in the way of a proof. The solver's values are valid until the next one is asked for."""

    flows: Flows
    lines: Sequence[Line]
    beginning: Beginning
    formula: str


def _solutions(
    induction: Induction,
    flows: Flows,
    lines: Sequence[Line],
    is_bad: Callable[[Beginning | None], str],
    keys: Iterable[Key] = (),
) -> Iterator[Solution]:
    """`is_bad(None)` speaks of any beginning at all: if that is impossible, no induction is needed."""
    if not questions.needs_history(keys) and not flows.is_possible(is_bad(None), "from any start"):
        return
    for beginning in induction.beginnings(keys):
        conditions = [flows.begins_with(beginning.present, late_too=not beginning.is_first), is_bad(beginning)]
        for _ in range(_SOLUTIONS_PER_BEGINNING if conditions[1] != "false" else 0):
            if not flows.is_possible(every(conditions), "first phase" if beginning.is_first else "later phase"):
                break
            used = [flow for line in lines for flow in line.last.flows if flows.solver.value(flow)]
            yield Solution(flows, lines, beginning, every(conditions))
            if isinstance(induction.sizes, str):
                break
            conditions.append(some(f"(= {flow} 0)" for flow in used))


def where_predicate_is(
    truth: bool, induction: Induction, claim: kinds.Predicate, keys: tuple[Key, ...]
) -> Iterator[Solution]:
    at_end = isinstance(claim, kinds.InTheEnd)
    lens = Lens(questions.watched(keys), rest=at_end, reader=claim)
    possible = ordered(questions.possible_facts(claim, keys, induction.automaton))

    def has_truth(facts: Iterable[Fact]) -> bool:
        try:
            return questions.evaluate(claim, keys, facts) == truth
        except ModelError:  # no run need have these facts; if one does, replay reports the error
            return True

    def attempt(lens: Lens) -> tuple[Flows, list[Line], Callable[[Beginning | None], str]]:
        flows = induction.encode(lens, claim.name)
        line = flows.line()
        if at_end:
            flows.solver.add(flows.is_at_rest(line.last))

        def shows(fact: Fact) -> str:
            if fact[0][0] != "before":
                return flows.shows(line.last, fact)
            fitting = [s for s in flows.starts if fact in questions.before_facts(claim, keys, [s])]
            return some(f"(> {flows.starts[start]} 0)" for start in fitting)

        bits = {f: flows.solver.define("fact", shows(f), "Bool") for f in possible if f[0] != kinds.INPUTS}

        def is_bad(beginning: Beginning | None) -> str:
            history = beginning.history if beginning else frozenset()
            cases = [set(case) for case in subsets(list(bits)) if has_truth(history.union(case))]
            return some(every(b if fact in case else f"(not {b})" for fact, b in bits.items()) for case in cases)

        return flows, [line], is_bad

    rough = replace(lens, coarse=True)
    if not truth and not at_end and not questions.needs_history(keys) and Slice(induction.automaton, rough).dropped:
        flows, _, is_bad = attempt(rough)
        if not flows.is_possible(is_bad(None), "from any start"):
            return
    yield from _solutions(induction, *attempt(lens), keys)


def never_shown(induction: Induction, keys: Iterable[Key], reader: kinds.Property) -> list[Key]:
    """The keys of which no run has any fact. It also shows that the constraints are not contradictory."""
    missing = sorted(keys)
    flows = induction.encode(Lens(tuple(missing), reader=reader), "goals")
    last = flows.line().last
    facts = {fact for _, move in flows.moves for fact in move.facts}
    facts |= {fact for start in flows.starts for fact in flows.slice.start_facts(start)}
    bits = {
        key: flows.solver.define("shown", some(flows.shows(last, f) for f in ordered(facts) if f[0] == key), "Bool")
        for key in missing
    }
    for beginning in induction.beginnings(()):
        begins = flows.begins_with(beginning.present, late_too=not beginning.is_first)
        for wanted in (every, some):
            while missing and flows.is_possible(every([begins, wanted(bits[key] for key in missing)])):
                missing = [key for key in missing if not flows.solver.value(bits[key])]
        if not missing:
            break
    return missing


def crashes(induction: Induction) -> Iterator[Solution]:
    flows = induction.encode(Lens((CRASHED,)), "no exception")
    line = flows.line()
    return _solutions(induction, flows, [line], lambda _: flows.shows(line.last, (CRASHED, True)))


def stuck(induction: Induction, title: str, *, without_output: bool = False) -> Iterator[Solution]:
    flows = induction.encode(Lens((HAS_OUTPUT,) * without_output, rest=True), title)
    line = flows.line()
    waiting = flows.count(line.last, lambda at: at and (at.is_silent if without_output else at.is_waiting))
    flows.solver.add(flows.is_at_rest(line.last))
    return _solutions(induction, flows, [line], lambda _: f"(> {waiting} 0)")


def unbound(induction: Induction, claim: kinds.Binding) -> Iterator[Solution]:
    flows = induction.encode(Lens((("seen", claim.field),), tosses=True, reader=claim), claim.name)
    fork = flows.snapshot()
    flows.solver.add(f"(and {flows.calls_coin(fork)} (= {flows.flow(fork, lambda move: move.coin is not None)} 0))")
    one, other = flows.line(fork), flows.line(fork)
    facts = {fact for _, move in flows.moves for fact in move.facts}
    facts |= {fact for start in flows.starts for fact in flows.slice.start_facts(start)}
    pairs = itertools.combinations(ordered(facts), 2)
    differ = some(every([flows.shows(one.last, a), flows.shows(other.last, b)]) for a, b in pairs)
    return _solutions(induction, flows, [one, other], lambda _: differ)


def check_no_trap(induction: Induction, title: str) -> None:
    """Raise Undecided unless the adversary cannot keep a node from output for ever. Nobody must get stuck.

    A trap is a set of beginnings from each of which, for both values of the coin, the phase can end in the set
    again with some node not having output in it. Without one, some phase in every bounded stretch has a chance,
    bounded from below, that all output.
    """
    automaton = induction.automaton
    if any(at.leave == STOP for at in automaton.locations):
        raise Undecided("the proof of termination does not cover nodes that stop")
    flows = induction.encode(Lens((HAS_OUTPUT,), ends=True, tosses=True), title)
    fork = flows.snapshot()
    lines = [flows.line(fork), flows.line(fork)]
    flows.solver.add(f"(and (not {lines[0].coin}) {lines[1].coin})")
    flows.solver.add(f"(= {flows.flow(fork, lambda move: move.coin is not None)} 0)")
    if induction.protocol.coin == "hidden":  # the runs part where the coin is called, or never
        flows.solver.add(f"(or {flows.calls_coin(fork)} (= {flows.count(fork, lambda end: end.is_late)} 0))")
    for line in lines:
        flows.solver.add(f"(= {flows.count(line.last, lambda end: end.is_late)} 0)")
        flows.solver.add(f"(> {flows.count(line.last, lambda end: not end.has_output)} 0)")
    starts = [start for start in flows.starts if not start.is_late]

    def ends_in(line: Line, present: tuple[Location, ...]) -> str:
        def arriving(start: Location) -> str:
            return flows.count(line.last, lambda end: end[:2] == start[:2])

        return every(f"({'>' if start in present else '='} {arriving(start)} 0)" for start in starts)

    trap = subsets(starts)[1:]
    while trap:
        for present in list(trap):
            returns = [some(ends_in(line, end) for end in trap) for line in lines]
            if not flows.is_possible(every([flows.begins_with(present, late_too=False), *returns]), "not in a trap"):
                trap.remove(present)
                break
        else:
            raise Undecided("the adversary may be able to repeat a phase for ever")
