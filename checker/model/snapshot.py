"""Everything changeable that a model's code can reach, recorded so that it can be compared and put back."""

from __future__ import annotations

import contextlib
import gc
import operator
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from fractions import Fraction
from functools import cache
from itertools import chain
from types import CellType, CodeType, FunctionType, GeneratorType, ModuleType
from typing import Any, NamedTuple

from checker.errors import is_model_file

FUNCTION_CACHE: type = type(cache(len))
_ABSENT = object()
ATOMS = {type(None), bool, int, float, complex, str, bytes, Fraction, range, CodeType, object}
# What shows the inside of an object that is written in C.
_PROBES = ("__length_hint__", "getstate", "getvalue", "tell", "tobytes", "hex", "locked", "qsize")
_BOOKKEEPING = {"__builtins__", "__loader__", "__spec__", "__dataclass_fields__", "__annotations__", "_abc_impl"}
_BOOKKEEPING |= {"_value2member_map_"}  # a Flag adds each combination once, and compares them by identity


class Slots:
    """Some named places, such as the globals that a function uses. Iterating gives what they hold now."""

    def __init__(self, names: Iterable[str], read: Callable[[str, Any], Any], write: Callable[[str, Any], None]):
        self.names, self.read, self.write = tuple(names), read, write

    def __iter__(self) -> Iterator[Any]:
        return (self.read(name, _ABSENT) for name in self.names)


class _LibraryTable(NamedTuple):
    """Such as `sys.argv`. What a model adds to it is watched, and the insides of its entries are not."""

    holder: Any


