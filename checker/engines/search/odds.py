"""The game of phases, solved in rationals: how long the adversary can delay the last output."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

import networkx as nx

from checker.engines.search.chance import ChanceGame
from checker.engines.search.game import Game, Play, Values
from checker.engines.search.layers import Start

AnyGame = Game | ChanceGame
Figure = tuple[Fraction, set[tuple[Start, Play]]]  # with the plays behind it


def _worth(play: Play, values: Values) -> Fraction:
    return sum((share * values.get(end, 0) for end, share in play.odds), Fraction(0))


def delays(game: AnyGame, phases: int) -> Iterator[Figure]:
    """For k = 1 to `phases`, the greatest probability that some node has no output after k phases."""
    unfinished: Values = dict.fromkeys(game.options, Fraction(1))
    history = []
    for _ in range(phases):
        history.append({start: game.best_play(start, unfinished) for start in game.options})
        unfinished = {start: _worth(play, unfinished) for start, play in history[-1].items()}
        worst = max(game.firsts, key=unfinished.__getitem__)
        starts, needed = {worst}, set()
        for plays in reversed(history):
            needed |= {(start, plays[start]) for start in starts}
            starts = {end for start in starts for end, _ in plays[start].odds if end in plays}
        yield unfinished[worst], needed


def expected_phases(game: AnyGame, firsts: Sequence[Start]) -> Figure:
    """The most from these starts, by improving a strategy until nothing does. There must be no trap."""
    strategy = {start: game.best_play(start, {}) for start in game.options}
    while True:
        values = _evaluate(strategy)
        better = {start: game.best_play(start, values) for start in strategy}
        better = {
            start: play for start, play in better.items() if _worth(play, values) > _worth(strategy[start], values)
        }
        if not better:
            worst = max(firsts, key=values.__getitem__)
            played = {worst} | nx.descendants(_graph(strategy), worst)
            return values[worst], {(start, strategy[start]) for start in played}
        strategy |= better


def _graph(strategy: Mapping[Start, Play]) -> nx.DiGraph[Start]:
    graph: nx.DiGraph[Start] = nx.DiGraph()
    graph.add_nodes_from(strategy)
    graph.add_edges_from((start, end) for start, play in strategy.items() for end, _ in play.odds if end in strategy)
    return graph


def _evaluate(strategy: Mapping[Start, Play]) -> Values:
    """Solve value = 1 + the mean value of the ends, by elimination within each strongly connected component."""
    values: dict[Start, Fraction] = {}
    components = nx.condensation(_graph(strategy))
    for component in reversed(list(nx.topological_sort(components))):
        members = list(components.nodes[component]["members"])
        rows = [
            [(start == other) - _worth(strategy[start], {other: Fraction(1)}) for other in members]
            + [1 + _worth(strategy[start], values)]
            for start in members
        ]
        for pivot in range(len(rows)):  # the diagonal dominates, so it is never zero
            unit = [entry / rows[pivot][pivot] for entry in rows[pivot]]
            rows = [[a - row[pivot] * b for a, b in zip(row, unit, strict=True)] for row in rows]
            rows[pivot] = unit
        values |= {start: row[-1] for start, row in zip(members, rows, strict=True)}
    return values
