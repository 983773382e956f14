"""The causal past of a violation."""

from __future__ import annotations

import networkx as nx

from checker.explain.timeline import Timeline


def causal_past(timeline: Timeline) -> set[int]:
    """The steps that happen before those at which the violation shows.

    The order is Lamport's, with two more edges: from each delivery to its ACK, and from a coin to its readers.
    """
    violation = 0  # no step has this number
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_node(violation)
    graph.add_edges_from((cause, event.number) for event in timeline.events for cause in event.causes)
    graph.add_edges_from((number, violation) for number in timeline.evidence)
    return set(nx.ancestors(graph, violation))
