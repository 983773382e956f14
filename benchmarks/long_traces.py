"""Replay time against trace length, on gallery traces that are made longer in two ways."""

from __future__ import annotations

import math
import shlex
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from checker.model.values import ordered, sort_key
from checker.reference.rules import CoinNotTossed
from checker.reference.world import World
from checker.trace.format import dumps, read
from checker.trace.steps import Ack, Coin, Deliver, Lie, Path, Step, Trace
from figures import megabytes, seconds, table
from measure import BYZCHECK, HERE, Bench, Run

GALLERY = HERE.parent / "counterexamples"


def with_repeats(trace: Trace, length: int) -> Trace:
    """Each faulty message arrives again and again."""
    steps = trace.path.steps
    copies = 1 + math.ceil((length - len(steps)) / sum(isinstance(step, Lie) for step in steps))
    repeated = (same for step in steps for same in [step] * (copies if isinstance(step, Lie) else 1))
    return replace(trace, path=Path(tuple(repeated)))


def with_more_phases(trace: Trace, length: int) -> Trace:
    """The run goes on fairly after its violation."""
    world, steps, phase = World(trace.instance, trace.inputs, trace.roles), list(trace.path.steps), 0
    for step in steps:
        world.apply(step)
    while len(steps) < length and phase < world.phases:
        if following := next(_fair_steps(world, phase), None):
            world.apply(following)
            steps.append(following)
        else:
            phase += 1
    return replace(trace, path=Path(tuple(steps)))


def _fair_steps(world: World, phase: int) -> Iterator[Step]:
    yield from (Deliver(phase, *entry) for entry in sorted(world.in_flight(phase), key=sort_key))
    for node in world.nodes:
        part = world.part(phase, node)
        yield from (Ack(phase, node, message) for message in ordered(part.sent - part.acked))
        for step, outcome in world.options(phase, node):
            yield Coin(phase, 0) if isinstance(outcome, CoinNotTossed) else step


def replay(bench: Bench) -> str:
    traces = {file.stem: read(file) for file in sorted(GALLERY.glob("*.json"))}
    longest = max(len(trace.path) for trace in traces.values())
    lied_to = [name for name, t in traces.items() if not t.path.branches and any(type(s) is Lie for s in t.path.steps)]
    rows = []
    for name, how, lengthen in (
        (max(lied_to, key=lambda name: len(traces[name].path)), "faulty repeats", with_repeats),
        ("dolev-shrink-n5-f1", "more phases", with_more_phases),
    ):
        for factor in (1, 10) if bench.quick else (1, 10, 50):
            trace, file = lengthen(traces[name], factor * longest), bench.scratch / "long.json"
            file.write_text(dumps(trace))
            run = bench.median(partial(_told, bench, str(file)))
            checked = bench.byzcheck(f"replay {shlex.quote(str(file))}")
            cells = [seconds(checked.seconds), seconds(run.seconds), megabytes(run.peak)]
            rows.append([f"`{name}`, {how}", f"{factor}x", f"{len(trace.path):,}", *cells])
    return table(("trace", "length", "steps", "`replay --json`", "`replay`", "peak memory"), rows)


def _told(bench: Bench, file: str) -> Run:
    done = bench.process([*BYZCHECK, "replay", file])
    if done.status != 0:
        bench.faults.append(f"a lengthened trace does not replay: {(done.out + done.err)[-300:]}")
    return Run("violated" if done.status == 0 else "failed", done.seconds, done.peak)
