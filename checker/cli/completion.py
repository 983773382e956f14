"""`byzcheck completion`: a script that completes commands, flags, models and files. A tab runs no Python."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import shtab

from checker.cli.arguments import parser
from checker.model.loader import bundled_models


def run(args: argparse.Namespace) -> int:
    top = parser()
    models = shtab.cmd(f"echo {' '.join(bundled_models())} | xargs -n 1; find . -maxdepth 2 -name '*.py' | cut -c 3-")
    by_metavar = {"MODEL": models, "DIR": shtab.DIRECTORY} | dict.fromkeys(("FILE", "PATH", "TRACE"), shtab.FILE)
    for action in _actions(top):
        if action.metavar in by_metavar:
            action.complete = by_metavar[action.metavar]
    print(shtab.complete(top, args.shell))
    return 0


def _actions(command: argparse.ArgumentParser) -> Iterator[Any]:
    for action in command._actions:  # noqa: SLF001
        yield action
        if isinstance(action.choices, dict):
            for subcommand in action.choices.values():
                yield from _actions(subcommand)
