"""What `check` and `prove` do alike: go through the properties, flag empty passes, and save the counterexamples."""

from __future__ import annotations

import gc
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Self, TypeVar

from checker.alarm import limited, spared
from checker.budget import Budget
from checker.commands.turns import Turns
from checker.engines.finite import Engine
from checker.engines.vacuity import flag_empty_passes, warnings_about
from checker.errors import ByzcheckError, ModelError, OutOfBudget, OutOfTime, Undecided
from checker.files import check_writable
from checker.limits import MAX_PHASES
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property
from checker.result import UNFINISHED, Finding, Result
from checker.scope import scope
from checker.trace.steps import CRASH
from checker.trace.store import try_to_save

T = TypeVar("T")
_GOALS = "\0goals"  # takes turns like a property, under a name that none has


class RuleRaises(ModelError):
    """A rule raises an exception in some run, so the model has no verdict."""

    def __init__(self, finding: Finding, out: Path | None) -> None:
        from checker.render.story import story_text

        assert finding._counterexample is not None
        path, problem = try_to_save(finding._counterexample, out)
        saved = f"\nThe run is saved in {path}" if path else f"\n{problem}".rstrip()
        super().__init__(f"{finding.reason}\n\n{story_text(finding._counterexample)}{saved}", where="")


class Inquiry(ABC):
    afresh: Callable[[], Inquiry]  # the same question, with new engines

    def __new__(cls, *arguments: Any, **options: Any) -> Self:
        inquiry = super().__new__(cls)
        inquiry.afresh = partial(cls, *arguments, **options)
        return inquiry

    def __init__(self, protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> None:
        if phases is not None and not 0 < phases <= MAX_PHASES:
            raise ByzcheckError(f"the number of phases must be from 1 to {MAX_PHASES:,}, not {phases}")
        self.protocol = protocol
        self.sizes = sizes
        self.phases = phases
        self.budget = budget

    @abstractmethod
    def decide(self, claim: Property) -> Finding:
        """The verdict, or Undecided. If a rule can raise, a violation whose trace has the property CRASH."""

    @abstractmethod
    def engine_for_goals(self) -> Engine | None: ...

    def run(self, names: Sequence[str], out: Path | None, *, with_goals: bool = True) -> Result:
        model = self.protocol.model
        session = Session(self, names or list(model._properties), with_goals=with_goals)
        for folder in filter(None, (out, self.budget.emit_smt)):
            check_writable(folder)
        unsaved: list[str] = []

        def result() -> Result:
            unreached = Finding("inconclusive", scope(self.protocol, self.sizes, "nothing settled"), session.stopped)
            findings = {name: session.findings.get(name, unreached) for name in session.claims}
            doubt = f"it was not established that every rule fires and every goal is met: {session.goals_doubt}"
            warnings = [doubt] if session.goals_doubt else session.warnings
            return Result(model._name, findings, (*warnings, *warnings_about(findings), *unsaved))

        for name in session.settle():
            finding = session.findings.get(name)
            if finding and (trace := finding._counterexample):
                if trace.property == CRASH:
                    raise RuleRaises(finding, out)
                path, problem = spared(partial(try_to_save, trace, out))
                session.findings[name] = replace(finding, trace=path)
                unsaved += [f"{name}: {problem}"] if problem else []
            self.budget.settle(result())
        return result()

    def drop_engines(self) -> None:
        """Free their memory, although the caller still holds this object. Nothing can be decided with it again."""
        for name in vars(self).keys() - {"protocol", "sizes", "phases", "budget", "afresh"}:
            delattr(self, name)

    def flag_empty_passes(self, findings: dict[str, Finding]) -> list[str]:
        self.budget.states, self.budget.activity = 0, "rules and goals"
        return flag_empty_passes(findings, self.engine_for_goals())


class Session:
    """Some properties of an inquiry, taking turns at the time limit.

    A cancellation can leave any table, search or solver half updated. So an inquiry that was cancelled is never asked
    again: a new one takes its place.
    """

    def __init__(
        self, inquiry: Inquiry, names: Sequence[str], *, with_goals: bool = True, until_violated: bool = False
    ) -> None:
        self.claims = {name: inquiry.protocol.property_named(name) for name in names}
        self.findings: dict[str, Finding] = {}
        self.warnings: list[str] = []
        self.goals_doubt = ""  # why the passes are not all tested for vacuity
        self.limits: dict[str, str] = {}  # by property, the limit that kept it from a verdict
        self._protocol, self._sizes, self._budget = inquiry.protocol, inquiry.sizes, inquiry.budget
        self._inquiry: Inquiry | None = inquiry
        self._afresh = inquiry.afresh
        self._has_passed = False  # whether this very inquiry has a pass, and so an engine for the goals
        self._with_goals, self._until_violated = with_goals, until_violated
        self._turns = Turns(list(self.claims), self._budget)

    @property
    def stopped(self) -> str:
        return self._budget.why_stop() or UNFINISHED

    def settle(self) -> Iterator[str]:
        """Yields after each turn, with the name of the property if it had one."""
        for name, seconds in self._turns:
            is_over = self._test_passes(seconds) if name == _GOALS else self._decide(self.claims[name], seconds)
            if not is_over:
                self._turns.again(name, seconds)
            yield name
        if self.goals_doubt == UNFINISHED:
            self.goals_doubt = self.stopped

    def _decide(self, claim: Property, seconds: float) -> bool:
        """False if it could use another turn."""
        budget, began, name = self._budget, time.monotonic(), claim.name
        budget.states, budget.activity, is_over = 0, name, True
        budget.replayed.clear()
        self.limits.pop(name, None)
        try:
            finding = self._turn(seconds, lambda inquiry: inquiry.decide(claim))
        except Undecided as doubt:
            covered = f"no violation in {budget.states:,} states" if budget.states else "nothing settled"
            finding = Finding("inconclusive", scope(self._protocol, self._sizes, covered), str(doubt))
            if isinstance(doubt, OutOfTime) and (unshrunk := self._unshrunk(name)):
                finding = unshrunk
            elif isinstance(doubt, OutOfBudget):
                self.limits[name], is_over = str(doubt), not isinstance(doubt, OutOfTime)
        finding = replace(finding, states=budget.states, seconds=time.monotonic() - began)
        earlier = self.findings.get(name)
        if is_over or earlier is None or earlier.states <= finding.states or budget.interrupted:
            self.findings[name] = finding
        if finding.verdict == "holds" and self._with_goals:
            self._has_passed, self.goals_doubt = True, UNFINISHED
            self._turns.add(_GOALS)
        if finding.verdict == "violated" and self._until_violated:
            self._turns.waiting = [other for other in self._turns.waiting if other == _GOALS]
        return is_over

    def _unshrunk(self, name: str) -> Finding | None:
        """The counterexample that was being shrunk when the time ran out."""
        for trace, sentence in self._budget.replayed:
            if trace.property in (name, CRASH):
                where = scope(trace.instance.protocol, trace.instance)
                return Finding("violated", where, sentence, "reference", _counterexample=trace)
        return None

    def _test_passes(self, seconds: float) -> bool:
        findings = dict(self.findings)

        def test(inquiry: Inquiry) -> list[str]:
            if not self._has_passed:
                passes = [name for name, finding in findings.items() if finding.verdict == "holds"]
                inquiry.decide(self.claims[min(passes, key=lambda name: findings[name].seconds)])
            return inquiry.flag_empty_passes(findings)

        self._budget.states = 0
        try:
            self.warnings = self._turn(seconds, test)
        except Undecided as doubt:
            self.goals_doubt = str(doubt)
            return not isinstance(doubt, OutOfTime)
        self.findings.update(findings)
        self.goals_doubt = ""
        return True

    def _turn(self, seconds: float, question: Callable[[Inquiry], T]) -> T:
        budget = self._budget

        def ask() -> T:
            budget.spend(0)
            if self._inquiry is None:
                gc.collect()  # the old engines' states count against the memory limit
                self._inquiry = self._afresh()
            return question(self._inquiry)

        def ask_in_time() -> T:
            with budget.turn(seconds):
                try:
                    return limited(budget, ask)
                except Undecided as doubt:
                    if not isinstance(doubt, OutOfTime) and not budget.why_stop():
                        raise
                    reason = str(doubt) if isinstance(doubt, OutOfBudget) else budget.why_stop()
            if self._inquiry is not None and not budget.why_stop():
                self._inquiry.drop_engines()
            self._inquiry, self._has_passed = None, False
            raise OutOfTime(reason)

        return spared(ask_in_time)
