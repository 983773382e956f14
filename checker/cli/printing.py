"""Answers on standard output. A terminal gets colour and lines that break between words; a pipe gets whole lines."""

from __future__ import annotations

import json
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from checker.render.findings import COMMAND, STYLES, Part
from checker.render.report import Cell, Table
from checker.text import plain

_WIDTH_OF_A_PIPE = 140


def print_json(answer: dict[str, Any]) -> None:
    print(json.dumps(answer, indent=1))


def print_lines(lines: Iterable[Sequence[Part]]) -> None:
    if not sys.stdout.isatty():
        for line in lines:
            print("".join(part.text for part in line))
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(highlight=False)
    for line in lines:
        # A first part that ends in two spaces is a margin, and the rest wraps under itself.
        has_margin = len(line) > 1 and line[0].text.endswith("  ") and len(line[0].text) < console.width // 2
        margin, rest = (line[0], line[1:]) if has_margin else (Part(""), line)
        if rest and rest[-1].style == COMMAND:
            console.print(Text(fitted_command(rest[-1].text, margin.text, console.width), COMMAND), soft_wrap=True)
            continue
        for row, text in enumerate(Text.assemble(*rest).wrap(console, console.width - len(margin.text))):
            text.rstrip()
            console.print(Text.assemble(" " * len(margin.text) if row else margin, text), soft_wrap=True)


def fitted_command(command: str, indent: str, width: int) -> str:
    """It gives up its indent, and then goes on after a backslash, so that it can still be pasted."""
    if len(command) <= width:
        return indent * (len(indent + command) <= width) + command
    lines = [""]
    for word in map(shlex.quote, shlex.split(command)):
        if lines[-1] and len(lines[-1]) + len(word) + 3 > width:
            lines.append("")
        lines[-1] += " " * bool(lines[-1]) + word
    return " \\\n".join(lines)


def print_notes(notes: Iterable[str]) -> None:
    print_lines([Part(plain(note))] for note in notes)


def print_table(table: Table) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as Grid
    from rich.text import Text

    def text(cell: Cell | str) -> Text:
        cell = Cell(cell) if isinstance(cell, str) else cell
        return Text(plain(cell.text), STYLES.get(cell.verdict or "", ""))

    console = Console(highlight=False, width=None if sys.stdout.isatty() else _WIDTH_OF_A_PIPE)
    columns = [list(map(text, column)) for column in zip(table.headers, *table.rows, strict=True)]
    print_lines([[Part(plain(table.caption), "bold")]])
    for chosen in _side_by_side([max(cell.cell_len for cell in column) for column in columns], console.width):
        grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for at in chosen:
            grid.add_column(columns[at][0], overflow="fold")
        for row in zip(*(columns[at][1:] for at in chosen), strict=True):
            grid.add_row(*row)
        console.print(grid)
    print_notes(table.notes)


def _side_by_side(widths: Sequence[int], room: int) -> Iterator[list[int]]:
    """As many columns at a time as fit whole, each time with the first."""
    chosen = [0]
    for at in range(1, len(widths)):
        if len(chosen) > 1 and sum(widths[column] + 3 for column in [*chosen, at]) - 3 > room:
            yield chosen
            chosen = [0]
        chosen.append(at)
    yield chosen
