"""Termination with probability 1, for any number of nodes.

A trap is a set of beginnings from each of which, for both values of the coin, the adversary can end the phase in the
set again, with some node not having output in it. If there is none, and nobody gets stuck, then every bounded stretch
of phases has a chance, bounded from below, of one in which all output.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from checker.automaton import guards
from checker.automaton.graph import Automaton, Edge, Location, Rest
from checker.automaton.lens import Lens
from checker.engines.counting.induction import Induction, subsets
from checker.engines.counting.phase import AnyLine, AnyPhase
from checker.engines.smt.solver import every, some
from checker.errors import Undecided
from checker.model.run import HAS_OUTPUT
from checker.model.values import ordered

Present = tuple[Location, ...]


def check_no_trap(induction: Induction, title: str, *, with_luck: bool = False) -> None:
    """Raise Undecided unless every beginning can be ruled out of a trap.

    `with_luck`, all local coins of a phase land alike, as they do with some probability. They then act as a common coin
    that the first flip reveals, so the value that leads on may depend on all that has happened by then.
    """
    automaton = induction.automaton
    if automaton.can_stop_without_output:
        raise Undecided("a node may be able to stop without an output")
    if automaton.can_loop:
        raise Undecided("a node may be able to take steps for ever within a phase, so a phase need not end")
    if automaton.can_halt:  # many sets of those are never reached
        presents = (
            ordered(s for s in beginning.present if not s.is_late) for beginning in induction.beginnings((), rough=True)
        )
        trap = list(dict.fromkeys(map(tuple, presents)))
    else:
        trap = subsets([start for start in automaton.plain_starts if not start.is_late])[1:]
    if with_luck:
        induction = induction.but(automaton=_with_equal_flips(automaton))
    *rough, lens = induction.lenses(Lens((HAS_OUTPUT,), ends=True, tosses=True))
    # Cheapest first. Each leaves constraints out, so what it rules out is ruled out.
    attempts = [_Phase(induction, less, title, together=True) for less in rough]
    attempts += [
        _Phase(induction, lens, title, together) for together in (False, True)[: 1 + induction.automaton.calls_coin]
    ]
    while trap:
        escape = next((present for phase in attempts for present in trap if not phase.can_stay(present, trap)), None)
        if escape is None:
            raise Undecided("the adversary may be able to repeat a phase for ever")
        trap.remove(escape)


def _with_equal_flips(automaton: Automaton) -> Automaton:
    """A node that flips first steps aside, by a toss under the same guard, to a place where it has called the coin."""
    locations, rests = list(automaton.locations), list(automaton.rests)
    edges: list[list[Edge]] = [[] for _ in locations]
    for source, at in enumerate(automaton.locations):
        tied = list(_tied(automaton.edges[source]))
        edges[source] = [edge for edge in tied if at.calling or not edge.flips]
        if flipping := [edge for edge in automaton.edges[source] if edge.flips and not at.calling]:
            aside = len(locations)
            guard = tuple(dict.fromkeys(case for edge in flipping for case in edge.guard))
            edges[source].append(Edge(source, aside, "toss", guard, frozenset()))
            edges.append([replace(edge, source=aside) for edge in tied if edge.flips])
            locations.append(at._replace(calling=("", frozenset())))
            rests.append(Rest(guards.FALSE, ()))
    return replace(automaton, locations=locations, edges=edges, rests=rests)


def _tied(edges: list[Edge]) -> Iterator[Edge]:
    for edge in edges:
        if len(shown := {*edge.flips, edge.coin} - {None}) <= 1:
            yield replace(edge, coin=next(iter(shown), None))


@dataclass
class _Phase:
    """Complete runs, one for each value of the coin. If `together`, they are the same until the coin is known."""

    induction: Induction
    lens: Lens
    title: str
    together: bool

    @cached_property
    def flows(self) -> AnyPhase:
        return self.induction.encode(self.lens, self.title)

    @cached_property
    def lines(self) -> list[AnyLine]:
        fork = self.flows.before_coin() if self.together else None
        lines = [self.flows.line(fork) for _ in range(2 if fork else 1)]
        self.flows.solver.add(every(self._is_over_in_vain(line.last) for line in lines))
        return lines

    def can_stay(self, present: Present, trap: list[Present]) -> bool:
        flows, fork = self.flows, self.lines[0].fork
        stays = [self._are_just(present, flows.starts.__getitem__)]
        stays += [self._ends_in(line.last, trap) for line in self.lines]
        if fork and self.induction.protocol.coin == "hidden":  # they part where the coin is called, or never
            stays.append(
                some([flows.calls_coin(fork), every([self._is_over_in_vain(fork), self._ends_in(fork, trap)])])
            )
        tails, heads = f"(not {self.lines[0].coin})", self.lines[-1].coin
        cases = [every([tails, heads])] if self.together else [tails, heads]
        return all(flows.is_possible(every([*stays, coins]), "not in a trap") for coins in cases)

    def _is_over_in_vain(self, at: Any) -> str:
        crashed = self.flows.count(at, lambda end: end.is_late)
        return f"(and (<= {crashed} c) (> {self.flows.count(at, lambda end: not (end.has_output or end.is_late))} 0))"

    def _ends_in(self, at: Any, trap: list[Present]) -> str:
        def arriving(start: Location) -> str:
            return self.flows.count(at, lambda end: end._replace(has_output=start.has_output) == start)

        return some(self._are_just(present, arriving) for present in trap)

    def _are_just(self, present: Present, count: Callable[[Location], str]) -> str:
        starts = [start for start in self.flows.starts if not start.is_late]
        return every(f"({'>' if start in present else '='} {count(start)} 0)" for start in starts)
