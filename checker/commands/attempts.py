"""The search and the proof at one size, each in its turn, so that neither is much worse than the better one."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import cached_property, partial

from checker.alarm import limited
from checker.budget import Budget
from checker.engines.choice import prover, search_is_complete, searcher
from checker.engines.interface import Engine
from checker.errors import OutOfBudget, OutOfTime, Undecided
from checker.finding import Finding
from checker.model.instance import Instance
from checker.model.properties import Property

# Up to so many fault-free nodes a search is usually done before Z3 is, and up to so many it has a chance.
_FEW_NODES, _SEARCHABLE_NODES = 5, 10
_SEARCH_FOR_A_RUN = 5_000_000
_BRIEF_PROOF_SECONDS = 6


class Attempts:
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
        return self._new_prover()

    def _new_prover(self) -> Engine:
        return prover(self.protocol, self.instance, self.phases, self.budget)

    def decide(self, claim: Property) -> Finding:
        if self.engine == "explicit":
            return self._search(claim)
        doubts: list[str] = []
        only_rigid = None
        for attempt in self._turns():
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

    def _turns(self) -> Iterator[Callable[[Property], Finding]]:
        if self.engine == "z3" or not search_is_complete(self.protocol):
            yield from (self._prove, self._search_for_a_run)
            return
        began = time.monotonic()
        may_search_first = not self.budget.options.emit_smt
        if may_search_first and self.seems_small:
            yield self._search_briefly
        if may_search_first and self.instance.correct <= _SEARCHABLE_NODES:
            yield partial(self._prove_briefly, max(_BRIEF_PROOF_SECONDS, time.monotonic() - began))
            if "symbolic" not in vars(self):
                yield from (self._search_further, self._prove)
        else:
            yield self._prove
        yield self._search

    def decide_at_once(self, claim: Property) -> Finding | None:
        """By Z3, for every number of faulty nodes."""
        try:
            finding = self._prove(claim)
        except Undecided:
            return None
        return None if finding.may_widen else finding

    def _prove(self, claim: Property) -> Finding:
        return self._with(self.symbolic, claim)

    def _prove_briefly(self, seconds: float, claim: Property) -> Finding:
        left = self.budget.seconds_left()
        if left is not None and left <= seconds:
            return self._prove(claim)
        passed_before, savers = self.last_to_pass, list(self.budget.progress.savers)
        try:
            with self.budget.turn(seconds):
                return limited(self.budget, partial(self._prove, claim))
        except OutOfTime:
            self.budget.check_time()
        self.budget.progress.savers[:] = savers  # the searches go on
        stopped = vars(self).pop("symbolic", None)  # it may be half updated
        self.last_to_pass = self._new_prover() if passed_before is stopped is not None else passed_before
        raise Undecided(f"Z3 did not settle it in {seconds:.0f} s")

    def _search_further(self, claim: Property) -> Finding:
        with self.budget.at_most(_SEARCH_FOR_A_RUN):
            return self._search(claim)

    def _search(self, claim: Property) -> Finding:
        return self._with(self.explicit, claim)

    def _search_briefly(self, claim: Property) -> Finding:
        self.seems_small = False  # unless it finishes, Z3 goes first from now on
        with self.budget.at_most(self.explicit.states_worth_a_try()):
            finding = self._search(claim)
        self.seems_small = True
        return finding

    def _search_for_a_run(self, claim: Property) -> Finding:
        """Z3 could not prove it. The explorer may find the run behind that, but its pass is not a proof by Z3."""
        before = self.last_to_pass
        finding = self._search_further(claim)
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
