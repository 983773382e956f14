"""The entry point: parse, run one command, and turn errors into messages."""

from __future__ import annotations

import atexit
import gc
import importlib
import io
import json
import os
import sys
from collections.abc import Sequence

from checker.cli.arguments import parser
from checker.errors import ByzcheckError, Undecided
from checker.render.text import plain

BAD_CALL = 2
EXIT_STATUS = {"holds": 0, "violated": 1, "inconclusive": 3}
_MODULES = {"prove": "check", "list": "listing"}


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # NumPy would start threads that nothing here uses
    if argv is None:  # importing Numba makes many objects, and collecting them costs a fifth of a short run
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        args, strays = parser().parse_known_args(words or ["--help"])
        if strays:
            advice = f"See `byzcheck {args.command} --help`."
            raise ByzcheckError(f"{args.command} does not take {' '.join(strays)}. {advice}")
        status: int = importlib.import_module(f"checker.cli.{_MODULES.get(args.command, args.command)}").run(args)
        sys.stdout.flush()
        return status
    except ByzcheckError as error:
        return _give_up("error", str(error), BAD_CALL, {"error": str(error)} if "--json" in words else None)
    except Undecided as doubt:
        return _inconclusive(str(doubt), words)
    except MemoryError:
        return _inconclusive("out of memory", words)
    except KeyboardInterrupt:
        return _inconclusive("interrupted", words)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141  # what a shell reports for a command whose reader has left
    except Exception as error:  # Python's own status for this would be 1, which means "violated"
        if os.environ.get("BYZCHECK_DEBUG"):
            raise
        reason = f"a bug in byzcheck ({type(error).__name__}: {error}). Set BYZCHECK_DEBUG=1 for a traceback."
        return _inconclusive(reason, words)


def _inconclusive(reason: str, words: Sequence[str]) -> int:
    answer = {"verdict": "inconclusive", "reason": reason} if "--json" in words else None
    return _give_up("inconclusive", reason, EXIT_STATUS["inconclusive"], answer)


def _give_up(label: str, message: str, status: int, answer: dict[str, str] | None) -> int:
    print(f"byzcheck: {label}: " + "\n".join(map(plain, message.split("\n"))), file=sys.stderr)
    if answer:
        print(json.dumps(answer))
    return status
