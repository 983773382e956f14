"""Run byzcheck and the peers that are installed, and print Markdown tables. docs/benchmarks.md has the method."""

from __future__ import annotations

import argparse
import importlib.metadata
import platform
import re
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import psutil

import commands
import long_traces
import release
import scaling
import side_by_side
import suite
from checker.files import write_atomically
from checker.machine import core_count
from measure import HERE, Bench
from peer_tools import PEERS

PAGE = HERE.parent / "docs" / "benchmarks.md"
SECTIONS: dict[str, Callable[[Bench], str]] = {
    "peers": side_by_side.peers,
    "broken": side_by_side.broken,
    "suite": suite.suite,
    "release": release.release,
    "commands": commands.commands,
    "sweeps": commands.sweeps,
    "classics": commands.classics,
    "first-run": commands.first_run,
    "reductions": scaling.reductions,
    "growth": scaling.growth,
    "workers": scaling.workers,
    "memory": scaling.memory,
    "replay": long_traces.replay,
}


def hardware(bench: Bench) -> str:
    about = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", about.read_text()) if about.exists() else None
    machine = f"{named[1] if named else platform.machine()}, {core_count()} cores"
    machine += f", {psutil.virtual_memory().total / 1e9:.0f} GB, {platform.system()}"
    versions = [f"Python {platform.python_version()}"]
    versions += [f"{name} {importlib.metadata.version(name)}" for name in ("numba", "z3-solver")]
    versions += [f"{peer.name} {peer.version(bench) if peer.is_installed() else 'not installed'}" for peer in PEERS]
    return f"{machine}. {', '.join(versions)}."


def with_regions(page: str, regions: Mapping[str, str]) -> str:
    for name, text in regions.items():
        begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
        if begin not in page or end not in page:
            raise SystemExit(f"{PAGE} has no region from {begin} to {end}")
        page = f"{page[: page.index(begin)]}{begin}\n{text}\n{page[page.index(end) :]}"
    return page


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"{', '.join(SECTIONS)} (default: all)")
    parser.add_argument("--repeats", type=int, default=3, metavar="K", help="take the median of K short runs")
    parser.add_argument("--limit", type=float, default=300, metavar="SECONDS", help="for one process")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="small sizes and no repeats, to try the harness")
    mode.add_argument("--update-docs", action="store_true", help="write the tables to docs/benchmarks.md")
    args = parser.parse_args()
    if strangers := [name for name in args.sections if name not in SECTIONS]:
        parser.error(f"unknown section {strangers[0]!r}. Known: {', '.join(SECTIONS)}")
    with tempfile.TemporaryDirectory(prefix="byzcheck-bench-") as scratch:
        bench = Bench(Path(scratch), args.quick, 1 if args.quick else args.repeats, args.limit)
        bench.byzcheck_once(commands.WARM_UP)
        machine = hardware(bench)
        print(machine)
        for name in args.sections or SECTIONS:
            faults_before = len(bench.faults)
            text = SECTIONS[name](bench)
            print(f"\n## {name}\n\n{text}", flush=True)
            if args.update_docs and len(bench.faults) == faults_before:
                write_atomically(PAGE, with_regions(PAGE.read_text(), {"hardware": machine, name: text}))
    for fault in bench.faults:
        print(f"fault: {fault}", file=sys.stderr)
    return 1 if bench.faults else 0


if __name__ == "__main__":
    sys.exit(main())
