"""A counterexample in Apalache's Informal Trace Format (ADR-015). docs/replay.md describes the variables."""

from __future__ import annotations

import dataclasses
import json
from collections.abc import Iterable, Iterator
from enum import Enum
from fractions import Fraction
from typing import Any

from checker.explain.events import View
from checker.explain.timeline import Section, Timeline
from checker.model import stamps
from checker.model.values import Message, Value, ordered
from checker.reference.views import start_of
from checker.reference.world import World
from checker.trace.steps import Ack, Calm, CatchUp, Coin, Crash, Deliver, Fire, Lead, Lie, Loop, Step, Tick

_VARIABLES = ["action", "phase", "state", "outputs", "inbox", "sent", "acked"]


def itf(timeline: Timeline) -> str:
    """ITF holds one run. The first is the document, and any others are whole ITF traces inside its #meta."""
    first, *others = (_run(timeline, section) for section in timeline.sections if section.is_leaf)
    if others:
        first["#meta"]["otherRuns"] = others
    return json.dumps(first, separators=(",", ":")) + "\n"


def _run(timeline: Timeline, leaf: Section) -> dict[str, Any]:
    instance, run = timeline.instance, timeline.run_to(leaf.last)
    world = start_of(timeline.trace)
    views = dict(timeline.start)
    nodes = {node: dict(_node(world, node, view)) for node, view in views.items()}
    constants = {"n": instance.n, "f": instance.f, "faulty": frozenset(range(instance.correct, instance.n))}
    states = [_state(0, 0, ("start",), nodes) | {name: _value(value) for name, value in constants.items()}]
    for index, event in enumerate(run, 1):
        world.apply(event.step)
        if event.node is not None:
            views[event.node] = event.view or views[event.node]
            nodes[event.node] = dict(_node(world, event.node, views[event.node]))
        states.append(_state(index, event.number, _action(event.step), nodes))
    meta = {
        "format": "ITF",
        "source": instance.model.name,
        "description": f"{timeline.title} ({timeline.setting}). {timeline.outcome} {leaf.ending}".strip(),
        "property": timeline.trace.property,
    }
    document = {"#meta": meta, "params": list(constants), "vars": _VARIABLES, "states": states}
    # A continuation may come back to a start that lies in another continuation. That is no lasso.
    numbers = [0, *(event.number for event in run)]
    return document | ({"loop": numbers.index(leaf.returns_to)} if leaf.returns_to in numbers else {})


def _state(index: int, number: int, action: tuple[Any, ...], nodes: dict[int, dict[str, Any]]) -> dict[str, Any]:
    maps = {name: {"#map": [[_value(node), nodes[node][name]] for node in nodes]} for name in _VARIABLES[1:]}
    return {"#meta": {"index": index, "step": number}, "action": _value(action), **maps}


def _node(world: World, node: int, view: View) -> Iterator[tuple[str, Any]]:
    part = world.part(view.phase, node)
    yield "phase", _value(view.phase)
    yield "state", _value(view.state)
    yield "outputs", _value(frozenset(view.outputs))
    yield "inbox", [_value((sender, _message(message))) for sender, message in part.inbox]
    yield "sent", _value(frozenset(map(_message, part.sent)))
    yield "acked", _value(frozenset(map(_message, part.acked)))


def _action(step: Step) -> tuple[Any, ...]:
    match step:
        case Fire(phase, node, rule):
            return "fire", phase, node, rule
        case Deliver(phase, sender, receiver, message):
            return "deliver", phase, sender, receiver, _message(message)
        case Lie(phase, sender, receiver, message):
            return "byzantine", phase, sender, receiver, _message(message)
        case Ack(phase, node, message):
            return "ack", phase, node, _message(message)
        case Crash(phase, node):
            return "crash", phase, node
        case Coin(phase, value):
            return "coin", phase, value
        case Loop(phase):
            return "loop", phase
        case Lead(phase, node):
            return "lead", phase, node
        case CatchUp(phase, node):
            return "catch-up", phase, node
        case Calm(phase):
            return "calm", phase
        case Tick(phase):
            return "tick", phase


def _message(message: Message) -> tuple[Any, ...]:
    return type(message).__name__, *(getattr(message, field.name) for field in dataclasses.fields(message))


def _value(value: Value) -> Value:
    if isinstance(value, Enum):
        return value.name
    if isinstance(value, stamps.View):
        return _value(("view", stamps.number_of(value)))
    if isinstance(value, bool | str):
        return value
    if isinstance(value, int):
        return {"#bigint": str(value)}
    if isinstance(value, Fraction):
        return _value(("ratio", value.numerator, value.denominator))
    if isinstance(value, tuple):
        return {"#tup": [_value(item) for item in value]}
    if isinstance(value, frozenset):
        return {"#set": [_value(item) for item in ordered(value)]}
    if value is None:
        return _value(("None",))
    fields = {field.name: _value(getattr(value, field.name)) for field in dataclasses.fields(value)}
    return fields if _fits_a_record(fields) else {"#map": [list(pair) for pair in fields.items()]}


def _fits_a_record(names: Iterable[str]) -> bool:
    """Readers take a record of `tag` and `value` for a variant, and itf-py refuses a leading underscore."""
    return set(names) != {"tag", "value"} and not any(name.startswith("_") for name in names)
