"""Users' names and values as text that cannot act on a terminal or reorder a line."""

from __future__ import annotations


def plain(text: str) -> str:
    """The text on one line, with control characters, escapes and bidi overrides spelled out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"
