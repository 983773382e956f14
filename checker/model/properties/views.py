"""The properties of a model with views."""

from __future__ import annotations

from typing import Protocol, cast

from checker.errors import ModelError
from checker.model.history import History, Violation, name_nodes
from checker.model.properties.base import Property
from checker.model.properties.predicates import Always, Goal, Predicate
from checker.model.run import INPUTS, OUTPUTS, Key
from checker.model.values import Value, ordered, show

ROUGH_VIEWS = 2  # unless the user says how many


class ViewHistory(History, Protocol):
    calm: int | None

    def stuck_in(self, view: int) -> list[int]: ...

    def has_rotated(self) -> bool: ...


class _OfOutputs(Predicate):
    over_views = True

    def check_key(self, key: Key) -> None:
        if key not in (INPUTS, OUTPUTS):
            hint = "in a model with views, a property can ask for run.inputs and run.outputs"
            raise ModelError(f"property {self.name!r} reads the nodes' states, or counts nodes", hint, self.where)

    def violation(self, world: History) -> Violation | None:
        asked: dict[Key, dict[Value, list[int]]] = {}

        def answer(key: Key) -> frozenset[Value]:
            self.check_key(key)
            asked[key] = self.witnesses(world, key, world.phases - 1)
            return frozenset(asked[key])

        if self.holds(answer):
            return None
        inputs, outputs = asked.get(INPUTS, {}), asked.get(OUTPUTS, {})
        clauses = [f"{name_nodes(inputs[value])} had input {show(value)}" for value in ordered(inputs)]
        events = sorted((world.outputs[outputs[v][0]][v], k, v) for k, v in enumerate(ordered(outputs)))
        clauses += [f"node {outputs[v][0]} output {show(v)} for view {view}" for view, _, v in events]
        sentence = "; ".join(clauses) or "the property is false"
        culprits = tuple(sorted({nodes[0] for nodes in outputs.values()}))
        return Violation(f"{sentence[0].upper()}{sentence[1:]}.", world.phases - 1, culprits)


class ViewAlways(_OfOutputs, Always):
    """True of the inputs and outputs at every moment."""


class ViewGoal(_OfOutputs, Goal):
    """True of the inputs and outputs at some moment of some run."""


class ViewProgress(Property):
    """If every fault-free node takes part in a view, each can leave it by the protocol's own rules."""

    over_views = True
    cost = 0
    needs_rest = True

    def violation_in(self, world: History, phase: int) -> Violation | None:
        if not (stuck := tuple(cast(ViewHistory, world).stuck_in(phase))):
            return None
        cause = "every fault-free message is delivered, and no rule or timeout can fire"
        return Violation(f"{_capital(stuck)} can never leave view {phase}: {cause}.", phase, stuck, stuck=True)


class Liveness(Property):
    """Once the network is calm, every fault-free node outputs before each node has led a view."""

    over_views = True
    needs_rest = True
    needs_a_size = True

    def violation(self, world: History) -> Violation | None:
        views, last = cast(ViewHistory, world), world.phases - 1
        undecided = tuple(node for node in world.survivors if node not in world.outputs)
        if views.calm is None or not undecided:
            return None
        calm = f"The network is calm from view {views.calm} on"
        if views.has_rotated():
            ending = f"each node has led a view since then, and {name_nodes(undecided)} never output"
        elif views.stuck_in(last) == world.survivors:
            ending = f"but no node can ever leave view {last}, and {name_nodes(undecided)} never output"
        else:
            return None
        return Violation(f"{calm}, {ending}.", last, undecided, stuck=True)


def _capital(nodes: tuple[int, ...]) -> str:
    return name_nodes(nodes).capitalize()
