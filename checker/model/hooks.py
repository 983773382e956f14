"""What no object can observe of itself: `is`, `type`, the order in which a set is walked, and `Fraction(x, y)`.

A model's source is compiled with calls to the functions here at those places. On real values they do what Python does.
"""

from __future__ import annotations

import ast
import builtins
import dataclasses
import functools
import itertools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from fractions import Fraction
from typing import Any

from checker.errors import Refused, raised
from checker.model.gate import LOADING, refuse
from checker.model.values import Opaque, Real, Reordered, ordered, rebuilt

_WALKERS = {*dir(builtins), *dir(itertools), *dir(functools), "join", "extend", "fromkeys", "deque", "Counter"}
_WALKERS -= {"type", "isinstance", "len", "hash", "id", "set", "frozenset", "setattr", "getattr", "print", "bool"}
TURNS = 6  # sorted and reversed, from each of the first three members


class _Order(threading.local):
    turn = 0  # 0 is Python's own order
    of_every_set = False  # or only of those whose order changes from one process to the next
    largest = 0  # the size of the largest such set that was walked


order = _Order()


@contextmanager
def walking_sets(turn: int, *, of_every_set: bool = False) -> Iterator[None]:
    order.turn, order.of_every_set = turn, of_every_set
    try:
        yield
    finally:
        order.turn, order.of_every_set = 0, False


def walked(value: Any) -> Any:
    """The value, or a set like it that is walked in the order of this turn."""
    if type(value) not in (set, frozenset) or len(value) < 2 or _order_is_fixed(value):
        return value
    order.largest = max(order.largest, len(value))
    if not order.turn:
        return value
    items = ordered(value)
    shift = (order.turn - 1) // 2 % len(items)
    items = items[shift:] + items[:shift]
    return Reordered(items if order.turn % 2 else items[::-1])


def with_walked_sets(value: Any) -> Any:
    """A state whose sets keep the order of this turn, whichever way a rule walks them."""
    if type(value) is tuple:
        return tuple(map(with_walked_sets, value))
    return rebuilt(value, with_walked_sets) if dataclasses.is_dataclass(value) else walked(value)


def _order_is_fixed(items: set[Any] | frozenset[Any]) -> bool:
    if order.of_every_set:  # the smallest table has eight places, so these never collide
        return all(type(item) in (int, bool) and 0 <= item < 8 for item in items)
    return _hash_is_fixed(items)


def _hash_is_fixed(value: Any) -> bool:
    if isinstance(value, tuple | frozenset | set):
        return all(map(_hash_is_fixed, value))
    if dataclasses.is_dataclass(value):
        return all(_hash_is_fixed(getattr(value, field.name)) for field in dataclasses.fields(value))
    return isinstance(value, int | Fraction | Opaque | Real) and not isinstance(value, Enum)


def _pop(holder: Any) -> Any:
    if type(holder) is not set or (other := walked(holder)) is holder:
        return holder.pop()
    holder.remove(item := next(iter(other)))
    return item


def _hash(function: Any, value: Any) -> Any:
    if function is not hash or _hash_is_fixed(value):
        return function(value)
    order.largest = max(order.largest, TURNS)
    return hash(value) + order.turn


def _fraction(function: Any, *arguments: Any) -> Any:
    if function is Fraction and len(arguments) <= 2 and any(isinstance(argument, Real) for argument in arguments):
        return arguments[0] / arguments[1] if len(arguments) == 2 else arguments[0]
    return function(*arguments)


def _type(function: Any, value: Any) -> Any:
    if function is type and hasattr(type(value), "stands_for_a_number"):
        return value.number_type()
    return function(value)


def _is(one: Any, other: Any) -> bool:
    if raised.inside != LOADING and _identity_is_luck(one, other):
        refuse(Refused("`is` compares two values that may be equal without being one object", "compare with =="))
    return one is other


def _identity_is_luck(one: Any, other: Any) -> bool:
    kinds = type(one), type(other)
    numbers = [kind in (int, Fraction) or hasattr(kind, "stands_for_a_number") for kind in kinds]
    if all(numbers) and any(hasattr(kind, "stands_for_a_number") for kind in kinds):
        return True
    is_record = dataclasses.is_dataclass(kinds[0]) and not isinstance(one, Enum)
    if kinds[0] is not kinds[1] or not (is_record or kinds[0] in (int, str, Fraction, tuple, frozenset)):
        return False
    if one is not other:
        return bool(one == other)
    # Small numbers, names and empty markers exist once.
    return not (
        kinds[0] is str or (kinds[0] is int and -5 <= one <= 256) or (is_record and not dataclasses.fields(one))
    )


HOOKS = {f"__byzcheck_{hook.__name__.strip('_')}__": hook for hook in (walked, _pop, _hash, _fraction, _type, _is)}


def with_hooks(tree: ast.Module) -> ast.Module:
    hooked: ast.Module = ast.fix_missing_locations(_Hooking().visit(tree))
    return hooked


def _hook(name: str, place: ast.expr, *arguments: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(f"__byzcheck_{name}__", ast.Load()), place)
    return ast.copy_location(ast.Call(function, list(arguments), []), place)


def _walk(value: ast.expr) -> ast.expr:
    is_no_set = isinstance(value, ast.Starred | ast.GeneratorExp | ast.Constant | ast.Tuple | ast.List | ast.Lambda)
    return value if is_no_set else _hook("walked", value, value)


def _is_singleton(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and (node.value is None or isinstance(node.value, bool))


class _Hooking(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.FunctionDef) and node.name == "__hash__":
            return node
        self.generic_visit(node)
        match node:
            case ast.For() | ast.comprehension():
                node.iter = _walk(node.iter)
            case ast.Starred(ctx=ast.Load()) | ast.YieldFrom() | ast.FormattedValue():
                node.value = _walk(node.value)
            case ast.AugAssign(op=ast.Add()):
                node.value = _walk(node.value)
            case ast.Assign(targets=[ast.Tuple() | ast.List()]):
                node.value = _walk(node.value)
            case ast.Compare(left=left, ops=[ast.Is() | ast.IsNot() as test], comparators=[right]):
                if not _is_singleton(left) and not _is_singleton(right):
                    same = _hook("is", node, left, right)
                    return same if isinstance(test, ast.Is) else ast.copy_location(ast.UnaryOp(ast.Not(), same), node)
            case ast.Call(func=ast.Attribute(value=holder, attr="pop"), args=[], keywords=[]):
                return _hook("pop", node, holder)
            case ast.Call(func=ast.Name(id="hash" | "type" as name), args=[value], keywords=[]):
                return node if isinstance(value, ast.Starred) else _hook(name, node, node.func, value)
            case ast.Call(func=ast.Name(id="Fraction") | ast.Attribute(attr="Fraction"), keywords=[]):
                return _hook("fraction", node, node.func, *node.args)
            case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)) if name in _WALKERS:
                node.args = list(map(_walk, node.args))
        return node
