"""Attacks that need overlapping phases. Nothing is proved here: the adversary has only some of its real moves.

It can leave nodes behind in a phase while they have a choice of next states, run the others up to the next coin,
and then let those nodes catch up in the state that suits it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from checker.automaton.graph import Location
from checker.automaton.lens import Lens
from checker.automaton.plan import Branch, Moves, Plan
from checker.engines.search import kernel
from checker.engines.search.game import PLAY, Game, Option, binding_lens, complete_ends, entries_of, open_tosses, trap
from checker.engines.search.kernel import Array
from checker.engines.search.layers import Layers, Start
from checker.engines.search.reach import Reach
from checker.model.properties import Binding


@dataclass(eq=False)
class Turn:
    """How the adversary plays a phase from one start, and the turn that follows for each value of the coin."""

    start: Start
    plan: Plan  # where a branch leaves nodes behind, its own branches are the ways for them to catch up
    then: list[Turn | None] = field(default_factory=list)
    repeats: bool = False  # it is part of a loop


class LaggingGame(Game):
    def __init__(self, layers: Layers) -> None:
        super().__init__(layers)
        self.crashes = 0
        self._parents: dict[Start, tuple[Start, Option, int]] = {}

    def endless(self) -> Iterator[Turn]:
        """The first turns of attacks on termination."""
        staying: dict[Start, Option] = {}
        for _ in self.unfold():
            known, staying = staying, trap(self)
            for start in [start for start in self.options if start in staying and start not in known]:
                yield self._from_inputs(self._loop(start, staying, {}))

    def unbound(self, claim: Binding, phases: int | None) -> Iterator[Turn]:
        for start in self.starts:
            if entries_of(start):
                for plan in open_tosses(self.layers, start, _with_entries(binding_lens(claim), start)):
                    yield self._from_inputs(Turn(start, plan, [None] * len(plan.branches)))
            if start.phase + 1 != phases:
                self._options(start)

    def _loop(self, start: Start, staying: dict[Start, Option], turns: dict[Start, Turn]) -> Turn:
        if start not in turns:
            option = staying[start]
            ends = [
                min((e for e in side if e in staying), key=lambda e: e != start and e not in turns)
                for side in option.ends
            ]
            turns[start] = Turn(start, self.plan(start, option, ends, [None, None], False), repeats=True)
            turns[start].then = [self._loop(end, staying, turns) for end in ends]
        return turns[start]

    def _from_inputs(self, turn: Turn) -> Turn:
        while turn.start not in self.firsts:
            start, option, coin = self._parents[turn.start]
            ends = [turn.start if side == coin else possible[0] for side, possible in enumerate(option.ends)]
            plan = self.plan(start, option, ends, [None, None], False)
            turn = Turn(
                start, replace(plan, branches=plan.branches[coin : coin + 1]) if len(ends) > 1 else plan, [turn]
            )
        return turn

    def _options(self, start: Start) -> list[Option]:
        options = super()._options(start)
        for option in options:
            for coin, ends in enumerate(option.ends):
                for end in ends:
                    self._parents.setdefault(end, (start, option, coin))
        return options

    def _look_ahead(self, start: Start, coin: int | None) -> tuple[Reach, list[Start]]:
        search = self.layers.search(start, _with_entries(PLAY, start), coin)
        ends, goals = complete_ends(self.layers, start, search)
        rows, program = search.states.rows[: search.states.size], search.program
        places, outcomes, tossed = program.slots(rows), search.outcome_numbers(), rows[:, 0] & kernel.COIN_BITS > 0
        have_entered = ~np.array([at.is_late for at in program.slice.example])[places].any(axis=1)
        pauses: dict[Start, list[Array]] = {}
        for is_tossed in (True, False):  # nodes that catch up must not call a coin that is still unknown
            reach = Reach(search, [states[tossed[states] == is_tossed] for states in goals])
            candidates = np.flatnonzero(have_entered & (tossed == is_tossed))
            for state in reach.different(candidates, outcomes):
                nodes = Counter(program.slice.labels[place] for place in places[state])
                if pause := self._pause(start, nodes, [ends[goal] for goal in reach.goals_from(state)]):
                    is_alike = (outcomes[candidates] == outcomes[state]) & (
                        reach.marks[candidates] == reach.marks[state]
                    ).all(axis=1)
                    pauses.setdefault(pause, []).append(candidates[is_alike])
        ends, goals = [*pauses, *ends], [*map(np.concatenate, pauses.values()), *goals]
        return Reach(search, goals), list(map(self._registered, ends))

    def _pause(self, start: Start, nodes: Counter[Location], ends: list[Start]) -> Start | None:
        """The next start, if some nodes have moved on and each of the others can still get any of several states."""
        behind = [node for node in nodes.elements() if node.is_late]
        entries = frozenset(node for end in ends for node in Counter(end.nodes) - nodes)
        is_free = len(set(behind)) == 1 and len(ends) == math.comb(len(entries) + len(behind) - 1, len(behind))
        if len(entries) < 2 or not is_free or not any(node.is_waiting for node in nodes):
            return None
        return Start(self.layers.canonical(nodes.elements()), entries, start.phase + 1)

    def _ending(self, reach: Reach, end: Start, moves: Moves, state: int, then: Plan | None) -> Branch:
        if not entries_of(end):
            return Branch(moves)
        _, goals = complete_ends(self.layers, end, reach.search)
        tossed = reach.search.states.rows[:, 0] & kernel.COIN_BITS > 0
        onward = Reach(reach.search, [states[tossed[states] == tossed[state]] for states in goals])
        ways = (onward.moves_along(onward.trail_to(goal, state)) for goal in onward.goals_from(state))
        return Branch(moves, branches=tuple(map(Branch, ways)))


def _with_entries(lens: Lens, start: Start) -> Lens:
    return replace(lens, entries=entries_of(start), enter_after_toss=True)
