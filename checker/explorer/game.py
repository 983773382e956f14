"""A phase as a game: the adversary schedules, the coin is revealed, and the adversary schedules again."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from checker.automaton.plan import Branch, Candidate, Moves, Plan
from checker.automaton.slicing import Lens, Move
from checker.errors import Undecided
from checker.explorer import kernel
from checker.explorer.kernel import Array
from checker.explorer.layers import Layers, Start
from checker.explorer.search import Search
from checker.explorer.suspects import candidate, coarse_first, in_any_phase
from checker.model.properties import HAS_OUTPUT, Binding

_BATCH = 1 << 14
_PLAY = Lens((HAS_OUTPUT,), ends=True, tosses=True)


class Reach:
    """For each state of a finished search, which of some goals it can still reach."""

    def __init__(self, search: Search, goals: list[Array]) -> None:
        """Each goal is a list of state numbers."""
        self.search = search
        size = search.states.size
        is_toss = np.array([move.is_toss for move in search.program.moves], np.bool_)
        sources, targets, tosses = [], [], []
        for begin in range(0, size, _BATCH):
            search.budget.check_time()
            for rows, causes in search.successors(begin, min(size, begin + _BATCH)):
                sources.append(causes[:, 0].copy())
                targets.append(search.states.numbers(rows))
                tosses.append(np.column_stack([causes, targets[-1]])[is_toss[causes[:, 2]]])
            if begin:
                search.budget.check_memory(2 * sum(part.nbytes for part in sources))
        self._sources, self._targets = np.concatenate(sources), np.concatenate(targets)
        # The kernel lists a toss's two values one after the other: (state, slot, move, successor) for each.
        self.tosses = np.concatenate(tosses).reshape(-1, 2, 4)
        self.goals = goals
        self.marks = np.zeros((size, len(goals) // 63 + 1), np.int64)
        for number, states in enumerate(goals):
            self.marks[states, number // 63] |= 1 << number % 63
        kernel.propagate(self._sources, self._targets, self.marks)

    def goals_from(self, state: int) -> list[int]:
        words = self.marks[state].tolist()
        return [goal for goal in range(len(self.goals)) if words[goal // 63] >> goal % 63 & 1]

    def different_tosses(self) -> Array:
        """The first toss for each pair of sets of goals."""
        pairs = np.hstack([self.marks[self.tosses[:, 0, 3]], self.marks[self.tosses[:, 1, 3]]])
        _, firsts = np.unique(pairs.view(f"V{8 * pairs.shape[1]}"), return_index=True)
        tosses: Array = self.tosses[np.sort(firsts)]
        return tosses

    def way_to(self, goal: int, state: int) -> Moves:
        arrived, came_from, queue = set(self.goals[goal].tolist()), {state: state}, [state]
        while (at := queue.pop()) not in arrived:
            begin, end = np.searchsorted(self._sources, np.array([at, at + 1], np.int32))
            for target in reversed(self._targets[begin:end].tolist()):
                if target not in came_from and self.marks[target, goal // 63] >> goal % 63 & 1:
                    came_from[target] = at
                    queue.append(target)
        trail = [at]
        while trail[-1] != state:
            trail.append(came_from[trail[-1]])
        return tuple(self.search.move_between(*pair) for pair in itertools.pairwise(reversed(trail)))

    def branch(self, toss: Array, goal: int) -> Moves:
        return (self.search.move_of(toss[:3]), *self.way_to(goal, int(toss[3])))


def unbound(layers: Layers, claim: Binding, phases: int | None) -> Iterator[Candidate]:
    """States at the first call of the coin from which the field can still take two values."""
    lens = Lens((("seen", claim.field),), tosses=True, reader=claim)

    def find(start: Start, lens: Lens) -> Iterator[Plan]:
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

    return in_any_phase(layers, coarse_first(layers, lens, find), phases, with_late=False)


@dataclass(frozen=True)
class Option:
    """A way for the adversary to play a phase: where it can end it after each value of the coin."""

    ends: tuple[tuple[Start, ...], ...]  # one entry if no node calls the coin
    state: int = 0  # where the coin is tossed, or where the phase ends without it
    toss: int | None = None  # the toss's place in Reach.different_tosses


class Game:
    """The starts that complete phases can lead to, and the adversary's options at each."""

    def __init__(self, layers: Layers) -> None:
        self.layers = layers
        self.firsts = layers.first_starts()
        self.starts = list(self.firsts)
        self._canonical = {start: start for start in self.firsts}
        self.options: dict[Start, list[Option]] = {}

    def unfold(self) -> Iterator[Start]:
        """Work out the options of one start after the other, until there are no new ones."""
        for start in self.starts:
            if not is_won(start) and not is_lost(start):
                self.options[start] = self._options(start)
            yield start

    def plan(self, start: Start, option: Option, ends: list[Start], then: list[Plan | None], is_entry: bool) -> Plan:
        """Play the option, and end the phase as given for each value of the coin."""
        piece = self.layers.slice(_PLAY)
        if len(option.ends) == 1:
            search = self.layers.search(start, _PLAY)
            search.reach(option.state)
            return Plan(piece, search.path_to(option.state), then=then[0], is_loop_entry=is_entry)
        branches = []
        for coin, end in enumerate(ends):
            if option.toss is None:
                reach, goals = self._reach(start, coin)
                moves: Moves = ((-1, _early_toss(coin)), *reach.way_to(goals.index(end), 0))
            else:
                reach, goals = self._reach(start, None)
                moves = reach.branch(reach.different_tosses()[option.toss, coin], goals.index(end))
            branches.append(Branch(moves, then[coin]))
        return Plan(piece, reach.search.path_to(option.state), tuple(branches), is_loop_entry=is_entry)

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

    def _reach(self, start: Start, coin: int | None) -> tuple[Reach, list[Start]]:
        search = self.layers.search(start, _PLAY, coin)
        ends, goals = [], []
        outcomes = [outcome for outcome in search.outcomes() if not any(node.is_late for node in outcome.labels)]
        numbers = search.outcome_numbers()
        for outcome in outcomes:
            end = self.layers.start_after(start, _PLAY, outcome)
            if coin is None and end not in self._canonical:
                self._canonical[end] = end
                self.starts.append(end)
            ends.append(self._canonical.get(end, end))
            goals.append(np.flatnonzero(numbers == numbers[outcome.state]))
        return Reach(search, goals), ends


def _early_toss(coin: int) -> Move:
    return Move(-1, (), frozenset(), frozenset(), coin, is_toss=True)


def is_won(start: Start) -> bool:
    return all(node.has_output for node in start.nodes)


def is_lost(start: Start) -> bool:
    return any(node.state is None and not node.has_output for node in start.nodes)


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
                yield candidate(game.layers, start, loop_from(start, set()))
    if game.layers.automaton().can_loop:
        raise Undecided("a node may be able to take steps for ever within a phase, so a phase need not end")
