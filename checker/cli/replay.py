"""`byzcheck replay`: run a saved counterexample again, then tell its story or export it."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from rich.console import Console
from rich.text import Text

from checker.cli.common import in_time
from checker.cli.keys import commands
from checker.cli.printing import fitted_command
from checker.cli.values import STANDARD_OUTPUT, Output
from checker.errors import ByzcheckError
from checker.explain.retrial import what_blocks, with_settings
from checker.explain.timeline import Timeline
from checker.files import write_atomically
from checker.model.expression import respelled
from checker.reference.replay import Replay, replay_for_user
from checker.render.findings import COMMAND, check_command
from checker.render.lines import Line, wrapped
from checker.render.stepper import Stepper
from checker.render.story import story_lines
from checker.text import plain
from checker.trace.format import read
from checker.trace.steps import Trace

_FORMATS = ("html", "itf", "mermaid", "svg")
_WIDEST = 120


def run(args: argparse.Namespace) -> int:
    if args.json and args.step:
        raise ByzcheckError("--step is interactive, so it cannot be combined with --json")
    exports = _exports(args)
    console = Console(file=sys.stdout)
    width = min(console.width, _WIDEST)
    trace, result, text, stepper = in_time(args, lambda _: _replay(args, exports, console, width))
    print(text, end="", file=sys.stderr if STANDARD_OUTPUT in exports.values() and not result else sys.stdout)
    if stepper:
        _step_through(console, stepper)
    if exports and not result:
        print("Nothing was exported.", file=sys.stderr)
    for file in exports.values():
        if result and file != STANDARD_OUTPUT:
            print(f"Wrote {plain(str(file))}", file=sys.stderr)
    if args.json:
        print(json.dumps(_summary(trace, result)))
    return 0 if result.violation else 1


def _replay(
    args: argparse.Namespace, exports: dict[str, Output], console: Console, width: int
) -> tuple[Trace, Replay, str, Stepper | None]:
    """All that the time limit covers: everything but waiting for the reader."""
    trace = with_settings(read(args.trace, args.model), dict(args.set))
    result = replay_for_user(trace)
    lines: Iterable[Line] = ()
    stepper = printed = None
    if result.violation is None:
        lines = _no_violation(trace, result, args, width)
    elif exports or not args.json:
        timeline = Timeline(trace, result.violation)
        for kind, file in exports.items():
            if isinstance(file, Path):
                write_atomically(file, _export(kind, timeline, args))
            else:
                printed = _export(kind, timeline, args)
        if args.step:
            stepper = Stepper(timeline, full=args.full, width=width)
        elif not args.json and printed is None:
            still = wrapped(f"With {_changes(args)}, this run still fails.", width, "bold") if args.set else []
            lines = still + story_lines(timeline, full=args.full, rules=args.rules, width=width)
    with console.capture() as text:
        _print(console, () if args.json else lines)
    return trace, result, printed or text.get(), stepper


def _no_violation(trace: Trace, result: Replay, args: argparse.Namespace, width: int) -> Iterator[Line]:
    how = f"With {_changes(args)}, the" if args.set else "The"
    yield from wrapped(f"{how} violation does not reproduce: {plain(result.rejection)}", width, "bold")
    if args.set:
        for wait in what_blocks(trace, result.bad_step):
            yield from (line for text in wait.shortfalls for line in wrapped(f"  {text}", width, "yellow", hang=4))
        yield from wrapped("That rules out this one run. To try every run:", width)
        command = fitted_command(check_command(trace, args.model), "  ", width)
        yield from (Line(text, COMMAND) for text in command.splitlines())


def _changes(args: argparse.Namespace) -> str:
    return plain(", ".join(f"{name}={respelled(value)}" for name, value in args.set))


def _exports(args: argparse.Namespace) -> dict[str, Output]:
    """The files to write. None may be a file that this command reads or writes already."""
    taken = [(Path(args.trace), "the trace")] + ([(Path(args.model), "the model")] if args.model else [])
    exports = {kind: file for kind in _FORMATS if (file := getattr(args, kind)) is not None}
    printed = [f"--{flag}" for flag in (*exports, "json", "step") if getattr(args, flag) in (STANDARD_OUTPUT, True)]
    if len(printed) > 1:
        raise ByzcheckError(f"standard output cannot take both {printed[0]} and {printed[1]}")
    for kind, file in exports.items():
        if isinstance(file, Path):
            for other, what in taken:
                if _is_same_file(file, other):
                    raise ByzcheckError(f"--{kind} {str(file)!r} would overwrite {what}; choose another file")
            taken.append((file, f"the file of --{kind}"))
    return exports


def _is_same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:  # one of them does not exist yet
        return os.path.realpath(one) == os.path.realpath(other)


def _export(kind: str, timeline: Timeline, args: argparse.Namespace) -> str:
    # Imported here because the diagram needs networkx, which takes longer to load than a replay takes.
    from checker.render.itf import itf
    from checker.render.mermaid import mermaid
    from checker.render.page import page
    from checker.render.svg import svg

    if kind == "mermaid":
        return mermaid(timeline, full=args.full)
    return svg(timeline, whole=args.full or args.rules) if kind == "svg" else {"html": page, "itf": itf}[kind](timeline)


def _step_through(console: Console, stepper: Stepper) -> None:
    _print(console, stepper.greeting())
    for command in commands():
        if (lines := stepper.answer(command)) is None:
            return
        _print(console, lines)


def _print(console: Console, lines: Iterable[Line]) -> None:
    for line in lines:
        encodable = line.text.encode(console.encoding, "backslashreplace").decode(console.encoding)
        console.print(Text(encodable, line.style), soft_wrap=True)


def _summary(trace: Trace, result: Replay) -> dict[str, object]:
    return {
        "reproduces": result.violation is not None,
        "verdict": "violated" if result.violation else "inconclusive",
        "model": trace.instance.model.name,
        "property": trace.property,
        "n": trace.instance.n,
        "f": trace.instance.f,
        "steps": len(trace.path),
        "reason": result.violation.sentence if result.violation else result.rejection,
        "bad_step": result.bad_step,
    }
