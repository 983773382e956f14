"""What the commands share: from flags to a protocol and a budget, progress and Ctrl-C."""

from __future__ import annotations

import argparse
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from typing import TypeVar

from checker.alarm import GRACE_SECONDS, limited, ticking
from checker.budget import Budget, Limits, Options, Progress, deadline_in
from checker.cli import supervisor
from checker.cli.arguments import DEFAULT_OUT
from checker.cli.progress import showing_progress
from checker.errors import ByzcheckError
from checker.files import check_writable
from checker.machine import core_count
from checker.model.instance import Protocol
from checker.model.loader import bundled_name, load
from checker.text import plain

T = TypeVar("T")


def protocol_from(args: argparse.Namespace) -> Protocol:
    with redirect_stdout(sys.stderr):
        faults = args.faulty, args.round_rigid, args.adversary, args.crashes
        return Protocol.of(load(args.model), dict(args.set), args.network, args.coin, *faults)


def model_file_of(args: argparse.Namespace) -> str | None:
    """What `replay --model` needs, unless the model is bundled."""
    return None if bundled_name(args.model) else str(args.model)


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
        stack.enter_context(showing_progress(budget, can_checkpoint=args.command == "check"))
        stack.enter_context(redirect_stdout(sys.stderr))  # a print in a model must not spoil the answer
        yield budget


def in_time(args: argparse.Namespace, work: Callable[[Budget], T]) -> T:
    """Do a command's work within its limits. Work that is cancelled raises OutOfTime."""
    with working(args) as budget:
        return limited(budget, lambda: work(budget), GRACE_SECONDS)
