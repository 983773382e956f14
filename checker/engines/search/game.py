"""A phase as a game: the adversary schedules, the coin is revealed, and the adversary schedules again."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from checker.automaton.graph import STOP, Location
from checker.automaton.lens import Lens
from checker.automaton.plan import Branch, Candidate, Moves, Plan
from checker.automaton.slicing import Move
from checker.engines.search import kernel
from checker.engines.search.breadth_first import Search
from checker.engines.search.kernel import Array
from checker.engines.search.layers import Layers, Start
from checker.engines.search.reach import Reach
from checker.engines.search.suspects import candidate, coarse_first, in_any_phase
from checker.errors import Undecided
from checker.model.properties import Binding
from checker.model.run import HAS_OUTPUT

PLAY = Lens((HAS_OUTPUT,), ends=True, tosses=True)
_REACHES_KEPT = 8  # each holds every edge of a search


def binding_lens(claim: Binding) -> Lens:
    return Lens((("seen", claim.field),), tosses=True, reader=claim)


def unbound(layers: Layers, claim: Binding, phases: int | None) -> Iterator[Candidate]:
    find = coarse_first(layers, binding_lens(claim), partial(open_tosses, layers))
    return in_any_phase(layers, find, phases, with_late=False)


def open_tosses(layers: Layers, start: Start, lens: Lens) -> Iterator[Plan]:
    """States at the first call of the coin from which the field can still take two values."""
    search = layers.search(start, lens)
    facts = list(dict.fromkeys(fact for outcome in search.outcomes() for fact in sorted(outcome.facts, key=repr)))
    if len(facts) < 2:
        return
    words = search.states.rows[: search.states.size, 0]
    reach = Reach(search, [np.flatnonzero(words & search.program.fact_mask([fact])) for fact in facts])
    for toss in reach.different_tosses():
        ways = {goal: side for side in toss[::-1] for goal in reach.goals_from(side[3])}
        if len(ways) > 1:
            branches = tuple(Branch(reach.branch(ways[goal], goal)) for goal in sorted(ways)[:2])
            yield Plan(search.program.slice, search.path_to(int(toss[0, 0])), branches)


@dataclass(frozen=True)
class Option:
    """A way for the adversary to play a phase: where it can end it after each value of the coin."""

    ends: tuple[tuple[Start, ...], ...]  # one entry if no node calls the coin
    state: int = 0  # where the coin is tossed, or where the phase ends without it
    toss: int | None = None  # the toss's place in Reach.different_tosses


Values = Mapping[Start, Fraction]  # 0 where every node has output


class Play(NamedTuple):
    """One way for the adversary to play a phase to its end."""

    odds: tuple[tuple[Start, Fraction], ...]
    how: Any


class Game:
    """The starts that complete phases can lead to, and the adversary's options at each."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.crashes = layers.instance.crashes  # in this game, a late node has crashed
        self.firsts = layers.first_starts()
        self.starts = list(self.firsts)
        self._canonical = {start: start for start in self.firsts}
        self.options: dict[Start, list[Option]] = {}
        self._reach = lru_cache(_REACHES_KEPT)(self._look_ahead)

    def unfold(self) -> Iterator[Start]:
        """Work out the options of one start after the other, until there are no new ones."""
        for start in self.starts:
            if not is_won(start) and not is_lost(start):
                self.options[start] = self._options(start)
            yield start

    def solve(self) -> Game:
        """Unfold it all, and drop the starts from which no phase ends. Nobody gets stuck, so no run has those."""
        list(self.unfold())
        while dead := {start for start, options in self.options.items() if not options}:
            for start in dead:
                del self.options[start]
            for options in self.options.values():
                kept = (
                    replace(o, ends=tuple(tuple(e for e in ends if e not in dead) for ends in o.ends)) for o in options
                )
                options[:] = [option for option in kept if all(option.ends)]
        return self

    def trap(self) -> Collection[Start]:
        return trap(self)

    def best_play(self, start: Start, values: Values) -> Play:
        def value(end: Start) -> Fraction:
            return values.get(end, Fraction(0))

        plays = [(option, [max(ends, key=value) for ends in option.ends]) for option in self.options[start]]
        option, ends = max(plays, key=lambda play: sum(map(value, play[1])) / len(play[1]))
        return Play(tuple((end, Fraction(1, len(ends))) for end in ends), option)

    def plan_of(self, start: Start, play: Play) -> Plan:
        return self.plan(start, play.how, [end for end, _ in play.odds], [None, None], is_entry=False)

    def plan(self, start: Start, option: Option, ends: list[Start], then: list[Plan | None], is_entry: bool) -> Plan:
        """Play the option, and end the phase as given for each value of the coin."""
        how: dict[str, Any] = {"is_loop_entry": is_entry, "late_crash": self.crashes > 0}
        if len(option.ends) == 1:
            reach, goals = self._reach(start, None)
            moves = reach.search.path_to(option.state)
            ending = self._ending(reach, ends[0], moves, option.state, then[0])
            return Plan(reach.search.program.slice, moves, ending.branches, then[0], **how)
        branches = []
        for coin, end in enumerate(ends):
            reach, goals = self._reach(start, coin if option.toss is None else None)
            if option.toss is None:
                toss, state = (-1, _early_toss(coin)), 0
            else:
                side = reach.different_tosses()[option.toss, coin]
                toss, state = reach.search.move_of(side[:3]), int(side[3])
            trail = reach.trail_to(goals.index(end), state)
            branches.append(self._ending(reach, end, (toss, *reach.moves_along(trail)), trail[-1], then[coin]))
        piece = reach.search.program.slice
        return Plan(piece, reach.search.path_to(option.state), tuple(branches), **how)

    def _ending(self, reach: Reach, end: Start, moves: Moves, state: int, then: Plan | None) -> Branch:
        return Branch(moves, then)

    def _registered(self, end: Start) -> Start:
        if end not in self._canonical:
            self._canonical[end] = end
            self.starts.append(end)
        return self._canonical[end]

    def _options(self, start: Start) -> list[Option]:
        reach, goals = self._reach(start, None)
        options = []
        if self.layers.instance.protocol.coin == "known":
            options.append(Option(tuple(tuple(self._reach(start, coin)[1]) for coin in (0, 1))))
        else:
            for number, toss in enumerate(reach.different_tosses()):
                ends = tuple(tuple(goals[goal] for goal in reach.goals_from(side[3])) for side in toss)
                options.append(Option(ends, int(toss[0, 0]), number))
        untossed = (reach.search.states.rows[:, 0] & kernel.COIN_BITS) == 0
        for goal, states in zip(goals, reach.goals, strict=True):
            options += [Option(((goal,),), int(state)) for state in states[untossed[states]][:1]]
        # Every real run can be finished, as nobody gets stuck. An option that cannot be is not a real one.
        return [option for option in options if all(option.ends)]

    def _look_ahead(self, start: Start, coin: int | None) -> tuple[Reach, list[Start]]:
        search = self.layers.search(start, PLAY, coin)
        ends, goals = complete_ends(self.layers, start, search, self.crashes)
        return Reach(search, goals), [self._registered(e) if coin is None else self._canonical.get(e, e) for e in ends]


