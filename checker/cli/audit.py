"""`byzcheck audit`."""

from __future__ import annotations

import argparse
from dataclasses import replace

from checker.cli.printing import print_lines
from checker.cli.tables import conclude, print_page, with_jobs, write_page
from checker.cli.values import STANDARD_OUTPUT
from checker.commands.audit import Row, audit, read_claims
from checker.commands.session import saved
from checker.jobs.runner import Runner
from checker.render.audit import as_json, audit_lines, tables_of


def run(args: argparse.Namespace) -> int:
    source, claims = read_claims()
    title = f"Audit of {source}"

    def work(runner: Runner) -> tuple[list[Row], str]:
        rows = [replace(row, finding=saved(row.finding, args.out, runner.budget)) for row in audit(claims, runner)]
        return rows, write_page(args.html, title, tables_of(rows), runner.budget)

    rows, no_page = with_jobs(args, work)
    doubts = [row.doubt for row in rows if row.doubt]
    doubt = f"{len(doubts)} of {len(rows)} claims are not settled ({doubts[0]})" if doubts else no_page
    if args.json:
        return conclude({"source": source, "claims": list(map(as_json, rows))}, doubt)
    if args.html == STANDARD_OUTPUT:
        return print_page(title, tables_of(rows), doubt)
    print_lines(audit_lines(source, rows))
    return conclude(None, doubt)
