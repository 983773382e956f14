"""The same run under other parameters, and what stops it there."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

from checker.explain.waits import Wait, waits
from checker.model.instance import Protocol
from checker.reference.views import start_of
from checker.reference.world import World
from checker.trace.steps import Fire, Path, Step, Trace


def with_settings(trace: Trace, settings: Mapping[str, object]) -> Trace:
    instance, defaults = trace.instance, Protocol.of(trace.instance.model).all_settings
    protocol = instance.protocol.with_settings(settings)
    changed = {name: value for name, value in protocol.settings.items() if value != defaults[name]}
    return replace(trace, instance=replace(protocol, settings=changed).at(instance.n, instance.f))


def what_blocks(trace: Trace, bad_step: int | None) -> list[Wait]:
    """The conditions that are false, if the first step that is not possible is a rule."""
    if not bad_step:
        return []
    steps = _before_each_step(start_of(trace), trace.path)
    for world, step in itertools.islice(steps, bad_step - 1, bad_step):
        if isinstance(step, Fire) and step.node in world.nodes:
            return [wait for wait in waits(world, step.phase, step.node) if wait.name == step.rule]
    return []


def _before_each_step(world: World, path: Path) -> Iterator[tuple[World, Step]]:
    for step in path.steps:
        yield world, step
        world.apply(step)
    for branch in path.branches:
        yield from _before_each_step(world.copy(), branch)
