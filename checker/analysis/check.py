"""`check`: the properties at one size, each with the engine that suits it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from checker.analysis.engine import Engine, violated
from checker.analysis.inquiry import Inquiry
from checker.budget import Budget
from checker.errors import ByzcheckError, OutOfBudget, Undecided, unknown
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.result import Finding, Result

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
        from checker.explorer.checkpoint import claim_folder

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
        self._is_crash_free = False
        self._seems_small = instance.correct <= _FEW_NODES
        self._last_to_pass: Engine | None = None

    @cached_property
    def explicit(self) -> Engine:
        from checker.analysis.explicit import Explicit

        return Explicit(self.instance, self.phases, self.budget)

    @cached_property
    def symbolic(self) -> Engine:
        from checker.analysis.symbolic import Symbolic

        return Symbolic(self.protocol, self.instance, self.phases, self.budget)

    def decide(self, claim: Property) -> Finding:
        if self.engine == "explicit":
            return self._search(claim)
        attempts: list[Callable[[Property], Finding]] = [self._prove, self._search]
        is_numeric = self.instance.model._is_numeric
        if self.engine == "z3":
            attempts[1] = self._search_for_a_run
        elif self._seems_small and not is_numeric and not self.budget.emit_smt:
            attempts.insert(0, self._search_briefly)
        doubts: list[str] = []
        for attempt in attempts:
            try:
                finding = attempt(claim)
            except OutOfBudget:
                raise
            except Undecided as doubt:
                doubts.append(str(doubt))
                continue
            is_weaker = is_numeric and doubts and finding.verdict == "holds"
            return replace(finding, reason=f"not proved for all reals: {doubts[0]}") if is_weaker else finding
        raise Undecided("; ".join(dict.fromkeys(doubts[-2:])))

    def engine_for_goals(self) -> Engine | None:
        return self._last_to_pass

    def _prove(self, claim: Property) -> Finding:
        if self.instance.model._is_numeric:
            from checker.symbolic.reals.engine import decide

            return decide(self.protocol, claim, self.instance, self.budget)
        return self._with(self.symbolic, claim)

    def _search(self, claim: Property) -> Finding:
        return self._with(self.explicit, claim)

    def _search_briefly(self, claim: Property) -> Finding:
        self._seems_small = False  # unless it finishes, Z3 goes first from now on
        with self.budget.at_most(_QUICK_SEARCH):
            finding = self._search(claim)
        self._seems_small = True
        return finding

    def _search_for_a_run(self, claim: Property) -> Finding:
        """Z3 could not prove it. The explorer may find the run behind that, but its pass is not a proof by Z3."""
        before = self._last_to_pass
        with self.budget.at_most(_SEARCH_FOR_A_RUN):
            finding = self._search(claim)
        self._last_to_pass = before
        if finding.verdict == "holds":
            raise Undecided("the explicit engine finds no violation")
        return finding

    def _with(self, engine: Engine, claim: Property) -> Finding:
        if not self._is_crash_free:
            if trace := engine.crash():
                return violated(trace, engine.name, self.budget)
            self._is_crash_free = True
        finding = engine.decide(claim)
        if finding.verdict == "holds":
            self._last_to_pass = engine
        return finding