class Snapshot:
    def __init__(self, roots: Iterable[Any]) -> None:
        self.caches: list[Any] = []  # those of functools
        self._views: list[Iterable[Any]] = []  # live, so that one pass compares all
        self._saved: list[tuple[Any, list[Any]]] = []
        self._opaque: list[tuple[Any, list[Any]]] = []  # such as iterators, which cannot be put back
        self._seen: dict[int, Any] = {}
        self._pending = list(roots)
        self._referrers: list[Any] = []  # functions and cells, for which the garbage collector is the quickest view
        self._packages = {_package(root.__module__) for root in self._pending if type(root) is FunctionType}
        self._names: set[str] = set()  # all that the code mentions
        self._if_named: dict[str, list[Any]] = defaultdict(list)  # others' data, unless the code asks for it by name
        while self._pending or self._take_named():
            thing = self._pending.pop()
            if type(thing) not in ATOMS and id(thing) not in self._seen:
                self._seen[id(thing)] = thing
                self._visit(thing)
        self._flat = self._now()

    @staticmethod
    def of_tables(tables: Iterable[Any]) -> Snapshot:
        """Of what they hold, and not of the insides of that."""
        return Snapshot(map(_LibraryTable, tables))

    def reaches(self, thing: Any) -> bool:
        return id(thing) in self._seen

    def __iter__(self) -> Iterator[Any]:
        """All that it reaches."""
        return iter(self._seen.values())

    def _take_named(self) -> bool:
        for name in self._names & self._if_named.keys():
            self._pending += self._if_named.pop(name)
        return bool(self._pending)

    def _now(self) -> list[Any]:
        return [*chain.from_iterable(self._views), *gc.get_referents(*self._referrers)]

    def has_changed(self) -> bool:
        return not _identical(self._now(), self._flat) or self.is_past_restoring()

    def is_past_restoring(self) -> bool:
        return any(_probe(thing) != before for thing, before in self._opaque)

    def restore(self) -> None:
        for holder, contents in self._saved:
            if not _identical(_contents(holder), contents):
                _refill(holder, contents)
        self._flat = self._now()  # a refilled set may have another order

    def substitute(self, replacements: dict[int, Any]) -> None:
        """Put other objects in the place of those with these ids, wherever that can be done."""
        for holder, contents in self._saved:
            if any(id(item) in replacements for item in contents):
                _refill(holder, [replacements.get(id(item), item) for item in contents])

    def _record(self, holder: Any, *, follow: bool = True) -> None:
        contents = _contents(holder)
        self._saved.append((holder, contents))
        mapping = vars(holder) if isinstance(holder, type) else holder
        if isinstance(holder, dict | type):
            self._views += [mapping.keys(), mapping.values(), (_ABSENT,)]
            contents = [part for pair in mapping.items() if pair[0] not in _BOOKKEEPING for part in pair]
            for name in _BOOKKEEPING & mapping.keys():
                self._if_named[name].append(mapping[name])
        else:
            self._views += [holder, (_ABSENT,)]
        self._pending += contents if follow else []

    def _record_attributes(self, thing: Any, names: list[str]) -> None:
        slots = _attributes(thing, names)
        self._saved.append((slots, list(slots)))
        self._referrers.append(thing)
        self._pending += slots

    def _is_followed(self, file: str, module: Any) -> bool:
        """The insides of installed packages are left out, unless the model is part of one."""
        return is_model_file(file) and ("-packages" not in file or _package(module) in self._packages)

    def _visit(self, thing: Any) -> None:
        kind = type(thing)
        if kind is FunctionType:
            self._visit_function(thing)
        elif issubclass(kind, ModuleType):
            if id(vars(thing)) not in self._seen:
                self._seen[id(vars(thing))] = thing
                is_package = "__path__" in vars(thing)  # a folder without __init__.py has no file
                file = vars(thing).get("__file__") or ("folder" if is_package else "<string>")
                is_followed = self._is_followed(file, vars(thing).get("__name__"))
                self._record(vars(thing), follow=is_followed)
                for name, value in () if is_followed else vars(thing).items():
                    if type(value) in (dict, list, set) and name not in _BOOKKEEPING:
                        self._if_named[name].append(_LibraryTable(value))
                    elif type(value) is FunctionType:
                        self._if_named[name].append(_LibraryTable(vars(value)))
        elif kind is _LibraryTable:
            if id(thing.holder) not in self._seen:
                self._seen[id(thing.holder)] = thing.holder
                self._record(thing.holder, follow=False)
        elif issubclass(kind, type):
            if not thing.__flags__ & (1 << 8):  # Py_TPFLAGS_IMMUTABLETYPE
                self._record(thing, follow=is_the_models(thing))
                self._pending += filter(is_the_models, (*thing.__bases__, kind))
        elif kind is CellType:
            self._record_attributes(thing, ["cell_contents"])
        elif kind is FUNCTION_CACHE:
            self.caches.append(thing)
            self._pending.append(vars(thing))
        elif kind in (tuple, frozenset):
            self._pending += thing
        elif kind.__module__.startswith("checker.") and not hasattr(kind, "cache_clear"):
            self._visit_ours(thing)
        elif kind.__module__ == "logging" and hasattr(thing, "__dict__"):
            self._record(vars(thing), follow=False)
        elif not kind.__module__.startswith(("logging", "typing", "_pytest")):
            self._visit_object(thing)

    def _visit_ours(self, thing: Any) -> None:
        """Of byzcheck's own objects, such as `model`, only what a model has put there."""
        if hasattr(thing, "__dict__") and type(thing).__module__ != "checker.model.purity":
            self._record(vars(thing), follow=False)
            for name, value in vars(thing).items():
                (self._if_named[name] if name.startswith("_") else self._pending).append(value)

    def _visit_object(self, thing: Any) -> None:
        kind = type(thing)
        if is_the_models(kind):
            self._pending.append(kind)
        with contextlib.suppress(AttributeError, TypeError):
            self._pending.append(vars(thing))
        if issubclass(kind, dict | list | set | deque):
            self._record(thing)
        elif slots := [name for base in kind.__mro__ for name in _slot_names(base)]:
            self._record(_attributes(thing, slots))
        elif not is_the_models(kind) and _has_hidden_state(thing):
            self._opaque.append((thing, _probe(thing)))
        if kind.__module__ == "numpy" and kind.__name__ == "ndarray" and thing.dtype.hasobject:
            self._pending += thing.flat  # the garbage collector does not see these
        self._pending += (part for part in gc.get_referents(thing) if part is not kind)

    def _visit_function(self, function: FunctionType) -> None:
        self._pending += [vars(function), *(function.__closure__ or ())]
        if not self._is_followed(function.__code__.co_filename, function.__module__):
            return
        self._record_attributes(function, ["__defaults__", "__kwdefaults__"])
        names, space = set(_names(function.__code__)), function.__globals__
        self._names |= names
        self._if_named["__annotations__"].append(function.__annotations__)
        # A notebook's other variables are none of our business.
        if names & {"globals", "eval", "exec", "__globals__", "modules"}:
            self._pending.append(space)
        elif id(space) not in self._seen:
            self._record(Slots(names, space.get, lambda name, value: _put(space, name, value)))
        self._pending += (sys.modules[name] for name in names if name in sys.modules and name not in space)


