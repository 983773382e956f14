"""`check`: the properties at one size, each with the engine that suits it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path

from checker.budget import Budget
from checker.commands.inquiry import Inquiry
from checker.commands.session import inquire
from checker.engines.choice import prover, search_is_complete, searcher
from checker.engines.interface import Engine, Gap
from checker.errors import ByzcheckError, OutOfBudget, Undecided, unknown
from checker.finding import Finding, Report
from checker.model.instance import Instance
from checker.model.properties import Property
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
    if names or len(left_out) in (0, len(claims)):
        return inquire(afresh, names, out)
    result = inquire(afresh, [name for name in claims if name not in left_out], out)
    notes = [f"{name} was not checked: {why}" for name, why in left_out.items()]
    return replace(result, warnings=(*result.warnings, *notes))


def _why_left_out(claim: Property, instance: Instance, engine: str) -> str:
    """Unless the user names it."""
    if claim.assume and not instance.protocol.meets(claim.assume, instance.n, instance.f):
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
        _ = instance.last_phase
        self.instance = instance
        self.engine = "explicit" if budget.options.without else engine
        self._attempts: dict[int | None, _Attempts] = {}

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
        return next((engine.gaps(passed) for engine in engines if engine), [])

    def _with_faulty(self, count: int | None) -> _Attempts:
        if count not in self._attempts:
            instance = self.instance if count is None else self.instance.with_faulty(count)
            self._attempts[count] = _Attempts(instance, self.engine, self.phases, self.budget)
        return self._attempts[count]

    def _covers_fewer(self, claim: Property) -> bool:
        engine = self._with_faulty(self.instance.faulty).last_to_pass
        if engine and engine.covers_fewer(claim, self.instance.correct):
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

    @cached_property
    def explicit(self) -> Engine:
        return searcher(self.instance, self.phases, self.budget)

    @cached_property
    def symbolic(self) -> Engine:
        return prover(self.protocol, self.instance, self.phases, self.budget)

    def decide(self, claim: Property) -> Finding:
        if self.engine == "explicit":
            return self._search(claim)
        attempts: list[Callable[[Property], Finding]] = [self._prove, self._search]
        if self.engine == "z3" or not search_is_complete(self.protocol):
            attempts[1] = self._search_for_a_run
        elif self.seems_small and not self.budget.options.emit_smt:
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
            if not finding.may_widen:
                return finding
            only_rigid = finding
        if only_rigid:
            return only_rigid
        raise Undecided("; ".join(dict.fromkeys(doubts[-2:])))

    def decide_at_once(self, claim: Property) -> Finding | None:
        """By Z3, for every number of faulty nodes."""
        try:
            finding = self._prove(claim)
        except Undecided:
            return None
        return None if finding.may_widen else finding

    def _prove(self, claim: Property) -> Finding:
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
            where = "" if search_is_complete(self.protocol) else " on its grid"
            raise Undecided(f"the explicit engine finds no violation{where}")
        return finding

    def _with(self, engine: Engine, claim: Property) -> Finding:
        finding = engine.decide(claim, none_raises=self.last_to_pass is not None)
        if finding.verdict == "holds":
            self.last_to_pass = engine
        return finding