def complete_ends(layers: Layers, start: Start, search: Search, crashes: int = 0) -> tuple[list[Start], list[Array]]:
    """The starts that follow once all but so many nodes have finished the phase, and the states that lead to each."""
    outcomes = [outcome for outcome in search.outcomes() if sum(node.is_late for node in outcome.labels) <= crashes]
    numbers = search.outcome_numbers()
    ends = [layers.start_after(start, search.program.slice.lens, outcome) for outcome in outcomes]
    return ends, [np.flatnonzero(numbers == numbers[outcome.state]) for outcome in outcomes]


def _early_toss(coin: int) -> Move:
    return Move(-1, (), frozenset(), frozenset(), coin, is_toss=True)


def entries_of(start: Start) -> frozenset[Location]:
    """In a game, a start remembers where its late nodes can still enter."""
    return start.history if isinstance(start.history, frozenset) else frozenset()


def is_won(start: Start) -> bool:
    return all(node.has_output for node in (*start.nodes, *entries_of(start)) if not node.is_late)


def is_lost(start: Start) -> bool:
    return any(node.leave == STOP and not node.has_output for node in start.nodes)


def trap(game: Game) -> dict[Start, Option]:
    """The starts from which the adversary can keep some node from output for ever, each with how.

    If there is none, every start leads to all outputs within a bounded number of phases with a probability that is
    bounded from below, and so the protocol terminates with probability 1.
    """
    inside = set(game.options)
    while True:
        staying = {
            start: option
            for start in inside
            for option in reversed(game.options[start])
            if all(not inside.isdisjoint(ends) for ends in option.ends)
        }
        if len(staying) == len(inside):
            return staying
        inside = set(staying)


def endless(game: Game) -> Iterator[Candidate]:
    """Runs in which a node stops without an output, and loops in which one never outputs."""
    staying: dict[Start, Option] = {}

    def loop_from(start: Start, entered: set[Start]) -> Plan | None:
        if start in entered:
            return None
        entered.add(start)
        option, ends, then = staying[start], [], []
        for possible in option.ends:
            ends.append(min((end for end in possible if end in staying), key=lambda end: end not in entered))
            then.append(loop_from(ends[-1], entered))
        return game.plan(start, option, ends, then, is_entry=True)

    for latest in game.unfold():
        if is_lost(latest):
            yield candidate(game.layers, latest, None)
        known, staying = staying, trap(game)  # a trap among the starts so far is a trap of the whole game
        for start in game.options:
            if start in staying and start not in known:
                yield candidate(game.layers, start, loop_from(start, set()), late_crash=game.crashes > 0)
    if game.layers.automaton().can_loop:
        raise Undecided("a node may be able to take steps for ever within a phase, so a phase need not end")
