"""A node's state machine in Graphviz's DOT.

The automaton's locations also record what was sent and ACKed. The picture leaves that out, so that a vertex is a
state of the main thread, and a handler appears once instead of at every vertex. In a model over the reals it also
leaves out the node's number, which the automaton knows only on a grid.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import networkx as nx

from checker.automaton.graph import STOP, Automaton, Edge, Location
from checker.automaton.guards import Conjunction, Guard
from checker.model.description import Description
from checker.model.values import show
from checker.render.guards import GuardWriter
from checker.render.simplify import simplified
from checker.text import plain

_MAX_LINES_ON_EDGE = 2


class _Vertex(NamedTuple):
    lines: tuple[str, ...]
    is_exit: bool = False
    identity: object = None  # different states may be shown alike


class _Arrow(NamedTuple):
    source: _Vertex | None  # a handler has none
    target: _Vertex | None
    rule: str
    actions: tuple[str, ...]
    role: str | None = ""  # of the node that runs a handler; empty if that makes no difference


def dot(automaton: Automaton) -> str:
    model = automaton.protocol.model
    arrows = _arrows(automaton)
    entries = [automaton.locations[start] for start in automaton.starts]
    starts = dict.fromkeys(_vertex(model, location) for location in entries if location.is_waiting)
    graph: nx.DiGraph[_Vertex] = nx.DiGraph()
    graph.add_nodes_from(starts)
    graph.add_edges_from((arrow.source, arrow.target) for arrow in arrows if arrow.source and arrow.target)
    layers = nx.bfs_layers(graph, list(starts))
    reachable = {vertex for layer in layers for vertex in layer}
    names = {vertex: f"v{number}" for number, vertex in enumerate(v for v in graph if v in reachable)}

    lines = [
        f"label={_label([model.name + ': one fault-free node in one phase'])}; labelloc=t",
        'graph [fontname="Helvetica"]; edge [fontname="Helvetica", fontsize=10]',
        'node [fontname="Helvetica", fontsize=11, shape=box, style=rounded]',
    ]
    for vertex, name in names.items():
        look = ', style="rounded,filled", fillcolor="#eeeeee"' * vertex.is_exit + ", penwidth=2.5" * (vertex in starts)
        lines.append(f"{name} [label={_label(vertex.lines)}{look}]")
    writer = GuardWriter(automaton.messages)
    handlers: list[str] = []
    long_guards: dict[tuple[str, ...], str] = {}
    for arrow, guard in arrows.items():
        text = writer.lines(guard)
        if arrow.source is None or arrow.target is None:
            who = "" if arrow.role == "" else f" (at the {arrow.role})" if arrow.role else " (at a node with no role)"
            handlers += [f"{arrow.rule}{who}: {'; '.join(arrow.actions)}", *_indented(_when(text))]
        elif arrow.source in names:
            if len(text) > _MAX_LINES_ON_EDGE:
                text = [long_guards.setdefault(tuple(text), f"G{len(long_guards) + 1}")]
            label = _label(f" {line}" for line in [arrow.rule, *_when(text), *arrow.actions])
            lines.append(f"{names[arrow.source]} -> {names[arrow.target]} [label={label}]")
    key = ["|M| counts the senders of message M. A bold state can begin a phase."]
    key += ["", "Handlers, which can run in every state:", *handlers] if handlers else []
    for condition, name in long_guards.items():
        key += ["", f"{name}:", *_indented(condition)]
    lines.append(f'{{ rank=sink; key [shape=note, style="", fontsize=10, label={_label(key)}] }}')
    return "digraph node_automaton {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _arrows(automaton: Automaton) -> dict[_Arrow, Guard]:
    model = automaton.protocol.model
    vertices = [_vertex(model, location) for location in automaton.locations]
    cases: dict[_Arrow, dict[Conjunction, None]] = defaultdict(dict)
    for edge in (edge for edges in automaton.edges for edge in edges if edge.kind in ("rule", "raise")):
        target = vertices[edge.target] if edge.effect else _Vertex(("exception",), is_exit=True)
        arrow = _Arrow(vertices[edge.source], target, edge.rule, _actions(model, edge))
        if model.rules[edge.rule].is_handler:
            arrow = arrow._replace(source=None, target=None, role=automaton.locations[edge.source].role)
        cases[arrow] |= dict.fromkeys(edge.guard)
    arrows = {arrow: guard for arrow, found in cases.items() if (guard := simplified(found))}
    for arrow, guard in list(arrows.items()):
        twins = [arrow._replace(role=role) for role in (None, *model.roles)]
        if arrow.source is None and all(arrows.get(twin) == guard for twin in twins):
            arrows = {other: kept for other, kept in arrows.items() if other not in twins}
            arrows[arrow._replace(role="")] = guard
    return arrows


def _vertex(model: Description, location: Location) -> _Vertex:
    state = location.leave.state if location.leave else location.state
    if location.leave == STOP or state is None:
        return _Vertex(("stop",), is_exit=True)
    values = {f.name: getattr(state, f.name) for f in dataclasses.fields(state) if f.name != model.value}
    empty = {f.name: f.default for f in dataclasses.fields(state) if f.default in (None, (), frozenset())}
    shown = [f"{name}={show(value)}" for name, value in values.items() if (name, value) not in empty.items()]
    text = ", ".join(shown) or type(state).__name__
    if location.leave:
        return _Vertex((f"next {'round, with a new ' + model.value if model.value else 'phase'}:", text), is_exit=True)
    role = (f"the {location.role}",) if location.role else ()
    return _Vertex((*role, text), identity=(type(state), *values.values()))


def _actions(model: Description, edge: Edge) -> tuple[str, ...]:
    coin = [] if edge.coin is None else [f"on coin {edge.coin}"]
    if edge.effect is None:
        return (*coin, "raises an exception")
    sends = [f"send {type(message).__name__ if model.is_numeric else show(message)}" for message in edge.effect.sends]
    return (*coin, *sends, *(f"output {show(value)}" for value in edge.effect.outputs))


def _when(condition: list[str]) -> list[str]:
    return [f"when {line}" for line in condition[:1]] + _indented(condition[1:])


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _label(lines: Iterable[str]) -> str:
    """Left-aligned lines. Graphviz reads backslashes and HTML entities even in a quoted string."""
    escaped = (plain(line).replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") for line in lines)
    return '"' + "".join(f"{line}\\l" for line in escaped) + '"'
