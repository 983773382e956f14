"""Looking ahead in a finished search."""

from __future__ import annotations

import itertools

import numpy as np

from checker.automaton.plan import Moves
from checker.engines.search import kernel
from checker.engines.search.breadth_first import Search
from checker.engines.search.kernel import Array

_BATCH = 1 << 14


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

    def trail_to(self, goal: int, state: int) -> list[int]:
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
        return trail[::-1]

    def moves_along(self, trail: list[int]) -> Moves:
        return tuple(self.search.move_between(*pair) for pair in itertools.pairwise(trail))

    def branch(self, toss: Array, goal: int) -> Moves:
        return (self.search.move_of(toss[:3]), *self.moves_along(self.trail_to(goal, int(toss[3]))))

    def different(self, states: Array, *more: Array) -> list[int]:
        """The first of these states for each set of goals, and each row of the further arrays."""
        rows = np.column_stack([self.marks[states], *(column[states] for column in more)]).astype(np.int64)
        _, firsts = np.unique(np.ascontiguousarray(rows).view(f"V{8 * rows.shape[1]}"), return_index=True)
        return list(states[np.sort(firsts)].tolist())
