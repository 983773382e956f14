"""Time the models with views against their targets, and print a Markdown table. docs/views.md has the method."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from figures import met, seconds, table
from measure import HERE, Bench, Run
from run import hardware

MODELS = ("tendermint", "pbft", "hotstuff", "simplex", "minimmit", "fab", "paxos")
PROOF, BUG, LIVENESS = 10, 30, 60  # seconds


class Problem(NamedTuple):
    title: str
    command: str
    expected: str
    target: int


def problems(scratch: Path) -> Iterator[Problem]:
    sys.path.insert(0, str(HERE.parent / "tests"))
    variants = importlib.import_module("view_variants")
    yield from (Problem(f"`prove {model}`", f"prove {model}", "holds", PROOF) for model in MODELS)
    for model in MODELS:
        yield Problem(f"`check {model} -p liveness`", f"check {model} -p liveness", "holds", LIVENESS)
    for command, claim, target, broken in (
        ("prove", "agreement", BUG, variants.DISAGREE),
        ("check", "liveness", LIVENESS, variants.LIVELOCK),
    ):
        for name, variant in broken.items():
            (file := scratch / f"{name.replace('-', '_')}.py").write_text(variant.source())
            flags = [f"--set {key}={value}" for key, value in variant.settings]
            flags += [f"--network {variant.network}"] if variant.network else []
            words = f"{command} {file.name} -p {claim} {' '.join(flags)}"
            yield Problem(f"`{command} -p {claim}`, {name}", words, "violated", target)


def in_cpu_time(bench: Bench, command: str, expected: str) -> Run:
    """That is the time on one core, whatever else the machine is doing."""
    before = os.times()
    run = bench.byzcheck_once(command, expected)
    after = os.times()
    spent = after.children_user + after.children_system - before.children_user - before.children_system
    return replace(run, seconds=spent)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3, metavar="K", help="take the median of K short runs")
    args = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory(prefix="byzcheck-bench-") as scratch:
        bench = Bench(Path(scratch), False, args.repeats, 2 * LIVENESS)
        print(hardware(bench), end="\n\n")
        for title, command, expected, target in problems(bench.scratch):
            run = bench.median(partial(in_cpu_time, bench, f"{command} --workers 1", expected))
            is_met = run.verdict == expected and run.seconds <= target
            rows.append([title, run.verdict, seconds(run.seconds), f"{target} s", met(is_met)])
    print(table(["problem", "verdict", "CPU time", "target", ""], rows))
    for fault in bench.faults:
        print(f"fault: {fault}", file=sys.stderr)
    return 1 if bench.faults else 0


if __name__ == "__main__":
    sys.exit(main())
