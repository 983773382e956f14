"""A set of packed states that keeps their order of discovery, and where each came from."""

from __future__ import annotations

import numpy as np

from checker.budget import Budget
from checker.engines.search import kernel
from checker.engines.search.kernel import Array
from checker.errors import OutOfBudget

_MOST_ROWS = 2**31 - 2
_WORTH_CHECKING = 1 << 20  # bytes
_WORTH_WEEDING = 1 << 11  # rows


class Store:
    """Rows in one array, and an open-addressing table of row numbers that is at most half full."""

    def __init__(self, words: int, budget: Budget) -> None:
        self._budget = budget
        self.rows = np.zeros((256, words), np.int64)
        self.origins = np.zeros(256, np.int32)
        self.slots = np.zeros(512, np.int32)
        self.size = 0

    def add(self, batch: Array, origins: Array) -> None:
        if len(batch):
            self._make_room(self.size + len(batch))
            self.size = kernel.insert(self.rows, self.origins, self.slots, self.size, batch, origins)

    def numbers(self, batch: Array) -> Array:
        numbers = np.empty(len(batch), np.int32)
        kernel.look_up(self.rows, self.slots, batch, numbers)
        return numbers

    def _make_room(self, needed: int) -> None:
        if needed > _MOST_ROWS:
            raise OutOfBudget(f"one search cannot store over {_MOST_ROWS:,} states")
        if needed > len(self.rows):
            length = needed + needed // 4
            self._ask_for((length - len(self.rows)) * (self.rows[0].nbytes + 4))
            # In place, so that the old and the new array never take memory together.
            self.rows.resize((length, self.rows.shape[1]), refcheck=False)
            self.origins.resize(length, refcheck=False)
        if 2 * needed > len(self.slots):
            length = 1 << (2 * needed).bit_length()
            self._ask_for(4 * length)
            self.slots = np.zeros(length, np.int32)
            kernel.insert(self.rows, self.origins, self.slots, 0, self.rows[: self.size], self.origins[: self.size])

    def _ask_for(self, more_bytes: int) -> None:
        if more_bytes > _WORTH_CHECKING:
            self._budget.check_memory(more_bytes)


def with_fewer_repeats(batch: Array, origins: Array) -> tuple[Array, Array]:
    """Neighbours share most successors, and a small table that stays in the cache weeds those out cheaply."""
    if len(batch) < _WORTH_WEEDING:
        return batch, origins
    count = kernel.insert(batch, origins, np.zeros(2 << len(batch).bit_length(), np.int32), 0, batch, origins)
    return batch[:count].copy(), origins[:count].copy()
