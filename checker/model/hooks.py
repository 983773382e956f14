"""What no object can observe of itself: `is`, `type`, the order in which a set is walked, and `Fraction(x, y)`.

A model's source is compiled with calls to the functions here at those places. On real values they do what Python does.
"""

from __future__ import annotations

import ast
import dataclasses
import operator
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import Enum
from fractions import Fraction
from types import BuiltinFunctionType
from typing import Any

from checker.errors import Refused, is_model_file, raised
from checker.model.gate import LOADING, refuse
from checker.model.history import Leave
from checker.model.stamps import NEVER, View
from checker.model.values import Opaque, Real, Reordered, ordered, rebuilt

_NOT_WALKERS = {"type", "isinstance", "len", "hash", "id", "set", "frozenset", "setattr", "getattr", "print", "bool"}
_NOT_WALKERS |= {"next", "replace", "append", "add", "insert", "get", "setdefault", "union", "intersection"}
_NOT_WALKERS |= {"heappush", "heappop", "heapify", "insort_left", "insort_right"}  # these change the list itself
_LARGEST_SEARCHED = 64  # items of a list, tuple or dict in which sets are looked for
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
    if getattr(type(value), "__iter__", None) not in _SET_WALKS or len(value) < 2 or _order_is_fixed(value):
        return value
    order.largest = max(order.largest, len(value))
    if not order.turn:
        return value
    return _ReorderedSet(value) if isinstance(value, set) else Reordered(_in_turn(value))


_SET_WALKS = (set.__iter__, frozenset.__iter__)


def _on_both(name: str) -> Any:
    def change(self: _ReorderedSet, *arguments: Any) -> None:
        getattr(self.original, name)(*arguments)
        set.clear(self)
        set.update(self, self.original)

    return change


class _ReorderedSet(set[Any]):
    """A library may hand it back, so changes reach the set that it stands for."""

    def __init__(self, original: set[Any]) -> None:
        super().__init__(original)
        self.original = original

    def __iter__(self) -> Iterator[Any]:
        return iter(_in_turn(super().__iter__()))

    add, discard, remove, update, clear = map(_on_both, ("add", "discard", "remove", "update", "clear"))


def _in_turn(members: Iterable[Any]) -> list[Any]:
    items = ordered(members)
    shift = (order.turn - 1) // 2 % max(len(items), 1)
    items = items[shift:] + items[:shift]
    return items if order.turn % 2 else items[::-1]


def _deeply(value: Any, depth: int = 3) -> Any:
    """For code that may also walk the sets inside the value."""
    kind = type(value)
    if kind not in (tuple, list, dict):
        return walked(value)
    if not depth or len(value) > _LARGEST_SEARCHED:
        return value
    parts = value.values() if kind is dict else value
    others = [_deeply(part, depth - 1) for part in parts]
    if all(map(operator.is_, parts, others)):
        return value
    return dict(zip(value, others, strict=True)) if kind is dict else kind(others)


def _argument(function: Any, value: Any) -> Any:
    """Code without hooks, such as a library's, may walk whatever it is given."""
    if function is operator.is_ or function is operator.is_not:
        return _identified(value)
    if function is type:
        _plain_type(value)
    if value is type and function is map:
        return _plain_type
    if type(value) is BuiltinFunctionType and value in (operator.is_, operator.is_not):
        return _is if value is operator.is_ else lambda one, other: not _is(one, other)
    if not issubclass(type(value), tuple | list | dict | set | frozenset) or _leaves_order_alone(function):
        return value
    return _deeply(value)


def _leaves_order_alone(function: Any) -> bool:
    code = getattr(function, "__code__", None)
    if code and is_model_file(code.co_filename) and "__byzcheck_is__" in getattr(function, "__builtins__", ()):
        return True
    is_ours = str(getattr(function, "__module__", "")).startswith("checker.")
    return is_ours or dataclasses.is_dataclass(function) or getattr(function, "__name__", "") in _NOT_WALKERS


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
    if function is Fraction and len(arguments) in (1, 2) and hasattr(type(arguments[0]), "as_ratio"):
        return arguments[0].as_ratio(*arguments[1:])
    return function(*arguments)


class _Unknown:
    def __format__(self, form: str) -> str:
        return "..."

    def __repr__(self) -> str:
        return "..."


def _told(value: Any) -> Any:
    """A value in a text that only people read. To write out a stand-in would take a case for each number."""
    return _Unknown() if hasattr(type(value), "stands_for_a_number") else value


def _type(function: Any, *values: Any) -> Any:
    if function is type and len(values) == 1 and hasattr(type(values[0]), "stands_for_a_number"):
        return values[0].number_type()
    return function(*values)


def _plain_type(value: Any) -> type:
    """`type` under another name, where `_type` cannot take its place."""
    if hasattr(type(value), "stands_for_a_number"):
        refuse(Refused(f"{raised.inside} asks for the type of the stand-in for a number", "write type(x)"))
    return type(value)


def _is(one: Any, other: Any) -> bool:
    if raised.inside != LOADING and _identity_is_luck(one, other):
        refuse(Refused("`is` compares two values that may be equal without being one object", "compare with =="))
    return one is other


def _dropped(value: Any) -> None:
    """The value of a statement. A node that seems to stop and in fact goes on would pass for one that is live."""
    if type(value) is Leave:
        problem = f"{raised.inside} drops the result of {'stop()' if value.how == 'stop' else 'moving on'}"
        refuse(Refused(f"{problem}, so the node stays where it is", "put `return` before the call"))


def _identified(value: Any) -> Any:
    """One side of an identity test whose other side is not at hand."""
    _is(value, value)
    return value


