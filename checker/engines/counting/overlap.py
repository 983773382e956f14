"""Termination with probability 1 when phases overlap, for any number of nodes.

Every node may enter a phase at any moment, in any of a set of starts. A set is good if, by the time the coin is called
or the first node moves on, one value of the coin is sure to lead to outputs by all, or into a set that is known to be
good. That moment comes before the next coin is called, so each of these coins falls right with probability 1/2. If
the set of all starts is good, and nobody gets stuck, all output in the end.
"""

from __future__ import annotations

import itertools
from functools import cache

from checker.automaton.graph import STOP, Location
from checker.automaton.slicing import Lens
from checker.engines.counting.flows import Flows, Line
from checker.engines.counting.induction import Induction
from checker.engines.smt.solver import every, some
from checker.model.run import HAS_OUTPUT
from checker.model.values import ordered

Starts = frozenset[Location]
_ALL_OUTPUT: Starts = frozenset()


def terminates_with_overlap(induction: Induction, title: str) -> bool:
    automaton = induction.automaton
    if automaton.can_loop or any(at.leave == STOP and not at.has_output for at in automaton.locations):
        return False
    everything, proof = automaton.later_starts, _Proof(induction, title)
    while True:
        known = set(proof.good)
        for start in ordered(everything):
            proof.try_out(frozenset({start}))
        for good, more in itertools.product(list(proof.good), [None, *ordered(everything)]):
            if proof.try_out(everything if more is None else good | {more}) and proof.covers(everything):
                return True
        if set(proof.good) == known:
            return False


class _Proof:
    def __init__(self, induction: Induction, title: str) -> None:
        self.induction = induction
        self.title = title
        self.good = [_ALL_OUTPUT]  # none is within another, but for the first
        self._phase = cache(self._encode)
        self._is_sure = cache(self._ask)

    def covers(self, starts: Starts) -> bool:
        return any(starts <= good for good in self.good)

    def try_out(self, starts: Starts) -> bool:
        if not self.covers(starts):
            if not self._is_good(starts):
                return False
            self.good = [_ALL_OUTPUT, *(good for good in self.good[1:] if not good <= starts), starts]
        return True

    def _is_good(self, starts: Starts) -> bool:
        """Cheapest first. Where nodes start alike, the early guards tend to matter and the moment of the call not."""
        *rough, exact = self.induction.lenses(Lens((HAS_OUTPUT,), ends=True, tosses=True, entries=starts))
        singly = [aims for aim in self.good for aims in ((aim, None), (None, aim))]
        jointly = list(itertools.product(self.good[::-1], repeat=2)) if self.induction.protocol.coin == "hidden" else []
        attempts = [(lens, aims) for lens in (*rough, exact) for aims in (*jointly, *singly)]
        if len({start.state for start in starts}) == 1:
            attempts = [(exact, aims) for aims in (*singly, *jointly)]
        return any(self._is_sure(*attempt) for attempt in attempts)

    def _ask(self, lens: Lens, aims: tuple[Starts | None, Starts | None]) -> bool:
        """Whether tails is always sure to meet its aim, or else heads."""
        wanted = [(coin, aim) for coin, aim in enumerate(aims) if aim is not None]
        flows, lines = self._phase(lens, len(wanted))
        misses = [self._misses(flows, line, *each) for line, each in zip(lines, wanted, strict=True)]
        return not flows.is_possible(every(misses), "one value of the coin leads on")

    def _encode(self, lens: Lens, runs: int) -> tuple[Flows, list[Line]]:
        flows = self.induction.encode(lens, self.title)
        flows.solver.add(flows.begins_with((), late_too=True))
        fork = flows.before_coin() if runs > 1 else None
        if fork:
            flows.solver.add(some([flows.calls_coin(fork), f"(> {flows.count(fork, lambda end: end.is_waiting)} 0)"]))
        return flows, [flows.line(fork) for _ in range(runs)]

    def _misses(self, flows: Flows, line: Line, coin: int, aim: Starts) -> str:
        plain = self.induction.automaton.start_like

        def is_outside(end: Location) -> bool:
            return not end.is_late and (plain(end._replace(has_output=False)) not in aim if aim else not end.has_output)

        return every([line.coin if coin else f"(not {line.coin})", f"(> {flows.count(line.last, is_outside)} 0)"])
