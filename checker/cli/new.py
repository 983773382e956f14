"""`byzcheck new`."""

from __future__ import annotations

import argparse
import os
import shlex
from importlib import resources
from pathlib import Path

from checker.cli.common import print_json
from checker.errors import ByzcheckError
from checker.files import write_atomically
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    if not args.name.strip() or args.name.endswith(("/", os.sep)):
        raise ByzcheckError("give the new model a name, such as `byzcheck new vote`")
    path = Path(args.name if args.name.endswith(".py") else args.name + ".py")
    if os.path.lexists(path):
        raise ByzcheckError(f"{str(path)!r} exists already, and was left as it is")
    write_atomically(path, resources.files("checker.cli").joinpath("starter.py").read_text())
    if args.json:
        print_json({"model": str(path)})
    else:
        print(plain(f"Wrote {path}. Next: byzcheck check {shlex.quote(str(path))} -n 4 -f 1"))
    return 0
