"""Expressions of the form a*f + b, and where a model's own condition on n begins."""

from __future__ import annotations

import re
from dataclasses import replace

from checker.errors import ByzcheckError
from checker.limits import MAX_NODES
from checker.model.expression import parse, whole_number
from checker.model.instance import Instance, Protocol


def linear(a: int, b: int, *, with_n: bool = False) -> str:
    """As people write it: 4f+1, f, 2, n-f."""
    slope = "" if a == 0 else "+f" if a == 1 else "-f" if a == -1 else f"{a:+}f"
    return (("n" if with_n else "") + slope + (f"{b:+}" if b else "")).removeprefix("+") or "0"


def instance_for(protocol: Protocol, n: int | str | None, f: int | str) -> Instance:
    """Without n, at the least n that the model assumes, with one crash if it counts them."""
    if re.fullmatch(r"\d+ ?\.\. ?\d+", str(f)) or (re.fullmatch(r"\d+-\d+", str(f)) and parse(str(f)).value() < 0):
        raise ByzcheckError(f"f is one number here, not {f}. It is `bounds` that takes a range")
    if n is None and protocol.crashes == "c":
        protocol = replace(protocol, crashes="1")
    return protocol.at(claimed_n(protocol, whole_number("f", f)) if n is None else n, f)


def claimed_n(protocol: Protocol, f: int) -> int:
    """The least n that the model claims to work for, or else 3f+1."""
    if protocol.model.assume is None:
        return 3 * f + 1
    claim = protocol.model.assume
    return next((n for n in range(f + 1, MAX_NODES + 1) if protocol.meets(claim, n, f)), 3 * f + 1)
