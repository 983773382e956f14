"""Sharing a time limit, so that a slow property does not use up the time of the others.

Work that is cancelled starts again from nothing, or from its checkpoint. So the first turns are short: they find the
quick properties and waste little. The slow ones then share all that is left.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from checker.budget import Budget

_FIRST_TURN = 1 / 4  # of an equal share
_SHORTEST_TURN_SECONDS = 1.5  # the engines take about a second to load


class Turns:
    def __init__(self, names: Sequence[str], budget: Budget) -> None:
        self.waiting = list(names)
        self._budget = budget
        self._longest: dict[str, float] = {}  # the longest turn that was not enough

    def __iter__(self) -> Iterator[tuple[str, float]]:
        """Who is next, and for how many seconds."""
        while self.waiting and not self._budget.why_stop():
            name = self.waiting.pop(0)
            yield name, self._seconds_for(name)

    def again(self, name: str, seconds: float) -> None:
        """A turn of this length was not enough."""
        self._longest[name] = seconds
        self.waiting.append(name)

    def add(self, name: str) -> None:
        """Put it after those that have had no turn yet, and before the slow ones."""
        if name not in self.waiting:
            is_slow = name in self._longest
            self.waiting.insert(sum(is_slow or other not in self._longest for other in self.waiting), name)

    def drop(self, name: str) -> None:
        self.waiting = [other for other in self.waiting if other != name]

    def _seconds_for(self, name: str) -> float:
        left = self._budget.seconds_left()
        if left is None or not self.waiting:
            return math.inf
        if name in self._longest:
            # Those that had a longer turn than an equal share would now be gain nothing from one.
            rivals = sum(self._longest.get(other, 0) < left / (len(self.waiting) + 1) for other in self.waiting)
            share = left / (rivals + 1)
            return share if rivals and share > self._longest[name] else math.inf
        # After each turn that was too short they double, in case the time goes into tables that all of them need.
        share = left / (len(self.waiting) + 1)
        first = max(_SHORTEST_TURN_SECONDS, share * _FIRST_TURN) * 2.0 ** min(len(self._longest), 10)
        return min(first, max(share, min(_SHORTEST_TURN_SECONDS, left / 2)))
