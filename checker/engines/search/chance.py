"""A phase as a game with a chance step at each coin, local or common.

The adversary sees a coin as it lands. Where one node has several flips to choose from, it may even pick the move after
the outcome, which can only help it. A state from which the phase cannot end is not a real one, as nobody gets stuck.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from graphlib import TopologicalSorter
from typing import Any, NamedTuple

from checker.automaton.graph import Automaton
from checker.automaton.plan import Branch, Candidate, Plan
from checker.automaton.slicing import Move
from checker.engines.search.breadth_first import Search
from checker.engines.search.game import PLAY, Play, Values, complete_ends, is_lost, is_won
from checker.engines.search.layers import Layers, Start
from checker.engines.search.suspects import candidate
from checker.errors import Undecided

_MOST_LEAVES = 512


class _Step(NamedTuple):
    outcome: tuple[int, ...]  # what its coins show; nothing if it flips none
    target: int
    place: int
    move: Move


Lottery = tuple[_Step, ...]  # one step for each outcome
Policy = tuple[tuple[int, Lottery], ...]  # by state, earlier ones first; the phase ends where there is none


def why_not_by_chance(automaton: Automaton) -> str:
    if automaton.can_loop or automaton.can_flip_idly:
        return "a node may be able to take steps for ever within a phase, so a phase need not end"
    is_known = automaton.calls_coin and automaton.protocol.coin == "known"
    return "local coins are not analysed beside a common coin that is known in advance" * is_known


class ChanceGame:
    def __init__(self, layers: Layers) -> None:
        if reason := why_not_by_chance(layers.automaton()):
            raise Undecided(reason)
        self.layers = layers
        self.firsts = layers.first_starts()
        self.starts = {start: start for start in self.firsts}
        self.options: dict[Start, _Phase] = {}
        pending = list(self.firsts)
        for start in pending:
            if not is_won(start) and not is_lost(start):
                self.options[start] = _Phase(layers, start)
                fresh = [end for end in dict.fromkeys(self.options[start].ends.values()) if end not in self.starts]
                self.starts |= {end: end for end in fresh}
                pending += fresh

    def trap(self) -> set[Start]:
        """The starts from which the adversary can keep some node from output, whatever the coins show."""
        inside = set(self.options)
        while True:
            staying = {start for start in inside if self.options[start].best(dict.fromkeys(inside, 1), min)[0]}
            if staying == inside:
                return inside
            inside = staying

    def best_play(self, start: Start, values: Values) -> Play:
        _, policy = self.options[start].best(values, lambda one, other: Fraction(one + other, 2))
        odds: dict[int, Fraction] = defaultdict(Fraction, {0: Fraction(1)})
        for state, lottery in policy:
            reached = odds.pop(state)
            for step in lottery:
                odds[step.target] += reached / 2 ** len(step.outcome)
        ends = self.options[start].ends
        return Play(tuple((self.starts[ends[state]], share) for state, share in odds.items() if state in ends), policy)

    def plan_of(self, start: Start, play: Play, then: Callable[[Start], Plan | None] = lambda _: None) -> Plan:
        phase, policy, leaves = self.options[start], dict(play.how), iter(range(_MOST_LEAVES))

        def onward(state: int, *made: _Step) -> Branch:
            while len(lottery := policy.get(state, ())) == 1:
                state, made = lottery[0].target, (*made, lottery[0])
            moves = tuple((step.place, step.move) for step in made)
            if lottery:
                return Branch(moves, branches=tuple(onward(step.target, step) for step in lottery))
            if next(leaves, None) is None or state not in phase.ends:
                raise Undecided("the adversary's answers to the local coins are too many to write down")
            return Branch(moves, then(phase.ends[state]))

        root = onward(0)
        return Plan(phase.slice, root.moves, root.branches, root.then, late_crash=self.layers.instance.crashes > 0)

    def endless(self) -> Iterator[Candidate]:
        """Runs in which a node stops without an output, and loops in which one never outputs."""
        yield from (candidate(self.layers, start, None) for start in self.starts if is_lost(start))
        inside = self.trap()

        def loop_from(start: Start, entered: set[Start]) -> Plan | None:
            if start in entered:
                return None
            entered.add(start)
            _, policy = self.options[start].best({end: 1 + (end in entered) for end in inside}, min)
            return replace(
                self.plan_of(start, Play((), policy), lambda end: loop_from(end, entered)), is_loop_entry=True
            )

        for start in self.starts:
            if start in inside:
                yield candidate(
                    self.layers, start, loop_from(start, set()), late_crash=self.layers.instance.crashes > 0
                )


class _Phase:
    """All states of one phase from one start, with the steps of each node in each."""

    def __init__(self, layers: Layers, start: Start) -> None:
        search: Search = layers.search(start, replace(PLAY, flips=True))
        ends, goals = complete_ends(layers, start, search, layers.instance.crashes)
        self.slice = search.program.slice
        self.ends = {state: end for end, states in zip(ends, goals, strict=True) for state in states.tolist()}
        self.steps: list[dict[Any, list[_Step]]] = [defaultdict(list) for _ in range(search.states.size)]
        layers.budget.check_memory(2000 * search.states.size)
        places = search.program.slots(search.states.rows[: search.states.size]).tolist()
        for rows, causes in search.successors(0, search.states.size):
            for target, (state, slot, number) in zip(
                search.states.numbers(rows).tolist(), causes.tolist(), strict=True
            ):
                move = search.program.moves[number]
                outcome = (move.coin or 0,) if move.is_toss else move.flips
                self.steps[state][slot, move.is_toss].append(_Step(outcome, target, places[state][slot], move))
        after = ([step.target for steps in own.values() for step in steps] for own in self.steps)
        self.last_first = list(TopologicalSorter(dict(enumerate(after))).static_order())

    def best(self, values: Mapping[Start, Any], mean: Callable[[Any, Any], Any]) -> tuple[Any, Policy]:
        """The most that the adversary can get, and how. Of equal ways it takes one without a coin, if there is one."""
        at_end = {end: values.get(end, 0) for end in set(self.ends.values())}
        worth: dict[int, Any] = {}
        chosen: dict[int, Lottery] = {}

        def best_after(shown: tuple[int, ...], steps: list[_Step]) -> list[tuple[Any, Lottery]]:
            ways = [(worth[step.target], (step,)) for step in steps if step.outcome == shown and step.target in worth]
            sides = [[step for step in steps if step.outcome[: len(shown) + 1] == (*shown, bit)] for bit in (0, 1)]
            both = [best_after((*shown, bit), side) for bit, side in enumerate(sides) if side]
            if len(both) < 2 or not all(both):
                return list(ways)
            (one, tails), (other, heads) = (max(side, key=lambda way: way[0]) for side in both)
            return [*ways, (mean(one, other), tails + heads)]

        for state in self.last_first:
            ways: list[tuple[Any, Lottery]] = [(at_end[self.ends[state]], ())] if state in self.ends else []
            ways += [way for steps in self.steps[state].values() for way in best_after((), steps)]
            if ways:
                worth[state], chosen[state] = max(ways, key=lambda way: (way[0], -len(way[1])))
        reached, policy = {0}, []
        for state in reversed(self.last_first):
            if state in reached and chosen.get(state):
                policy.append((state, chosen[state]))
                reached.update(step.target for step in chosen[state])
        return worth.get(0, 0), tuple(policy)
