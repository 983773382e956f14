"""Every way in which one view can end, at one size, in a rough view or in a calm one.

Deliveries and lies are no steps. A node may move on any need that lies can meet, and that need is known from then on:
to the node, and on `gossip` to all. A node at rest meets the known needs, and the rest is the adversary's choice.
That only adds runs, since real lies make no less known.
"""

from __future__ import annotations

import operator
from collections.abc import Iterator
from functools import cache, reduce
from typing import NamedTuple

from checker.budget import Budget
from checker.engines.views.knowledge import Knowledge, is_forced
from checker.engines.views.listing import RAISES
from checker.engines.views.needs import Numbered
from checker.engines.views.spots import Move, Spots
from checker.errors import Undecided
from checker.model.stamps import NO_VIEW

TICK, REVEAL = -1, -2  # in place of a node that moves
_STATES_PER_REPORT = 2000
Numbers = tuple[int, ...]


class State(NamedTuple):
    leader: int
    spots: Numbers
    sent: Numbers
    known: Numbers  # one for each node, or on `gossip` one for all
    due: Numbers


class Outcome(NamedTuple):
    ends: tuple[tuple[int, bool], ...]  # for each node, its change and whether it has output
    known: Numbers
    possible: int
    is_stuck: bool


Step = tuple[int, int, int]  # a node, TICK or REVEAL; a node; the index of its move


