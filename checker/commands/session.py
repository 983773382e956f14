"""Going through properties in turns, flagging empty passes, and saving the counterexamples."""

from __future__ import annotations

import gc
import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from checker.alarm import limited, spared
from checker.budget import Budget
from checker.commands.inquiry import Inquiry
from checker.commands.switches import without_switched_off
from checker.commands.turns import Turns
from checker.errors import OutOfBudget, OutOfTime, Undecided, described
from checker.files import check_writable
from checker.finding import UNFINISHED, Finding, Report, RuleRaises
from checker.model.properties import Game, Property
from checker.reference.replay import replay
from checker.reference.shrink import shrink
from checker.scope import scope, scope_of_run
from checker.stages import where_the_time_went
from checker.trace.steps import EXCEPTION, Trace
from checker.trace.store import save_or_warn, try_to_save

T = TypeVar("T")
_LONG_SECONDS = 10
_GOALS = "\0goals"  # takes turns like a property, under a name that none has
_FALLBACK = "\0rigid "  # before a game's name: its turn against a round-rigid adversary


def inquire(afresh: Callable[[], Inquiry], names: Sequence[str], out: Path | None) -> Report:
    """The named properties, or all of them."""
    session = Session(afresh, names)
    session.allow_fallbacks()
    for folder in filter(None, (out, session.budget.options.emit_smt)):
        check_writable(folder)
    unsaved: list[str] = []

    def report() -> Report:
        unreached = Finding("inconclusive", scope(session.protocol, session.sizes, "nothing settled"), session.stopped)
        findings = {name: session.findings.get(name, unreached) for name in session.claims}
        if session.goals_doubt:
            findings = {name: replace(found, may_be_vacuous=True) for name, found in findings.items()}
        doubt = f"it was not established that every rule fires and every goal is met: {session.goals_doubt}"
        warnings = [doubt] if session.goals_doubt else [*session.warnings]
        warnings += [
            f"{name} holds only because {found.emptiness}" for name, found in findings.items() if found.vacuous
        ]
        warnings += [f"{name} {found.caveat}" for name, found in findings.items() if found.caveat]
        return Report(session.protocol.model.name, findings, (*warnings, *unsaved))

    for name in session.settle():
        finding = session.findings.get(name)
        if finding and (trace := finding.counterexample):
            refuse_if_raising(finding, out)
            path, problem = spared(partial(try_to_save, trace, out))
            session.findings[name] = replace(finding, trace=path)
            unsaved += [f"{name}: {problem}"] if problem else []
            session.budget.progress.settle(report())
            session.findings[name] = explained(session.findings[name], session.budget)
        session.budget.progress.settle(report())
    return report()


def explained(finding: Finding, budget: Budget) -> Finding:
    """With its cause. The verdict is worth more, so it stands if time runs out or the explanation fails."""
    from checker.explain.why import why

    if (trace := finding.counterexample) is None:
        return finding
    try:
        return replace(finding, why=spared(lambda: limited(budget, lambda: why(trace))))
    except OutOfBudget:
        return finding
    except Exception as error:
        return replace(finding, why=f"byzcheck could not work that out ({described(error)}).")


def saved(finding: Finding, out: Path | None, budget: Budget) -> Finding:
    if (trace := finding.counterexample) is None:
        return finding
    return explained(replace(finding, trace=spared(lambda: save_or_warn(trace, out))), budget)


def refuse_if_raising(finding: Finding, out: Path | None) -> None:
    if finding.counterexample and finding.counterexample.property == EXCEPTION:
        path, problem = try_to_save(finding.counterexample, out)
        raise RuleRaises(finding, f"The run is saved in {path}" if path else problem)


def _shrunk(trace: Trace, inquiry: Inquiry) -> tuple[Trace, str]:
    shorter = shrink(trace, inquiry.budget)
    return shorter, replay(shorter).reason


