"""`byzcheck audit`."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from checker.cli.common import print_lines
from checker.cli.tables import conclude, print_notes, print_table, saved, verdict_cell, with_jobs, write_page
from checker.commands.audit import Row, audit, read_claims
from checker.jobs.runner import Runner
from checker.render.findings import Part
from checker.render.report import Cell, Table
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    source, claims = read_claims()

    def work(runner: Runner) -> tuple[list[Row], dict[str, list[Row]], str]:
        rows = [replace(row, finding=saved(row.finding, args.out)) for row in audit(claims, runner)]
        sections = {row.claim.section: [own for own in rows if own.claim.section == row.claim.section] for row in rows}
        tables = [_table(*section) for section in sections.items()]
        return rows, sections, write_page(args.html, f"Audit of {source}", tables, runner.budget)

    rows, sections, no_page = with_jobs(args, work)
    doubts = [row.doubt for row in rows if row.doubt]
    doubt = f"{len(doubts)} of {len(rows)} claims are not settled ({doubts[0]})" if doubts else no_page
    if args.json:
        return conclude({"source": source, "claims": list(map(_as_json, rows))}, doubt)
    print_notes([source])
    for title, own in sections.items():
        print()
        print_table(_table(title, own), with_rules=True)
        for row in (row for row in own if row.finding.trace):
            command = shlex.join(["byzcheck", "replay", str(row.finding.trace)])
            print_lines([[Part(plain(row.claim.name))], [Part("  "), Part(plain(command), "cyan")]])
    return conclude(None, doubt)


def _table(title: str, rows: Sequence[Row]) -> Table:
    cells: list[list[Cell | str]] = [
        [f"{row.claim.name}: {row.claim.says}", _verdict(row), row.finding.scope, row.evidence] for row in rows
    ]
    notes = [line for row in rows if row.details for line in ["", f"{row.claim.name}:", *row.details, ""]]
    return Table(title, ["claim", "verdict", "scope", "evidence"], cells, notes)


def _verdict(row: Row) -> Cell:
    return Cell(row.value, trace=row.finding.counterexample) if row.value else verdict_cell(row.finding)


def _as_json(row: Row) -> dict[str, Any]:
    return {
        "section": row.claim.section,
        "name": row.claim.name,
        "claim": row.claim.says,
        "verdict": _verdict(row).text,
        "scope": row.finding.scope,
        "evidence": "\n".join([row.evidence, *row.details]),
        "trace": row.finding.trace and str(row.finding.trace),
    }
