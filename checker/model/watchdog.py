"""Stops a model's Python that never returns."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from checker import limits
from checker.errors import ModelError


@contextmanager
def watchdog(what: str) -> Iterator[None]:
    """It needs a timer signal, so it does nothing on Windows or outside the main thread."""
    if not hasattr(signal, "SIGVTALRM") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def give_up(*_: object) -> None:
        raise ModelError(f"{what} took over {limits.MAX_RULE_SECONDS} s", "a rule waits with require, not with a loop")

    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, limits.MAX_RULE_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
