"""`worst`: the exact worst convergence ratio, or the exact worst odds of termination."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from checker.budget import Budget
from checker.commands.session import explained, refuse_if_raising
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
    bounds: tuple[str, ...] = ()  # the figures, by their keys in JSON, that no run was found to attain
    warnings: tuple[str, ...] = ()
    reason: str = ""
    why: str = ""  # if it need not terminate
    trace: Path | None = None
    counterexample: Trace | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        answer: dict[str, Any] = {"ratio": str(self.ratio), "rounds": self.rounds}
        if self.ratio is None:
            answer = {
                "expected_phases": self.expected_phases,
                "expected_phases_from_equal_inputs": self.from_equal_inputs and str(self.from_equal_inputs),
                "all_output_within": {str(phases): str(odds) for phases, odds in enumerate(self.odds, 1)},
            }
        return answer | {
            "bounds": list(self.bounds),
            "warnings": list(self.warnings),
            "scope": self.scope,
            "trace": self.trace and str(self.trace),
        }


def worst_case(instance: Instance, budget: Budget, phases: int | None = None, out: Path | None = None) -> Worst:
    for folder in filter(None, (out, budget.options.emit_smt)):
        check_writable(folder)
    if phases and phases > _MOST_PHASES:
        raise ByzcheckError(f"worst looks at no more than {_MOST_PHASES} phases")
    budget.progress.activity = "worst case"
    worst = _ratio(instance, budget, phases) if instance.model.is_numeric else _odds(instance, budget, phases, out)
    return replace(worst, trace=save(worst.counterexample, out)) if worst.counterexample and out else worst


def _ratio(instance: Instance, budget: Budget, rounds: int | None) -> Worst:
    from checker.engines.reals.engine import worst_ratio

    rounds = rounds or max(claim.span for claim in instance.model.properties.values())
    ratio, trace = worst_ratio(instance, budget, rounds)
    return Worst(scope(instance.protocol, instance, "all real inputs"), ratio, rounds, counterexample=trace)


def _odds(instance: Instance, budget: Budget, phases: int | None, out: Path | None) -> Worst:
    from checker.engines.search.delay import Delay
    from checker.engines.search.engine import Explicit

    claim = next((c for c in instance.model.properties.values() if isinstance(c, kinds.Termination)), None)
    if claim is None:
        raise ByzcheckError(f"{instance.model.name} has neither real inputs nor model.termination() to measure")
    if budget.options.emit_smt:
        raise ByzcheckError("the odds of termination come from a search, so there is nothing for --emit-smt to write")
    engines = [Explicit(instance.with_faulty(count), None, budget) for count in instance.fault_counts]
    findings = []
    for engine in engines:
        findings.append(found := engine.decide(claim))
        refuse_if_raising(found, out)
        if found.verdict == "violated":
            where = scope(instance.protocol, instance, *engine.coverage(claim, instance.protocol.round_rigid))
            why = explained(found, budget).why
            return Worst(
                where, expected_phases="infinite", reason=found.reason, why=why, counterexample=found.counterexample
            )
    if engine.automaton.can_flip_idly or not engine.automaton.has_phases:
        raise Undecided("it terminates, but odds are only computed for models with phases, and no idle flips")

    is_rigid = engine.automaton.flips_locally or any(finding.narrowed for finding in findings)
    delay = Delay(phases or _PHASES_SHOWN, {}, {})
    for engine in engines:
        delay.add(engine, with_overlap=engine.overlap_matters(claim) and not is_rigid)
    keys = {"expected": "expected_phases", "equal": "expected_phases_from_equal_inputs"}
    return Worst(
        scope(instance.protocol, instance, *engine.coverage(claim, is_rigid)),
        expected_phases=str(delay.at_most["expected"]),
        from_equal_inputs=delay.at_most.get("equal"),
        odds=tuple(1 - delay.at_most[k] for k in range(1, delay.phases + 1)),
        bounds=tuple(keys.get(str(k), f"all_output_within.{k}") for k in delay.at_most if not delay.is_exact(k)),
        warnings=tuple(dict.fromkeys(f"{claim.name} {found.caveat}" for found in findings if found.caveat)),
    )
