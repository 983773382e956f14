"""Numba, with a first compilation that can be cancelled and a cache that mends itself."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from checker.alarm import aside

F = TypeVar("F", bound=Callable[..., Any])
_ATTEMPTS = 4  # on a full disk, each function fails once: when it has been compiled, and is to be cached


def compiled(function: F) -> F:
    """For a function that only compiled code calls."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # there is no folder to cache in
        return cast(F, numba.njit(nogil=True)(function))


def entry_point(function: F) -> F:
    """For a function that Python calls."""
    dispatcher: Any = compiled(function)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if not dispatcher.overloads:
            aside(lambda: _compile(dispatcher, arguments))
        return dispatcher(*arguments)

    return cast(F, call) if hasattr(dispatcher, "overloads") else function  # NUMBA_DISABLE_JIT leaves it as it is


def _compile(dispatcher: Any, arguments: tuple[Any, ...]) -> None:
    signature = tuple(map(numba.typeof, arguments))
    for _ in range(_ATTEMPTS):
        try:
            dispatcher.compile(signature)
        except Exception:  # a damaged file fails in any of the ways that unpickling can
            _clear_cache(dispatcher)
        else:
            return
    dispatcher.compile(signature)


def _clear_cache(dispatcher: Any) -> None:
    if folder := dispatcher.stats.cache_path:
        for file in Path(folder).glob(f"{Path(dispatcher.py_func.__code__.co_filename).stem}.*.nb[ic]"):
            with suppress(OSError):
                file.unlink()
