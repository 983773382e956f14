"""The answer of `tune` as text and JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from checker.commands.questions import doubt_of, outcome, unasked
from checker.commands.tune import Choice, Step, Tuning, condition_text
from checker.finding import Finding
from checker.render.findings import Part, finding_lines
from checker.text import plain

Weaker = list[tuple[Step, dict[str, Finding]]]


def weaker_steps(tuning: Tuning, save: Callable[[Finding], Finding]) -> Weaker:
    return [
        (step, {name: save(found) for name, found in step.answer.findings.items() if found.verdict == "violated"})
        for step in tuning.weaker
    ]


def tuning_lines(tuning: Tuning, weaker: Weaker, model_file: str | None = None) -> Iterator[list[Part]]:
    if tuning.condition:
        best = (
            f"{'so far' if tuning.doubt else 'is'} {_spelled(tuning.best[0])}, for {condition_text(tuning.condition)}"
        )
        yield from ([Part(plain(f"{tuning.protocol.model.name}: the best {best}"), "bold")], [])
    yield from _notes(_search_notes(tuning))
    yield from (line for item in tuning.proof.findings.items() for line in finding_lines(*item))
    yield from _notes(f"Warning: {warning}." for warning in tuning.proof.warnings)
    for step, violations in weaker:
        yield from _notes(["", f"One step further, {_spelled(step.choice)} with {step.condition}{_ending(step)}"])
        yield from (line for name, found in violations.items() for line in finding_lines(name, found, model_file))


def _notes(notes: Iterable[str]) -> Iterator[list[Part]]:
    return ([Part(plain(note))] for note in notes)


def _search_notes(tuning: Tuning) -> Iterator[str]:
    yield from unasked(tuning.protocol, tuning.names)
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


def as_json(tuning: Tuning, weaker: Weaker) -> dict[str, Any]:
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
