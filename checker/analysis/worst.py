"""`worst`: the exact worst convergence ratio, or the exact worst odds of termination."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from checker.analysis.engine import violated
from checker.analysis.inquiry import RuleRaises
from checker.budget import Budget
from checker.errors import ByzcheckError, Undecided
from checker.files import check_writable
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.scope import scope
from checker.trace.steps import Trace
from checker.trace.store import save_or_warn as save

_PHASES_SHOWN = 6
_MOST_PHASES = 200


@dataclass(frozen=True)
class Worst:
    scope: str
    ratio: Fraction | None = None
    rounds: int = 0
    expected_phases: str | None = None  # a rational, or "infinite"
    from_equal_inputs: Fraction | None = None
    odds: tuple[Fraction, ...] = ()  # that all have output within 1, 2, ... phases
    reason: str = ""
    trace: Path | None = None
    _counterexample: Trace | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        answer: dict[str, Any] = {"ratio": str(self.ratio), "rounds": self.rounds}
        if self.ratio is None:
            answer = {
                "expected_phases": self.expected_phases,
                "expected_phases_from_equal_inputs": self.from_equal_inputs and str(self.from_equal_inputs),
                "all_output_within": {str(phases): str(odds) for phases, odds in enumerate(self.odds, 1)},
            }
        return answer | {"scope": self.scope, "trace": self.trace and str(self.trace)}


def worst_case(instance: Instance, budget: Budget, phases: int | None = None, out: Path | None = None) -> Worst:
    for folder in filter(None, (out, budget.emit_smt)):
        check_writable(folder)
    if phases and phases > _MOST_PHASES:
        raise ByzcheckError(f"worst looks at no more than {_MOST_PHASES} phases")
    budget.activity = "worst case"
    worst = _ratio(instance, budget, phases) if instance.model._is_numeric else _odds(instance, budget, phases, out)
    return replace(worst, trace=save(worst._counterexample, out)) if worst._counterexample and out else worst


def _ratio(instance: Instance, budget: Budget, rounds: int | None) -> Worst:
    from checker.symbolic.reals.engine import worst_ratio

    claims = instance.model._properties.values()
    rounds = rounds or max((claim.rounds for claim in claims if isinstance(claim, kinds.Shrinks)), default=1)
    ratio, trace = worst_ratio(instance, budget, rounds)
    return Worst(scope(instance.protocol, instance, "all real inputs"), ratio, rounds, _counterexample=trace)


def _odds(instance: Instance, budget: Budget, phases: int | None, out: Path | None) -> Worst:
    from checker.analysis.explicit import Explicit
    from checker.analysis.realise import realise
    from checker.explorer import odds
    from checker.explorer.game import Game
    from checker.explorer.suspects import candidate

    claim = next((c for c in instance.model._properties.values() if isinstance(c, kinds.Termination)), None)
    if claim is None:
        raise ByzcheckError(f"{instance.model._name} has neither real inputs nor model.termination() to measure")
    if budget.emit_smt:
        raise ByzcheckError("the odds of termination come from a search, so there is nothing for --emit-smt to write")
    engine = Explicit(instance, None, budget)
    if crash := engine.crash():
        raise RuleRaises(violated(crash, engine.name, budget), out)
    finding = engine.decide(claim)
    where = scope(instance.protocol, instance, *engine.coverage(claim))
    if finding.verdict == "violated":
        return Worst(where, expected_phases="infinite", reason=finding.reason, _counterexample=finding._counterexample)
    if engine.automaton.flips_locally or not engine.automaton.has_phases:
        raise Undecided("it terminates, but odds are only computed for models with phases and no local coins")

    game = Game(engine.layers())
    for _ in game.unfold():
        budget.check_time()
    values, best_plays = odds.expected_phases(game)
    chances, delaying_plays = odds.delays(game, phases or _PHASES_SHOWN)
    # The reduced game can only favour the adversary. Its value is exact if the plays behind it are real.
    for start, (option, ends) in best_plays | delaying_plays:
        plan = game.plan(start, option, list(ends), [None, None], is_entry=False)
        if not realise(instance, candidate(game.layers, start, plan), claim.name, budget):
            bound = max(values[first] for first in game.firsts)
            raise Undecided(f"at most {bound} phases are expected, but no real strategy that needs so many was found")
    equal = [values[start] for start in game.firsts if len(set(start.inputs)) == 1]
    return Worst(
        where,
        expected_phases=str(max(values[start] for start in game.firsts)),
        from_equal_inputs=max(equal, default=None),
        odds=tuple(chances),
    )
