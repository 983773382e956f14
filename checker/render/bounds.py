"""The answer of `bounds` as text, tables and JSON."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

from checker.commands.bounds import Bounds, Sweep
from checker.commands.questions import doubt_of, outcome, unasked
from checker.finding import Finding
from checker.jobs.job import Answer
from checker.render.report import Cell, Table, verdict_cell

Shown = dict[tuple[int, int], dict[str, Finding]]  # by (f, n), the counterexamples that are worth a look


def shown_violations(bounds: Bounds, save: Callable[[Finding], Finding]) -> Shown:
    return {
        (sweep.f, n): {name: save(finding) for name, finding in sweep.violations(n).items()}
        for sweep in bounds.sweeps
        for n in filter(None, [sweep.failing_below, *sweep.failing_above])
    }


def answer_of(bounds: Bounds) -> list[str]:
    return [f"{bounds.protocol.model.name}: the least n is {_leasts(bounds)}.", *_summary(bounds)]


def tables_of(bounds: Bounds) -> list[Table]:
    """The answer, and then a table for each f."""
    headline, *notes = answer_of(bounds)
    notes += [f"Inconclusive: {bounds.doubt}"] if bounds.doubt else []
    return [Table(headline, [], [], notes), *(_table(bounds, sweep) for sweep in bounds.sweeps)]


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
    yield from unasked(bounds.protocol, bounds.names)


def _listed(sizes: Iterable[int]) -> str:
    return ", ".join(map(str, sizes))


def as_json(bounds: Bounds, shown: Shown) -> dict[str, Any]:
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
