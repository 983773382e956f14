"""View stamps. A model can compare them and no more, which is why a few kinds of view can stand for all."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NoReturn, Protocol

from checker.errors import Refused, raised
from checker.model.gate import refuse

Place = int | str  # the view's number, or its name while a rule is traced
NO_VIEW = -1
LEADER = "leader"
RELATIONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


class Order(Protocol):
    """Answers for stamps that have names instead of numbers."""

    def is_before(self, one: Place, other: Place) -> bool: ...

    def is_first(self, name: Place) -> bool: ...


order: ContextVar[Order] = ContextVar("order")


def _no_number(*_: object) -> NoReturn:
    hint = "views can only be compared, stored and sent; write view == NEVER or view.is_first"
    refuse(Refused("a view is used as a number, as a truth value or as text", hint))


class View:
    """A view, or NEVER, which is lower than every view."""

    __slots__ = ("place",)

    def __init__(self, *_: object) -> None:
        refuse(Refused("a model cannot make a view", "use inbox.view, choose_view() or NEVER"))

    @property
    def is_first(self) -> bool:
        place = place_of(self)
        return order.get().is_first(place) if isinstance(place, str) else place == 0

    # In a message that a rule asks the inbox about, each of these stands for a range of stamps.
    @property
    def earlier(self) -> Any:
        return Span("<", self)

    @property
    def or_earlier(self) -> Any:
        return Span("<=", self)

    @property
    def later(self) -> Any:
        return Span(">", self)

    @property
    def or_later(self) -> Any:
        return Span(">=", self)

    def __lt__(self, other: View) -> bool:
        return _is_before(self, other)

    def __gt__(self, other: View) -> bool:
        return _is_before(other, self)

    def __le__(self, other: View) -> bool:
        return not _is_before(other, self)

    def __ge__(self, other: View) -> bool:
        return not _is_before(self, other)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, View):
            return _no_number() if raised.inside and type(other) is int else False
        if not raised.inside:
            return place_of(self) == place_of(other)
        return not _is_before(self, other) and not _is_before(other, self)

    def __hash__(self) -> int:
        return 0  # any other would tell a model the number

    def __repr__(self) -> str:
        return _no_number() if raised.inside and self is not NEVER else shown(self)

    def __reduce__(self) -> tuple[Callable[[Place], View], tuple[Place]]:
        return _no_number() if raised.inside else (stamp, (place_of(self),))

    def __deepcopy__(self, *_: object) -> View:
        return self

    __copy__ = __deepcopy__
    __bool__ = __index__ = __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = _no_number
    __mod__ = __floordiv__ = __neg__ = _no_number


_PLACE = vars(View)["place"]
delattr(View, "place")  # the slot remains, where no rule comes across it


class Span:
    """Every stamp that stands in a relation to a view."""

    __slots__ = ("relation", "view")

    def __init__(self, relation: str, view: View) -> None:
        self.relation, self.view = relation, view


def _made(place: Place) -> View:
    view = object.__new__(View)
    _PLACE.__set__(view, place)
    return view


NEVER = _made(NO_VIEW)


def stamp(place: Place) -> View:
    return NEVER if place == NO_VIEW else _made(place)


def place_of(view: View) -> Place:
    place: Place = _PLACE.__get__(view)
    return place


def is_named(value: Any) -> bool:
    """Whether it is a stamp that only stands for a view while one rule is traced."""
    return type(value) is View and isinstance(place_of(value), str)


def number_of(view: View) -> int:
    return int(place_of(view))


def shown(view: View | Span) -> str:
    if isinstance(view, Span):
        if view.view is NEVER:
            return {">=": "any", ">": "any view", "<=": "never"}.get(view.relation, "nothing")
        return f"view {view.relation} {place_of(view.view)}"
    return "never" if view is NEVER else f"view {place_of(view)}"


def _is_before(one: object, other: object) -> bool:
    if not isinstance(one, View) or not isinstance(other, View):
        refuse(Refused("a view is compared with something else", "use NEVER for no view, and view.is_first"))
    low, high = place_of(one), place_of(other)
    if low == high or NO_VIEW in (low, high):
        return high != NO_VIEW and low == NO_VIEW
    return low < high if isinstance(low, int) and isinstance(high, int) else order.get().is_before(low, high)


def with_stamps(value: Any, change: Callable[[Any], Any], stand_in: type | None = None) -> Any:
    """A copy with each stamp or span changed, from left to right. No code of the model runs.

    Whatever is of the class `stand_in` counts as a stamp too.
    """
    kind = type(value)
    if kind is View or kind is Span or kind is stand_in:
        return change(value)
    if kind is tuple:
        return tuple([with_stamps(item, change, stand_in) for item in value])
    if not hasattr(kind, "__dataclass_fields__"):
        return value
    twin = object.__new__(kind)
    for field in dataclasses.fields(value):
        object.__setattr__(twin, field.name, with_stamps(getattr(value, field.name), change, stand_in))
    return twin


def stamps_in(value: Any) -> list[View | Span]:
    found: list[View | Span] = []
    with_stamps(value, found.append)
    return found


def matches(pattern: Any, value: Any) -> bool:
    """Equality, except that a span stands for all of its stamps."""
    if isinstance(pattern, View | Span) or isinstance(value, View):
        relation, view = (pattern.relation, pattern.view) if isinstance(pattern, Span) else ("==", pattern)
        are_stamps = isinstance(view, View) and isinstance(value, View)
        return are_stamps and RELATIONS[relation](number_of(value), number_of(view))
    if type(pattern) is tuple and type(value) is tuple:
        return len(pattern) == len(value) and all(map(matches, pattern, value))
    if type(pattern) is type(value) and hasattr(type(value), "__dataclass_fields__"):
        return all(matches(getattr(pattern, f.name), getattr(value, f.name)) for f in dataclasses.fields(value))
    return bool(pattern == value)