def _identity_is_luck(one: Any, other: Any) -> bool:
    kinds = type(one), type(other)
    numbers = [kind in (int, Fraction) or hasattr(kind, "stands_for_a_number") for kind in kinds]
    if all(numbers) and any(hasattr(kind, "stands_for_a_number") for kind in kinds):
        return True
    if kinds == (View, View):
        return one is not NEVER and other is not NEVER
    is_record = dataclasses.is_dataclass(kinds[0]) and not isinstance(one, Enum)
    if kinds[0] is not kinds[1] or not (is_record or kinds[0] in (int, str, Fraction, tuple, frozenset)):
        return False
    if one is not other:
        return bool(one == other)
    # Small numbers, names and empty markers exist once.
    return not (
        kinds[0] is str or (kinds[0] is int and -5 <= one <= 256) or (is_record and not dataclasses.fields(one))
    )


HOOKS = {
    f"__byzcheck_{hook.__name__.strip('_')}__": hook
    for hook in (walked, _deeply, _argument, _pop, _hash, _fraction, _told, _type, _is, _identified, _dropped)
}


def with_hooks(tree: ast.Module) -> ast.Module:
    hooked: ast.Module = ast.fix_missing_locations(_Hooking().visit(tree))
    return hooked


def _hook(name: str, place: ast.expr, *arguments: ast.expr) -> ast.expr:
    function = ast.copy_location(ast.Name(f"__byzcheck_{name}__", ast.Load()), place)
    return ast.copy_location(ast.Call(function, list(arguments), []), place)


_HOLDS_NO_SET = (ast.Starred, ast.GeneratorExp, ast.Constant, ast.Lambda, ast.Compare, ast.JoinedStr)


def _walk(value: ast.expr, *, deeply: bool = False) -> ast.expr:
    if isinstance(value, _HOLDS_NO_SET) or (not deeply and isinstance(value, ast.Tuple | ast.List)):
        return value
    return _hook("deeply" if deeply else "walked", value, value)


def _passed(function: ast.expr, value: ast.expr) -> ast.expr:
    """The hook is told the function only if that is a dotted name, which can be evaluated twice."""
    root = function
    while isinstance(root, ast.Attribute):
        root = root.value
    if isinstance(value, _HOLDS_NO_SET):
        return value
    if isinstance(root, ast.Name):
        return _hook("argument", value, function, value)
    is_harmless = isinstance(function, ast.Attribute) and function.attr in _NOT_WALKERS
    return value if is_harmless else _hook("argument", value, ast.Constant(None), value)


def _unpacks(target: ast.expr) -> bool:
    return isinstance(target, ast.Tuple | ast.List)


def _is_singleton(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and (node.value is None or isinstance(node.value, bool))


def _texts_for_people(node: ast.AST) -> list[ast.expr | None]:
    match node:
        case ast.Assert(msg=text):
            return [text]
        case ast.Raise(exc=ast.Call(args=[text])):
            return [text]
        case ast.Call(func=ast.Name(id="require") | ast.Attribute(attr="require")):
            return [*node.args[1:], *(keyword.value for keyword in node.keywords if keyword.arg == "reason")]
    return []


class _Hooking(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.FunctionDef) and node.name == "__hash__":
            return node
        self.generic_visit(node)
        for text in _texts_for_people(node):
            for part in text.values if isinstance(text, ast.JoinedStr) else ():
                if isinstance(part, ast.FormattedValue):
                    part.value = _hook("told", part.value, part.value)
        match node:
            case ast.Expr(value=ast.Call() | ast.BoolOp() | ast.IfExp()):
                node.value = _hook("dropped", node.value, node.value)
            case ast.For() | ast.comprehension():
                node.iter = _walk(node.iter, deeply=_unpacks(node.target))
            case ast.Starred(ctx=ast.Load()) | ast.YieldFrom() | ast.Attribute(attr="__iter__"):
                node.value = _walk(node.value)
            case ast.FormattedValue() | ast.Attribute(attr="__repr__" | "__str__", ctx=ast.Load()):
                node.value = _walk(node.value, deeply=True)
            case ast.BinOp(op=ast.Mod()):
                node.right = _walk(node.right, deeply=True)
            case ast.AugAssign(op=ast.Add()):
                node.value = _walk(node.value)
            case ast.Assign(targets=[ast.Tuple(elts=parts) | ast.List(elts=parts)]):
                node.value = _walk(node.value, deeply=any(map(_unpacks, parts)))
            case ast.Compare(left=left, ops=[ast.Is() | ast.IsNot() as test], comparators=[right]):
                if not _is_singleton(left) and not _is_singleton(right):
                    same = _hook("is", node, left, right)
                    return same if isinstance(test, ast.Is) else ast.copy_location(ast.UnaryOp(ast.Not(), same), node)
            case ast.Compare(ops=tests):
                sides = [node.left, *node.comparators]
                for k, link in enumerate(tests):
                    if isinstance(link, ast.Is | ast.IsNot) and not any(map(_is_singleton, sides[k : k + 2])):
                        sides[k : k + 2] = (_hook("identified", side, side) for side in sides[k : k + 2])
                node.left, *node.comparators = sides
            case ast.Call(func=ast.Attribute(value=holder, attr="pop"), args=[], keywords=[]):
                return _hook("pop", node, holder)
            case ast.Call(func=ast.Name(id="hash" | "type" as name), args=[value], keywords=[]):
                return (
                    node if isinstance(value, ast.Starred) and name == "hash" else _hook(name, node, node.func, value)
                )
            case ast.Call(func=ast.Name(id="Fraction") | ast.Attribute(attr="Fraction"), keywords=[]):
                return _hook("fraction", node, node.func, *node.args)
            case ast.Call(func=function):
                node.args = [_passed(function, value) for value in node.args]
                for keyword in node.keywords:
                    keyword.value = _passed(function, keyword.value)
        return node
