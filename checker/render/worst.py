"""The answer of `worst` as text."""

from __future__ import annotations

from collections.abc import Iterator

from checker.commands.worst import Worst
from checker.render.findings import Part, replay_command, why_lines
from checker.text import plain


def worst_lines(worst: Worst, model_file: str | None = None) -> Iterator[list[Part]]:
    if worst.ratio is not None:
        yield [Part(f"The most of the range that {worst.rounds} round(s) can leave: "), Part(str(worst.ratio), "bold")]
        yield [Part("Z3 proves the bound, and a run of the reference semantics attains it.")]
    else:
        expected = f"{'at most ' * ('expected_phases' in worst.bounds)}{worst.expected_phases}"
        yield [Part("Expected phases until all have output, at worst: "), Part(expected, "bold")]
    if worst.from_equal_inputs is not None:
        is_bound = "expected_phases_from_equal_inputs" in worst.bounds
        yield [Part(f"From equal inputs: {'at most ' * is_bound}{worst.from_equal_inputs}")]
    for phases, odds in enumerate(worst.odds, 1):
        is_bound = f"all_output_within.{phases}" in worst.bounds
        yield [Part(f"  all have output within {phases} phase(s) with probability {'at least ' * is_bound}{odds}")]
    for warning in worst.warnings:
        yield [Part("warning: ", "yellow"), Part(plain(warning))]
    yield from why_lines(worst.why)
    if worst.reason:
        yield [Part(plain(worst.reason))]
    yield [Part(plain(worst.scope), "dim")]
    if worst.trace:
        yield [replay_command(worst.trace, model_file)]
