"""What the commands share: from flags to a protocol and a budget, progress, Ctrl-C, and printing."""

from __future__ import annotations

import argparse
import json
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import Any, TypeVar

from checker.alarm import GRACE_SECONDS, limited, ticking
from checker.budget import Budget, Limits, Options, Progress, deadline_in
from checker.cli import supervisor
from checker.cli.arguments import DEFAULT_OUT
from checker.errors import ByzcheckError
from checker.files import check_writable
from checker.machine import core_count
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.render.findings import Part
from checker.text import plain

T = TypeVar("T")


def protocol_from(args: argparse.Namespace) -> Protocol:
    with redirect_stdout(sys.stderr):
        faults = args.faulty, args.round_rigid, args.adversary, args.crashes
        return Protocol.of(load(args.model), dict(args.set), args.network, args.coin, *faults)


@contextmanager
def working(args: argparse.Namespace) -> Iterator[Budget]:
    """The budget of a command. Meanwhile a terminal shows progress, and Ctrl-C ends the work in good order."""
    flag, deadline = vars(args).get, deadline_in(args.timeout)
    limits = Limits(deadline and deadline - supervisor.seconds_since_start(), flag("max_states"), flag("max_memory"))
    workers = min(flag("workers") or core_count(), 256)
    options = Options(workers, frozenset(flag("without", ())), flag("checkpoint"), flag("emit_smt"))
    budget = Budget(limits, options, Progress(while_saving=supervisor.excused))
    if getattr(args, "out", None) is DEFAULT_OUT:  # a folder that the user named is refused, with an error
        try:
            check_writable(args.out)
        except ByzcheckError as error:
            print(f"byzcheck: warning: no trace will be saved: {plain(str(error))}", file=sys.stderr)
            args.out = None

    def interrupt(*_: object) -> None:
        budget.interrupted = True

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in supervisor.STOP_SIGNALS:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        supervisor.tell(deadline=budget.limits.deadline)
        stack.callback(supervisor.tell, deadline=None, answer="")
        stack.enter_context(ticking())
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            status = stack.enter_context(Console(stderr=True).status("starting"))
            budget.progress.on_change = lambda doing, states: status.update(
                Text(plain(doing) + (f": {states:,} states" if states else ""))
            )
        stack.enter_context(redirect_stdout(sys.stderr))  # a print in a model must not spoil the answer
        yield budget


def in_time(args: argparse.Namespace, work: Callable[[Budget], T]) -> T:
    """Do a command's work within its limits. Work that is cancelled raises OutOfTime."""
    with working(args) as budget:
        return limited(budget, lambda: work(budget), GRACE_SECONDS)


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
