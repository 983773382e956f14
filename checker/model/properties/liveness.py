"""Properties about getting somewhere: progress, and the games over the coin."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

from checker.model.history import History, Violation, name_nodes
from checker.model.properties.base import Property
from checker.model.run import CALLED_COIN, Key
from checker.model.values import Value, ordered, show

_COIN_TIMING = {
    "hidden": "the adversary learns a coin at its first fault-free call",
    "known": "the adversary learns a coin when its phase begins",
}


class Progress(Property):
    """No fault-free node is ever stuck in a phase."""

    over_reals = None
    cost = 0  # being stuck is quick to find, and is how too few nodes most often fail
    needs_rest = True
    nodes_that_show_it = 1

    def violation_in(self, world: History, phase: int) -> Violation | None:
        return _stuck(world, phase, world.survivors)


@dataclass(frozen=True)
class Game(Property):
    """What the adversary can do depends on when it learns a coin, so it matters whether phases overlap."""

    is_fallback: bool = field(default=False, kw_only=True)  # a limit was reached, so a round-rigid pass will do


class Termination(Game):
    """Every fault-free node outputs with probability 1. One more fault-free node can reveal a coin sooner."""

    needs_rest = True
    shape = "loop"
    ignores_phases = True

    def extent(self, phases: int | None, coin: str) -> str:
        return _COIN_TIMING[coin]

    def violation_in(self, world: History, phase: int) -> Violation | None:
        undecided = [node for node in world.survivors if node not in world.outputs]
        if gone := tuple(node for node in undecided if world.stopped.get(node) == phase):
            return Violation(f"In phase {phase}, {name_nodes(gone)} stopped without an output.", phase, gone)
        return _stuck(world, phase, undecided)

    def endless(self, phase: int, nodes: tuple[int, ...], lags: bool) -> Violation:
        lag = " It keeps a node in the phase before until it knows the coin." * lags
        return Violation(
            f"From phase {phase} on, whatever the coin shows, the adversary brings the nodes back to where a phase "
            f"began, and not all of {name_nodes(nodes)} ever output.{lag}",
            phase,
            nodes,
        )


@dataclass(frozen=True)
class Binding(Game):
    """From the first call of the common coin on, the field can take at most one value."""

    field: str

    cost = 5
    shape = "fork"
    nodes_that_show_it = 3  # the caller, and a node for each value

    def subjects(self, value: str | None) -> list[list[Key]]:
        return [[CALLED_COIN], [("seen", self.field)]]

    def values_in(self, world: History, phase: int) -> dict[Value, list[int]]:
        return self.witnesses(world, ("seen", self.field), phase)

    def violation_among(self, ends: Iterable[History], phase: int) -> Violation | None:
        """The ends of runs that part where the phase's coin is first called."""
        reached: dict[Value, list[int]] = {}
        for world in ends:
            reached = self.values_in(world, phase) | reached
        if len(reached) < 2:
            return None
        ways = " and also ".join(f"{show(value)} (at {name_nodes(reached[value])})" for value in ordered(reached))
        sentence = f"In phase {phase}, when the coin is first called, {self.field} can still become {ways}."
        return Violation(sentence, phase, tuple(sorted({node for nodes in reached.values() for node in nodes})))


def _stuck(world: History, phase: int, among: Iterable[int]) -> Violation | None:
    waiting = tuple(node for node in among if world.part(phase, node).states and not world.part(phase, node).leave)
    if not waiting or not world.is_at_rest(phase):
        return None
    cause = f"every fault-free message is delivered, and no rule {'must' if world.has_optional_rules else 'can'} fire"
    when = f"In {world.phase_word} {phase}"
    return Violation(f"{when}, {name_nodes(waiting)} can never finish: {cause}.", phase, waiting, stuck=True)
