"""A candidate counterexample as an engine finds it: moves of a slice, with no nodes named and nothing delivered."""

from __future__ import annotations

from dataclasses import dataclass

from checker.automaton.graph import Location
from checker.automaton.slicing import Move, Slice
from checker.model.values import Value

Moves = tuple[tuple[int, Move], ...]  # each with the place of the node that makes it; a toss carries its value


@dataclass(frozen=True)
class Branch:
    moves: Moves
    then: Plan | None = None
    branches: tuple[Branch, ...] = ()  # ways in which this phase can go on from there


@dataclass(frozen=True)
class Plan:
    """One phase, and what follows it."""

    slice: Slice
    moves: Moves
    branches: tuple[Branch, ...] = ()
    then: Plan | None = None
    ends_at_rest: bool = False
    is_loop_entry: bool = False
    doomed: tuple[Location, ...] = ()  # the starts of the nodes that crash before the phase comes to rest
    late_crash: bool = False  # nodes that do not finish the phase have crashed


@dataclass(frozen=True)
class Candidate:
    inputs: tuple[Value, ...]  # of the fault-free nodes
    roles: tuple[str | None, ...]  # likewise; faulty nodes hold the rest
    plan: Plan | None
