"""Commands for `replay --step`: single keys from a terminal, or lines from a pipe."""

from __future__ import annotations

import sys
from collections.abc import Iterator

import readchar
from readchar import key

from checker.errors import ByzcheckError

_MEANINGS = {
    **dict.fromkeys((key.RIGHT, key.DOWN, "\x1bOC", "\x1bOB", key.SPACE, key.CR, key.LF, "n", "j", "l"), "next"),
    **dict.fromkeys((key.LEFT, key.UP, "\x1bOD", "\x1bOA", key.BACKSPACE, "b", "p", "k", "h"), "back"),
    **dict.fromkeys((key.HOME, "\x1bOH", "\x1b[1~", "s"), "start"),
    **dict.fromkeys((key.END, "\x1bOF", "\x1b[4~", "e"), "end"),
    **dict.fromkeys((key.CTRL_D, "", "q"), "quit"),
}


def commands() -> Iterator[str]:
    if sys.stdin is None:
        return
    try:
        yield from _keys() if sys.stdin.isatty() else sys.stdin
    except KeyboardInterrupt:
        return
    except UnicodeDecodeError:
        raise ByzcheckError("the commands for --step are not text") from None


def _keys() -> Iterator[str]:
    """A step's number is the one command that takes Enter."""
    digits = ""
    while True:
        print(f"> {digits}", end="", flush=True)
        try:
            pressed = readchar.readkey()
        finally:
            print("\r" + " " * (len(digits) + 2), end="\r", flush=True)
        if pressed.isdecimal():
            digits = (digits + pressed)[:12]
        elif digits and pressed == key.BACKSPACE:
            digits = digits[:-1]
        else:
            yield digits if digits and pressed in (key.CR, key.LF) else _MEANINGS.get(pressed, pressed)
            digits = ""
