"""Proofs against the release before, which is unpacked from this repository's history and run in turn with ours."""

from __future__ import annotations

import compileall
import subprocess
from functools import partial

from figures import met, seconds, table
from measure import HERE, Bench

RELEASE = "6a5c8bc"
COMMANDS = ("prove mac-rbc", "prove mac-rbc-optimal", "audit")
LEAST_GAIN = 2


def release(bench: Bench) -> str:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE.parent, capture_output=True, check=False)
    if archive.returncode:
        return f"Commit {RELEASE} is not in this checkout."
    (folder := bench.scratch / "release").mkdir()
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    compileall.compile_dir(folder / "checker", quiet=1)
    earlier = {"PYTHONPATH": str(folder)}
    bench.byzcheck_once("check mac-rbc -n 6 -f 1 --engine explicit", env=earlier)  # it compiles its own search
    rows = []
    for command in COMMANDS[: 1 if bench.quick else None]:
        once = partial(bench.byzcheck_once, f"{command} --workers 1")
        before, now = bench.median(partial(once, env=earlier)), bench.median(once)
        gain = before.seconds / now.seconds if before.is_finished and now.is_finished else 0
        times = [seconds(before.seconds), seconds(now.seconds)]
        rows.append([f"`{command}`", *times, f"{gain:.1f}x", f"{LEAST_GAIN}x", met(gain >= LEAST_GAIN)])
    return table(("command", RELEASE, "now", "gain", "target", ""), rows)
