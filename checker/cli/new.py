"""`byzcheck new`."""

from __future__ import annotations

import argparse
import os
import shlex
from importlib import resources
from pathlib import Path

from checker.cli.printing import print_json
from checker.cli.values import STANDARD_OUTPUT
from checker.errors import ByzcheckError
from checker.files import write_atomically
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    starter = resources.files("checker.cli").joinpath("starter.py").read_text()
    if args.name == STANDARD_OUTPUT:
        if args.json:
            raise ByzcheckError("standard output cannot take both the model and --json")
        print(starter, end="")
        return 0
    if not args.name.strip() or args.name.endswith(("/", os.sep)):
        raise ByzcheckError("give the new model a name, such as `byzcheck new vote`")
    path = Path(args.name if args.name.endswith(".py") else args.name + ".py")
    if os.path.lexists(path):
        raise ByzcheckError(f"{str(path)!r} exists already, and was left as it is")
    write_atomically(path, starter)
    if args.json:
        print_json({"model": str(path)})
    else:
        print(plain(f"Wrote {path}. Next: byzcheck check {shlex.quote(str(path))}"))
    return 0
