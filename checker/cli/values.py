"""The values of flags, in the ways that people type them."""

from __future__ import annotations

import argparse
import re
from decimal import Decimal
from pathlib import Path
from typing import Literal

from checker.budget import REDUCTIONS
from checker.errors import unknown

STANDARD_OUTPUT: Literal["-"] = "-"
Output = Path | Literal["-"]

_NUMBER = r"(?:[0-9]{1,18}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})"
_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_SPAN = re.compile(rf"({_NUMBER}) ?(ms|sec|min|[smhd]) ?")


def positive(text: str) -> int:
    """Such as 1000000, 1,000,000, 1e6 or 1M."""
    match = re.fullmatch(rf"({_NUMBER}(?:e\+?[0-9]{{1,2}})?)([kmg]?)", re.sub("[_,]", "", text.lower()))
    value = Decimal(match[1]) * 1000 ** " kmg".index(match[2] or " ") if match else Decimal(0)
    if not 0 < value < 10**18 or value != int(value):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(value)


def seconds(text: str) -> float:
    if spans := [] if _SPAN.sub("", text.lower()) else _SPAN.findall(text.lower()):
        return sum(float(number) * _SECONDS[unit] for number, unit in spans)
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 30, 30s, 2m or 1h30m") from None


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmgt]?)(i?b)?", text.lower())
    if not match or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 4G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or (" " if match[3] else "m")))


def setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


def reductions(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in REDUCTIONS:
            raise argparse.ArgumentTypeError(unknown("reduction", name, REDUCTIONS).rstrip("."))
    return names


def output(text: str) -> Output:
    """`./-` is still a file, although Path would drop the difference."""
    return STANDARD_OUTPUT if text == STANDARD_OUTPUT else Path(text)


def folder(text: str) -> Path:
    if text == STANDARD_OUTPUT:
        raise argparse.ArgumentTypeError("it names a folder, so it cannot be standard output")
    return Path(text)
