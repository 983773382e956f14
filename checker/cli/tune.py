"""`byzcheck tune`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from checker.cli.common import print_lines, protocol_from
from checker.cli.tables import conclude, print_notes, saved, with_jobs
from checker.commands.questions import doubt_of, outcome
from checker.commands.tune import Choice, Step, Tuning, condition_text, tune
from checker.finding import Finding
from checker.render.findings import finding_lines


def run(args: argparse.Namespace) -> int:
    tuning = with_jobs(args, lambda runner: tune(protocol_from(args), args.over, args.property, runner))
    protocol = tuning.protocol
    weaker = [
        (step, {name: saved(f, args.out) for name, f in step.answer.findings.items() if f.verdict == "violated"})
        for step in tuning.weaker
    ]
    if args.json:
        return conclude(_as_json(tuning, weaker), tuning.doubt)
    model_file = None if protocol.model.is_bundled else args.model
    print_notes(_search_notes(tuning))
    print_lines(line for item in tuning.proof.findings.items() for line in finding_lines(*item))
    print_notes(f"Warning: {warning}." for warning in tuning.proof.warnings)
    for step, violations in weaker:
        print_notes(["", f"One step further, {_spelled(step.choice)} with {step.condition}{_ending(step)}"])
        print_lines(line for name, found in violations.items() for line in finding_lines(name, found, model_file))
    if tuning.condition:
        label = "so far" if tuning.doubt else "is"
        best = f"the best {label} {_spelled(tuning.best[0])}, for {condition_text(tuning.condition)}"
        print_notes(["", f"{protocol.model.name}: {best}"])
    return conclude(None, tuning.doubt)


def _search_notes(tuning: Tuning) -> Iterator[str]:
    yield f"Tried {tuning.judged:,} of {tuning.choices:,} choices:"
    yield from (f"  {name} = {values}" for name, values in tuning.ranges.items())
    current = _spelled({name: values.current for name, values in tuning.ranges.items()})
    yield f"As it is, {current} is " + (
        f"proved for {condition_text(tuning.current)}." if tuning.current else "not proved."
    )
    if tuning.condition:
        yield f"The fewest nodes for which Z3 proves a choice are {condition_text(tuning.condition)}, with:"
        yield from (f"  {_spelled(choice)}" for choice in tuning.best)
        yield ""


def _ending(step: Step) -> str:
    match outcome(step.answer):
        case "violated":
            return ", fails:"
        case "holds":
            return ", holds too, but lies outside the search."
        case "vacuous":
            return ", holds only vacuously."
    return f", has neither a proof nor a counterexample ({step.answer.error or doubt_of(step.answer)})."


def _spelled(choice: Choice) -> str:
    return " ".join(f"{name}={value}" for name, value in choice.items())


def _as_json(tuning: Tuning, weaker: list[tuple[Step, dict[str, Finding]]]) -> dict[str, Any]:
    condition = tuning.condition if not tuning.doubt else None
    return {
        "best": tuning.best[0] if condition else None,
        "condition": condition and condition_text(condition),
        "also": tuning.best[1:] if condition else [],
        "weaker": [
            {
                "choice": step.choice,
                "condition": step.condition,
                "verdict": outcome(step.answer),
                "traces": {name: str(finding.trace) for name, finding in violations.items() if finding.trace},
            }
            for step, violations in weaker
        ],
    }
