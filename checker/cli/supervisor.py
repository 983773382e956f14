"""The last resort for a command that cannot be cancelled, such as a model inside one long call into C.

The command runs in a forked process, and tells its parent what it would answer if it were stopped now. If it
overstays its time or dies, the parent gives that answer.
"""

from __future__ import annotations

import json
import math
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NoReturn

from checker.alarm import spared

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
REASON = "<why-it-stopped>"  # in an answer, where the parent fills in the reason
_PATIENCE_SECONDS = 0.9
_SAME_PRESS_SECONDS = 0.3  # a signal to a process group may also come to its leader
_PR_SET_PDEATHSIG = 1
_to_parent: int | None = None
_started: float | None = None


@dataclass
class _News:
    """What the parent knows. `tell` sets these fields."""

    deadline: float | None = None
    is_excused: bool = False  # it is saving a checkpoint
    busy_at: float = 0.0  # when it last sent news
    answer: str = ""
    answer_status: int = 3
    exit_status: int | None = None


def seconds_since_start() -> float:
    """Starting Python counts against the time limit, if the process is the command's own."""
    return 0.0 if _started is None else time.monotonic() - _started


def tell(**news: Any) -> None:
    """Any news also shows that the command is not stuck."""
    if _to_parent is not None:
        data = json.dumps(news | {"busy_at": time.monotonic()}).encode() + b"\n"
        spared(lambda: _write_all(data))


def _write_all(data: bytes) -> None:
    while data and _to_parent is not None:
        data = data[os.write(_to_parent, data) :]


@contextmanager
def excused() -> Iterator[None]:
    tell(is_excused=True)
    try:
        yield
    finally:
        tell(is_excused=False)


def supervised(command: Callable[[], int], give_up: Callable[[str, str, int], int]) -> int:
    """The command's exit status, or that of `give_up(reason, answer, its status)`."""
    global _to_parent, _started
    _started = time.monotonic() - min(time.process_time(), 0.5)
    if not hasattr(os, "fork") or threading.active_count() > 1:
        return command()
    parent, (reading, writing) = os.getpid(), os.pipe()
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it came to us ignored, there would be no child to wait for
    try:
        child = os.fork()
    except OSError:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        return command()
    if not child:
        os.close(reading)
        _to_parent = writing
        _work(command, parent, mask)
    os.close(writing)
    presses: list[float] = []

    def pass_on(number: int, _: object) -> None:
        presses.append(time.monotonic())
        os.kill(child, number)

    for number in STOP_SIGNALS:
        signal.signal(number, pass_on)
    signal.pthread_sigmask(signal.SIG_SETMASK, mask)
    news = _News()
    reason = _follow(reading, news, presses)
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    os.kill(child, signal.SIGKILL)
    ending = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if news.exit_status is not None:
        return news.exit_status
    how = f"signal {-ending}" if ending < 0 else f"status {ending}"
    return give_up(reason or f"the process ended early, with {how}", news.answer, news.answer_status)


def _work(command: Callable[[], int], parent: int, mask: set[int | signal.Signals]) -> NoReturn:
    """It does not return, so it waits for no abandoned Z3 query or compilation."""
    status = 3
    try:
        _end_with(parent)
        with suppress(KeyboardInterrupt):
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            status = command()
        tell(exit_status=status)
    finally:
        os._exit(status)


def _end_with(parent: int) -> None:
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(3)

    if sys.platform == "linux":
        import ctypes

        if ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL) == 0 and os.getppid() == parent:
            return
    threading.Thread(target=watch, daemon=True).start()


def _follow(pipe: int, news: _News, presses: list[float]) -> str:
    """Take in the news until the command ends. If it has to be ended, say why."""
    unread = b""
    while news.exit_status is None:
        if select.select([pipe], [], [], 0.05)[0]:
            if not (data := os.read(pipe, 1 << 16)):
                break
            *lines, unread = (unread + data).split(b"\n")
            for line in lines:
                vars(news).update(json.loads(line))
            continue
        due = min([math.inf if news.deadline is None else news.deadline, *presses])
        is_late = not news.is_excused and time.monotonic() > max(due, news.busy_at) + _PATIENCE_SECONDS
        if is_late or (presses and presses[-1] - presses[0] > _SAME_PRESS_SECONDS):
            return "interrupted" if presses else "the time limit ran out"
    return ""
