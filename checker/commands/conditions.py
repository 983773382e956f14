"""Expressions of the form a*f + b, and where a model's own condition on n begins."""

from __future__ import annotations

from checker.limits import MAX_NODES
from checker.model.instance import Protocol


def linear(a: int, b: int, *, with_n: bool = False) -> str:
    """As people write it: 4f+1, f, 2, n-f."""
    slope = "" if a == 0 else "+f" if a == 1 else "-f" if a == -1 else f"{a:+}f"
    return (("n" if with_n else "") + slope + (f"{b:+}" if b else "")).removeprefix("+") or "0"


def claimed_n(protocol: Protocol, f: int) -> int:
    """The least n that the model claims to work for, or else 3f+1. It only guides a search."""
    if protocol.model.assume is None:
        return 3 * f + 1
    claim = protocol.model.assume
    return next((n for n in range(f + 1, MAX_NODES + 1) if protocol.meets(claim, n, f)), 3 * f + 1)
