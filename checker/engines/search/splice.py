"""From the turns of an attack with overlapping phases to a run of the reference semantics.

Each turn is played once, as a phase that stands alone. Its steps are then used wherever the turn recurs, with the
nodes renamed, so a loop comes back to the very same inboxes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from checker.automaton.build import inputs_of
from checker.automaton.graph import Location
from checker.budget import Budget
from checker.engines.realise import Enter, Spurious, holders, play, start_of
from checker.engines.search.lagging import Turn
from checker.model.instance import Instance
from checker.model.values import Value
from checker.reference.configuration import IllegalStep
from checker.reference.world import World
from checker.trace.steps import Fire, Loop, Path, Step, Trace

CatchUp = tuple[dict[int, Location], list[Step]]  # where it takes each node, and how


def splice(instance: Instance, first: Turn, name: str, budget: Budget) -> Trace | None:
    try:
        path = _Splicer(instance, budget).path(first, 0, range(instance.correct), [], first)
    except (Spurious, IllegalStep):
        return None
    return Trace(instance, name, first.start.inputs, holders(instance, [n.role for n in first.start.nodes]), path)


class _Stage(World):
    """One phase, as phase 0, with the nodes in given starts."""

    def __init__(self, instance: Instance, starts: Sequence[Location]) -> None:
        roles = [start.role for start in starts]
        super().__init__(instance, [inputs_of(instance.protocol, role)[0] for role in roles], holders(instance, roles))
        self.parts = {}
        for node, start in enumerate(starts):
            self.apply(Enter(node, start))

    def apply(self, step: Step | Enter) -> None:
        if not isinstance(step, Enter):
            return super().apply(step)
        if step.start.state is not None:
            self.parts[0, step.node] = self.part(0, step.node)._replace(states=(step.start.state,))
        if step.start.leave:
            self.stopped[step.node] = -1
        if step.start.has_output:
            self.outputs[step.node] = {}
        return None

    def after(self, steps: Sequence[Step | Enter]) -> list[Location]:
        for step in steps:
            self.apply(step)
        return [start_of(self, 1, node) for node in self.nodes]


class _Splicer:
    def __init__(self, instance: Instance, budget: Budget) -> None:
        self.instance = instance
        self.budget = budget
        self._scripts: dict[Turn, Path] = {}
        self._marked: set[object] = set()

    def path(self, turn: Turn, phase: int, names: Sequence[int], behind: list[CatchUp], situation: object) -> Path:
        """`names` has the real node for each of the turn's. Equal situations have equal inboxes, up to names."""
        if turn.repeats and situation in self._marked:
            return Path(())
        self._marked.add(situation)
        if turn not in self._scripts:
            self._scripts[turn] = play(_Stage(self.instance, turn.start.nodes), turn.plan, 0, self.budget)
        script = self._scripts[turn]
        if turn.plan.branches and turn.plan.branches[0].moves[0][1].is_toss:
            stem, sides = script.steps, script.branches
        else:
            stem, sides = (), (script,)
        paths = [self._side(turn, number, stem, side, phase, names, behind) for number, side in enumerate(sides)]
        steps = (*[Loop(phase)] * turn.repeats, *_renamed(stem, phase, names))
        return Path(steps, tuple(paths)) if len(paths) > 1 else Path(steps + paths[0].steps, paths[0].branches)

    def _side(
        self,
        turn: Turn,
        number: int,
        stem: Sequence[Step],
        side: Path,
        phase: int,
        names: Sequence[int],
        behind: list[CatchUp],
    ) -> Path:
        steps = _renamed(side.steps, phase, names)
        if behind:  # they catch up as soon as the coin is known
            script: Sequence[object] = side.steps
            wanted = {names[step.node]: step.start[:4] for step in script if isinstance(step, Enter)}
            fitting = [way for ends, way in behind if all(ends[node][:4] == start for node, start in wanted.items())]
            if not fitting:
                raise Spurious
            steps[1:1] = fitting[0]
        if (following := turn.then[number]) is None:
            return Path(tuple(steps))

        def ends(*more: Step) -> dict[int, Location]:
            reached = _Stage(self.instance, turn.start.nodes).after([*stem, *side.steps, *more])
            return dict(zip(names, reached, strict=True))

        left = ends()
        if Counter(left.values()) != Counter(following.start.nodes):
            raise Spurious
        ways = [(ends(*way.steps), _renamed(way.steps, phase, names)) for way in side.branches]
        order = sorted(left, key=lambda node: following.start.nodes.index(left[node]))
        rest = self.path(following, phase + 1, order, ways, (turn, number) if ways else following)
        return Path((*steps, *rest.steps), rest.branches)


def _renamed(steps: Sequence[Step | Enter], phase: int, names: Sequence[int]) -> list[Step]:
    def name(node: int) -> int:
        return names[node] if node < len(names) else node

    def choice(value: Value) -> Any:
        return {"nodes": sorted(map(name, value["nodes"]))} if isinstance(value, dict) and "nodes" in value else value

    def renamed(step: Step) -> Step:
        nodes: Any = {key: name(value) for key, value in vars(step).items() if key in ("node", "sender", "receiver")}
        step = replace(step, phase=phase, **nodes)
        return replace(step, choices=tuple(map(choice, step.choices))) if isinstance(step, Fire) else step

    return [renamed(step) for step in steps if not isinstance(step, Enter)]
