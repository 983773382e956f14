"""Running the inner loops: in plain Python until compiling pays, and from then on as machine code.

Importing Numba takes longer than most searches, and its own cache cannot be read without that. So Numba only
translates, and later processes load the code that it made.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from checker.alarm import aside
from checker.engines.search import machine_code

F = TypeVar("F", bound=Callable[..., int])
# Compiling takes seconds, and a small search is over sooner in plain Python.
_PLAIN_SECONDS = 2
_PLAIN_ROWS = 200_000
_plain_seconds = 0.0
_helpers: list[Callable[..., int]] = []
_entry_points: list[Callable[..., int]] = []
_routines: dict[tuple[Any, ...], machine_code.Routine | None] = {}
_last_record: tuple[object, list[int], str] = None, [], ""
_one_at_a_time = threading.Lock()


def compiled(function: F) -> F:
    """For a function that only the entry points call."""
    _helpers.append(function)
    return function


def entry_point(function: F) -> F:
    """For a function that Python calls. It takes numbers, arrays and tuples, allocates nothing and returns a count."""
    _entry_points.append(function)
    machine_code.origin(function.__code__.co_filename)  # now, since an upgrade may replace the file while we run

    @wraps(function)
    def call(*arguments: Any) -> int:
        words: list[int] = []
        key = (function, _spell(arguments, words))
        if key not in _routines:
            if is_plain() and max(len(a) if isinstance(a, np.ndarray) else 0 for a in arguments) <= _PLAIN_ROWS:
                return _plainly(function, arguments)
            aside(lambda: _prepare(key, arguments))
        routine = _routines[key]
        return routine(words) if routine else _plainly(function, arguments)

    return cast(F, call)


def is_plain() -> bool:
    """Whether searches still run in plain Python, at a few thousand states a second."""
    return not (_routines or _plain_seconds > _PLAIN_SECONDS or _was_cached())


@cache
def _was_cached() -> bool:
    return any(map(machine_code.is_stored, _entry_points))


def _plainly(function: Callable[..., int], arguments: tuple[Any, ...]) -> int:
    global _plain_seconds
    began = time.thread_time()
    with np.errstate(over="ignore"):  # hashes wrap around
        result = function(*arguments)
    _plain_seconds += time.thread_time() - began
    return result


def _spell(value: Any, words: list[int]) -> Any:
    """Append the value to the words, as `translation` reads it back. Returns all that the code may assume of it."""
    if isinstance(value, np.ndarray):
        if not value.flags.carray:
            raise ValueError("the inner loops need arrays that are contiguous, aligned and writable")
        words += (value.ctypes.data, *value.shape)
        return value.dtype, value.ndim
    if type(value) is tuple:
        return tuple([_spell(item, words) for item in value])
    if isinstance(value, tuple):
        return _spell_record(value, words)
    words.append(value)
    return None


def _spell_record(record: tuple[Any, ...], words: list[int]) -> str:
    """A named tuple comes again and again, and to spell it outlasts a small search. Never resize its arrays."""
    global _last_record
    known, own_words, layout = _last_record
    if known is not record:
        own_words = []
        layout = repr(_spell(tuple(record), own_words))  # a string remembers its hash
        _last_record = record, own_words, layout
    words += own_words
    return layout


def _prepare(key: tuple[Any, ...], arguments: tuple[Any, ...]) -> None:
    function, layout = key
    with _one_at_a_time:
        if key in _routines:
            return
        routine = machine_code.load(function, layout)
        if routine is None:
            from checker.engines.search.translation import translate

            module = translate(function, _helpers, arguments)
            routine = module and machine_code.build(function, layout, module)
        _routines[key] = routine
