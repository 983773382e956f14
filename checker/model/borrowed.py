"""What a model gets from a library while it runs, such as a logger or the current thread.

No snapshot taken beforehand can reach these. So in a file that imports such a library, the result of each call and
each attribute passes through a hook. If two cold calls get the same object, it must look the same both times.
"""

from __future__ import annotations

import ast
import contextlib
import copy
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator
from functools import lru_cache
from types import BuiltinFunctionType, FunctionType, GetSetDescriptorType, MemberDescriptorType
from typing import Any, NamedTuple

from checker.errors import Refused, is_model_file, raised
from checker.model.gate import refuse
from checker.model.snapshot import ATOMS, Snapshot, is_the_models

_STATELESS = {"byzcheck", "checker", "__future__", "collections", "dataclasses", "enum", "fractions", "functools"}
_STATELESS |= {"itertools", "math", "operator", "typing"}
_HOOK = "__byzcheck_borrowed__"
_TABLES = (dict, list, set, deque)


class _Sighting(NamedTuple):
    thing: Callable[[], Any]
    tables: Snapshot
    settings: dict[str, Any]
    call: int  # the last one that got it

    def restore(self, thing: Any) -> None:
        self.tables.restore()
        for name, value in _settings_of(thing).items():
            if value != self.settings.get(name, value):
                with contextlib.suppress(Exception):
                    setattr(thing, name, self.settings[name])


def _reference(thing: Any) -> Callable[[], Any]:
    """A weak one where possible, so that a file which a call has opened is closed as usual."""
    try:
        return weakref.ref(thing)
    except TypeError:
        return lambda: thing


class Borrowed:
    """The objects that a row of calls has got. `is_watched` says which of them a snapshot puts back anyway."""

    def __init__(self, is_watched: Callable[[Any], bool], is_cold: Callable[[], bool]) -> None:
        self._is_watched, self._is_cold = is_watched, is_cold
        self._first: dict[int, _Sighting] = {}
        self._calls = 0
        self._readings: dict[Any, Any] = {}

    @contextlib.contextmanager
    def noting(self) -> Iterator[None]:
        outer, _active.borrowed = _active.borrowed, self
        try:
            yield
        finally:
            _active.borrowed = outer

    def end_call(self) -> None:
        self._calls += 1

    def note(self, thing: Any) -> None:
        if not self._is_cold():
            return
        first = self._first.get(id(thing))
        if first is None or first.thing() is not thing:
            tables = Snapshot.of_tables(table for table in _tables_of(thing) if not self._is_watched(table))
            self._first[id(thing)] = _Sighting(_reference(thing), tables, _settings_of(thing), self._calls)
        elif first.call != self._calls:
            self._first[id(thing)] = first._replace(call=self._calls)
            if first.tables.has_changed() or _settings_of(thing) != first.settings:
                first.restore(thing)
                _refuse(f"keeps something in a library's {type(thing).__name__}")

    def note_reading(self, function: Any, result: Any) -> None:
        """A setting that no object shows, such as the recursion limit."""
        if self._readings.setdefault(function, result) != result:
            _refuse(f"gets different answers from {function.__name__}()")


class _Active(threading.local):
    borrowed: Borrowed | None = None


_active = _Active()


def _refuse(deed: str) -> None:
    refuse(Refused(f"{raised.inside} {deed}, so it is not deterministic", "keep what changes in the node's state"))


def _borrowed(thing: Any, function: Any = None) -> Any:
    """`function` gave it, and took no arguments."""
    if _active.borrowed and raised.inside:
        if _is_plain(thing) and _is_a_librarys(function):
            _active.borrowed.note_reading(function, thing)
        elif _can_keep(type(thing)):
            _active.borrowed.note(thing)
    return thing


HOOKS = {_HOOK: _borrowed}


def _is_plain(value: Any) -> bool:
    return (
        all(map(_is_plain, value)) if type(value) is tuple else value is None or type(value) in (bool, int, str, float)
    )


def _is_a_librarys(function: Any) -> bool:
    if type(function) is FunctionType and is_model_file(function.__code__.co_filename):
        return False
    module = function.__module__ if type(function) in (FunctionType, BuiltinFunctionType) else None
    return module not in (None, "builtins") and not str(module).startswith("checker.")


def _can_keep(kind: type) -> bool:
    """An object of the model's own class is in the snapshot, or else in a library's table, which is noted."""
    return not (
        kind in ATOMS or kind in (tuple, frozenset) or kind.__module__.startswith("checker.") or is_the_models(kind)
    )


def _tables_of(thing: Any) -> list[Any]:
    """Itself, its attributes, and the tables among those. Private ones are the library's own caches."""
    found: list[Any] = [thing] if issubclass(type(thing), _TABLES) else []
    if issubclass(type(thing), type):
        return [thing]
    with contextlib.suppress(AttributeError):
        if type(own := object.__getattribute__(thing, "__dict__")) is dict:
            found += [own, *(part for name, part in own.items() if type(part) in _TABLES and str(name)[0] != "_")]
    return found


def _settings_of(thing: Any) -> dict[str, Any]:
    """The plain attributes that lie in slots, or in C."""
    found = {}
    for name in _slots_of(type(thing)):  # type: ignore[arg-type]
        with contextlib.suppress(Exception):
            if _is_plain(value := object.__getattribute__(thing, name)):
                found[name] = value
    return found


@lru_cache(256)
def _slots_of(kind: type) -> list[str]:
    members = (member for base in kind.__mro__ for member in vars(base).items())
    return [
        name for name, own in members if type(own) in (GetSetDescriptorType, MemberDescriptorType) and name[0] != "_"
    ]


def with_borrowing_noted(tree: ast.Module) -> ast.Module:
    """Most files import nothing that could keep a value, and stay as they are."""
    if any(map(_may_borrow, ast.walk(tree))):
        ast.fix_missing_locations(_Noting().visit(tree))
    return tree


def _may_borrow(node: ast.AST) -> bool:
    match node:
        case ast.Import(names=aliases):
            return any(alias.name.partition(".")[0] not in _STATELESS for alias in aliases)
        case ast.ImportFrom(module=module, level=level):
            return bool(level) or str(module).partition(".")[0] not in _STATELESS
    return isinstance(node, ast.Name) and node.id == "__import__"


def _noted(value: ast.expr, *more: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(_HOOK, ast.Load()), [value, *more], []), value)


def _is_dotted(node: ast.expr) -> bool:
    return _is_dotted(node.value) if isinstance(node, ast.Attribute) else isinstance(node, ast.Name)


class _Noting(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.pattern | ast.arg):  # a pattern cannot hold a call
            return node
        if isinstance(node, ast.AnnAssign):  # dataclasses read the annotation
            node.target, node.value = self.visit(node.target), node.value and self.visit(node.value)
            return node
        is_reading = isinstance(node, ast.Call) and not node.args and not node.keywords and _is_dotted(node.func)
        function = [copy.deepcopy(node.func)] if is_reading else []  # type: ignore[attr-defined]
        self.generic_visit(node)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            node.value = _noted(node.value)
        is_read = isinstance(node, ast.Attribute | ast.Subscript) and isinstance(node.ctx, ast.Load)
        return _noted(node, *function) if is_read or isinstance(node, ast.Call) else node  # type: ignore[arg-type]
