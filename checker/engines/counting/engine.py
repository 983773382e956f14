"""The symbolic engine for models over finite domains: prove with flows, and follow a solution to a trace."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, partial

from checker.automaton.graph import Automaton
from checker.engines.counting import obligations, ordering
from checker.engines.counting.induction import Induction
from checker.engines.counting.obligations import Solution
from checker.engines.counting.overlap import terminates_with_overlap
from checker.engines.counting.thresholds import thresholds
from checker.engines.counting.traps import check_no_trap
from checker.engines.finite import FiniteEngine
from checker.engines.interface import Unproved, confirmed
from checker.engines.realise import realise
from checker.engines.smt.sizes import at_least, beyond, many_faults, sizes_meeting
from checker.engines.smt.solver import every
from checker.errors import Undecided
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.model.run import Key
from checker.model.values import ordered, show
from checker.trace.steps import EXCEPTION, Trace

_SOLUTIONS_TO_FOLLOW = 12
_MANY_FAULTS = 20


class Symbolic(FiniteEngine):
    name = "z3"
    _has_progress = False

    @cached_property
    def induction(self) -> Induction:
        return Induction(self.protocol, self.sizes, self.budget, self.phases)

    @property
    def automaton(self) -> Automaton:
        return self.induction.automaton

    def counterexample(self, claim: Property) -> Trace | None:
        match claim:
            case kinds.Predicate():
                return self.with_keys(
                    claim,
                    lambda keys: self._follow(partial(obligations.where_predicate_is, False, claim, keys), claim.name),
                )
            case kinds.Binding():
                return self._follow(partial(obligations.unbound, claim), claim.name)
            case kinds.Termination():
                return self._endless_run(claim)
            case kinds.Progress():
                return self.stuck_run(claim.name)
        raise Undecided(f"counting does not decide {claim.name}")

    def proves(self, claim: Property) -> bool:
        return FiniteEngine.proves(self._hasty, claim)

    @cached_property
    def _hasty(self) -> Symbolic:
        return _Hasty(self.protocol, self.sizes, self.phases, self.budget)

    def survives_overlap(self, claim: kinds.Game, *, holds_rigidly: bool) -> bool:
        automaton = self.automaton
        if isinstance(claim, kinds.Binding):
            starts = frozenset(start for start in automaton.plain_starts if not start.is_absent)
            if holds_rigidly and starts == automaton.later_starts:
                return False
            return obligations.is_bound_with_overlap(
                self.induction, claim, automaton.later_starts if holds_rigidly else starts
            )
        if holds_rigidly:
            return False
        engine = self if self.phases is None else Symbolic(self.protocol, self.sizes, None, self.budget)
        if engine is not self and engine.raising_run():
            return False
        return not engine.stuck_run(claim.name) and terminates_with_overlap(engine.induction, claim.name)

    def raising_run(self) -> Trace | None:
        return self._follow(obligations.exceptions, EXCEPTION) if self.automaton.can_raise else None

    def never_shown(self, keys: Iterable[Key], reader: Property) -> list[Key]:
        return obligations.never_shown(self.induction, keys, reader)

    def can_be(self, truth: bool, claim: kinds.Predicate) -> bool:
        return self.with_keys(claim, lambda keys: obligations.can_be(truth, self.induction, claim, keys))

    def with_many_faults(self) -> Iterator[tuple[FiniteEngine, str]]:
        for bounds in many_faults(self.protocol, self.sizes, self.budget, _MANY_FAULTS, 1):
            words = " and ".join(f"{name} >= {least}" for name, least in bounds.items())
            narrower = Symbolic(self.protocol, f"({self.sizes}) and {words}", self.phases, self.budget)
            narrower.induction = self.induction.but(only_if=at_least(bounds))
            yield narrower, f" if {words}"
        yield self, ""

    def stuck_run(self, name: str) -> Trace | None:
        trace = None if self._has_progress else self._follow(partial(obligations.stuck, name), name)
        self._has_progress = trace is None
        return trace

    def _endless_run(self, claim: kinds.Termination) -> Trace | None:
        if not self.automaton.has_phases:
            return self._follow(partial(obligations.stuck, claim.name, without_output=True), claim.name)
        if self.phases is not None:
            unbounded = Symbolic(self.protocol, self.sizes, None, self.budget)
            if unbounded.raising_run():
                raise Undecided("a rule raises an exception in a later phase; leave out --phases to see the run")
            return unbounded.counterexample(claim)
        if trace := self.stuck_run(claim.name):
            return trace
        check_no_trap(self.induction, claim.name)
        return None

    def unlucky_run(self, claim: kinds.Termination) -> Trace | None:
        if self.phases is not None:
            raise Undecided("termination with local coins is about all phases; leave out --phases")
        if trace := self.stuck_run(claim.name):
            return trace
        check_no_trap(self.induction, claim.name, with_luck=True)
        return None

    @cached_property
    def _with_thresholds(self) -> list[Induction]:
        return [self.induction.but(about_starts=each) for each in thresholds(self.automaton)]

    def _follow(self, question: Callable[[Induction], Iterator[Solution]], name: str) -> Trace | None:
        solutions = question(self.induction)
        if (first := next(solutions, None)) is None:
            return None
        for finer in () if first.beginning.is_first else self._with_thresholds:
            with suppress(Undecided):
                if not any(question(finer)):
                    return None
        solutions = itertools.chain([first], solutions)
        if not isinstance(self.sizes, Instance) or len(self.sizes.fault_counts) > 1:
            raise self._located(first, solutions)
        for solution in itertools.islice(solutions, _SOLUTIONS_TO_FOLLOW):
            if not solution.beginning.is_first:
                break
            candidate = ordering.candidate(solution.flows, solution.lines, self.sizes, solution.beginning.history)
            if candidate and (trace := confirmed(realise(self.sizes, candidate, name, self.budget))):
                return trace
        raise Unproved(f"Z3 has a solution, but no run was found that matches it. {_what_was_lost(first)}")

    def _located(self, first: Solution, solutions: Iterator[Solution]) -> Unproved:
        """Without a fixed size there is no run to follow, only the least size at which to look for one."""
        least = None
        if isinstance(self.sizes, str):
            smallest = next(sizes_meeting(self.protocol, self.sizes, self.budget), None)
            for solution in solutions:
                formula = every([solution.formula, f"(not {beyond(least)})" if least else "true"])
                least = solution.flows.sizes.smallest(formula, solution.flows.is_possible) or least
                if least == smallest:
                    break
        where = f" from n={least[0]}, f={least[1]} on" if least else ""
        return Unproved(f"Z3 has a solution{where}, but no run was found to match. {_what_was_lost(first)}", least)


class _Hasty(Symbolic):
    """It does not ask at which size a proof first fails."""

    def _located(self, first: Solution, solutions: Iterator[Solution]) -> Unproved:
        return Unproved("Z3 has a solution")


def _what_was_lost(solution: Solution) -> str:
    if solution.beginning.is_first:
        return (
            "The proof lets a node forget what it has read, and checks each condition only when it is first met. "
            "Try `check --engine explicit` at a size, or keep what the node concluded in its state"
        )
    states = ordered({start.state for start in solution.beginning.present} - {None})
    return (
        f"It is in a later phase, which nodes begin as {' and '.join(map(show, states))}. The proof knows which states "
        "are in use and which thresholds they can reach, but not their numbers. Try --phases 1, or `check` at a size"
    )
