"""Games over the coin when phases overlap, played so that the adversary can only gain.

A node that is still in an earlier phase can pick its next state after it has seen this phase's coin. So here every
node may enter at any moment, in any of a set of starts. That set is all that the phase before could still hand on
when its coin was called, or when its first node moved on. Both moments come before the next coin is called, which
keeps that coin independent of the set.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from checker.automaton.graph import STOP, Location
from checker.engines.search import kernel
from checker.engines.search.game import PLAY, Game, Option, binding_lens, entries_of, open_tosses
from checker.engines.search.layers import Layers, Start
from checker.engines.search.reach import Reach
from checker.engines.search.suspects import coarse_first
from checker.model.properties import Binding


def is_bound(layers: Layers, claim: Binding, entries: frozenset[Location]) -> bool:
    """Whether binding holds in a phase that nodes enter in these starts, each whenever the adversary likes."""
    lens = replace(binding_lens(claim), entries=entries)
    find = coarse_first(layers, lens, partial(open_tosses, layers))
    return not any(any(find(start)) for start in dict.fromkeys(_all_late(layers, s) for s in layers.first_starts()))


def _all_late(layers: Layers, start: Start, entries: Iterable[Location] = ()) -> Start:
    return Start(
        layers.canonical(Location(None, node.role) for node in start.nodes), frozenset(entries), start.phase + 1
    )


class OverlapGame(Game):
    """The quick one lets inputs be picked late too, forgets who has output, and drops early guards where nodes differ.

    It takes for granted that nobody gets stuck, or stops without an output.
    """

    def __init__(self, layers: Layers, *, quick: bool) -> None:
        super().__init__(layers)
        self._is_quick = quick
        if quick:
            firsts = (replace(_all_late(layers, start, start.nodes), inputs=start.inputs) for start in self.firsts)
            self.firsts = list(firsts)  # equal ones stay, since their inputs differ
            self._canonical = {start: start for start in self.firsts}
            self.starts = list(self._canonical)

    def _options(self, start: Start) -> list[Option]:
        entries = entries_of(start)
        is_rough = self._is_quick and self.layers.can_be_rough and len({entry.state for entry in entries}) > 1
        lens = replace(PLAY, entries=entries, coarse=is_rough)
        if self.layers.instance.protocol.coin == "known":
            searches = (self.layers.search(start, lens, coin) for coin in (0, 1))
            sides = [{end for outcome in search.outcomes() for end in outcome.labels} for search in searches]
            return [self._option(start, sides)]
        search = self.layers.search(start, lens)
        search.reach()
        program, rows = search.program, search.states.rows[: search.states.size]
        labels, coins = program.tables.label[program.slots(rows)], rows[:, 0] & kernel.COIN_BITS
        holds = {end: (labels == number).any(axis=1) for number, end in enumerate(program.labels) if not end.is_absent}
        goals = [(end, coin) for end in holds for coin in (0, 1)]
        reach = Reach(search, [np.flatnonzero(holds[end] & (coins != 2 - coin)) for end, coin in goals])
        has_moved_on = np.any([np.zeros(len(rows), bool), *(holds[end] for end in holds if end.is_waiting)], axis=0)
        moments = [(int(toss[0, 3]), int(toss[1, 3])) for toss in reach.different_tosses()]
        moments += [(state, state) for state in reach.different(np.flatnonzero(has_moved_on & (coins == 0)))]

        def ends(state: int, coin: int) -> set[Location]:
            return {goals[goal][0] for goal in reach.goals_from(state) if goals[goal][1] == coin}

        options = (self._option(start, [ends(state, coin) for coin, state in enumerate(pair)]) for pair in moments)
        return list(dict.fromkeys(options)) or [self._option(start, [set(), set()])]

    def _option(self, start: Start, sides: list[set[Location]]) -> Option:
        return Option(tuple((self._registered(_all_late(self.layers, start, self._entries(ends))),) for ends in sides))

    def _entries(self, ends: set[Location]) -> list[Location]:
        automaton = self.layers.automaton()
        ends = {end._replace(has_output=True) if end.leave == STOP else end for end in ends if not end.is_absent}
        if all(end.has_output or end.is_late for end in ends):
            return []
        if self._is_quick:
            ends = {end if end.leave else end._replace(has_output=False) for end in ends}
        return [entry for end in ends if (entry := automaton.start_like(end)) in automaton.index]
