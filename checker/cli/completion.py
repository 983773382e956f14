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
    models = _models_and_files(" ".join(bundled_models()))
    by_metavar = {"MODEL": models, "DIR": shtab.DIRECTORY} | dict.fromkeys(("FILE", "PATH", "TRACE"), shtab.FILE)
    for action in _actions(top):
        if action.metavar in by_metavar:
            action.complete = by_metavar[action.metavar]
    print(shtab.complete(top, args.shell))
    return 0


def _models_and_files(names: str) -> Any:
    """`shtab.cmd` would do, but it lets bash expand the names of files."""
    function = f'_byzcheck_models_and_files() {{ compgen -W "{names}" -- "$1"; compgen -f -- "$1"; }}'
    return {
        "bash": "_byzcheck_models_and_files",
        "zsh": f"{{compadd {names}; _files}}",
        "fish": f"{names} {shtab.FILE['fish']}",
        "preamble": {"bash": function},
    }


def _actions(command: argparse.ArgumentParser) -> Iterator[Any]:
    for action in command._actions:  # noqa: SLF001
        yield action
        if isinstance(action.choices, dict):
            for subcommand in action.choices.values():
                yield from _actions(subcommand)
