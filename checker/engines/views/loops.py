"""A node that can take steps for ever may never be at rest, and a claim about rest would say nothing of it.

With blurred stamps, a step that seems to change nothing may be part of a real loop, and a circle of steps may be none.
There are only so many earlier views, so a stamp that never falls can rise only so often.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from checker.engines.views.listing import Way
from checker.engines.views.needs import BLURRED, Record
from checker.engines.views.node import Frame, Location, Node
from checker.engines.views.tracing import CURRENT
from checker.errors import Undecided


class _Step(NamedTuple):
    """A stamp goes by its position in the state, which is also its name in a way."""

    source: Location
    way: Way
    target: Location

    def origin(self, k: int) -> str:
        assert self.way.target
        return str(self.way.target.stamps[k])

    def raises(self, k: int) -> bool:
        return (("before", str(k), self.origin(k)), True) in self.way.facts

    def may_lower(self, k: int) -> bool:
        is_no_lower = (("before", self.origin(k), str(k)), False) in self.way.facts
        return not (self.origin(k) in (str(k), CURRENT) or is_no_lower or self.raises(k))


def refuse_loops(node: Node, frame: Frame, states: Iterable[Record]) -> None:
    queue = [Location(state, leads) for state in states for leads in (False, True)]
    graph: dict[Location, list[Location]] = {}
    for at in queue:
        if at not in graph:
            graph[at] = [edge.target for edge in node.edges(frame, at)]
            queue += graph[at]
    for part in _components(graph):
        if len(part) == 1 and not any(place in BLURRED for place in part[0].state.stamps):
            continue
        inside = set(part)
        steps = [_Step(at, way, e.target) for at in part for way, e in node.steps(frame, at) if e.target in inside]
        if step := _endless(steps):
            hint = "let it fire once in a view, or only to raise a stamp"
            raise Undecided(f"{step.way.rule.where}: rule {step.way.rule.name} can fire for ever in one view; {hint}")


def _endless(steps: Sequence[_Step]) -> _Step | None:
    """One that may be taken again and again. The steps lead from each of their locations to each other one."""
    if not steps:
        return None
    steady = _steady(steps)

    def dies_out(step: _Step) -> bool:
        written = (
            k for k, place in enumerate(step.target.state.stamps) if place in BLURRED and step.origin(k) != str(k)
        )
        return any(map(step.raises, steady)) or (step.source == step.target and steady.issuperset(written))

    left = [step for step in steps if not dies_out(step)]
    if len(left) == len(steps):
        return steps[0]
    graph: dict[Location, list[Location]] = {step.source: [] for step in steps}
    for step in left:
        graph[step.source].append(step.target)
    parts = ([step for step in left if {step.source, step.target} <= part] for part in map(set, _components(graph)))
    return next(filter(None, map(_endless, parts)), None)


def _steady(steps: Sequence[_Step]) -> set[int]:
    """The stamps that stop changing: those that never fall, and those that only copy one other such stamp."""
    positions = range(min(len(step.source.state.stamps) for step in steps))
    steady = {k for k in positions if not any(step.may_lower(k) for step in steps)}
    origins = {k: {step.origin(k) for step in steps} - {str(k)} for k in positions}
    for _ in positions:
        steady |= {k for k in positions for other in steady if origins[k] == {str(other)}}
    return steady


def _components(graph: Mapping[Location, Sequence[Location]]) -> list[list[Location]]:
    """The strongly connected ones, in the order of the graph, so that the same rule is named each time."""
    with suppress(CycleError):
        TopologicalSorter(graph).prepare()
        return [[at] for at in graph]
    import networkx as nx  # slow to import, and few nodes have a circle

    network: nx.DiGraph[Location] = nx.DiGraph()
    network.add_nodes_from(graph)
    network.add_edges_from((at, target) for at in graph for target in graph[at])
    position = {at: k for k, at in enumerate(graph)}.__getitem__
    parts = (sorted(part, key=position) for part in nx.strongly_connected_components(network))
    return sorted(parts, key=lambda part: position(part[0]))
