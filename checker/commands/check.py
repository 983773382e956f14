"""`check`: the properties at one size, each with the engine that suits it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from checker.budget import Budget
from checker.commands.attempts import Attempts
from checker.commands.inquiry import Inquiry
from checker.commands.session import inquire
from checker.engines.choice import search_is_complete
from checker.engines.interface import Gap
from checker.errors import ByzcheckError, Undecided, unknown
from checker.finding import Finding, Report
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.scope import scope

ENGINES = ("auto", "explicit", "z3")


def check_instance(
    instance: Instance,
    names: Sequence[str],
    budget: Budget,
    engine: str = "auto",
    phases: int | None = None,
    out: Path | None = None,
) -> Report:
    afresh = partial(Check, instance, engine, phases, budget)
    afresh()  # bad options are refused before a checkpoint is begun
    if budget.options.checkpoint:
        from checker.engines.search.checkpoint import claim_folder

        for name in names:
            instance.protocol.property_named(name)
        claim_folder(budget.options.checkpoint, instance, phases, budget)
    claims = instance.model.properties
    left_out = {name: why for name, claim in claims.items() if (why := _why_left_out(claim, instance, engine))}
    if names or not left_out:
        return inquire(afresh, names, out)
    if wanted := [name for name in claims if name not in left_out]:
        notes = [f"{name} was not checked: {why}" for name, why in left_out.items()]
    else:  # to check nothing would be a pass, so all is checked, and a violation must not look like a broken claim
        unclaimed = [claim for claim in claims.values() if not _is_claimed(claim, instance)]
        notes = [
            f"{claim.name} is only claimed for {claim.assume}, which this size does not meet" for claim in unclaimed
        ]
    result = inquire(afresh, wanted, out)
    return replace(result, warnings=(*result.warnings, *notes))


def _is_claimed(claim: Property, instance: Instance) -> bool:
    return not claim.assume or instance.protocol.meets(claim.assume, instance.n, instance.f)


def _why_left_out(claim: Property, instance: Instance, engine: str) -> str:
    """Unless the user names it."""
    if not _is_claimed(claim, instance):
        return f"it is only claimed for {claim.assume}; -p {claim.name} checks it all the same"
    return "a grid does not reach the last round; use --engine z3" * (engine == "explicit" and not claim.fits_a_grid)


class Check(Inquiry):
    def __init__(self, instance: Instance, engine: str, phases: int | None, budget: Budget) -> None:
        super().__init__(instance.protocol, instance, phases, budget)
        if engine not in ENGINES:
            raise ByzcheckError(unknown("engine", engine, ENGINES))
        if engine == "explicit" and budget.options.emit_smt:
            raise ByzcheckError("--emit-smt needs Z3, which --engine explicit does not use")
        if engine == "z3" and budget.options.without:
            raise ByzcheckError("--without switches off reductions of the explicit engine, not of --engine z3")
        if instance.model.has_views and (engine == "explicit" or budget.options.without):
            raise ByzcheckError("a model with views has an engine of its own: leave out --engine and --without")
        if instance.model.has_views:
            budget.progress.is_resumable = False
            if budget.options.checkpoint:
                raise ByzcheckError("the search of a model with views cannot be saved: leave out --checkpoint")
        _ = instance.last_phase
        self.instance = instance
        self.engine = "explicit" if budget.options.without else engine
        self._attempts: dict[int | None, Attempts] = {}

    def decide(self, claim: Property) -> Finding:
        counts = self.instance.fault_counts
        if self.instance.model.has_views:
            return self._decide_views(claim)
        if len(counts) > 1 and self.engine != "explicit":
            wants_z3 = self.engine == "z3" or not self._with_faulty(counts[0]).seems_small
            is_better = not search_is_complete(self.protocol) or (claim.shape == "loop" and wants_z3)
            if is_better and (finding := self._with_faulty(None).decide_at_once(claim)):
                return finding
        findings: dict[int, Finding] = {}
        doubt = None
        for count in counts:
            if doubt and count:  # there is no pass to be had, but no fault at all is worth a look
                continue
            try:
                findings[count] = self._with_faulty(count).decide(claim)
            except Undecided as error:
                doubt = doubt or error
                continue
            if findings[count].verdict == "violated":
                return findings[count]
            if count == counts[0] and len(counts) > 1 and self._covers_fewer(claim):
                break
        if doubt:
            raise doubt
        count, weakest = max(findings.items(), key=lambda item: bool(item[1].caveat))
        exact = self.instance.with_faulty(count)
        widened = weakest.scope.replace(scope(self.protocol, exact), scope(self.protocol, self.instance), 1)
        return replace(weakest, scope=widened, narrowed=weakest.narrowed or self._has_fewer_faults())

    def _has_fewer_faults(self) -> bool:
        instance = self.instance
        most = range(instance.crashes + 1) if self.protocol.adversary == "crash" else instance.fault_counts
        return not set(most).issuperset(range(instance.f + 1))

    def _decide_views(self, claim: Property) -> Finding:
        """One engine, for every number of faulty nodes."""
        attempts = self._with_faulty(None)
        attempts.last_to_pass = attempts.symbolic
        finding = attempts.symbolic.decide(claim)
        return replace(finding, narrowed=finding.narrowed or (finding.verdict == "holds" and self._has_fewer_faults()))

    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        engines = (self._attempts[key].last_to_pass for key in (self.instance.faulty, None) if key in self._attempts)
        gaps = next((engine.gaps(passed) for engine in engines if engine), [])
        without_faults = self._attempts[0].last_to_pass if self.instance.faulty and 0 in self._attempts else None
        if without_faults and any(gap.empties for gap in gaps):  # a premise may ask that nobody is faulty
            still_empty = {gap.empties for gap in without_faults.gaps(passed)}
            return [gap for gap in gaps if not gap.empties or gap.empties in still_empty]
        return gaps

    def _with_faulty(self, count: int | None) -> Attempts:
        if count not in self._attempts:
            instance = self.instance if count is None else self.instance.with_faulty(count)
            self._attempts[count] = Attempts(instance, self.engine, self.phases, self.budget)
        return self._attempts[count]

    def _covers_fewer(self, claim: Property) -> bool:
        engine = self._with_faulty(self.instance.faulty).last_to_pass
        if engine and engine.covers_fewer(claim, self.instance.correct):
            return True
        at_once = (
            self.instance.faulty > 1 and self.engine != "explicit" and self._with_faulty(None).decide_at_once(claim)
        )
        return bool(at_once and at_once.verdict == "holds")
