"""`prove`: the properties for every n and f that meet an assumption."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from checker.budget import Budget
from checker.commands.check import Check
from checker.commands.inquiry import Inquiry
from checker.engines.counting.engine import Symbolic, Unproved
from checker.engines.finite import Engine
from checker.engines.smt.sizes import sizes_meeting
from checker.errors import ByzcheckError, OutOfBudget, Undecided
from checker.model.expression import parse
from checker.model.instance import Protocol
from checker.model.properties import Property
from checker.result import Finding, Result

_SIZES_TO_TRY = 10
_STATES_PER_SIZE = 3_000_000
_STATES_FOR_AN_OVERLAP = 300_000  # there is a verdict already


def prove_protocol(
    protocol: Protocol,
    assumption: str | None,
    names: Sequence[str],
    budget: Budget,
    phases: int | None = None,
    out: Path | None = None,
) -> Result:
    return Prove(protocol, assumption, phases, budget).run(names, out)


class Prove(Inquiry):
    def __init__(self, protocol: Protocol, assumption: str | None, phases: int | None, budget: Budget) -> None:
        assumption = protocol.model._assume if assumption is None else assumption
        if assumption is None:
            raise ByzcheckError(f'{protocol.model._name} states no condition on n and f. Give one: --assume "n > 3f"')
        self.assumption = parse(assumption, condition=True).text
        super().__init__(protocol, self.assumption, phases, budget)
        smallest = next(sizes_meeting(protocol, self.assumption, Budget()), None)
        if smallest:
            _ = protocol.at(*smallest).last_phase
        self._engine = Symbolic(protocol, self.assumption, phases, budget)
        self._is_crash_free = False
        self._checks: dict[tuple[int, int], Check] = {}

    def decide(self, claim: Property) -> Finding:
        try:
            finding = self._prove(claim)
        except OutOfBudget:
            raise
        except Undecided as doubt:
            found = self._smallest_violation(claim, doubt.size if isinstance(doubt, Unproved) else None)
            if not found:
                raise
            return found
        if finding._caveat:
            with suppress(OutOfBudget):
                finding = self._smallest_violation(claim, None, _STATES_FOR_AN_OVERLAP) or finding
        is_fewer = finding.verdict == "holds" and self.protocol.faulty is not None
        return replace(finding, narrowed=finding.narrowed or is_fewer)

    def is_proved(self, claim: Property) -> bool:
        """Whether `decide` would say that it holds. No counterexample is looked for."""
        if self.protocol.model._is_numeric:
            from checker.engines.reals.engine import is_proved

            return is_proved(self.protocol, claim, self.assumption, self.budget)
        self._engine.locates = False
        try:
            finding = self._prove(claim)
            return finding.verdict == "holds" and not finding._caveat
        except OutOfBudget:
            raise
        except Undecided:
            return False
        finally:
            self._engine.locates = True

    def engine_for_goals(self) -> Engine | None:
        return None if self.protocol.model._is_numeric else self._engine

    def _prove(self, claim: Property) -> Finding:
        if self.protocol.model._is_numeric:
            from checker.engines.reals.engine import decide

            return decide(self.protocol, claim, self.assumption, self.budget)
        if not self._is_crash_free:
            self._engine.crash()  # without a size there is no run to return, so it passes or raises
            self._is_crash_free = True
        return self._engine.decide(claim)

    def _smallest_violation(
        self, claim: Property, least: tuple[int, int] | None, states: int = _STATES_PER_SIZE
    ) -> Finding | None:
        assumption = self.assumption
        if least:
            assumption = f"({assumption}) and (n > {least[0]} or (n == {least[0]} and f >= {least[1]}))"
        for size in itertools.islice(sizes_meeting(self.protocol, assumption, self.budget), _SIZES_TO_TRY):
            if size not in self._checks:
                self._checks[size] = Check(self.protocol.at(*size), "auto", self.phases, self.budget)
            finding = _attempt(partial(self._checks[size].decide, claim), self.budget, states)
            if finding and finding.verdict == "violated":
                return finding
        return None


def _attempt(decide: Callable[[], Finding], budget: Budget, states: int) -> Finding | None:
    try:
        with budget.at_most(states):
            return decide()
    except OutOfBudget:
        raise
    except Undecided:
        return None