class Session:
    """Some properties of an inquiry, taking turns at the time limit.

    A cancellation can leave any table, search or solver half updated. So an inquiry that was cancelled is never asked
    again: a new one takes its place.
    """

    def __init__(self, afresh: Callable[[], Inquiry], names: Sequence[str], *, until_violated: bool = False) -> None:
        inquiry = afresh()
        self.claims = {
            name: inquiry.protocol.property_named(name) for name in names or inquiry.protocol.model.properties
        }
        self.findings: dict[str, Finding] = {}
        self.warnings: list[str] = []
        self.goals_doubt = ""  # why the passes are not all tested for vacuity
        self.limits: dict[str, str] = {}  # by property, the limit that kept it from a verdict
        self.protocol, self.sizes, self.budget = inquiry.protocol, inquiry.sizes, inquiry.budget
        self._inquiry: Inquiry | None = inquiry
        self._afresh = afresh
        self._has_passed = False  # whether this very inquiry has a pass, and so an engine for the goals
        self._until_violated = until_violated
        self._fallbacks: dict[str, Game] = {}
        self._passed_as: dict[str, Property] = {}  # the claim, or its fallback
        self._turns = Turns(list(self.claims), self.budget)

    @property
    def stopped(self) -> str:
        return self.budget.why_stop() or UNFINISHED

    def allow_fallbacks(self) -> None:
        """If overlapping phases take too much time or memory, a game may still be settled without them."""
        for name, claim in self.claims.items():
            if isinstance(claim, Game) and not self.protocol.round_rigid:
                self._fallbacks[_FALLBACK + name] = replace(claim, is_fallback=True)
                self._turns.add(_FALLBACK + name)

    def settle(self) -> Iterator[str]:
        """Yields after each turn, with the name of the property if it had one."""
        for turn, seconds in self._turns:
            if turn == _GOALS:
                is_over = self._test_passes(seconds)
            elif turn in self._fallbacks:
                is_over = self._fall_back(self._fallbacks[turn], seconds)
            else:
                is_over = self._decide(self.claims[turn], seconds)
            if not is_over:
                self._turns.again(turn, seconds)
            yield turn.removeprefix(_FALLBACK)
        if self.goals_doubt == UNFINISHED:
            self.goals_doubt = self.stopped

    def _decide(self, claim: Property, seconds: float) -> bool:
        """False if it could use another turn."""
        budget, began, name = self.budget, time.monotonic(), claim.name
        is_over = True
        budget.progress.begin(name)
        budget.progress.replayed.clear()
        self.limits.pop(name, None)

        def decide(inquiry: Inquiry) -> Finding:
            found = inquiry.decide(claim)
            is_shrinking = any(trace is found.counterexample for trace, _ in budget.progress.replayed)
            if found.may_widen or (is_shrinking and seconds < math.inf):  # the end of the turn may have cut it short
                budget.check_time()
            return found

        try:
            finding = self._turn(seconds, decide)
        except (Undecided, OutOfBudget) as doubt:
            covered = (
                f"no violation in {budget.progress.states:,} states" if budget.progress.states else "nothing settled"
            )
            is_slow = isinstance(doubt, OutOfBudget) or time.monotonic() - began > _LONG_SECONDS
            spent = where_the_time_went(budget.progress.stages) * is_slow
            finding = Finding("inconclusive", scope(self.protocol, self.sizes, covered), str(doubt), time_went=spent)
            if isinstance(doubt, OutOfTime) and (unshrunk := self._unshrunk(name)):
                finding = unshrunk
            elif isinstance(doubt, OutOfBudget):
                self.limits[name], is_over = str(doubt), not isinstance(doubt, OutOfTime)
        finding = replace(finding, states=budget.progress.states, seconds=time.monotonic() - began)
        finding = finding if is_over else replace(finding, is_provisional=True)
        earlier = self.findings.get(name)
        if earlier and earlier.verdict == "holds" and finding.verdict == "inconclusive":
            self.findings[name] = replace(earlier, is_provisional=not is_over)
        elif is_over or earlier is None or earlier.states <= finding.states or budget.interrupted:
            self._record(claim, finding)
        if is_over and name not in self.limits:
            self._turns.drop(_FALLBACK + name)
        return is_over

    def _fall_back(self, claim: Game, seconds: float) -> bool:
        """The claim itself has had a turn, and no verdict. False if this could use another."""
        began, name = time.monotonic(), claim.name
        self.budget.progress.begin(name)
        self.budget.progress.replayed.clear()
        if name not in self._turns.waiting:
            self._inquiry, self._has_passed = None, False  # its searches may fill the memory
        try:
            finding = self._turn(seconds, lambda inquiry: inquiry.decide(claim))
        except (Undecided, OutOfBudget) as doubt:
            return not isinstance(doubt, OutOfTime)
        if not finding.caveat:  # overlap makes no difference to this verdict
            self._turns.drop(name)
        finding = replace(finding, states=self.budget.progress.states, seconds=time.monotonic() - began)
        self._record(claim, replace(finding, is_provisional=name in self._turns.waiting))
        return True

    def _record(self, claim: Property, finding: Finding) -> None:
        self.findings[claim.name] = finding
        if finding.verdict == "holds":
            self._passed_as[claim.name] = claim
            self._has_passed, self.goals_doubt = True, UNFINISHED
            self._turns.add(_GOALS)
        if finding.verdict == "violated" and self._until_violated:
            self._turns.waiting = [other for other in self._turns.waiting if other == _GOALS]

    def _unshrunk(self, name: str) -> Finding | None:
        """The counterexample that was being shrunk when the time ran out."""
        for trace, sentence in self.budget.progress.replayed:
            if trace.property in (name, EXCEPTION):
                if not self.budget.why_stop():  # only its turn is over
                    with suppress(Undecided, OutOfBudget):
                        trace, sentence = self._turn((self.budget.seconds_left() or 0) / 2, partial(_shrunk, trace))
                where = scope_of_run(trace.instance)
                return Finding("violated", where, sentence, "reference", counterexample=trace)
        return None

    def _test_passes(self, seconds: float) -> bool:
        findings = dict(self.findings)

        def test(inquiry: Inquiry) -> list[str]:
            passes = [self._passed_as[name] for name, finding in findings.items() if finding.verdict == "holds"]
            if not self._has_passed:
                inquiry.decide(min(passes, key=lambda claim: findings[claim.name].seconds))
            self.budget.progress.begin("rules and goals")
            gaps = inquiry.gaps(passes)
            for name, text in gaps:
                if name:
                    findings[name] = replace(findings[name], vacuous=True, emptiness=text)
            warnings = [text for name, text in gaps if not name]
            return without_switched_off(warnings, self.protocol, self.sizes, self.budget)

        self.budget.progress.states = 0
        try:
            self.warnings = self._turn(seconds, test)
        except (Undecided, OutOfBudget) as doubt:
            self.goals_doubt = str(doubt)
            return not isinstance(doubt, OutOfTime)
        self.findings.update(findings)
        self.goals_doubt = ""
        return True

    def _turn(self, seconds: float, question: Callable[[Inquiry], T]) -> T:
        budget = self.budget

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
                except (Undecided, OutOfBudget) as doubt:
                    if not isinstance(doubt, OutOfTime) and not budget.why_stop():
                        raise
                    reason = str(doubt) if isinstance(doubt, OutOfBudget) else budget.why_stop()
            self._inquiry, self._has_passed = None, False
            raise OutOfTime(reason)

        return spared(ask_in_time)
