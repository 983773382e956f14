"""The one place that enforces time limits and Ctrl-C.

`limited` runs some work while a timer ticks. Once the budget is spent, a tick raises `Cancelled` wherever the work
happens to be, and again until it has ended. Whatever that work was building may then be half updated, so its result
is dropped, and the caller must drop every object that it could change.
"""

from __future__ import annotations

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import Any, TypeVar

from checker.budget import Budget
from checker.errors import Cancelled, OutOfTime, is_model_file
from checker.stages import stage_of

T = TypeVar("T")
GRACE_SECONDS = 0.5  # for a command to put its answer together, once its parts have been stopped
_TICK_SECONDS = 0.05
_UNWIND_SECONDS = 0.2  # between two raises, so that `finally` blocks get to run
_OURS = {"checker", "z3", "numba", "llvmlite", "numpy", "networkx", "rich", "contextlib", "importlib"}


@dataclass
class _Region:
    budget: Budget
    frame: FrameType
    grace: float
    quiet_until: float
    raises: int = 0
    protections: int = 0
    detail: str = ""

    def be_quiet(self, seconds: float) -> None:
        self.quiet_until = max(self.quiet_until, time.monotonic() + seconds)

    @property
    def is_due(self) -> bool:
        return bool(self.budget.why_stop()) and not self.protections and time.monotonic() >= self.quiet_until


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.regions: list[_Region] = []  # only the innermost is watched
        self.is_ticking = False


_state = _ThreadState()


def limited(budget: Budget, work: Callable[[], T], grace: float = 0.0) -> T:
    """What the work returns, or OutOfTime. With `grace`, it has so long at its start and after each inner limit."""
    if budget.limits.deadline is not None and not _state.is_ticking:
        with ticking():
            return limited(budget, work, grace)
    regions, depth = _state.regions, len(_state.regions)
    region = _Region(budget, sys._getframe(), grace, time.monotonic() + grace)
    tracer = sys.gettrace()
    try:
        try:
            regions.append(region)
            result = work()
        finally:
            if depth:
                regions[depth - 1].be_quiet(regions[depth - 1].grace)
            del regions[depth:]
            if region.raises > 1:
                sys.settrace(tracer)
        if not region.raises:  # else something swallowed the exception, and went on from a false result
            return result
    except BaseException as error:  # on its way out, `Cancelled` may have become any other error
        if isinstance(error, KeyboardInterrupt) or not (region.raises or isinstance(error, OutOfTime)):
            raise
        spared(budget.progress.save_searches)
        if not region.raises and not region.detail:
            raise
    raise OutOfTime(budget.why_stop() + region.detail)


def spared(work: Callable[[], T]) -> T:
    """Work that no enclosing limit cancels, because it is short or watches the clock itself."""
    return limited(Budget(), work)


@contextmanager
def protected() -> Iterator[None]:
    """A short section that is cancelled at its end, not in its middle."""
    if not _state.regions:
        yield
        return
    region = _state.regions[-1]
    region.protections += 1
    try:
        yield
    finally:
        region.protections -= 1
    if region.is_due:
        _count_raise(region)
        raise Cancelled


def was_cancelled() -> bool:
    return bool(_state.regions and _state.regions[-1].raises)


def explain(detail: str) -> None:
    """Say how far the cancelled work had come."""
    if _state.regions:
        _state.regions[-1].detail = detail


def aside(
    call: Callable[[], T], meanwhile: Callable[[], object] = lambda: None, stop: Callable[[], object] | None = None
) -> T:
    """A long call into a library, on a thread of its own, so that this one can be cancelled.

    If the wait ends early, `stop` is called until the call ends. Only a cancellation does not wait for that.
    """
    results: list[T] = []
    errors: list[BaseException] = []
    running = threading.Lock()  # a bare lock has no Python code for an exception to land in

    def run() -> None:
        try:
            results.append(call())
        except BaseException as error:
            errors.append(error)
        finally:
            running.release()

    def keep_stopping() -> None:
        while stop and thread.is_alive():  # Z3 forgets an interrupt that comes before it has begun
            stop()
            thread.join(_TICK_SECONDS)

    running.acquire()
    thread = threading.Thread(target=run, name="byzcheck-aside")
    try:
        with protected():
            thread.start()
        while not running.acquire(timeout=2 * _TICK_SECONDS):
            meanwhile()
    except Exception:
        keep_stopping()
        raise
    except BaseException:
        threading.Thread(target=keep_stopping, name="byzcheck-aside").start()
        raise
    if errors:
        raise errors[0]
    return results[0]


