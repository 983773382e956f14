"""Numba, with a first compilation that waits until it pays and can be cancelled, and a cache that mends itself."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from checker.alarm import aside

F = TypeVar("F", bound=Callable[..., Any])
_ATTEMPTS = 4  # on a full disk, each function fails once: when it has been compiled, and is to be cached
# Compiling takes seconds, and a small search is over sooner in plain Python.
_PLAIN_SECONDS = 2
_PLAIN_ROWS = 200_000
_plain_seconds: list[float] = []
_dispatchers: list[Any] = []


def compiled(function: F) -> F:
    """For a function that only the entry points call."""
    return cast(F, register_jitable(function))


def entry_point(function: F) -> F:
    """For a function that Python calls."""
    try:
        dispatcher: Any = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # there is no folder to cache in
        dispatcher = numba.njit(nogil=True)(function)
    if dispatcher is function:  # NUMBA_DISABLE_JIT
        return function
    _dispatchers.append(dispatcher)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.overloads:
            if is_plain() and 0 < max(len(a) if isinstance(a, np.ndarray) else 0 for a in arguments) <= _PLAIN_ROWS:
                return _plainly(function, arguments)
            aside(lambda: _compile(dispatcher, arguments))
        return dispatcher(*arguments)

    return cast(F, call)


def is_plain() -> bool:
    """Whether searches still run in plain Python, at a few thousand states a second."""
    return not (_was_cached() or any(each.overloads for each in _dispatchers) or sum(_plain_seconds) > _PLAIN_SECONDS)


@cache
def _was_cached() -> bool:
    return any(_cache_files(dispatcher) for dispatcher in _dispatchers)


def _plainly(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    began = time.thread_time()
    with np.errstate(over="ignore"):  # hashes wrap around
        result = function(*arguments)
    _plain_seconds[:] = [sum(_plain_seconds) + time.thread_time() - began]
    return result


def _compile(dispatcher: Any, arguments: tuple[Any, ...]) -> None:
    signature = tuple(map(numba.typeof, arguments))
    with suppress(Exception):  # another Numba, or a damaged file: the usual way deals with both
        if _load(dispatcher, signature):
            return
    for _ in range(_ATTEMPTS):
        try:
            dispatcher.compile(signature)
        except Exception:  # a damaged file fails in any of the ways that unpickling can
            _clear_cache(dispatcher)
        else:
            return
    dispatcher.compile(signature)


def _load(dispatcher: Any, signature: tuple[Any, ...]) -> bool:
    """Numba would first register all that it can compile, which takes longer than most searches. Loading needs less."""
    from numba.core import caching, compiler_lock, runtime

    context = dispatcher.targetctx
    with compiler_lock.global_compiler_lock:
        if dispatcher.overloads:
            return True
        context.refresh = partial(runtime.rtsys.initialize, context)
        try:
            found = caching.FunctionCache(dispatcher.py_func).load_overload(signature, context)
        finally:
            del context.refresh
        if found is not None:
            dispatcher.add_overload(found)
    return found is not None


def _clear_cache(dispatcher: Any) -> None:
    for file in _cache_files(dispatcher):
        with suppress(OSError):
            file.unlink()


def _cache_files(dispatcher: Any) -> list[Path]:
    stem = Path(dispatcher.py_func.__code__.co_filename).stem
    return list(Path(folder).glob(f"{stem}.*.nb[ic]")) if (folder := dispatcher.stats.cache_path) else []
