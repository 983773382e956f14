"""What a counterexample that branches on the coin must respect: who calls it, and when a loop is closed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress

from checker.model.description import Rule
from checker.model.execution import Effect, RuleRaised
from checker.reference.configuration import IllegalStep
from checker.reference.rules import CoinNotTossed, ConcreteExecution, outcomes
from checker.reference.world import World
from checker.trace.steps import Coin, Fire, Path, Step


def a_caller_goes_on(world: World, phase: int, branches: tuple[Path, ...]) -> bool:
    """A rule is one step, so the node that reveals the coin has fixed its rule and its inbox by then.

    A trace may list that step later, or not at all, as long as nothing in between changes what it does.
    """
    rules = world.instance.model.rules
    calls = [
        step for node in world.nodes for step, result in world.options(phase, node) if type(result) is CoinNotTossed
    ]
    return any(all(_goes_on(world.copy(), b, call, rules[call.rule], None) for b in branches) for call in calls)


def _goes_on(world: World, path: Path, call: Fire, rule: Rule, effects: set[Effect] | None) -> bool:
    phase, node = call.phase, call.node

    def effects_now() -> set[Effect]:
        return {result for _, result in outcomes(world, phase, node, rule) if isinstance(result, Effect)}

    with suppress(IllegalStep):  # the walk reports it
        for step in path.steps:
            if isinstance(step, Fire) and (step.phase, step.node) == (phase, node):
                world.copy().apply(step)
                if not world.instance.model.rules[step.rule].is_handler:
                    execution = ConcreteExecution(world, phase, node, rule, step.choices)
                    return step.rule == rule.name and execution.run(world.part(phase, node).state) in (effects or ())
            world.apply(step)
            if isinstance(step, Coin) and effects is None:
                effects = effects_now()
                if Effect(world.part(phase, node).state, (), (), None) in effects:
                    return True  # with this coin the rule changes nothing
        if path.branches:
            return all(_goes_on(world.copy(), branch, call, rule, effects) for branch in path.branches)
        return not effects_now().isdisjoint(effects or ())
    return True


def answers_every_flip(world: World, steps: Sequence[Step | None]) -> bool:
    """Whether these are one step of one node, and differ in its local coins so that every outcome is among them."""
    fires = [step for step in steps if isinstance(step, Fire)]
    if len(fires) < len(steps) or len({(step.phase, step.node, step.rule) for step in fires}) != 1:
        return False
    for step in fires:
        try:
            world.copy().apply(step)
        except IllegalStep:
            return False
        execution = ConcreteExecution(world, step.phase, step.node, world.instance.model.rules[step.rule], step.choices)
        with suppress(RuleRaised):
            execution.run(world.part(step.phase, step.node).state)
        for place in (len(step.choices) - from_last for from_last in execution.flip_places):
            other_way = (*step.choices[:place], 1 - step.choices[place])
            if not any(other.choices[: place + 1] == other_way for other in fires):
                return False
    return True


class Situation:
    """A world whose newest phase is untouched, up to the names of the nodes and the number of that phase.

    Phases that every node has left play no part, since no rule reads another phase's messages, lasting ones aside.
    """

    def __init__(self, world: World) -> None:
        newest = world.phases - 1
        running = [node for node in world.survivors if node not in world.stopped]
        self.behind = [node for node in running if not world.part(newest, node).states]
        oldest = min(
            (p for p, n in world.parts if n in self.behind and world.part(p, n).states and not world.part(p, n).leave),
            default=newest,
        )
        phases, role_of = range(oldest, newest), {node: role for role, node in world.roles.items()}
        self._coins = tuple(world.coins.get(phase) for phase in phases)
        self.nodes: dict[int, Hashable] = {node: role_of.get(node) for node in range(world.instance.n)}
        self.arrivals: dict[tuple[int, int], list[Hashable]] = {}
        self.nodes |= {node: ("crashed", role_of.get(node)) for node in world.crashed}
        for node in world.survivors:
            parts = tuple(world.part(phase, node)._replace(inbox=()) for phase in phases)
            state, lasting = world.part(newest, node).state, frozenset(world.broadcasts(newest, node))
            self.nodes[node] = state, node in world.outputs, role_of.get(node), parts, lasting
            for phase in (*phases, newest):
                for position, (sender, message) in enumerate(world.part(phase, node).inbox):
                    self.arrivals.setdefault((sender, node), []).append((newest - phase, position, message))

    def __hash__(self) -> int:
        return hash(frozenset(self.nodes.values()))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Situation) or self._coins != other._coins:
            return False
        if Counter(self.nodes.values()) != Counter(other.nodes.values()):
            return False
        return not (self.arrivals or other.arrivals) or self._has_the_inboxes_of(other)

    def _has_the_inboxes_of(self, other: Situation) -> bool:
        import networkx as nx  # slow to import, and few loops leave a node behind

        graphs: list[nx.DiGraph[int]] = [nx.DiGraph(), nx.DiGraph()]
        for graph, situation in zip(graphs, (self, other), strict=True):
            graph.add_nodes_from((node, {"is": label}) for node, label in situation.nodes.items())
            graph.add_edges_from((*pair, {"carries": got}) for pair, got in situation.arrivals.items())
        return nx.is_isomorphic(graphs[0], graphs[1], dict.__eq__, dict.__eq__)