@contextmanager
def ticking() -> Iterator[None]:
    """`limited` starts the timer for a deadline. Start it here if the budget may also be interrupted."""
    if _state.is_ticking:
        yield
        return
    is_main = threading.current_thread() is threading.main_thread()
    has_timer = is_main and hasattr(signal, "setitimer") and not signal.getitimer(signal.ITIMER_REAL)[0]
    _state.is_ticking = True
    try:
        with _signals() if has_timer else _watching_thread():
            yield
    finally:
        _state.is_ticking = False


@contextmanager
def _signals() -> Iterator[None]:
    """A signal also ends a sleep, a read, a regular expression and arithmetic on huge numbers."""

    def tick(_: int, frame: FrameType | None) -> None:
        if region := _to_cancel(_state.regions, frame):
            if region.raises > 2:
                _raise_in_handlers(frame, region)
            raise Cancelled

    previous = signal.signal(signal.SIGALRM, tick)
    signal.setitimer(signal.ITIMER_REAL, _TICK_SECONDS, _TICK_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, signal.SIG_DFL if previous is None else previous)


@contextmanager
def _watching_thread() -> Iterator[None]:
    """Where the timer signal is not ours to use. It reaches Python code only."""
    import ctypes

    regions, target, over = _state.regions, threading.get_ident(), threading.Event()

    def watch() -> None:
        while not over.wait(_TICK_SECONDS):
            if _to_cancel(regions, sys._current_frames().get(target)):
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(target), ctypes.py_object(Cancelled))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()


def _to_cancel(regions: list[_Region], frame: FrameType | None) -> _Region | None:
    region = next(reversed(regions), None)
    if region is None or frame is None:
        return None
    frames = list(_frames(frame, region))
    region.budget.progress.stages[stage_of(frames)] += 1
    if not region.is_due:
        return None
    if _is_loading_a_library(frames):
        region.be_quiet(region.grace)
        return None
    is_bookkeeping = frame.f_globals is globals() and frame.f_code is not aside.__code__
    if is_bookkeeping or _package(frame) == "contextlib" or any(map(_is_a_finalizer, frames)):
        return None
    _count_raise(region)
    return region


def _count_raise(region: _Region) -> None:
    region.raises += 1
    region.be_quiet(_UNWIND_SECONDS)


def _is_a_finalizer(frame: FrameType) -> bool:
    """A library's, that is. Half of one would leave freed memory in use."""
    code = frame.f_code
    return code.co_name == "__del__" and (_package(frame) in _OURS or not is_model_file(code.co_filename))


def _is_loading_a_library(frames: list[FrameType]) -> bool:
    """Half an import, or half a compilation, would stay broken for the rest of the process."""
    packages = [_package(frame) for frame in reversed(frames)]
    first_foreign = next((at for at, name in enumerate(packages) if name not in _OURS), math.inf)
    loaders = ("importlib", "numba", "llvmlite")
    return any(name in loaders and at < first_foreign for at, name in enumerate(packages))


def _raise_in_handlers(frame: FrameType | None, region: _Region) -> None:
    """A model's loop catches everything. Raise at its next line too, which is in the `except` and outside the `try`."""

    def trace(_: FrameType, event: str, __: object) -> Any:
        if event == "line":
            raise Cancelled
        return trace

    for each in _frames(frame, region):
        if _package(each) not in _OURS:
            each.f_trace = trace
    sys.settrace(lambda *_: None)


def _frames(frame: FrameType | None, region: _Region) -> Iterator[FrameType]:
    while frame is not None and frame is not region.frame:
        yield frame
        frame = frame.f_back


def _package(frame: FrameType) -> str:
    name = str(frame.f_globals.get("__name__")).partition(".")[0]
    return "importlib" if name.startswith("_frozen_importlib") else "checker" if name == "functools" else name
