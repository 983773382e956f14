"""`check`: the properties at one size, each with the engine that suits it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from checker.budget import Budget
from checker.commands.inquiry import Inquiry
from checker.engines.fewer_faults import covers_fewer
from checker.engines.finite import Engine, violated
from checker.errors import ByzcheckError, OutOfBudget, Undecided, unknown
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.result import Finding, Result
from checker.scope import scope

ENGINES = ("auto", "explicit", "z3")
# Up to this many fault-free nodes, a search is usually done before Z3 is.
_FEW_NODES = 5
_QUICK_SEARCH = 250_000
_SEARCH_FOR_A_RUN = 5_000_000


def check_instance(
    instance: Instance,
    names: Sequence[str],
    budget: Budget,
    engine: str = "auto",
    phases: int | None = None,
    out: Path | None = None,
) -> Result:
    inquiry = Check(instance, engine, phases, budget)
    if budget.checkpoint:
        from checker.engines.search.checkpoint import claim_folder

        for name in names:
            instance.protocol.property_named(name)
        claim_folder(budget.checkpoint, instance, phases, budget)
    claims = instance.model._properties
    left_out = [name for name, claim in claims.items() if isinstance(claim, kinds.EndsWithin)]
    if engine != "explicit" or names or len(left_out) in (0, len(claims)):
        return inquiry.run(names, out)
    result = inquiry.run([name for name in claims if name not in left_out], out)
    notes = [f"{name} was not checked: a grid does not reach the last round; use --engine z3" for name in left_out]
    return replace(result, warnings=(*result.warnings, *notes))


class Check(Inquiry):
    def __init__(self, instance: Instance, engine: str, phases: int | None, budget: Budget) -> None:
        super().__init__(instance.protocol, instance, phases, budget)
        if engine not in ENGINES:
            raise ByzcheckError(unknown("engine", engine, ENGINES))
        if engine == "explicit" and budget.emit_smt:
            raise ByzcheckError("--emit-smt needs Z3, which --engine explicit does not use")
        if engine == "z3" and budget.without:
            raise ByzcheckError("--without switches off reductions of the explicit engine, not of --engine z3")
        _ = instance.last_phase
        self.instance = instance
        self.engine = "explicit" if budget.without else engine
        self._attempts: dict[int | None, _Attempts] = {}

    def decide(self, claim: Property) -> Finding:
        counts = self.instance.fault_counts
        is_numeric = self.instance.model._is_numeric
        if len(counts) > 1 and self.engine != "explicit" and (is_numeric or isinstance(claim, kinds.Termination)):
            wants_z3 = self.engine == "z3" or not self._with_faulty(counts[0]).seems_small or is_numeric
            if wants_z3 and (finding := self._with_faulty(None).decide_at_once(claim)):
                return finding
        findings: dict[int, Finding] = {}
        doubt = None
        for count in counts:
            if doubt and count:  # there is no pass to be had, but no fault at all is worth a look
                continue
            try:
                findings[count] = self._with_faulty(count).decide(claim)
            except OutOfBudget:
                raise
            except Undecided as error:
                doubt = doubt or error
                continue
            if findings[count].verdict == "violated":
                return findings[count]
            if count == counts[0] and len(counts) > 1 and self._covers_fewer(claim):
                break
        if doubt:
            raise doubt
        count, weakest = max(findings.items(), key=lambda item: bool(item[1]._caveat))
        exact = self.instance.with_faulty(count)
        widened = weakest.scope.replace(scope(self.protocol, exact), scope(self.protocol, self.instance), 1)
        is_fewer = not set(counts).issuperset(range(self.instance.f + 1))
        return replace(weakest, scope=widened, narrowed=weakest.narrowed or is_fewer)

    def engine_for_goals(self) -> Engine | None:
        engines = (self._attempts[key].last_to_pass for key in (self.instance.faulty, None) if key in self._attempts)
        return next(filter(None, engines), None)

    def _with_faulty(self, count: int | None) -> _Attempts:
        if count not in self._attempts:
            instance = self.instance if count is None else self.instance.with_faulty(count)
            self._attempts[count] = _Attempts(instance, self.engine, self.phases, self.budget)
        return self._attempts[count]

    def _covers_fewer(self, claim: Property) -> bool:
        engine = self._with_faulty(self.instance.faulty).last_to_pass
        if engine and covers_fewer(engine, claim, self.instance.correct):
            return True
        at_once = (
            self.instance.faulty > 1 and self.engine != "explicit" and self._with_faulty(None).decide_at_once(claim)
        )
        return bool(at_once and at_once.verdict == "holds")


class _Attempts:
    """The engines at one size, each in its turn."""

    def __init__(self, instance: Instance, engine: str, phases: int | None, budget: Budget) -> None:
        self.instance = instance
        self.protocol = instance.protocol
        self.engine = engine
        self.phases = phases
        self.budget = budget
        self.seems_small = instance.correct <= _FEW_NODES
        self.last_to_pass: Engine | None = None
        self._is_crash_free = False

    @cached_property
    def explicit(self) -> Engine:
        from checker.engines.search.engine import Explicit

        return Explicit(self.instance, self.phases, self.budget)

    @cached_property
    def symbolic(self) -> Engine:
        from checker.engines.counting.engine import Symbolic

        return Symbolic(self.protocol, self.instance, self.phases, self.budget)

    def decide(self, claim: Property) -> Finding:
        is_numeric = self.instance.model._is_numeric
        if self.engine == "explicit":
            finding = self._search(claim)
            return replace(finding, narrowed=finding.narrowed or (is_numeric and finding.verdict == "holds"))
        attempts: list[Callable[[Property], Finding]] = [self._prove, self._search]
        if self.engine == "z3" or is_numeric:
            attempts[1] = self._search_for_a_run
        elif self.seems_small and not self.budget.emit_smt:
            attempts.insert(0, self._search_briefly)
        doubts: list[str] = []
        only_rigid = None
        for attempt in attempts:
            try:
                with self.budget.at_most(_SEARCH_FOR_A_RUN) if only_rigid else nullcontext():
                    finding = attempt(claim)
            except OutOfBudget:
                if only_rigid:
                    break
                raise
            except Undecided as doubt:
                doubts.append(str(doubt))
                continue
            if not finding._caveat:
                return finding
            only_rigid = finding
        if only_rigid:
            return only_rigid
        raise Undecided("; ".join(dict.fromkeys(doubts[-2:])))

    def decide_at_once(self, claim: Property) -> Finding | None:
        """By Z3, for every number of faulty nodes."""
        try:
            finding = self._prove(claim)
        except OutOfBudget:
            raise
        except Undecided:
            return None
        return None if finding._caveat else finding

    def _prove(self, claim: Property) -> Finding:
        if self.instance.model._is_numeric:
            from checker.engines.reals.engine import decide

            return decide(self.protocol, claim, self.instance, self.budget)
        return self._with(self.symbolic, claim)

    def _search(self, claim: Property) -> Finding:
        return self._with(self.explicit, claim)

    def _search_briefly(self, claim: Property) -> Finding:
        self.seems_small = False  # unless it finishes, Z3 goes first from now on
        with self.budget.at_most(_QUICK_SEARCH):
            finding = self._search(claim)
        self.seems_small = True
        return finding

    def _search_for_a_run(self, claim: Property) -> Finding:
        """Z3 could not prove it. The explorer may find the run behind that, but its pass is not a proof by Z3."""
        before = self.last_to_pass
        with self.budget.at_most(_SEARCH_FOR_A_RUN):
            finding = self._search(claim)
        self.last_to_pass = before
        if finding.verdict == "holds":
            where = " on its grid" if self.instance.model._is_numeric else ""
            raise Undecided(f"the explicit engine finds no violation{where}")
        return finding

    def _with(self, engine: Engine, claim: Property) -> Finding:
        if not self._is_crash_free:
            if trace := engine.crash():
                return violated(trace, engine.name, self.budget)
            self._is_crash_free = True
        finding = engine.decide(claim)
        if finding.verdict == "holds":
            self.last_to_pass = engine
        return finding
