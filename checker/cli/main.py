"""The entry point: parse, run one command, and turn errors into messages."""

from __future__ import annotations

import gc
import importlib
import io
import json
import os
import shutil
import signal
import sys
import textwrap
import traceback
from collections.abc import Callable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from typing import Any

from checker.cli.arguments import parser
from checker.cli.supervisor import REASON, supervised
from checker.errors import ByzcheckError, Cancelled, OutOfBudget, Undecided
from checker.finding import RuleRaises
from checker.render.findings import exception_text
from checker.streams import ReaderLeft, Stream, fill_closed_descriptors
from checker.text import plain

BAD_CALL = 2
EXIT_STATUS = {"holds": 0, "violated": 1, "inconclusive": 3}
_READER_LEFT = 141  # what a shell reports for a command that a broken pipe ends
_MODULES = {"prove": "check", "list": "listing"}


def main(argv: Sequence[str] | None = None) -> int:
    """Without `argv`, the process is ours to set up."""
    words = list(sys.argv[1:] if argv is None else argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start threads that nothing here uses
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    command = partial(_printing, partial(_run, words))
    if argv is not None:
        return command()
    gc.set_threshold(200_000)  # imports and tracing make many objects that stay, so collecting early is in vain
    fill_closed_descriptors()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    sys.unraisablehook = lambda lost: None if lost.exc_type is Cancelled else sys.__unraisablehook__(lost)
    return supervised(command, lambda *last_news: _printing(partial(_answer_for_it, words, *last_news)))


def _printing(command: Callable[[], int]) -> int:
    """An answer that could not be written is an error, but that does not hide a violation."""
    output: Any = Stream(sys.stdout, needs_reader=True)
    errors: Any = Stream(sys.stderr)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            status = command()
            output.flush()
        except ReaderLeft:
            return _READER_LEFT
        if output.failure:
            _give_up("error", f"cannot write to standard output: {output.failure.strerror}", BAD_CALL, None)
            status = status if status == EXIT_STATUS["violated"] else BAD_CALL
        errors.flush()
    return status


def _run(words: Sequence[str]) -> int:
    try:
        try:
            args, strays = parser().parse_known_args(words or ["--help"])
        except SystemExit:  # it has printed the help
            return 0
        if strays:
            advice = f"See `byzcheck {args.command} --help`."
            raise ByzcheckError(f"{args.command} does not take {' '.join(strays)}. {advice}")
        status: int = importlib.import_module(f"checker.cli.{_MODULES.get(args.command, args.command)}").run(args)
        return status
    except ByzcheckError as error:
        text = exception_text(error) if isinstance(error, RuleRaises) else str(error)
        return _give_up("error", text, BAD_CALL, {"error": text} if "--json" in words else None)
    except (Undecided, OutOfBudget) as doubt:
        return _inconclusive(str(doubt), words)
    except MemoryError:
        return _inconclusive("out of memory", words)
    except KeyboardInterrupt:
        return _inconclusive("interrupted", words)
    except Exception as error:  # Python's own status for this would be 1, which means "violated"
        if os.environ.get("BYZCHECK_DEBUG"):
            traceback.print_exc()
        reason = f"a bug in byzcheck ({type(error).__name__}: {error}). Set BYZCHECK_DEBUG=1 for a traceback."
        return _inconclusive(reason, words)


def _answer_for_it(words: Sequence[str], reason: str, answer: str, status: int) -> int:
    if not answer:
        return _inconclusive(reason, words)
    print(answer.replace(REASON, reason))
    return status


def _inconclusive(reason: str, words: Sequence[str]) -> int:
    answer = {"verdict": "inconclusive", "reason": reason} if "--json" in words else None
    return _give_up("inconclusive", reason, EXIT_STATUS["inconclusive"], answer)


def _give_up(label: str, message: str, status: int, answer: dict[str, str] | None) -> int:
    lines = list(map(plain, f"byzcheck: {label}: {message}".split("\n")))
    if sys.stderr.isatty():
        fill = partial(textwrap.fill, width=shutil.get_terminal_size().columns, break_long_words=False)
        lines = [fill(line, break_on_hyphens=False) for line in lines]
    print("\n".join(lines), file=sys.stderr)
    if answer:
        print(json.dumps(answer))
    return status