class OneView:
    crashes_early = False  # before the calm, which leaves runs out

    def __init__(
        self, spots: Spots, knowledge: Knowledge, crashing: int, budget: Budget, *, is_calm: bool, needs_a_leaver: bool
    ) -> None:
        """The first nodes are `crashing`: they may move at any time or never, and what they hear is not passed on."""
        self.spots, self.knowledge, self._crashing, self._budget = spots, knowledge, crashing, budget
        self._is_calm, self._needs_a_leaver = is_calm, needs_a_leaver
        self._spots = spots.spots
        self.outcomes: Numbered[Outcome] = Numbered()
        self._reach: dict[State, int] = {}
        self._handlers = [edge for edge in spots.node.handlers(spots.frame) if edge.target.outputs & ~RAISES]
        self._static = sum(1 << k for k, need in enumerate(spots.node.listing.needs.items) if need.view == NO_VIEW)
        self._kept = knowledge.lasting | ~knowledge.own  # what an outcome tells of
        for edge in self._handlers:
            self._kept |= edge.needs | edge.forbids
        sure = (edge.needs for edge in self._handlers if edge.is_exact and not edge.forbids)
        deciding = [needs for needs in sure if not needs & ~knowledge.own]
        self._tidy = cache(self._tidy_mail)
        self._is_decided = cache(lambda known: all(any(not needs & ~each for needs in deciding) for each in known))
        self._forced = cache(self._forced_at)
        self.must_output = cache(self._must_output)

    def outcomes_from(self, start: State) -> int:
        return self.reach(start)

    def reach(self, state: State) -> int:
        """The outcomes that can follow, but for those in which all output."""
        if (found := self._reach.get(state)) is None:
            outcome, following = self.expand(state)
            found = self.outcomes.bit(outcome) if outcome else 0
            for _, after in following:
                found |= self.reach(after)
            self._reach[state] = found
            if len(self._reach) % _STATES_PER_REPORT == 0:
                self._budget.spend(_STATES_PER_REPORT)
                self._budget.check_memory(1000 * _STATES_PER_REPORT)
        return found

    def tidied(self, leader: int, at: Numbers, sent: Numbers, known: Numbers, due: Numbers) -> State:
        """Without what no node will ask about, and without the messages that count only towards that."""
        live = self._kept
        for spot in at:
            live |= self._spots[spot].reads
        return State(leader, at, *self._tidy(leader, sent, known, live), due)

    def _tidy_mail(self, leader: int, sent: Numbers, known: Numbers, live: int) -> tuple[Numbers, Numbers]:
        sure = self.knowledge.truth(sent, self._crashing, leader)[0]
        known = tuple((each | sure) & live for each in known)
        open_needs = live & self.knowledge.own & ~reduce(operator.and_, known)
        return tuple(self.knowledge.helping(each, open_needs) for each in sent), known

    def expand(self, state: State) -> tuple[Outcome | None, list[tuple[Step, State]]]:
        leader, at, sent, known, due = state
        if self._is_decided(known):
            return None, []
        for node in range(self._crashing, len(at)) if self._is_calm else ():
            moves = self._spots[at[node]].moves
            if len(moves) == 1 and moves[0][:4] == (0, 0, True, 0):  # it must come, and it stands in nobody's way
                return None, [((node, node, 0), self._after(state, node, moves[0]))]
        possible = self.knowledge.truth(sent, self._crashing, leader)[1] | ~self.knowledge.own
        for each in known:
            possible |= each
        following = []
        for node, spot in enumerate(at):
            is_free = not self._is_calm or node < self._crashing
            if self.crashes_early and self._is_calm and node < self._crashing:
                continue
            for index, move in enumerate(self._spots[spot].moves):
                if not move.needs & ~possible and (is_free or not move.timeout or move.timeout & due[node]):
                    following.append(((node, node, index), self._after(state, node, move)))
        has_left = any(self._spots[spot].has_left for spot in at)
        if not self._is_calm:
            return self._outcome(state, possible, False) if has_left or not self._needs_a_leaver else None, following
        enabled = [0] * self._crashing
        for node in range(self._crashing, len(at)):
            reads = self._spots[at[node]].reads
            must_move, timeouts = self._forced(at[node], known[node % len(known)] & reads, possible & reads)
            if must_move or timeouts & due[node]:
                return None, following
            enabled.append(timeouts)
        if tuple(enabled) != due:
            following.append(((TICK, 0, 0), state._replace(due=tuple(enabled))))
        following += self._reveals(state, possible)
        return None if any(enabled) else self._outcome(state, possible, not has_left), following

    def _after(self, state: State, node: int, move: Move) -> State:
        leader, at, sent, known, due = state
        at = (*at[:node], move.target, *at[node + 1 :])
        if move.sends:
            sent = (*sent[:node], sent[node] | move.sends, *sent[node + 1 :])
        if due[node]:
            due = (*due[:node], due[node] & ~move.timeout & self._spots[move.target].timeouts, *due[node + 1 :])
        if move.needs and node >= self._crashing:
            known = self._told(known, node, move.needs)
        return self.tidied(leader, at, sent, known, due)

    def _told(self, known: Numbers, node: int, needs: int) -> Numbers:
        needs, place = self.knowledge.closed(needs), node % len(known)
        return (*known[:place], known[place] | (needs if self._is_calm else needs & self._kept), *known[place + 1 :])

    def _reveals(self, state: State, possible: int) -> Iterator[tuple[Step, State]]:
        """Lies that start a timer. They matter only to the next tick, so they can wait until all is at rest."""
        leader, at, sent, known, due = state
        for node in range(self._crashing, len(at)):
            for index, move in enumerate(self._spots[at[node]].moves):
                if move.timeout and not move.needs & ~possible and move.needs & ~known[node % len(known)]:
                    yield (REVEAL, node, index), self.tidied(leader, at, sent, self._told(known, node, move.needs), due)

    def _forced_at(self, spot: int, known: int, possible: int) -> tuple[bool, int]:
        """Whether a rule must fire, and the timeouts that are enabled."""
        moves = self._spots[spot].moves

        def is_enabled(timeout: int) -> bool:
            return is_forced(
                [(m.needs, m.forbids) for m in moves if m.timeout == timeout and m.is_forced], known, possible
            )

        timeouts = {move.timeout for move in moves if move.timeout and not move.needs & ~known}
        for timeout in (timeout for timeout in timeouts if not is_enabled(timeout)):
            rule = list(self.spots.node.listing.model.rules.values())[timeout.bit_length() - 1]
            raise Undecided(f"{rule.where}: one more message can disable the timeout {rule.name}")
        return is_enabled(0), sum(timeouts)

    def _must_output(self, known: int, possible: int) -> bool:
        guards = [(edge.needs, edge.forbids) for edge in self._handlers if edge.is_exact]
        return is_forced(guards, known, possible | known | self._static)

    def _outcome(self, state: State, possible: int, is_stuck: bool) -> Outcome:
        ends = tuple((self._spots[spot].change, self._spots[spot].has_output) for spot in state.spots)
        known = tuple(each & self._kept for each in state.known)
        return Outcome(ends, known, possible & self._kept & self.knowledge.own, is_stuck)