def _package(module: Any) -> str:
    return str(module).partition(".")[0]


def _has_hidden_state(thing: Any) -> bool:
    if thing is sys.stdout or thing is sys.stderr:
        return False
    return type(thing) is ContextVar or any(hasattr(type(thing), name) for name in (*_PROBES, "__next__"))


def _slot_names(kind: type) -> list[str]:
    if "__slots__" not in vars(kind):
        return []
    return [name for name, member in vars(kind).items() if type(member).__name__ == "member_descriptor"]


def is_the_models(kind: type) -> bool:
    package = _package(kind.__module__)
    if package in sys.stdlib_module_names or package in ("checker", "byzcheck"):
        return False
    return is_model_file(getattr(sys.modules.get(kind.__module__), "__file__", None) or "notebook")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _attributes(thing: Any, names: list[str]) -> Slots:
    def read(name: str, default: Any) -> Any:
        try:
            return object.__getattribute__(thing, name)
        except (AttributeError, ValueError):  # an empty slot or cell
            return default

    def write(name: str, value: Any) -> None:
        if value is _ABSENT:
            object.__delattr__(thing, name)
        else:
            object.__setattr__(thing, name, value)

    return Slots(names, read, write)


def _put(space: dict[str, Any], name: str, value: Any) -> None:
    if value is _ABSENT:
        del space[name]
    else:
        space[name] = value


def _identical(one: list[Any], other: list[Any]) -> bool:
    return len(one) == len(other) and all(map(operator.is_, one, other))


def _contents(holder: Any) -> list[Any]:
    if isinstance(holder, dict | type):
        return list(chain.from_iterable((vars(holder) if isinstance(holder, type) else holder).items()))
    return list(holder)


def _refill(holder: Any, contents: list[Any]) -> None:
    if isinstance(holder, Slots):
        for name, now, value in zip(holder.names, list(holder), contents, strict=True):
            if now is not value:
                holder.write(name, value)
    elif isinstance(holder, type):
        wanted = dict(zip(contents[::2], contents[1::2], strict=True))
        for name in vars(holder).keys() - wanted.keys():
            type.__delattr__(holder, name)
        for name, value in wanted.items():
            if vars(holder).get(name, _ABSENT) is not value:
                type.__setattr__(holder, name, value)
    elif isinstance(holder, dict):
        # Key by key, since it may be the builtins. Python binds a submodule only once, when it is first imported.
        wanted = dict(zip(contents[::2], contents[1::2], strict=True))
        for key in [key for key, value in holder.items() if key not in wanted and type(value) is not ModuleType]:
            del holder[key]
        is_in_order = _identical(list(holder)[: len(wanted)], list(wanted))
        for key, value in wanted.items():
            if not is_in_order:
                holder.pop(key, None)
            holder[key] = value
    else:
        holder.clear()
        (holder.update if isinstance(holder, set) else holder.extend)(contents)


def _probe(thing: Any) -> list[Any]:
    found: list[Any] = [repr(thing), *map(id, gc.get_referents(thing))]
    if isinstance(thing, GeneratorType):
        found.append(thing.gi_frame and thing.gi_frame.f_lasti)
        del found[1:-1]  # looking at its frame adds to what it refers to
        found += map(id, thing.gi_frame.f_locals.values() if thing.gi_frame else ())
    for name in ("get",) if isinstance(thing, ContextVar) else _PROBES:
        with contextlib.suppress(Exception):
            found.append(getattr(thing, name)())
    return found
