"""Properties of approximate agreement: how far apart the nodes' numbers are."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from checker.model.history import History, Violation, width
from checker.model.properties.base import Property
from checker.model.run import Key


class _AboutNumbers(Property):
    over_reals = True

    def subjects(self, value: str | None) -> list[list[Key]]:
        return [[("after", str(value))]]


class StaysInRange(_AboutNumbers):
    """Each round's values lie in the hull of the fault-free values before it."""

    cost = 2

    def violation_in(self, world: History, phase: int) -> Violation | None:
        before = world.round_values(phase)
        for node, value in world.round_values(phase + 1).items():
            if not min(before.values()) <= value <= max(before.values()):
                sentence = (
                    f"In round {phase}, node {node} moved to {value}, outside the fault-free range {_hull(before)}."
                )
                return Violation(sentence, phase, (node,))
        return None


@dataclass(frozen=True)
class Shrinks(_AboutNumbers):
    """`rounds` rounds leave at most `rate` of the range. With `after_acks`, only later movers count."""

    rate: str
    rounds: int
    after_acks: str | None

    cost = 4

    @property
    def span(self) -> int:
        return self.rounds

    @property
    def bounds(self) -> tuple[str, ...]:
        return (self.rate,)

    def violation_in(self, world: History, phase: int) -> Violation | None:
        before, after = world.round_values(phase), world.round_values(phase + self.rounds)
        if self.after_acks is not None:
            # On `plain` every ACK comes at once, in no order, so any node may be a late mover.
            first_movers = world.movers.get(phase, ())[: max(0, int(world.quantity(self.after_acks)))]
            after = {node: value for node, value in after.items() if node not in first_movers}
        rate = world.quantity(self.rate)
        if not after or width(after.values()) <= rate * width(before.values()):
            return None
        nodes, apart = _extremes(after)
        last = phase + self.rounds - 1
        sentence = f"After round {last}, {apart}: more than {rate} of the range {_hull(before)} before round {phase}."
        return Violation(sentence, last, nodes)


@dataclass(frozen=True)
class EndsWithin(_AboutNumbers):
    """From inputs in [0, 1], the outputs differ by at most `epsilon`."""

    epsilon: str

    fits_a_grid = False

    @property
    def bounds(self) -> tuple[str, ...]:
        return (self.epsilon,)

    def violation_in(self, world: History, phase: int) -> Violation | None:
        if phase != world.last_phase or not all(0 <= value <= 1 for value in world.inputs):
            return None
        outputs, epsilon = world.round_values(phase + 1), world.quantity(self.epsilon)
        if not outputs or width(outputs.values()) <= epsilon:
            return None
        nodes, apart = _extremes(outputs)
        return Violation(f"After the last round, {apart}: more than {epsilon} apart.", phase, nodes)


def _hull(values: Mapping[int, Fraction]) -> str:
    return f"[{min(values.values())}, {max(values.values())}]"


def _extremes(values: Mapping[int, Fraction]) -> tuple[tuple[int, int], str]:
    low, high = min(values, key=values.__getitem__), max(values, key=values.__getitem__)
    return (low, high), f"node {low} has {values[low]} and node {high} has {values[high]}"
