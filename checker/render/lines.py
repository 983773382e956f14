"""Styled lines of a given width."""

from __future__ import annotations

import textwrap
from typing import NamedTuple

_LEAST_TEXT = 20


class Line(NamedTuple):
    text: str
    style: str = ""  # a rich style. It only repeats what the text says.


def wrapped(text: str, width: int, style: str = "", hang: int = 0) -> list[Line]:
    pieces = textwrap.wrap(text, max(width, _LEAST_TEXT), subsequent_indent=" " * hang, break_on_hyphens=False)
    return [Line(piece, style) for piece in pieces]
