"""What each property means, on one state of the reference semantics."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from checker.errors import ModelError
from checker.model import properties as kinds
from checker.model.properties import Key, Property
from checker.model.values import ordered, show
from checker.reference.world import World


@dataclass(frozen=True)
class Violation:
    sentence: str  # which nodes broke what, with which values
    phase: int
    nodes: tuple[int, ...]  # the nodes that show it
    stuck: bool = False  # nothing more can happen in that phase


def violation(world: World, claim: Property) -> Violation | None:
    """How the world breaks the property. Binding, and loops that never end, take several runs: see replay.py."""
    for phase in range(world.phases):
        found = None
        match claim:
            case kinds.Always():
                found = _predicate(world, claim, phase)
            case kinds.InTheEnd():
                if world.phases > 1:
                    raise no_end(claim)
                found = _predicate(world, claim, phase) if is_at_rest(world, phase) else None
            case kinds.Progress():
                found = _stuck(world, phase, world.nodes)
            case kinds.Termination():
                found = _never_outputs(world, phase)
            case kinds.StaysInRange():
                found = _leaves_range(world, phase)
            case kinds.Shrinks():
                found = _shrinks_too_little(world, claim, phase)
            case kinds.EndsWithin():
                found = _ends_apart(world, claim, phase)
        if found:
            return found
    return None


def no_end(claim: Property) -> ModelError:
    return ModelError("in_the_end needs a model with one phase", "use model.progress or model.termination", claim.where)


def is_at_rest(world: World, phase: int) -> bool:
    """Nobody is still to enter the phase, all its fault-free messages are delivered and ACKed, and no rule can fire."""
    for node in world.nodes:
        part = world.part(phase, node)
        if part.sent != part.acked or not (part.states or node in world.stopped):
            return False
    return not any(world.in_flight(phase)) and not any(any(world.options(phase, node)) for node in world.nodes)


def has_output(world: World, node: int) -> bool:
    return node in world.outputs


def witnesses(world: World, claim: Property, key: Key, phase: int) -> dict[Any, list[int]]:
    """The answer to a property's question, with the nodes behind each value."""
    kind, field = key
    found = defaultdict(list)
    for node in world.nodes:
        part = world.part(phase, node)
        values: list[Any]
        if key == kinds.INPUTS:
            values = [world.inputs[node]]
        elif key == kinds.OUTPUTS:
            values = [value for value, since in world.outputs.get(node, {}).items() if since <= phase]
        elif key == kinds.HAS_OUTPUT:
            values = [has_output(world, node)]
        else:
            handed_on = (part.leave.state,) if part.leave and part.leave.how == "next" else ()
            states = {"seen": part.states, "before": part.states[:1], "after": handed_on, "final": part.states[-1:]}
            values = [claim.read(state, field) for state in states[kind]]
        for value in dict.fromkeys(values):
            if value is not None or kind not in ("inputs", "seen"):
                found[value].append(node)
    return found


def name_nodes(nodes: Iterable[int]) -> str:
    listed = sorted(nodes)
    if len(listed) > 3 and listed == list(range(listed[0], listed[-1] + 1)):
        return f"nodes {listed[0]} to {listed[-1]}"
    return ("node " if len(listed) == 1 else "nodes ") + ", ".join(map(str, listed))


_PHRASES = {
    "inputs": "had input {value}",
    "outputs": "output {value}",
    "seen": "had {field} = {value}",
    "before": "began with {field} = {value}",
    "after": "finished with {field} = {value}",
    "final": "ended with {field} = {value}",
}


