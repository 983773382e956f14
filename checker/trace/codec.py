"""Values and messages as JSON. docs/trace-format.md is the specification."""

from __future__ import annotations

import dataclasses
import re
from enum import Enum
from fractions import Fraction
from typing import Any

from checker.errors import TraceError
from checker.limits import MAX_PHASES, MAX_RATIO_DIGITS, MAX_VALUE_DEPTH
from checker.model.stamps import NEVER, View, number_of, stamp
from checker.model.values import ordered

_RATIO = re.compile(r"-?\d+(/0*[1-9]\d*)?", re.ASCII)


def encode(value: Any) -> Any:
    if isinstance(value, Fraction):
        return {"ratio": str(value)}
    if isinstance(value, frozenset):
        return {"set": [encode(item) for item in ordered(value)]}
    if isinstance(value, tuple):
        return [encode(item) for item in value]
    if isinstance(value, View):
        return {"view": None if value is NEVER else number_of(value)}
    if isinstance(value, Enum):
        return {"enum": value.name}
    if dataclasses.is_dataclass(value):
        fields = {field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)}
        return {"type": type(value).__name__, "fields": fields}
    return value


def decode(data: Any, depth: int = 0) -> Any:
    """A plain value: what an input or the field of a message may hold."""
    if depth > MAX_VALUE_DEPTH + 1:
        raise TraceError(f"a value is nested over {MAX_VALUE_DEPTH} levels deep")
    match data:
        case None | bool() | int() | str():
            return data
        case list():
            return tuple(decode(item, depth + 1) for item in data)
        case {"set": list(items)} if len(data) == 1:
            return frozenset(decode(item, depth + 1) for item in items)
        case {"view": view} if len(data) == 1 and (view is None or (type(view) is int and 0 <= view <= MAX_PHASES)):
            return NEVER if view is None else stamp(view)
        case {"ratio": str(text)} if len(data) == 1 and _RATIO.fullmatch(text):
            if max(map(len, text.lstrip("-").split("/"))) > MAX_RATIO_DIGITS:
                raise TraceError(f"a ratio has over {MAX_RATIO_DIGITS:,} digits")
            return Fraction(text)
    raise TraceError(f"{str(data)[:60]} is not a value that a trace can hold")
