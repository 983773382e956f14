"""Stops a model's Python that never returns.

A timer looks at the stack a few times a second, so a call costs no system call. It needs a timer signal, so it does
nothing on Windows or outside the main thread.
"""

from __future__ import annotations

import atexit
import os
import signal
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Any

from checker import limits
from checker.errors import Cancelled, ModelError, Refused, is_model_file, raised

_TICK_SECONDS = 0.2


class Overtime(BaseException):
    """Unwinds a call that took too long."""

    def __init__(self, where: str) -> None:
        self.where = where

    def error(self, what: str) -> ModelError:
        hint = "look for an endless loop; a rule waits with require, not with a loop"
        return Refused(f"{what} took over {limits.MAX_RULE_SECONDS} s", hint, self.where or None)


class Watchdog:
    def __init__(self) -> None:
        self.is_armed = False
        self.call: object = None  # the main thread's running call of model code
        self._seen: object = None
        self._since = 0.0

    def arm(self) -> None:
        if hasattr(signal, "SIGVTALRM") and threading.current_thread() is threading.main_thread():
            self.is_armed = True
            signal.signal(signal.SIGVTALRM, self._tick)
            signal.setitimer(signal.ITIMER_VIRTUAL, _TICK_SECONDS)

    def disarm(self) -> None:
        if self.is_armed:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        self.is_armed = False

    def _tick(self, _: int, frame: FrameType | None) -> None:
        self.is_armed = False
        if self.call is None:
            return
        self.arm()
        if self.call is not self._seen:
            self._seen, self._since = self.call, time.thread_time()
            return
        reason = raised.first
        if not isinstance(reason, Cancelled | Overtime):  # else the model has caught it, and goes on
            if time.thread_time() - self._since < limits.MAX_RULE_SECONDS:
                return
            lines = (f"{at.f_code.co_filename}:{at.f_lineno}" for at in _model_frames(frame))
            reason = raised.first = Overtime(next(lines, ""))
        for at in _model_frames(frame):
            self._evict(at, self.call, reason)
        raise reason

    def _evict(self, frame: FrameType, call: object, reason: BaseException) -> None:
        """Raise at every further line of the frame, so that no `except` can keep it running."""
        if self.call is call:
            frame.f_trace = tracer = partial(_raise_at_line, reason)
            # Python drops a trace function that raises. That is the moment to put the next in its place.
            weakref.finalize(tracer, self._evict, frame, call, reason).atexit = False
            sys.settrace(_no_tracing)


def _raise_at_line(reason: BaseException, _frame: FrameType, event: str, _argument: Any) -> None:
    if event in ("line", "opcode"):
        raise reason


def _no_tracing(*_: Any) -> Callable[..., Any] | None:
    return None


def _model_frames(frame: FrameType | None) -> Iterator[FrameType]:
    """Those inside the gate, innermost first."""
    while frame and frame.f_code.co_name != "call_model":
        if is_model_file(frame.f_code.co_filename):
            yield frame
        frame = frame.f_back


WATCHDOG = Watchdog()
atexit.register(WATCHDOG.disarm)  # a tick after Python has dropped its handlers would kill the process
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=WATCHDOG.disarm)


@contextmanager
def watchdog(_what: str) -> Iterator[None]:
    """Start the timer ahead of a stretch of calls. Each call through the gate does so too."""
    WATCHDOG.arm()
    yield
