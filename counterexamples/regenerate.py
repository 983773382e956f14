"""Finds every trace of the gallery again, and replaces the files. Run it with `make gallery`."""

from __future__ import annotations

import shlex
import sys
import tempfile
from pathlib import Path

from checker.cli.main import main

COMMANDS = """
check mac-rbc -n 5 -f 1 -p progress
check mac-rbc -n 4 -f 1 -p progress
check mac-rbc -n 10 -f 2 -p progress
check mac-rbc -n 6 -f 1 -p v=u --set x_size=2f
check mac-rbc -n 6 -f 1 -p agreement --set x_size=2f
check mac-rbc -n 6 -f 1 -p v=u --set complete=false
check mac-rbc -n 6 -f 1 -p v=u --set aux=pick
check mac-rbc -n 6 -f 1 -p v=u --network plain
check mac-rbc -n 6 -f 1 -p validity --set echo=f
check mac-rbc -n 6 -f 1 -p progress --set accept=f+1
check mac-rbc -n 6 -f 1 -p termination --coin known
check mac-rbc-optimal -n 3 -f 1 -p progress
check mac-bac -n 6 -f 1 -p progress
check mac-bac -n 7 -f 1 -p validity --set distinct=false
check mac-bac -n 6 -f 1 -p shrink --set wait=4f
check mac-bac -n 4 -f 0 --faulty 1 -p validity
worst mac-bac -n 9 -f 1
check srikanth-toueg -n 3 -f 1 -p relay
check bracha -n 3 -f 1 -p totality
check bracha -n 5 -f 1 -p agreement --set echo_quorum=ceil((n+f)/2)
check ben-or -n 5 -f 1 -p agreement
check mmr -n 4 -f 1 -p binding -p termination
check dolev -n 5 -f 1 -p shrink
check tendermint -n 4 -f 1 -p agreement --set lock=false
check tendermint -n 4 -f 1 -p liveness --set valid_value=false
check minimmit -n 5 -f 1 -p progress
"""


def regenerate(gallery: Path) -> None:
    """The old traces stay until all the new ones are there."""
    with tempfile.TemporaryDirectory(dir=gallery) as scratch:
        for command in COMMANDS.strip().splitlines():
            before = set(Path(scratch).iterdir())
            main([*shlex.split(command), "--out", scratch])
            if set(Path(scratch).iterdir()) == before:
                sys.exit(f"`byzcheck {command}` found no counterexample")
        for old in gallery.glob("*.json"):
            old.unlink()
        for new in Path(scratch).iterdir():
            new.rename(gallery / new.name)


if __name__ == "__main__":
    regenerate(Path(__file__).parent)
