"""Thresholds such as `5f+1` and conditions such as `n > 3f`: parsed against a whitelist, never evaluated as code."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Any

from checker.errors import ByzcheckError
from checker.limits import MAX_EXPRESSION_DEPTH, MAX_EXPRESSION_LENGTH, MAX_NUMBER

_TOKEN = re.compile(r"\s*(\d+\.\d+|\.?\d+|[a-z_]+|//|[<>=!]=|[-+*/%(),<>=])", re.ASCII)
# What comes along when a threshold is pasted from a paper.
_PASTED = {
    **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
    **dict.fromkeys("\u00b7\u00d7\u22c5\u2217", "*"),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("≥⩾", ">="),
    **dict.fromkeys("≤⩽", "<="),
    **{"≠": "!=", "⌈": "ceil(", "⌉": ")", "⌊": "floor(", "⌋": ")"},
}
_ARITHMETIC: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: a * (Fraction(1) / b),
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_COMPARISONS: dict[type[ast.AST], Callable[[Any, Any], Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "ceil": (1, math.ceil),
    "floor": (1, math.floor),
    "min": (2, min),
    "max": (2, max),
}


def respelled(text: str) -> str:
    """In ASCII, and with f where a paper has t."""
    text = "".join(_PASTED.get(char, char) for char in text)
    return re.sub(r"(?<![A-Za-z_])[tT](?![A-Za-z_])", "f", text).strip()


class Expression:
    """A number or a condition in n and f. It evaluates on integers and on symbolic quantities alike."""

    def __init__(self, text: str, *, condition: bool = False) -> None:
        self.text = respelled(text)
        self.names: set[str] = set()
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise ByzcheckError(f"an expression may have at most {MAX_EXPRESSION_LENGTH} characters")
        try:
            self._tree = ast.parse(self._as_python(), mode="eval").body
        except (SyntaxError, MemoryError, RecursionError):
            raise self._malformed("it is incomplete or nested too deeply") from None
        self._validate(self._tree, condition, 0)

    def value(self, **sizes: Any) -> Any:
        try:
            result = self._evaluate(self._tree, sizes)
        except ZeroDivisionError:
            raise ByzcheckError(f"the expression {self.text!r} divides by zero") from None
        if isinstance(result, int | Fraction) and max(abs(result.numerator), result.denominator) > MAX_NUMBER:
            raise ByzcheckError(f"the value of {self.text!r} has more digits than {MAX_NUMBER:,}")
        return result.numerator if isinstance(result, Fraction) and result.denominator == 1 else result

    def _malformed(self, why: str) -> ByzcheckError:
        return ByzcheckError(f"malformed expression {self.text!r}: {why}. Examples: 5f+1, ceil((n+f)/2), n > 3f.")

    def _as_python(self) -> str:
        """Insert the products that people leave out, and quote numbers so that decimals stay exact."""
        text = self.text.lower()
        words: list[str] = []
        position = 0
        while position < len(text):
            match = _TOKEN.match(text, position)
            if not match:
                raise self._malformed(f"{text[position:].lstrip()[0]!r} is not allowed")
            word, position = match[1], match.end()
            follows_number = bool(words) and words[-1].startswith("'")
            if word[-1].isdigit():
                if follows_number:
                    raise self._malformed("two numbers follow each other")
                word = f"'{word}'"
            elif follows_number and (word == "(" or (word.isidentifier() and word not in ("and", "or"))):
                words.append("*")
            words.append("==" if word == "=" else word)
        return " ".join(words)

    def _validate(self, node: ast.AST, condition: bool, depth: int) -> None:
        if depth > MAX_EXPRESSION_DEPTH:
            raise self._malformed(f"it is nested over {MAX_EXPRESSION_DEPTH} levels deep")
        parts: list[ast.expr] = []
        of_conditions = False
        match node, condition:
            case ast.BoolOp(values=values), True:
                parts, of_conditions = values, True
            case ast.UnaryOp(op=ast.Not(), operand=operand), True:
                parts, of_conditions = [operand], True
            case ast.Compare(left=left, ops=ops, comparators=rest), True if all(type(o) in _COMPARISONS for o in ops):
                parts = [left, *rest]
            case _, True:
                raise self._malformed("a comparison is expected")
            case ast.Constant(value=str()), False:
                pass
            case ast.Name(id="n" | "f" | "c" as name), False:
                self.names.add(name)
            case ast.Name(id=name), False:
                raise self._malformed(f"{name!r} is neither n nor f, nor c for the crashes")
            case ast.BinOp(left=left, op=op, right=right), False if type(op) in _ARITHMETIC:
                parts = [left, right]
            case ast.UnaryOp(op=ast.USub(), operand=operand), False:
                parts = [operand]
            case ast.Call(func=ast.Name(id=name), args=args, keywords=[]), False if name in _FUNCTIONS:
                if len(args) != _FUNCTIONS[name][0]:
                    raise self._malformed(f"{name} takes {_FUNCTIONS[name][0]} argument(s)")
                parts = args
            case _:
                raise self._malformed("a number is expected")
        for part in parts:
            self._validate(part, of_conditions, depth + 1)

    def _evaluate(self, node: ast.AST, sizes: Mapping[str, Any]) -> Any:
        match node:
            case ast.Constant(value=str(digits)):
                return Fraction(digits)
            case ast.Name(id=name):
                if name not in sizes:
                    raise ByzcheckError(f"the expression {self.text!r} cannot use {name} here")
                return sizes[name]
            case ast.BinOp(left=left, op=op, right=right):
                return _ARITHMETIC[type(op)](self._evaluate(left, sizes), self._evaluate(right, sizes))
            case ast.UnaryOp(op=op, operand=operand):
                value = self._evaluate(operand, sizes)
                return not value if isinstance(op, ast.Not) else -value
            case ast.Call(func=ast.Name(id=name), args=args):
                return _FUNCTIONS[name][1](*(self._evaluate(arg, sizes) for arg in args))
            case ast.BoolOp(op=op, values=values):
                return (all if isinstance(op, ast.And) else any)(self._evaluate(v, sizes) for v in values)
        assert isinstance(node, ast.Compare)
        terms = [self._evaluate(term, sizes) for term in (node.left, *node.comparators)]
        return all(_COMPARISONS[type(op)](a, b) for op, a, b in zip(node.ops, terms, terms[1:], strict=False))


@lru_cache(maxsize=1024)
def parse(text: str, *, condition: bool = False) -> Expression:
    return Expression(text, condition=condition)


def whole_number(what: str, text: int | str, **sizes: int) -> int:
    """A size given as `6` or `5f+1`."""
    value = parse(str(text)).value(**sizes)
    if not isinstance(value, int) or value < 0:
        raise ByzcheckError(f"{what} must be a whole number that is not negative, but it is {value}")
    return value
