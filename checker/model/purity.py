"""Model code may keep caches, but nothing that it keeps may change what it does.

A call is checked "cold": in the surroundings that the model had before anything ran. Most calls leave them as they
were, and that is all. Once one has not, each call is also run "warm", after all earlier ones, and must give the same
result. A cache passes. A lock gives another result, and a counter never stops changing.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from typing import Any, NamedTuple, NoReturn, TypeVar

from checker.errors import ModelError, Unwinding
from checker.model.borrowed import Borrowed
from checker.model.gate import refuse
from checker.model.snapshot import Snapshot
from checker.model.stamps import is_named
from checker.model.values import holds_stand_in, with_types

T = TypeVar("T")
Globals = list[tuple[dict[str, Any], str, Any]]  # a module's variables, a name, and a value for it
_MAX_CALLS_KEPT = 20_000
_one_at_a_time = threading.RLock()


def not_deterministic(what: str, where: str) -> ModelError:
    hint = "it may depend only on its arguments; keep what changes in the node's state, and use choose or a coin"
    return ModelError(f"{what} is not deterministic", hint, where)


class _Call(NamedTuple):
    what: str
    where: str
    run: Callable[[], Any]
    result: Any


class Purity:
    """The checks on one model, and what they have established so far."""

    def __init__(self, roots: Callable[[], Iterable[Any]]) -> None:
        self.audited: set[Hashable] = set()
        self.twins: dict[Hashable, dict[Hashable, Any]] = {}
        self.is_cold = True
        self.other_loads: dict[int, Globals] = {}
        self._overlay: Globals = []
        self._roots = roots
        self._calls: list[_Call] = []
        self._cold: Snapshot | None = None
        self._warm: Snapshot | None = None
        self._borrowed: Borrowed | None = None
        self._shims: dict[int, Any] = {}
        self._depth = self._writes = 0

    def note_twin(self, kind: Hashable, value: Any) -> None:
        """Keep the values of one kind that are equal but not the same, such as the outputs 0 and False."""
        self.twins.setdefault((kind, value), {}).setdefault(with_types(value), value)

    def twins_of(self, kind: Hashable, value: Any) -> list[Any]:
        return list(self.twins.get((kind, value), {}).values())

    @contextmanager
    def cold(self) -> Iterator[Snapshot]:
        """Enter the first surroundings, and afterwards leave all as it was found."""
        with _one_at_a_time:
            found = None
            if self._cold is None:
                found = self._cold = Snapshot(self._roots())
                if found.caches:
                    self._shims = {id(cache): _CacheShim(cache, self) for cache in found.caches}
                    found.substitute(self._shims)
                    self._cold = Snapshot(self._roots())
            elif not self._depth and self._cold.has_changed():
                found = Snapshot(self._roots())
                self._cold.restore()
            if not (self._depth and self._borrowed):
                self._borrowed = Borrowed(self._cold.reaches, lambda: self.is_cold and not self._overlay)
            self._depth += 1
            try:
                with self._borrowed.noting():
                    yield self._cold
            except BaseException:
                self._cold.restore()
                raise
            finally:
                self._depth -= 1
                self._borrowed = self._borrowed if self._depth else None
                if found is not None and found is not self._cold:
                    found.restore()

    def forget(self, what: str, where: str) -> bool:
        """Undo what a call has kept, and say whether there was anything. Only while cold."""
        assert self._cold is not None and self._borrowed is not None
        self._borrowed.end_call()
        for cache in self._cold.caches:
            cache.cache_clear()
        self._swap_overlay()
        try:
            if not self._cold.has_changed():
                return False
            if self._cold.is_past_restoring():
                raise not_deterministic(what, where)
            self._cold.restore()
            return True
        finally:
            self._swap_overlay()

    @contextmanager
    def as_loaded_in(self, turn: int) -> Iterator[None]:
        """With the constants that the model would have, had it been loaded with sets walked in another order."""
        self._overlay = [(space, name, deepcopy(value)) for space, name, value in self.other_loads.get(turn, ())]
        self._swap_overlay()
        try:
            yield
        finally:
            self._swap_overlay()
            self._overlay = []

    def _swap_overlay(self) -> None:
        for index, (space, name, value) in enumerate(self._overlay):
            self._overlay[index], space[name] = (space, name, space[name]), value

    def checked(self, what: str, where: str, run: Callable[[], T], first: Callable[[], T] | None = None) -> T:
        """The result of a call on real values. `first` stands for `run` in the cold call."""
        with self.cold() as cold:
            call = _Call(what, where, run, (first or run)())
            writes = self.forget(what, where)
            if len(self._calls) < _MAX_CALLS_KEPT:
                self._calls.append(call)
            if writes or self._warm:
                with self._warming(self._warm or cold):
                    self._repeat(call)
                    self._warm = Snapshot(self._roots())
                    if any(map(is_named, self._warm)):  # a later call would take it for a view of its own
                        hint = "keep views in the node's state; functools.cache can take the place of a memo dict"
                        raise ModelError(f"{what} keeps a view between calls", hint, where)
                    self._repeat(call)
                    if self._warm.has_changed():
                        raise not_deterministic(what, where)
                self._writes += writes
                if writes and self._writes.bit_count() == 1:
                    self.compare_orders()
            result: T = call.result
            return result

    def compare_orders(self) -> None:
        """Repeat every call so far, backwards and then forwards, so that each comes after each other."""
        if self._warm and (key := ("orders", len(self._calls))) not in self.audited:
            with self.cold() as cold, self._warming(cold):
                for call in (*reversed(self._calls), *self._calls):
                    self._repeat(call)
            self.audited.add(key)

    @contextmanager
    def _warming(self, start: Snapshot) -> Iterator[None]:
        assert self._cold is not None
        start.restore()
        self.is_cold = False
        try:
            yield
        finally:
            self.is_cold = True
            self._cold.restore()

    def _repeat(self, call: _Call) -> None:
        try:
            if call.run() == call.result:
                return
        except Diverged:
            pass
        raise not_deterministic(call.what, call.where)


class Diverged(Unwinding):
    """The same answers led the code to a different question."""


class _CacheShim:
    """Takes the place of a functools cache, whose entries cannot be put back and which would hash stand-ins."""

    def __init__(self, cache: Any, purity: Purity) -> None:
        self.__wrapped__ = cache.__wrapped__
        self.attributes = vars(cache)
        self.is_typed = cache.cache_parameters()["typed"]
        self.is_cold: Callable[[], bool] = lambda: purity.is_cold
        self.entries: dict[Hashable, Any] = {}
        self.running: list[None] = []

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        key = (arguments, tuple(named.items()))
        if holds_stand_in(key):
            return self.__wrapped__(*arguments, **named)
        entry = with_types(key) if self.is_typed else key
        # A cold call takes the same way with real numbers as with stand-ins. Only recursion needs the entries.
        if entry not in self.entries or (self.is_cold() and not self.running):
            self.running.append(None)
            try:
                self.entries[entry] = self.__wrapped__(*arguments, **named)
            finally:
                self.running.pop()
        return self.entries[entry]

    def __get__(self, instance: Any, _owner: type) -> Any:
        return self if instance is None else lambda *arguments, **named: self(instance, *arguments, **named)

    def cache_info(self) -> NoReturn:
        refuse(ModelError("cache_info tells of earlier calls, so it is not deterministic", "leave it out"))

    def cache_clear(self) -> None:
        self.entries.clear()
