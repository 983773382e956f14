"""Users' names and values as text that cannot act on a terminal or reorder a line."""

from __future__ import annotations

import itertools
from collections.abc import Container, Iterable


def plain(text: str) -> str:
    """The text on one line, with control characters, escapes and bidi overrides spelled out, as in `\\x1b`."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def listed_names(given: Iterable[str], known: Container[str]) -> list[str]:
    """`a,b` is two names, unless something has that very name."""
    return [name for text in given for name in ([text] if text in known else map(str.strip, text.split(",")))]


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def ordinal(number: int) -> str:
    return f"{number}{'th' if number // 10 % 10 == 1 else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def node_list(nodes: Iterable[int], first_faulty: int) -> str:
    """Sorted nodes in little room, as in `0-3,5!`. The mark is for a faulty node."""
    listed = list(nodes)
    parts = []
    for _, pairs in itertools.groupby(enumerate(n for n in listed if n < first_faulty), lambda p: p[1] - p[0]):
        run = [str(node) for _, node in pairs]
        parts += [f"{run[0]}-{run[-1]}"] if len(run) > 3 else run
    for node, copies in itertools.groupby(n for n in listed if n >= first_faulty):
        repeats = len(list(copies))
        parts.append(f"{node}!" + (f" x{repeats}" if repeats > 1 else ""))
    return ",".join(parts)
