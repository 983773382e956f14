"""The search for a model over the reals, on a few numbers and for a few rounds. It finds runs, and proves little."""

from __future__ import annotations

from dataclasses import replace

from checker.automaton.build import GRID, Style
from checker.budget import Budget
from checker.engines.search import suspects
from checker.engines.search.engine import Explicit
from checker.errors import Undecided
from checker.finding import Finding
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.model.values import show
from checker.trace.steps import Trace


class Grid(Explicit):
    phases: int

    def __init__(self, instance: Instance, phases: int | None, budget: Budget) -> None:
        super().__init__(instance, phases or 1, budget)

    def decide(self, claim: Property, *, none_raises: bool = False) -> Finding:
        finding = super().decide(claim, none_raises=none_raises)
        return replace(finding, narrowed=finding.verdict == "holds")

    def counterexample(self, claim: Property) -> Trace | None:
        if not claim.fits_a_grid:
            raise Undecided("a grid does not reach the last round; use --engine z3")
        if not isinstance(claim, kinds.StaysInRange | kinds.Shrinks) or "lazy-delivery" in self.budget.options.without:
            return super().counterexample(claim)
        style = Style()
        if isinstance(claim, kinds.Shrinks) and claim.after_acks is not None:
            style = Style(late_ack=False, first_movers=int(self.instance.quantity(claim.after_acks)))
        return self._refine(claim, lambda layers: suspects.out_of_range(layers, claim, self.phases), style)

    def raising_run(self) -> Trace | None:
        """As far as any property looks. Each round has its own automaton, so the first says nothing of the rest."""
        return self._find_exception(self.phases + max(c.span for c in self.protocol.model.properties.values()) - 1)

    def coverage(self, claim: Property, is_rigid: bool) -> list[str]:
        lies = "lies among a round's values and one beyond each end"
        rounds = self.phases + claim.span - 1
        return [f"inputs on the grid {show(frozenset(GRID))}, {lies}", f"the first {rounds} round(s)"]
