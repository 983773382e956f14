"""The flags. It imports nothing heavy, so that --help is quick."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from checker.budget import REDUCTIONS
from checker.cli import values
from checker.errors import ByzcheckError
from checker.version import __version__

DEFAULT_OUT = Path("traces")
_EXIT_STATUS = "exit status: 0 holds, 1 violated, 2 bad call, model or file, 3 inconclusive"


class _Formatter(argparse.HelpFormatter):
    """It breaks no line at a hyphen, which would cut a flag or a model's name in two."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ByzcheckError(f"{message}. See `{self.prog} --help`.")


_OPTIONS: dict[str, tuple[list[str], dict[str, Any]]] = {
    "model": (["model"], {"metavar": "MODEL", "help": "a bundled name (see `byzcheck list`) or a path"}),
    "n": (["-n"], {"help": "the number of nodes: 6, or 5f+1 (default: the least that the model assumes)"}),
    "f": (
        ["-f", "-t"],
        {"default": "1", "help": "the number of faults that the protocol is told to tolerate (default: 1)"},
    ),
    "property": (
        ["-p", "--property"],
        {"action": "append", "default": [], "metavar": "NAME", "help": "only these properties: a, or a,b (repeatable)"},
    ),
    "set": (
        ["--set"],
        {
            "action": "append",
            "default": [],
            "type": values.setting,
            "metavar": "NAME=VALUE",
            "help": "change a parameter (repeatable)",
        },
    ),
    "network": (
        ["--network"],
        {
            "choices": ["mac", "plain", "gossip"],
            "help": "mac has ACKs, plain has none, and gossip passes on what a node received (default: the model's)",
        },
    ),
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
    "phases": (["--phases"], {"type": values.positive, "metavar": "K", "help": "look at the first K phases only"}),
    "engine": (
        ["--engine"],
        {
            "choices": ["auto", "explicit", "z3"],
            "default": "auto",
            "help": "a search, a proof by Z3, or whichever suits (default: auto)",
        },
    ),
    "without": (
        ["--without"],
        {
            "action": "extend",
            "default": [],
            "type": values.reductions,
            "metavar": "REDUCTION",
            "help": f"switch off any of {', '.join(REDUCTIONS)} (repeatable)",
        },
    ),
    "emit_smt": (
        ["--emit-smt"],
        {"type": values.folder, "metavar": "DIR", "help": "write each proof obligation as SMT-LIB"},
    ),
    "checkpoint": (
        ["--checkpoint"],
        {"type": values.folder, "metavar": "DIR", "help": "save the search there, and resume from it"},
    ),
    "timeout": (
        ["--timeout"],
        {"type": values.seconds, "metavar": "TIME", "help": "stop the command after, say, 30s or 2m"},
    ),
    "max_states": (
        ["--max-states"],
        {"type": values.positive, "metavar": "N", "help": "give up on a property after so many states, such as 1e6"},
    ),
    "max_memory": (
        ["--max-memory"],
        {
            "type": values.size_in_bytes,
            "metavar": "SIZE",
            "help": "give up at so much memory, such as 4G (default: short of what is free)",
        },
    ),
    "workers": (
        ["--workers"],
        {"type": values.positive, "metavar": "K", "help": "how many cores to use (default: all)"},
    ),
    "scheduler": (["--scheduler"], {"metavar": "ADDRESS", "help": "run the jobs on this Dask cluster"}),
    "html": (
        ["--html"],
        {"type": values.output, "metavar": "FILE", "help": "write a self-contained page (- is standard output)"},
    ),
    "out": (
        ["--out"],
        {"type": values.folder, "default": DEFAULT_OUT, "metavar": "DIR", "help": "where traces go (default: traces)"},
    ),
    "json": (["--json"], {"action": "store_true", "help": "print one JSON object"}),
}
_PROTOCOL = ("set", "network", "faulty", "adversary", "crashes", "coin", "round_rigid")
_RUN = ("timeout", "max_states", "max_memory", "workers", "out", "json")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="byzcheck",
        description="A model checker for asynchronous Byzantine protocols.",
        epilog=_EXIT_STATUS,
        formatter_class=_Formatter,
    )
    top.add_argument("--version", action="version", version=f"byzcheck {__version__}", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, summary: str, *options: str) -> Callable[..., Any]:
        sub = commands.add_parser(
            name, help=summary, description=summary, allow_abbrev=False, formatter_class=_Formatter
        )
        for option in options:
            sub.add_argument(*_OPTIONS[option][0], **_OPTIONS[option][1])
        return sub.add_argument

    search = ("phases", "engine", "without", "emit_smt", "checkpoint", "strict")
    command("check", "check the properties at one size", "model", "n", "f", "property", *_PROTOCOL, *search, *_RUN)

    add = command("replay", "run a saved counterexample again, step by step", "html", "timeout", "json")
    add("trace", metavar="TRACE", help="a file that another command has saved")
    add("--set", **_OPTIONS["set"][1] | {"help": "try the same run with a parameter changed (repeatable)"})
    add("--model", metavar="PATH", help="the model's file, unless it is bundled")
    add("--step", action="store_true", help="move forward and back with the arrow keys")
    add("--rules", action="store_true", help="show every rule, not only the steps that matter")
    add("--full", action="store_true", help="show every step and every delivery")
    for name, what in (("itf", "ITF JSON"), ("mermaid", "a Mermaid sequence diagram"), ("svg", "a picture")):
        add(f"--{name}", type=values.output, metavar="FILE", help=f"write {what} (- is standard output)")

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
    add("-f", "-t", default="1..2", metavar="RANGE", help="the numbers of faults: 1, 1..3 or 1-3 (default: 1..2)")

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
    add(
        "--phases",
        type=values.positive,
        metavar="K",
        help="the rounds of the ratio, or how many phases to give odds for",
    )

    add = command(
        "tune", "find the thresholds that need the fewest nodes", "model", "property", *_PROTOCOL, "scheduler", *_RUN
    )
    add(
        "--over",
        action="append",
        required=True,
        metavar="NAME",
        help="the parameters to search: a, or a,b (repeatable)",
    )

    command("audit", "check every claim of the paper", "scheduler", "html", *_RUN)

    add = command("list", "the bundled models, or one model's parameters and properties", "json")
    add("model", nargs="?", **_OPTIONS["model"][1])
    add("--graph", action="store_true", help="print the node's state machine as Graphviz DOT")

    add = command("new", "write a small working model", "json")
    add("name", metavar="NAME", help="the file is NAME.py (- is standard output)")

    add = command("completion", "print a script that makes a shell complete byzcheck's words")
    add("shell", choices=["bash", "zsh", "fish"], help="the shell that is to read it")
    return top
