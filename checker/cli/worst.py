"""`byzcheck worst`."""

from __future__ import annotations

import argparse
from collections.abc import Iterator

from checker.cli.common import in_time, print_json, print_lines, protocol_from
from checker.commands.worst import Worst, worst_case
from checker.model.loader import bundled_models
from checker.render.findings import Part, replay_command
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    worst = in_time(
        args, lambda budget: worst_case(protocol_from(args).at(args.n, args.f), budget, args.phases, args.out)
    )
    if args.json:
        print_json(worst.to_json())
    else:
        print_lines(_lines(worst, None if args.model in bundled_models() else args.model))
    return 0


def _lines(worst: Worst, model_file: str | None) -> Iterator[list[Part]]:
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
    if worst.reason:
        yield [Part(plain(worst.reason))]
    yield [Part(plain(worst.scope), "dim")]
    if worst.trace:
        yield [replay_command(worst.trace, model_file)]
