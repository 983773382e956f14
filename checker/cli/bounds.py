"""`byzcheck bounds`."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterable, Iterator
from typing import Any

from checker.cli.common import print_lines, protocol_from
from checker.cli.tables import conclude, print_notes, print_table, saved, verdict_cell, with_jobs, write_page
from checker.commands.bounds import Bounds, Sweep, find_bounds
from checker.commands.questions import doubt_of, outcome
from checker.errors import ByzcheckError
from checker.finding import Finding
from checker.jobs.job import Answer
from checker.jobs.runner import Runner
from checker.render.findings import finding_lines
from checker.render.report import Cell, Table

MAX_FAULTS = 100
Shown = dict[tuple[int, int], dict[str, Finding]]  # by (f, n), the counterexamples that were saved


def run(args: argparse.Namespace) -> int:
    def work(runner: Runner) -> tuple[Bounds, Shown, list[Table], str]:
        protocol, faults = protocol_from(args), _faults(args.f)
        bounds = find_bounds(protocol, faults, args.property, runner, args.engine, args.phases)
        shown = {
            (sweep.f, n): {name: saved(finding, args.out) for name, finding in sweep.violations(n).items()}
            for sweep in bounds.sweeps
            for n in filter(None, [sweep.failing_below, *sweep.failing_above])
        }
        tables = [_table(bounds, sweep) for sweep in bounds.sweeps]
        title = f"Bounds of {protocol.model.name}"
        no_page = write_page(args.html, title, [_summary_table(bounds), *tables], runner.budget)
        return bounds, shown, tables, bounds.doubt or no_page

    bounds, shown, tables, doubt = with_jobs(args, work)
    protocol = bounds.protocol
    if args.json:
        return conclude(_as_json(bounds, shown), doubt)
    model_file = None if protocol.model.is_bundled else args.model
    for sweep, table in zip(bounds.sweeps, tables, strict=True):
        print_table(table)
        for findings in (findings for (f, _), findings in shown.items() if f == sweep.f):
            print_lines(line for name, found in findings.items() for line in finding_lines(name, found, model_file))
        print()
    print_notes([f"{protocol.model.name}: the least n is {_leasts(bounds)}.", *_summary(bounds)])
    return conclude(None, doubt)


def _faults(text: str) -> range:
    match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:\.\.\s*([0-9]{1,9})\s*)?", text)
    faults = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not faults:
        raise ByzcheckError(f"-f takes a number or a rising range, such as 1 or 1..3, not {text!r}")
    if faults[-1] > MAX_FAULTS:
        raise ByzcheckError(f"f is {faults[-1]:,}, over the limit of {MAX_FAULTS} for bounds")
    return faults


def _table(bounds: Bounds, sweep: Sweep) -> Table:
    names = [name for name in bounds.protocol.model.properties if name in bounds.names]
    rows: list[list[Cell | str]] = [
        [str(n), *(_cell(answer, name) for name in names)] for n, answer in sorted(sweep.sizes.items())
    ]
    notes = ["-: not checked"] if any("-" in row for row in rows) else []
    return Table(f"f = {sweep.f}", ["n", *names], rows, [*notes, *_notes(bounds, sweep)])


def _cell(answer: Answer, name: str) -> Cell | str:
    return verdict_cell(answer.findings[name]) if name in answer.findings else "-"


def _notes(bounds: Bounds, sweep: Sweep) -> Iterator[str]:
    first, last = sweep.first_working, max(sweep.sizes)
    doubts: dict[str, list[int]] = {}
    for n in sweep.where("inconclusive"):
        doubts.setdefault(doubt_of(sweep.sizes[n]), []).append(n)
    yield from (f"Not settled at n = {_listed(sizes)} ({doubt})." for doubt, sizes in doubts.items())
    if vacuous := sweep.where("vacuous"):
        yield f"At n = {_listed(vacuous)} a property holds only vacuously, which does not count as working."
    if first is None:
        yield f"No n up to {last} " + ("was shown to work." if doubts else "works. Larger n were not checked.")
        return
    yield f"The least n is {first}." if sweep.least else f"n = {first} works, but it may not be the least."
    yield from (f"Warning at n = {first}: {warning}." for warning in sweep.sizes[first].warnings)
    if sweep.failing_above:
        yield f"More nodes are not always safe: it fails again at n = {_listed(sweep.failing_above)}."
    yield "Every larger n is proved." if bounds.proved else f"Nothing is known beyond n = {last}."


def _leasts(bounds: Bounds) -> str:
    return ", ".join(f"{_least(sweep)} for f={sweep.f}" for sweep in bounds.sweeps)


def _least(sweep: Sweep) -> str:
    return str(sweep.least or ("unknown" if sweep.in_the_way else f"none up to {max(sweep.sizes)}"))


def _summary(bounds: Bounds) -> Iterator[str]:
    if bounds.formula:
        yield f"That fits n = {bounds.formula}."
    if bounds.proved:
        yield f"Proved for every n and f with {bounds.proved}."
    elif bounds.unproved:
        yield f"Larger n are not proved ({bounds.unproved}). The tables show how far they were checked."
    if any(sweep.failing_above for sweep in bounds.sweeps):
        yield "It is not a bound: some larger n fail."
    if bounds.scope:
        yield f"Scope: {bounds.scope}."


def _summary_table(bounds: Bounds) -> Table:
    notes = [*_summary(bounds), *([f"Inconclusive: {bounds.doubt}"] if bounds.doubt else [])]
    return Table("The least n", ["f", "n"], [[str(sweep.f), _least(sweep)] for sweep in bounds.sweeps], notes)


def _listed(sizes: Iterable[int]) -> str:
    return ", ".join(map(str, sizes))


def _as_json(bounds: Bounds, shown: Shown) -> dict[str, Any]:
    def size(f: int, n: int, answer: Answer) -> dict[str, Any]:
        verdicts = {name: verdict_cell(finding).text for name, finding in answer.findings.items()}
        traces = {name: str(found.trace) for name, found in shown.get((f, n), {}).items() if found.trace}
        return {"verdict": outcome(answer), "properties": verdicts, "traces": traces}

    return {
        "least_n": {str(sweep.f): sweep.least for sweep in bounds.sweeps},
        "formula": bounds.formula,
        "proved": bounds.proved,
        "scope": bounds.scope,
        "sizes": {
            str(sweep.f): {str(n): size(sweep.f, n, answer) for n, answer in sorted(sweep.sizes.items())}
            for sweep in bounds.sweeps
        },
    }