def _predicate(world: World, claim: kinds.Predicate, phase: int) -> Violation | None:
    asked: dict[Key, dict[Any, list[int]]] = {}

    def answer(key: Key) -> frozenset[Any]:
        asked[key] = witnesses(world, claim, key, phase)
        return frozenset(asked[key])

    if claim.holds(answer):
        return None
    clauses, culprits = [], set()
    for (kind, field), found in asked.items():
        if not found:
            clauses.append(f"no fault-free node {_PHRASES[kind].format(field=field, value='anything')}")
        for value in ordered(found):
            if kind in _PHRASES:
                clauses.append(f"{name_nodes(found[value])} {_PHRASES[kind].format(field=field, value=show(value))}")
            elif not value:
                clauses.append(f"{name_nodes(found[value])} never output")
            if kind not in ("inputs", "before") and (kind in _PHRASES or not value):
                culprits.update(found[value])
    at_end = isinstance(claim, kinds.InTheEnd)
    when = "In the end" if at_end else f"In phase {phase}"
    sentence = f"{when}, {'; '.join(clauses) or 'the property is false'}."
    return Violation(sentence, phase, tuple(sorted(culprits)), stuck=at_end)


def _stuck(world: World, phase: int, among: Iterable[int]) -> Violation | None:
    waiting = tuple(node for node in among if world.part(phase, node).states and not world.part(phase, node).leave)
    if not waiting or not is_at_rest(world, phase):
        return None
    cause = "every fault-free message is delivered, and no rule can fire"
    when = f"In {'round' if world.instance.model._is_numeric else 'phase'} {phase}"
    return Violation(f"{when}, {name_nodes(waiting)} can never finish: {cause}.", phase, waiting, stuck=True)


def _never_outputs(world: World, phase: int) -> Violation | None:
    undecided = [node for node in world.nodes if not has_output(world, node)]
    if gone := tuple(node for node in undecided if world.stopped.get(node) == phase):
        return Violation(f"In phase {phase}, {name_nodes(gone)} stopped without an output.", phase, gone)
    return _stuck(world, phase, undecided)


def round_values(world: World, boundary: int) -> dict[int, Fraction]:
    """Each node's number after `boundary` rounds, for the nodes that got so far."""
    if boundary == 0:
        return dict(enumerate(world.inputs))
    leaves = {node: world.part(boundary - 1, node).leave for node in world.nodes}
    return {node: getattr(leave.state, str(world.instance.model._value)) for node, leave in leaves.items() if leave}


def width(values: Iterable[Fraction]) -> Fraction:
    listed = list(values)
    return max(listed) - min(listed) if listed else Fraction(0)


def _hull(values: dict[int, Fraction]) -> str:
    return f"[{min(values.values())}, {max(values.values())}]"


def _extremes(values: dict[int, Fraction]) -> tuple[tuple[int, int], str]:
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    return (low, high), f"node {low} has {values[low]} and node {high} has {values[high]}"


def _leaves_range(world: World, phase: int) -> Violation | None:
    before = round_values(world, phase)
    for node, value in round_values(world, phase + 1).items():
        if not min(before.values()) <= value <= max(before.values()):
            sentence = f"In round {phase}, node {node} moved to {value}, outside the fault-free range {_hull(before)}."
            return Violation(sentence, phase, (node,))
    return None


def _shrinks_too_little(world: World, claim: kinds.Shrinks, phase: int) -> Violation | None:
    before, after = round_values(world, phase), round_values(world, phase + claim.rounds)
    if claim.after_acks is not None:
        # On `plain` every ACK comes at once, in no order, so any node may be a late mover.
        first_movers = world.movers.get(phase, ())[: max(0, int(world.instance.quantity(claim.after_acks)))]
        after = {node: value for node, value in after.items() if node not in first_movers}
    rate = world.instance.quantity(claim.rate)
    if not after or width(after.values()) <= rate * width(before.values()):
        return None
    nodes, apart = _extremes(after)
    last = phase + claim.rounds - 1
    sentence = f"After round {last}, {apart}: more than {rate} of the range {_hull(before)} before round {phase}."
    return Violation(sentence, last, nodes)


def _ends_apart(world: World, claim: kinds.EndsWithin, phase: int) -> Violation | None:
    if phase != world.instance.last_phase or not all(0 <= value <= 1 for value in world.inputs):
        return None
    outputs, epsilon = round_values(world, phase + 1), world.instance.quantity(claim.epsilon)
    if not outputs or width(outputs.values()) <= epsilon:
        return None
    nodes, apart = _extremes(outputs)
    return Violation(f"After the last round, {apart}: more than {epsilon} apart.", phase, nodes)
