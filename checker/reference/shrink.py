"""Shrinking a counterexample until no step can go."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace

from checker.alarm import was_cancelled
from checker.budget import Budget
from checker.reference.configuration import IllegalStep
from checker.reference.replay import replay
from checker.reference.views import start_of
from checker.reference.world import World
from checker.trace.steps import Crash, Deliver, Loop, Path, Step, Trace

# Each try replays the trace, so the work is quadratic. A trace that would need more steps than this is left longer.
_MAX_WORK = 6_000_000
_STRIDE = 16  # steps between two worlds from which a try can start


def shrink(trace: Trace, budget: Budget) -> Trace:
    """Drop a step, and with it all that it made possible, for as long as the rest is still a counterexample."""
    found = replay(trace).violation
    assert found is not None
    _keep(trace, found.sentence, budget)
    start = start_of(trace)
    work = 0
    crashed = {step.node for step in _steps(trace.path) if isinstance(step, Crash)}

    def is_needed(step: Step) -> bool:
        # A stuck phase has every fault-free message delivered, so these only go with their broadcast.
        is_owed = isinstance(step, Deliver) and not {step.sender, step.receiver} & crashed
        is_stuck = step.phase == found.phase or (trace.instance.model.has_views and step.phase < found.phase)
        return isinstance(step, Loop) or (found.stuck and is_stuck and is_owed)

    shrinking = True
    while shrinking:
        shrinking = False
        position, worlds = len(trace.path), _worlds_along(start, trace.path)
        while (position := min(position, len(trace.path)) - 1) >= 0:
            if work > _MAX_WORK or budget.why_stop():
                return trace
            if is_needed(list(_steps(trace.path))[position]):
                continue
            work += len(trace.path)
            stride = min(position // _STRIDE, len(worlds) - 1)  # the steps before the position are still the same
            path = _without(worlds[stride].copy(), trace.path, stride * _STRIDE, position)
            if still := replay(shorter := replace(trace, path=path)).violation:
                trace, shrinking = shorter, True
                _keep(trace, still.sentence, budget)
    return trace


def _keep(trace: Trace, sentence: str, budget: Budget) -> None:
    """It is reported if the time runs out. A replay in which a model swallowed the cancellation shows nothing."""
    if not was_cancelled():
        budget.progress.replayed[:] = [(trace, sentence)]


def _steps(path: Path) -> Iterator[Step]:
    yield from path.steps
    for branch in path.branches:
        yield from _steps(branch)


def _worlds_along(start: World, path: Path) -> list[World]:
    world, worlds = start.copy(), [start]
    for count, step in enumerate(path.steps, 1):
        world.apply(step)
        if count % _STRIDE == 0:
            worlds.append(world.copy())
    return worlds


def _without(world: World, path: Path, taken: int, position: int) -> Path:
    """The world has taken so many steps of the path already."""
    numbers = itertools.count(taken)
    rest = _possible_part(world, Path(path.steps[taken:], path.branches), lambda: next(numbers) != position)
    return Path(path.steps[:taken] + rest.steps, rest.branches)


def _possible_part(world: World, path: Path, keep_next: Callable[[], bool]) -> Path:
    kept = []
    for step in path.steps:
        if keep_next():
            try:
                world.apply(step)
            except IllegalStep:
                continue
            kept.append(step)
    return Path(tuple(kept), tuple(_possible_part(world.copy(), branch, keep_next) for branch in path.branches))
