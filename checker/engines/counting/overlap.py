"""Termination with probability 1 when phases overlap, for any number of nodes.

Every node may enter a phase at any moment, in any of a set of starts. A set is good if, by the time the coin is called
or the first node moves on, one value of the coin is sure to lead to outputs by all, or into a set that is known to be
good. That moment comes before the next coin is called, so each of these coins falls right with probability 1/2. If
the set of all starts is good, and nobody gets stuck, all output in the end.

Nodes that have stopped may be in starts that never occur together. Then it is enough that some sets are good, if by
that same moment it is always settled which of them holds all the starts of the next phase.
"""

from __future__ import annotations

import itertools
from functools import cache
from typing import TYPE_CHECKING

from checker.automaton.graph import Location
from checker.automaton.lens import Lens
from checker.engines.counting.induction import Induction
from checker.engines.counting.phase import AnyLine, AnyPhase
from checker.engines.smt.solver import every, some
from checker.model.run import HAS_OUTPUT
from checker.model.values import ordered

if TYPE_CHECKING:
    import networkx as nx

Starts = frozenset[Location]
_ALL_OUTPUT: Starts = frozenset()


def terminates_with_overlap(induction: Induction, title: str) -> bool:
    automaton = induction.automaton
    if automaton.can_loop or automaton.can_stop_without_output:
        return False
    return any(_Proof(induction, title, roughly).succeeds() for roughly in (True, False))


class _Proof:
    def __init__(self, induction: Induction, title: str, roughly: bool) -> None:
        self.roughly = roughly  # with the sketch alone
        self.induction = induction
        self.title = title
        self.good = [_ALL_OUTPUT]  # none is within another, but for the first
        self._phase = cache(self._encode)
        self._is_sure = cache(self._ask)

    def succeeds(self) -> bool:
        automaton = self.induction.automaton
        goals = self.closed_sets() if automaton.can_halt else [automaton.later_starts]
        while not all(map(self.covers, goals)):
            known = set(self.good)
            for goal in goals:
                for start in ordered(goal):
                    self.try_out(frozenset({start}))
                for good, more in itertools.product(list(self.good), [None, *ordered(goal)]):
                    if not self.covers(goal) and good <= goal:
                        self.try_out(goal if more is None else good | {more})
            if set(self.good) == known:
                return False
        return True

    def covers(self, starts: Starts) -> bool:
        return any(starts <= good for good in self.good)

    def closed_sets(self) -> list[Starts]:
        """The largest sets of starts that go together, where two do if one play of a phase can still lead to either."""
        import networkx as nx  # slow to import

        together: nx.Graph[Location] = nx.complete_graph(self.induction.first_starts)
        closed: set[Starts] = set()
        while True:
            sets = sorted(map(frozenset, nx.find_cliques(together)), key=lambda starts: repr(ordered(starts)))
            if (starts := next((starts for starts in sets if starts not in closed), None)) is None:
                return sets
            *rough, exact = self._lenses(starts)
            if all(self._new_pairs(lens, together) for lens in rough):
                while pairs := self._new_pairs(exact, together):
                    together.add_edges_from(pairs)
            closed.add(starts)

    def _new_pairs(self, lens: Lens, together: nx.Graph[Location]) -> list[tuple[Location, Location]]:
        flows, lines = self._phase(lens, 2)
        ends = dict.fromkeys(self._plain(end) for end in flows.labels if not end.is_absent)

        def arrives(line: AnyLine, start: Location) -> str:
            count = flows.count(line.last, lambda end: self._plain(end) == start)
            return flows.solver.define("shown", f"(> {count} 0)", "Bool")

        one, other = ({end: arrives(line, end) for end in ends} for line in lines)
        pairs = itertools.combinations_with_replacement(ends, 2)
        new = [(a, b) for a, b in pairs if not (together.has_edge(a, b) or (a == b and a in together))]
        some_new = some(every([one[a], other[b]]) for a, b in new)
        if not flows.is_possible(every([f"(= {lines[0].coin} {lines[1].coin})", some_new]), "no other starts follow"):
            return []
        shown = [end for end in ends if flows.solver.value(one[end]) or flows.solver.value(other[end])]
        return list(itertools.combinations_with_replacement(shown, 2))

    def _plain(self, end: Location) -> Location:
        return self.induction.automaton.start_like(end._replace(has_output=False))

    def _lenses(self, starts: Starts) -> list[Lens]:
        lenses = self.induction.lenses(Lens((HAS_OUTPUT,), ends=True, tosses=True, entries=starts))
        return lenses[:1] if self.roughly else lenses

    def try_out(self, starts: Starts) -> bool:
        if not self.covers(starts):
            if not self._is_good(starts):
                return False
            self.good = [_ALL_OUTPUT, *(good for good in self.good[1:] if not good <= starts), starts]
        return True

    def _is_good(self, starts: Starts) -> bool:
        """Cheapest first. Where nodes start alike, the moment of the call tends not to matter."""
        singly = [aims for aim in self.good for aims in ((aim, None), (None, aim))]
        jointly = list(itertools.product(self.good[::-1], repeat=2)) if self.induction.protocol.coin == "hidden" else []
        start_alike = len({start.state for start in starts} - {None}) <= 1
        attempts = itertools.product(self._lenses(starts), singly + jointly if start_alike else jointly + singly)
        return any(self._is_sure(*attempt) for attempt in attempts)

    def _ask(self, lens: Lens, aims: tuple[Starts | None, Starts | None]) -> bool:
        """Whether tails is always sure to meet its aim, or else heads."""
        wanted = [(coin, aim) for coin, aim in enumerate(aims) if aim is not None]
        flows, lines = self._phase(lens, len(wanted))
        misses = [self._misses(flows, line, *each) for line, each in zip(lines, wanted, strict=True)]
        return not flows.is_possible(every(misses), "one value of the coin leads on")

    def _encode(self, lens: Lens, runs: int) -> tuple[AnyPhase, list[AnyLine]]:
        flows = self.induction.encode(lens, self.title)
        flows.solver.add(flows.begins_with((), late_too=True))
        fork = flows.before_coin() if runs > 1 and self.induction.protocol.coin == "hidden" else None
        if fork:
            flows.solver.add(some([flows.calls_coin(fork), f"(> {flows.count(fork, lambda end: end.is_waiting)} 0)"]))
        return flows, [flows.line(fork) for _ in range(runs)]

    def _misses(self, flows: AnyPhase, line: AnyLine, coin: int, aim: Starts) -> str:
        def is_outside(end: Location) -> bool:
            return not end.is_absent and self._plain(end) not in aim if aim else not (end.is_late or end.has_output)

        return every([line.coin if coin else f"(not {line.coin})", f"(> {flows.count(line.last, is_outside)} 0)"])
