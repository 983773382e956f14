"""Crashes, for questions about a phase at rest. To any other question, a node that crashes is just a slow one.

Each start gets a doomed twin. A doomed node can do what any other can, but it can rest anywhere, its last broadcast
need not arrive, and no question sees what it does.
"""

from __future__ import annotations

from collections.abc import Iterator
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

    def doomed_edges(source: int, edge: Edge) -> Iterator[Edge]:
        after = plain.locations[edge.target]
        for unsure in _last_broadcasts(plain, locations[source], edge):
            yield replace(edge, source=source, target=number(after._replace(unsure=unsure)))

    starts = [number(plain.locations[start].doomed()) for start in plain.starts]
    while (source := len(edges)) < len(locations):
        own = plain.edges[index[locations[source]._replace(unsure=None)]]
        edges.append([twin for edge in own for twin in doomed_edges(source, edge)])
    rests = plain.rests + [Rest(guards.TRUE, ())] * (len(locations) - len(plain.locations))
    return replace(plain, locations=locations, starts=plain.starts + starts, edges=edges, rests=rests)


def _last_broadcasts(plain: Automaton, at: Location, edge: Edge) -> Iterator[frozenset[int]]:
    """What need not arrive if the node crashes after this edge."""
    after, before = plain.locations[edge.target], at.unsure or frozenset()
    if plain.protocol.network == "mac":
        yield (after.sent | after.lasting) - after.acked
        return
    yield after.sent - at.sent or before
    # A handler may have run before the node sent its lasting messages in an earlier phase, and then those came last.
    if edge.kind == "rule" and plain.protocol.model.rules[edge.rule].is_handler and before - at.sent:
        yield before - at.sent
