"""`byzcheck bounds`."""

from __future__ import annotations

import argparse

from checker.cli.common import model_file_of, protocol_from
from checker.cli.printing import print_lines, print_notes, print_table
from checker.cli.tables import conclude, print_page, with_jobs, write_page
from checker.cli.values import STANDARD_OUTPUT
from checker.commands.bounds import Bounds, fault_range, find_bounds
from checker.commands.session import saved
from checker.jobs.runner import Runner
from checker.render.bounds import Shown, answer_of, as_json, shown_violations, tables_of
from checker.render.findings import Part, finding_lines
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    def work(runner: Runner) -> tuple[Bounds, Shown, str]:
        bounds = find_bounds(protocol_from(args), fault_range(args.f), args.property, runner, args.engine, args.phases)
        shown = shown_violations(bounds, lambda finding: saved(finding, args.out, runner.budget))
        no_page = write_page(args.html, _title(bounds), tables_of(bounds), runner.budget)
        return bounds, shown, bounds.doubt or no_page

    bounds, shown, doubt = with_jobs(args, work)
    if args.json:
        return conclude(as_json(bounds, shown), doubt)
    if args.html == STANDARD_OUTPUT:
        return print_page(_title(bounds), tables_of(bounds), doubt)
    headline, *notes = answer_of(bounds)
    print_lines([[Part(plain(headline), "bold")]])
    print_notes(notes)
    model_file = model_file_of(args)
    for sweep, table in zip(bounds.sweeps, tables_of(bounds)[1:], strict=True):
        print()
        print_table(table)
        for findings in (findings for (f, _), findings in shown.items() if f == sweep.f):
            print_lines(line for name, found in findings.items() for line in finding_lines(name, found, model_file))
    return conclude(None, doubt)


def _title(bounds: Bounds) -> str:
    return f"Bounds of {bounds.protocol.model.name}"
