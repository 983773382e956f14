"""The values that states and messages may hold: checked, ordered and shown."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from enum import Enum, Flag
from fractions import Fraction
from functools import cached_property, lru_cache
from types import MemberDescriptorType
from typing import Any, TypeAlias, TypeVar

from checker.errors import ModelError, is_model_file
from checker.limits import MAX_VALUE_DEPTH
from checker.model.gate import call_or_refuse
from checker.model.stamps import Span, View, is_named, place_of, shown, stamps_in

T = TypeVar("T")
# The model chooses these types, so they have names and no more.
State: TypeAlias = Any  # of one node: a frozen dataclass
Message: TypeAlias = Any  # a frozen dataclass
Value: TypeAlias = Any  # an input, an output, or a field of either of the above
Number: TypeAlias = Any  # a whole number or a ratio, or a stand-in for one while a rule is traced


class Opaque:
    """Something that exists only while a rule runs, and so cannot be stored or sent."""

    storing_hint = "store what the node concluded from it"


class Real:
    """A stand-in for a real number while a rule is traced. It may be stored and sent like a Fraction."""

    stands_for_a_number = True

    def number_type(self) -> type:
        return Fraction


class Reordered(frozenset[Any]):
    """A set that is walked in a given order, to see whether the order matters."""

    items: list[Any]

    def __new__(cls, items: list[Any]) -> Reordered:
        self = super().__new__(cls, items)
        self.items = items
        return self

    def __iter__(self) -> Iterator[Any]:
        return iter(self.items)


def holds_stand_in(value: Any) -> bool:
    """Whether it holds something that exists only while a rule runs."""
    if isinstance(value, tuple | frozenset):
        return any(map(holds_stand_in, value))
    if dataclasses.is_dataclass(type(value)):
        return any(holds_stand_in(getattr(value, field.name)) for field in dataclasses.fields(value))
    return isinstance(value, Opaque | Real) or is_named(value.view if type(value) is Span else value)


def float_error(what: str, where: str | None = None) -> ModelError:
    hint = "floats round; multiply the other side instead, as in 2 * size > p.n + p.f, or use fractions.Fraction"
    return ModelError(f"{what} is a float", hint, where)


def check_value(value: Any, what: str, where: str | None = None, *, plain: bool = False, depth: int = 0) -> None:
    """Refuse all but deeply immutable values. `plain` ones can also be written to a trace and read back."""
    if value is None or type(value) in (bool, int, str, Fraction, View) or isinstance(value, Real):
        return
    if depth > MAX_VALUE_DEPTH:
        raise ModelError(f"{what} is nested over {MAX_VALUE_DEPTH} levels deep", "keep the state finite", where)
    if isinstance(value, float):
        raise float_error(what, where)
    if isinstance(value, Span):
        raise ModelError(f"{what} holds a range of views", "such a range is only for asking the inbox", where)
    if isinstance(value, Opaque):
        raise ModelError(f"{what} holds a reading of the inbox or a threshold", value.storing_hint, where)
    if type(value) in (tuple, frozenset, Reordered):
        if type(value) is not tuple and any(map(stamps_in, value)):
            raise ModelError(f"{what} holds a set of views", "keep each view in a field, or in a tuple", where)
        for item in value:
            check_value(item, what, where, plain=plain, depth=depth + 1)
    elif not plain and dataclasses.is_dataclass(value):
        check_record(value, what, where, depth=depth + 1)
    elif plain or not isinstance(value, Enum):
        raise ModelError(
            f"{what} is a {type(value).__name__}, which is mutable or not supported",
            "use None, bool, int, str, Fraction, tuple or frozenset",
            where,
        )
    elif hasattr(type(value).__eq__, "__code__"):
        raise ModelError(f"{type(value).__name__} has its own equality, which may not see all", "drop __eq__", where)
    elif type(value).__hash__ is not Enum.__hash__:
        call_or_refuse(f"{type(value).__name__}.__hash__", where or "", hash, value)


@lru_cache(256)
def _has_room_beside_its_fields(kind: Any) -> bool:
    """In a slot, or in a base such as int or list."""
    for base in kind.__mro__[:-1]:
        slots = {name for name, member in vars(base).items() if type(member) is MemberDescriptorType}
        is_builtin = base.__flags__ & (1 << 8) and base.__basicsize__ > object.__basicsize__
        if (is_builtin and base.__module__ != "typing") or slots - kind.__dataclass_fields__.keys():
            return True
    return False


def check_record(record: Any, what: str, where: str | None = None, *, plain: bool = False, depth: int = 0) -> None:
    """Refuse all but a frozen dataclass whose equality sees everything that it holds."""
    kind: Any = type(record)
    options = getattr(kind, "__dataclass_params__", None)
    if options is None or not options.frozen:
        raise ModelError(
            f"{what} is a {kind.__name__}, not an instance of a frozen dataclass",
            "declare its class with @dataclass(frozen=True), and change it with dataclasses.replace",
            where,
        )
    fields = dataclasses.fields(record)
    own_equality = not options.eq or not kind.__eq__.__code__.co_filename.startswith("<")
    own_equality |= hasattr(kind.__getattribute__, "__code__")
    hidden = set(getattr(record, "__dict__", ())) - {field.name for field in fields}
    hidden = {name for name in hidden if not _is_cached(record, name)}
    if own_equality or hidden or _has_room_beside_its_fields(kind) or not all(field.compare for field in fields):
        raise ModelError(
            f"{kind.__name__} holds data that its equality may not see",
            "keep all data in fields, and drop eq=False, compare=False, __eq__ and bases such as int",
            where,
        )
    own_hash = getattr(kind.__hash__, "__code__", None)
    is_own = is_model_file(own_hash.co_filename) if own_hash else True
    if is_own and not holds_stand_in(record):  # the engines call it with no gate
        copies = record, rebuilt(record, lambda value: value)
        if len({call_or_refuse(f"{kind.__name__}.__hash__", where or "", hash, copy) for copy in copies}) > 1:
            raise ModelError(f"the hash of {kind.__name__} does not agree with its equality", "drop __hash__", where)
    for field in fields:
        check_value(getattr(record, field.name), f"{kind.__name__}.{field.name}", where, plain=plain, depth=depth)


def _is_cached(record: Any, name: str) -> bool:
    """Whether the attribute is a cached_property that still has the value which the fields give."""
    member = getattr(type(record), name, None)
    return isinstance(member, cached_property) and (holds_stand_in(record) or member.func(record) == vars(record)[name])


def drop_cached(value: Any, where: str) -> None:
    """Empty a state's cached properties, so that each call of a rule runs the same code."""
    if isinstance(value, tuple | frozenset):
        for item in value:
            drop_cached(item, where)
    elif names := getattr(type(value), "__dataclass_fields__", None):
        if cached := getattr(value, "__dict__", {}).keys() - names.keys():
            check_record(value, "the node's state", where)
            for name in cached:
                del vars(value)[name]
        for name in names:
            drop_cached(vars(value).get(name) if hasattr(value, "__dict__") else None, where)


