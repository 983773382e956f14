"""The limits on a trace file. Within them a step has a bounded cost, so replay is linear in the number of steps."""

from __future__ import annotations

from collections import Counter
from typing import Any

from checker.errors import TraceError
from checker.limits import MAX_ENTRY_SIZE, MAX_STEPS_AT_NODE, MAX_TRACE_FORKS, MAX_VALUE_DEPTH
from checker.trace.steps import Ack, Deliver, Fire, Lie, Loop, Path

# A level of a value takes up to two levels of JSON, and a step has a few of its own.
_MOST_LEVELS = 2 * MAX_VALUE_DEPTH + 8


def check_entry(entry: Any) -> None:
    """Refuse a step or a header that is too deep or too large to compare, or to quote in a message."""
    level, size = [entry], 0
    for _ in range(_MOST_LEVELS):
        below: list[Any] = []
        for item in level:
            size += len(item) if isinstance(item, str | list | dict) else 0
            if size > MAX_ENTRY_SIZE:
                raise TraceError(f"one step, or the header, has over {MAX_ENTRY_SIZE:,} items and characters")
            below += [*item, *item.values()] if isinstance(item, dict) else item if isinstance(item, list) else ()
        if not (level := below):
            return
    raise TraceError(f"a value is nested over {MAX_VALUE_DEPTH} levels deep")


def check_path(path: Path) -> None:
    """A step costs as much as its node has seen in the phase, and a branch or a loop mark as much as the whole run."""
    at_node: Counter[tuple[int, int]] = Counter()
    forks, paths = 0, [path]
    while paths:
        path = paths.pop()
        paths += path.branches
        forks += len(path.branches) + sum(isinstance(step, Loop) for step in path.steps)
        at_node.update((step.phase, step.receiver) for step in path.steps if isinstance(step, Deliver | Lie))
        at_node.update((step.phase, step.node) for step in path.steps if isinstance(step, Fire | Ack))
    if forks > MAX_TRACE_FORKS:
        raise TraceError(f"it has over {MAX_TRACE_FORKS:,} branches and loop marks")
    for (phase, node), steps in at_node.items():
        if steps > MAX_STEPS_AT_NODE:
            raise TraceError(f"node {node} has over {MAX_STEPS_AT_NODE:,} steps in phase {phase}")
