"""`prove`: the properties for every n and f that meet an assumption."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from checker.budget import Budget
from checker.commands.check import Check
from checker.commands.inquiry import Inquiry, left_to_check
from checker.commands.session import inquire
from checker.engines.choice import prover
from checker.engines.interface import Gap, Unproved
from checker.engines.smt.sizes import Size, sizes_meeting
from checker.errors import ByzcheckError, OutOfBudget, Undecided
from checker.finding import Finding, Report
from checker.model.expression import parse
from checker.model.instance import Protocol
from checker.model.properties import Property

_OR = re.compile("(?<![a-z])or(?![a-z])", re.IGNORECASE)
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
) -> Report:
    """A property's own condition narrows the assumption, unless the user gives both a name and an assumption."""
    inquiry = Prove if names and assumption else _EachWhereClaimed
    left_out = [] if names else left_to_check(protocol)
    names = names or [name for name in protocol.model.properties if name not in left_out]
    result = inquire(partial(inquiry, protocol, assumption, phases, budget), names, out)
    notes = [f"{name} is left out: it is a question for `check`, at one size" for name in left_out]
    return replace(result, warnings=(*result.warnings, *notes))


class Prove(Inquiry):
    def __init__(self, protocol: Protocol, assumption: str | None, phases: int | None, budget: Budget) -> None:
        assumption = protocol.model.assume if assumption is None else assumption
        if assumption is None:
            raise ByzcheckError(f'{protocol.model.name} states no condition on n and f. Give one: --assume "n > 3f"')
        self.assumption = parse(assumption, condition=True).text
        protocol = protocol.assuming(self.assumption)
        super().__init__(protocol, self.assumption, phases, budget)
        smallest = next(sizes_meeting(protocol, self.assumption, Budget()), None)
        if smallest:
            _ = protocol.at(*smallest).last_phase
        self.engine = prover(protocol, self.assumption, phases, budget)
        self._checks: dict[Size, Check] = {}

    def decide(self, claim: Property) -> Finding:
        try:
            finding = self.engine.decide(claim)
        except Undecided as doubt:
            if self.protocol.model.has_views:  # that engine has looked for a run at every size
                raise
            found = self._smallest_violation(claim, doubt.size if isinstance(doubt, Unproved) else None)
            if not found:
                raise
            return found
        if finding.may_widen:
            with suppress(OutOfBudget):
                finding = self._smallest_violation(claim, None, _STATES_FOR_AN_OVERLAP) or finding
        is_fewer = finding.verdict == "holds" and self.protocol.has_fewer_faults
        return replace(finding, narrowed=finding.narrowed or is_fewer)

    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        return self.engine.gaps(passed)

    def _smallest_violation(
        self, claim: Property, least: Size | None, states: int = _STATES_PER_SIZE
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


class _EachWhereClaimed(Prove):
    @cached_property
    def _narrower(self) -> dict[str, Prove]:
        return {}

    def decide(self, claim: Property) -> Finding:
        if claim.assume is None:
            return super().decide(claim)
        if claim.assume not in self._narrower:
            both = " and ".join(f"({part})" if _OR.search(part) else part for part in (self.assumption, claim.assume))
            try:
                self._narrower[claim.assume] = Prove(self.protocol, both, self.phases, self.budget)
            except ByzcheckError as error:
                raise Undecided(str(error)) from None
        return self._narrower[claim.assume].decide(claim)

    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        gaps = super().gaps(plain) if (plain := [claim for claim in passed if claim.assume is None]) else []
        for condition in dict.fromkeys(claim.assume for claim in passed if claim.assume):
            own = [claim for claim in passed if claim.assume == condition]
            if condition not in self._narrower:  # an earlier inquiry gave the pass
                self.decide(own[0])
            gaps += [gap for gap in self._narrower[condition].gaps(own) if gap.empties]
        return gaps


def _attempt(decide: Callable[[], Finding], budget: Budget, states: int) -> Finding | None:
    try:
        with budget.at_most(states):
            return decide()
    except Undecided:
        return None
