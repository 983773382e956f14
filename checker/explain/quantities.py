"""Numbers and sets that remember where they came from, so that a model's own guards can explain themselves."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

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
class Comparison:
    """A count from the inbox, held against a bound."""

    subject: str
    value: int
    relation: str
    bound: int | Fraction
    bound_name: str = ""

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
        names = [side.name if isinstance(side, Quantity) else str(side) for side in (left, right)]
        if sign == "+" and names[0] == "0":  # how sum() starts
            return self
        log = self.log if self.log is not None else getattr(other, "log", None)
        return Quantity(function(int(left), int(right)), _joined(names[0], sign, names[1]), log)

    return method


def _comparison(relation: str) -> Callable[..., Any]:
    def method(self: Quantity, other: Any) -> Any:
        if not isinstance(other, int | Fraction):
            return NotImplemented
        bound = int(other) if isinstance(other, int) else other
        if self.log is not None:
            self.log.append(Comparison(self.name, int(self), relation, bound, getattr(other, "name", "")))
        elif isinstance(other, Quantity) and other.log is not None:
            other.log.append(Comparison(other.name, int(other), _MIRRORED[relation], int(self), self.name))
        return _RELATIONS[relation](int(self), bound)

    return method


class Quantity(int):
    """A threshold, or a count from the inbox. A count has a log, in which it notes each comparison."""

    name: str
    log: list[Comparison] | None

    def __new__(cls, value: int, name: str, log: list[Comparison] | None = None) -> Quantity:
        quantity = super().__new__(cls, value)
        quantity.name, quantity.log = name, log
        return quantity

    def __bool__(self) -> bool:
        return bool(self > 0 or int(self) < 0)

    __hash__ = int.__hash__
    __ge__, __gt__, __le__, __lt__, __eq__, __ne__ = (_comparison(relation) for relation in _RELATIONS)
    __add__, __radd__ = _arithmetic("+", operator.add), _arithmetic("+", operator.add, reflected=True)
    __sub__, __rsub__ = _arithmetic("-", operator.sub), _arithmetic("-", operator.sub, reflected=True)
    __mul__, __rmul__ = _arithmetic("*", operator.mul), _arithmetic("*", operator.mul, reflected=True)
    __floordiv__ = _arithmetic("//", operator.floordiv)


class Group(frozenset[int]):
    """A set of senders, with the expression that made it."""

    name: str

    @staticmethod
    def of(members: frozenset[int], name: str) -> Group:
        group = Group(members)
        group.name = name
        return group

    def __and__(self, other: Any) -> Group:
        return Group.of(self.intersection(other), _joined(self.name, "&", other.name))

    def __or__(self, other: Any) -> Group:
        return Group.of(self.union(other), _joined(self.name, "|", other.name))

    def __sub__(self, other: Any) -> Group:
        return Group.of(self.difference(other), _joined(self.name, "-", other.name))


def _joined(left: str, sign: str, right: str) -> str:
    def operand(name: str, may_chain: bool) -> str:
        others = {"&", "|", "+", "-", "*", "//"} - ({sign} if may_chain else set())
        others -= {"*", "//"} if sign in "+-" else set()
        return f"({name})" if others.intersection(name.split(" ")) else name

    name = f"{operand(left, True)} {sign} {operand(right, sign in '&|+*')}"
    return name if len(name) <= _MAX_NAME else name[:_MAX_NAME] + "..."
