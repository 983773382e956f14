"""The flags. It imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import argparse
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from checker.budget import REDUCTIONS
from checker.errors import ByzcheckError

DEFAULT_OUT = Path("traces")
_EXIT_STATUS = "exit status: 0 holds, 1 violated, 2 bad call, model or file, 3 inconclusive"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ByzcheckError(f"{message}. See `{self.prog} --help`.")


def _positive(text: str) -> int:
    if not re.fullmatch(r"[0-9][0-9_,]{0,17}", text) or not (value := int(re.sub("[_,]", "", text))):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return value


def _bytes(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,6})?) ?([kmgt]?)(i?b)?", text.lower())
    if not match or not float(match[1]):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 500M or 4G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or (" " if match[3] else "m")))


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    return name.strip(), value


_OPTIONS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "model": (["model"], {"metavar": "MODEL", "help": "a bundled name (see `byzcheck list`) or a path"}),
    "n": (["-n"], {"required": True, "help": "the number of nodes: 6, or 5f+1"}),
    "f": (["-f"], {"required": True, "help": "the number of faults that the protocol is told to tolerate"}),
    "property": (
        ["-p", "--property"],
        {"action": "append", "default": [], "metavar": "NAME", "help": "only this property (repeatable)"},
    ),
    "set": (
        ["--set"],
        {
            "action": "append",
            "default": [],
            "type": _setting,
            "metavar": "NAME=VALUE",
            "help": "change a parameter (repeatable)",
        },
    ),
    "network": (["--network"], {"choices": ["mac", "plain"], "help": "default: the model's own"}),
    "faulty": (["--faulty"], {"metavar": "K", "help": "exactly so many faulty nodes (default: any up to f)"}),
    "adversary": (
        ["--adversary"],
        {"choices": ["byzantine", "crash"], "help": "whether faulty nodes lie or crash (default: the model's own)"},
    ),
    "crashes": (["--crashes"], {"metavar": "K", "help": "up to so many nodes crash, beside the f Byzantine ones"}),
    "round_rigid": (
        ["--round-rigid"],
        {"action": "store_true", "help": "the adversary must finish a phase before it learns the next coin"},
    ),
    "strict": (
        ["--strict"],
        {"action": "store_true", "help": "exit 3 for a pass that is vacuous, or narrower than the default scope"},
    ),
    "coin": (
        ["--coin"],
        {"choices": ["hidden", "known"], "default": "hidden", "help": "known: the adversary sees each coin in advance"},
    ),
    "phases": (["--phases"], {"type": _positive, "metavar": "K", "help": "look at the first K phases only"}),
    "engine": (["--engine"], {"choices": ["auto", "explicit", "z3"], "default": "auto"}),
    "without": (
        ["--without"],
        {"action": "append", "default": [], "choices": REDUCTIONS, "help": "switch a reduction off (repeatable)"},
    ),
    "emit_smt": (["--emit-smt"], {"type": Path, "metavar": "DIR", "help": "write each proof obligation as SMT-LIB"}),
    "checkpoint": (
        ["--checkpoint"],
        {"type": Path, "metavar": "DIR", "help": "save the search there, and resume from it"},
    ),
    "timeout": (["--timeout"], {"type": float, "metavar": "SECONDS", "help": "for the whole command"}),
    "max_states": (["--max-states"], {"type": _positive, "metavar": "N", "help": "for each property"}),
    "max_memory": (
        ["--max-memory"],
        {"type": _bytes, "metavar": "SIZE", "help": "such as 4G (default: short of what is free)"},
    ),
    "workers": (["--workers"], {"type": _positive, "metavar": "K", "help": "default: every core"}),
    "scheduler": (["--scheduler"], {"metavar": "ADDRESS", "help": "run the jobs on this Dask cluster"}),
    "html": (["--html"], {"type": Path, "metavar": "FILE", "help": "write a self-contained page"}),
    "out": (
        ["--out"],
        {"type": Path, "default": DEFAULT_OUT, "metavar": "DIR", "help": "where traces go (default: traces)"},
    ),
    "json": (["--json"], {"action": "store_true", "help": "print one JSON object"}),
}
_PROTOCOL = ("set", "network", "faulty", "adversary", "crashes", "coin", "round_rigid")
_RUN = ("timeout", "max_states", "max_memory", "workers", "out", "json")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="byzcheck", description="A model checker for asynchronous Byzantine protocols.", epilog=_EXIT_STATUS
    )
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *options: str) -> Callable[..., Any]:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        for option in options:
            sub.add_argument(*_OPTIONS[option][0], **_OPTIONS[option][1])
        return sub.add_argument

    search = ("phases", "engine", "without", "emit_smt", "checkpoint", "strict")
    command("check", "check the properties at one size", "model", "n", "f", "property", *_PROTOCOL, *search, *_RUN)

    add = command("replay", "run a saved counterexample again, step by step", "html", "timeout", "json")
    add("trace", metavar="TRACE")
    add("--model", metavar="PATH", help="the model's file, unless it is bundled")
    add("--step", action="store_true", help="move forward and back")
    add("--full", action="store_true", help="show every delivery")
    for name, what in (("itf", "ITF JSON"), ("mermaid", "a Mermaid sequence diagram"), ("svg", "a picture")):
        add(f"--{name}", type=Path, metavar="FILE", help=f"write {what}")

    add = command(
        "prove",
        "prove the properties for every n and f",
        "model",
        "property",
        *_PROTOCOL,
        "phases",
        "emit_smt",
        "strict",
        *_RUN,
    )
    add("--assume", metavar="CONDITION", help='such as "n >= 5f+1" (default: the model\'s own)')

    add = command(
        "bounds",
        "find the least n that works for each f",
        "model",
        "property",
        *_PROTOCOL,
        "phases",
        "engine",
        "scheduler",
        "html",
        *_RUN,
    )
    add("-f", default="1..2", metavar="RANGE", help="such as 1 or 1..3 (default: 1..2)")

    add = command(
        "worst",
        "exact worst cases: convergence, or odds of termination",
        "model",
        "n",
        "f",
        *_PROTOCOL,
        "emit_smt",
        *_RUN,
    )
    add("--phases", type=_positive, metavar="K", help="the rounds of the ratio, or how many phases to give odds for")

    add = command(
        "tune", "find the thresholds that need the fewest nodes", "model", "property", *_PROTOCOL, "scheduler", *_RUN
    )
    add("--over", action="append", required=True, metavar="NAME", help="a parameter to search (repeatable)")

    command("audit", "check every claim of the paper", "scheduler", "html", *_RUN)

    add = command("list", "the bundled models, or one model's parameters and properties", "json")
    add("model", nargs="?", metavar="MODEL")
    add("--graph", action="store_true", help="print the node's state machine as Graphviz DOT")

    add = command("new", "write a small working model", "json")
    add("name", metavar="NAME")
    return top
