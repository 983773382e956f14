"""Numbers and sets that remember where they came from, so that a model's own guards can explain themselves."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from checker.model.values import Message

_RELATIONS = {
    ">=": operator.ge,
    ">": operator.gt,
    "<=": operator.le,
    "<": operator.lt,
    "==": operator.eq,
    "!=": operator.ne,
}
_MIRRORED = {">=": "<=", ">": "<", "<=": ">=", "<": ">", "==": "==", "!=": "!="}
_NEGATED = {">=": "<", ">": "<=", "<=": ">", "<": ">=", "==": "!=", "!=": "=="}
_MAX_NAME = 200  # a rule that folds a set into itself would double its name each time


@dataclass(frozen=True)
class Tally:
    """Who is behind a count, and for which messages."""

    members: frozenset[int] = frozenset()
    pool: frozenset[int] = frozenset()  # the same, if no subset had been chosen
    messages: tuple[Message, ...] = ()
    words: str = ""  # such as "Aux(0) and Complete"
    is_weighted: bool = False  # the count is not just the number of members
    limit: str = ""  # what a chosen subset is, such as "2 of the 3 senders of Vote(0)"
    left_out: frozenset[int] = frozenset()  # holders of roles, who do not count whatever they send
    is_holder: bool = False

    @property
    def kinds(self) -> frozenset[type]:
        return frozenset(map(type, self.messages))

    def opposes(self, other: Tally) -> bool:
        """Whether the two are for the same kinds of message, and each has a value that the other lacks."""
        own, others = set(self.messages), set(other.messages)
        return self.kinds == other.kinds and bool(own - others) and bool(others - own)

    def combined(self, sign: str, other: Tally) -> Tally:
        for narrow, wide in ((self, other), (other, self)):
            is_implied = " or " in wide.words and set() < set(narrow.messages) < set(wide.messages)
            if sign == "&" and is_implied and narrow.pool <= wide.pool:  # A and (A or B) is just A
                return replace(narrow, members=self.members & other.members, limit=self.limit or other.limit)
        function, word = {"&": (operator.and_, "and"), "|": (operator.or_, "or"), "-": (operator.sub, "but not")}[sign]
        is_mixed = [any(f" {w} " in side.words for w in {"and", "or", "but not"} - {word}) for side in (self, other)]
        sides = [
            f"({side.words})" if mixed else side.words for side, mixed in zip((self, other), is_mixed, strict=True)
        ]
        words = (
            f" {word} ".join(sides if sign == "-" else dict.fromkeys(sides))
            if self.words and other.words
            else self.words or other.words
        )
        return Tally(
            function(self.members, other.members),
            function(self.pool, other.members if sign == "-" else other.pool),
            self.messages if sign == "-" else tuple(dict.fromkeys(self.messages + other.messages)),
            (self.words if sign == "-" and not self.words else words)[:_MAX_NAME],
            self.is_weighted or other.is_weighted,
            self.limit or other.limit,
            self.left_out | (other.members if sign == "-" and other.is_holder else other.left_out),
        )


@dataclass(frozen=True)
class Comparison:
    """A count from the inbox, held against a bound."""

    subject: str
    value: int
    relation: str
    bound: int | Fraction
    bound_name: str = ""
    tally: Tally = field(default=Tally(), compare=False)
    is_relative: bool = False  # the bound is another count, and no threshold

    @property
    def as_true(self) -> Comparison:
        return self if self.is_true else replace(self, relation=_NEGATED[self.relation])

    @property
    def falls_short(self) -> bool:
        return not self.is_true and self.relation in (">=", ">", "==") and self.value < self.target

    @property
    def is_true(self) -> bool:
        return bool(_RELATIONS[self.relation](self.value, self.bound))

    @property
    def only_asks_if_empty(self) -> bool:
        return (self.relation, self.bound, self.bound_name) == (">", 0, "")

    @property
    def target(self) -> int:
        """The nearest count that would make a false comparison true."""
        low, high = math.floor(self.bound), math.ceil(self.bound)
        return {">=": high, ">": low + 1, "<=": low, "<": high - 1, "==": low, "!=": low + 1}[self.relation]

    @property
    def gap(self) -> int:
        return 0 if self.is_true else abs(self.target - self.value)

    @property
    def fact(self) -> str:
        """What is the case, as in `2<accept`."""
        relation = self.relation if self.is_true else _NEGATED[self.relation]
        return f"{self.value}{relation}{self.bound_name or self.bound}"


def _arithmetic(sign: str, function: Callable[[int, int], int], reflected: bool = False) -> Callable[..., Any]:
    def method(self: Quantity, other: Any) -> Any:
        if not isinstance(other, int):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)
        names = [side.name if isinstance(side, Quantity) else str(int(side)) for side in (left, right)]
        if sign == "+" and names[0] == "0":  # how sum() starts
            return self
        log = self.log if self.log is not None else getattr(other, "log", None)
        tally = self.tally.combined("|", other.tally) if isinstance(other, Quantity) else self.tally
        is_sum = sign == "+" and self.log is not None and getattr(other, "log", None) is not None
        tally = replace(tally, is_weighted=tally.is_weighted or not is_sum)
        return Quantity(function(int(left), int(right)), _joined(names[0], sign, names[1]), log, tally)

    return method


def _comparison(relation: str) -> Callable[..., Any]:
    def method(self: Quantity, other: Any) -> Any:
        if not isinstance(other, int | Fraction):
            return NotImplemented
        bound = int(other) if isinstance(other, int) else other
        if self.log is not None:
            name, is_relative = getattr(other, "name", ""), getattr(other, "log", None) is not None
            self.log.append(Comparison(self.name, int(self), relation, bound, name, self.tally, is_relative))
        elif isinstance(other, Quantity) and other.log is not None:
            other.log.append(Comparison(other.name, int(other), _MIRRORED[relation], int(self), self.name, other.tally))
        return _RELATIONS[relation](int(self), bound)

    return method


class Quantity(int):
    """A threshold, or a count from the inbox. A count has a log, in which it notes each comparison."""

    name: str
    log: list[Comparison] | None
    tally: Tally

    def __new__(
        cls, value: int, name: str, log: list[Comparison] | None = None, tally: Tally | None = None
    ) -> Quantity:
        quantity = super().__new__(cls, value)
        quantity.name, quantity.log, quantity.tally = name, log, tally or Tally()
        return quantity

    def __bool__(self) -> bool:
        return bool(self > 0 or int(self) < 0)

    __hash__ = int.__hash__
    __ge__, __gt__, __le__, __lt__, __eq__, __ne__ = (_comparison(relation) for relation in _RELATIONS)
    __add__, __radd__ = _arithmetic("+", operator.add), _arithmetic("+", operator.add, reflected=True)
    __sub__, __rsub__ = _arithmetic("-", operator.sub), _arithmetic("-", operator.sub, reflected=True)
    __mul__, __rmul__ = _arithmetic("*", operator.mul), _arithmetic("*", operator.mul, reflected=True)
    __floordiv__ = _arithmetic("//", operator.floordiv)


class Share(Fraction):
    """A threshold that is not whole, such as 3n/5."""

    name = ""

    @staticmethod
    def of(value: Fraction, name: str) -> Share:
        share = Share(value)
        share.name = name
        return share


class Group(frozenset[int]):
    """A set of senders, with the expression that made it."""

    name: str
    tally: Tally

    @staticmethod
    def of(name: str, tally: Tally) -> Group:
        group = Group(tally.members)
        group.name, group.tally = name, tally
        return group

    def _combined(self, sign: str, other: Group) -> Group:
        return Group.of(_joined(self.name, sign, other.name), self.tally.combined(sign, other.tally))

    def __and__(self, other: Any) -> Group:
        return self._combined("&", other)

    def __or__(self, other: Any) -> Group:
        return self._combined("|", other)

    def __sub__(self, other: Any) -> Group:
        return self._combined("-", other)


def _joined(left: str, sign: str, right: str) -> str:
    def operand(name: str, may_chain: bool) -> str:
        others = {"&", "|", "+", "-", "*", "//"} - ({sign} if may_chain else set())
        others -= {"*", "//"} if sign in "+-" else set()
        return f"({name})" if others.intersection(name.split(" ")) else name

    name = f"{operand(left, True)} {sign} {operand(right, sign in '&|+*')}"
    return name if len(name) <= _MAX_NAME else name[:_MAX_NAME] + "..."
