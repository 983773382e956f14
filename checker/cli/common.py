"""What the commands share: from flags to a protocol and a budget, progress, Ctrl-C, and printing."""

from __future__ import annotations

import argparse
import json
import signal
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any

from checker.budget import Budget
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.render.findings import Part
from checker.render.text import plain


def protocol_from(args: argparse.Namespace) -> Protocol:
    with redirect_stdout(sys.stderr):
        return Protocol.of(load(args.model), dict(args.set), args.network, args.coin, args.faulty, args.round_rigid)


@contextmanager
def working(args: argparse.Namespace) -> Iterator[Budget]:
    """The budget of a command. Meanwhile a terminal shows progress, and Ctrl-C ends the work in good order."""
    budget = Budget.within(args.timeout)
    budget.max_states, budget.max_memory = args.max_states, args.max_memory
    budget.workers = min(args.workers or budget.workers, 256)
    budget.without = frozenset(getattr(args, "without", ()))
    budget.emit_smt, budget.checkpoint = getattr(args, "emit_smt", None), getattr(args, "checkpoint", None)

    def interrupt(*_: object) -> None:
        if budget.interrupted:
            raise KeyboardInterrupt
        budget.interrupted = True

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, signal.signal(signal.SIGINT, interrupt))
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("starting"))
            budget.on_progress = lambda doing, states: status.update(
                Text(plain(doing) + (f": {states:,} states" if states else ""))
            )
        stack.enter_context(redirect_stdout(sys.stderr))  # a print in a model must not spoil the answer
        yield budget


def print_json(answer: dict[str, Any]) -> None:
    print(json.dumps(answer, indent=1))


def print_lines(lines: Iterable[Sequence[Part]]) -> None:
    """On a terminal, in colour, with the last part of a long line wrapped under itself."""
    if not sys.stdout.isatty():
        for line in lines:
            print("".join(part.text for part in line))
        return
    from rich.console import Console
    from rich.padding import Padding
    from rich.text import Text

    console = Console(highlight=False)
    for line in lines:
        if len(line) == 2 and line[0].text.isspace() and line[1].style != "cyan":  # a command must stay in one piece
            console.print(Padding(Text(*line[1]), (0, 0, 0, len(line[0].text)), expand=False))
        else:
            console.print(Text.assemble(*line), soft_wrap=True)