def rebuilt(record: T, change: Callable[[Any], Any]) -> T:
    """A copy with each field changed. No code of the model runs."""
    twin = object.__new__(type(record))
    for field in dataclasses.fields(record):  # type: ignore[arg-type]
        object.__setattr__(twin, field.name, change(getattr(record, field.name)))
    return twin


def distinct(values: list[T], what: str) -> list[T]:
    """In order and without repeats. Dropping one of 0 and False would lose a case, so that is refused."""
    kept: dict[T, T] = {}
    for value in values:
        first = kept.setdefault(value, value)
        if first is not value and with_types(first, in_order=False) != with_types(value, in_order=False):
            hint = "0 equals False and 1 equals True; use values that differ, such as None"
            raise ModelError(f"the {what} {first!r} and {value!r} are equal, but not the same", hint)
    return ordered(kept)


def with_types(value: Any, *, in_order: bool = True) -> Any:
    """A key that tells apart equal values: 0 from False, and sets that are walked in different orders."""
    if isinstance(value, tuple | frozenset):
        parts = (with_types(item, in_order=in_order) for item in value)
        return type(value), tuple(parts) if in_order or isinstance(value, tuple) else frozenset(parts)
    if dataclasses.is_dataclass(value):
        return type(value), *(with_types(getattr(value, f.name), in_order=in_order) for f in dataclasses.fields(value))
    return type(value), value


def show(value: Any) -> str:
    """A value as a paper would write it. The text is not escaped for any medium."""
    if isinstance(value, frozenset | set):
        return "{" + ", ".join(map(show, ordered(value))) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(show, value)) + ")"
    if isinstance(value, View | Span):
        return shown(value)
    if isinstance(value, Enum):
        return value.name
    if dataclasses.is_dataclass(value):
        parts = [show(getattr(value, field.name)) for field in dataclasses.fields(value)]
        return type(value).__name__ + (f"({', '.join(parts)})" if parts else "")
    return str(value)


def sort_key(value: Any) -> tuple[Any, ...]:
    """A total order that does not depend on hashing, so that every process explores in the same order."""
    if isinstance(value, int | Fraction):
        return (0, value)
    if isinstance(value, frozenset | set):
        return (1, sorted(map(sort_key, value)))
    if isinstance(value, tuple):
        return (2, [sort_key(item) for item in value])
    if dataclasses.is_dataclass(value):
        return (3, type(value).__name__, [sort_key(getattr(value, f.name)) for f in dataclasses.fields(value)])
    if isinstance(value, View):
        return (5, isinstance(place_of(value), str), place_of(value))
    if isinstance(value, Enum):  # its own repr would be model code
        return (4, f"<{type(value).__name__}.{value._name_}: {value._value_ if isinstance(value, Flag) else ''}")
    return (4, repr(value))


def ordered(values: Iterable[T]) -> list[T]:
    return sorted(values, key=sort_key)
