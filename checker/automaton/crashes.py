"""Crashes, for questions about a phase at rest. To any other question, a node that crashes is just a slow one.

Each start gets a doomed twin. A doomed node can do what any other can, but it can rest anywhere, its last broadcast
need not arrive, and no question sees what it does.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

from checker.automaton import guards
from checker.automaton.graph import Automaton, Edge, Location, Rest


@lru_cache(maxsize=8)
def with_doomed_nodes(plain: Automaton) -> Automaton:
    """The plain locations keep their numbers."""
    locations, edges, index = list(plain.locations), list(plain.edges), dict(plain.index)

    def number(at: Location) -> int:
        if at not in index:
            index[at] = len(locations)
            locations.append(at)
        return index[at]

    def doomed_edge(source: int, edge: Edge) -> Edge:
        at, after = locations[source], plain.locations[edge.target]
        if plain.protocol.network == "mac":
            unsure = (after.sent | after.lasting) - after.acked
        else:
            unsure = after.sent - at.sent or at.unsure or frozenset()
        return replace(edge, source=source, target=number(after._replace(unsure=unsure)))

    starts = [number(plain.locations[start].doomed()) for start in plain.starts]
    while (source := len(edges)) < len(locations):
        own = plain.edges[index[locations[source]._replace(unsure=None)]]
        edges.append([doomed_edge(source, edge) for edge in own])
    rests = plain.rests + [Rest(guards.TRUE, ())] * (len(locations) - len(plain.locations))
    return replace(plain, locations=locations, starts=plain.starts + starts, edges=edges, rests=rests)
