"""Breadth-first search of one phase from one start."""

from __future__ import annotations

import itertools
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakMethod

import numpy as np

from checker import alarm
from checker.automaton.lens import Fact
from checker.automaton.plan import Moves
from checker.automaton.slicing import Move
from checker.budget import Budget
from checker.engines.search import checkpoint, kernel
from checker.engines.search.kernel import Array
from checker.engines.search.store import Store, with_fewer_repeats
from checker.engines.search.tables import Program
from checker.errors import Cancelled, OutOfBudget, OutOfTime
from checker.model.values import show

# Workers expand pieces of a chunk side by side, while the results are stored in order. So the numbering of the
# states, and with it every trace, is the same for any number of workers.
_CHUNK = 1 << 17
_PIECE = 1 << 12
_SAVE_EVERY_SECONDS = 5.0
_WORTH_SAVING = 20_000  # states
_Taken = tuple[tuple[Array, Array], list[tuple[Array, Array]]]  # a piece's outcomes, and its successors


class Outcome(NamedTuple):
    """What a question sees of a state, and the number of the first state that looks so."""

    facts: frozenset[Fact]
    labels: tuple[Any, ...]
    state: int


@cache
def _pool(workers: int) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(workers, thread_name_prefix="explorer")


class Search:
    def __init__(self, program: Program, first_state: Array, budget: Budget) -> None:
        self.program = program
        self.budget = budget
        self.states = Store(program.words, budget)
        self.states.add(first_state, np.zeros(1, np.int32))
        self._seen = Store(program.words, budget)
        self._expanded = self._projected = self._saved = self._counted = 0
        self._next_save = time.monotonic() + _SAVE_EVERY_SECONDS
        self._file = budget.options.checkpoint and checkpoint.search_file(
            budget.options.checkpoint, program.fingerprint, first_state
        )
        if self._file and self._file.exists():
            rows, origins, self._expanded = checkpoint.restore(self._file)
            self.states.add(rows, origins)
            self._saved = self._expanded
        if self._file:
            budget.progress.savers.append(WeakMethod(self._save))

    def outcomes(self) -> Iterator[Outcome]:
        """Each different outcome, as soon as the search reaches it."""
        reported = 0
        while reported < self._seen.size or self._projected < self.states.size:
            if reported == self._seen.size:
                self._advance()
            rows, origins = self._seen.rows[reported : self._seen.size], self._seen.origins[reported : self._seen.size]
            reported = self._seen.size
            batch = zip(rows[:, 0].tolist(), self.program.slots(rows).tolist(), origins.tolist(), strict=True)
            for word, labels, state in batch:
                facts = self.program.facts(word)
                yield Outcome(facts, tuple(self.program.labels[label] for label in labels), state)

    def reach(self, state: int | None = None) -> None:
        """Search until the state with this number is stored, or to the end."""
        while self._projected < self.states.size and (state is None or state >= self.states.size):
            self._advance()

    def outcome_numbers(self) -> Array:
        """For each state of a finished search whose lens hides none, the number of its outcome."""
        return self._seen.numbers(self._project(self.states.rows[: self.states.size])[0])

    def _project(self, rows: Array) -> tuple[Array, Array]:
        out, origins = np.empty_like(rows), np.empty(len(rows), np.int32)
        count = kernel.project(self.program.tables, rows, out, origins)
        return out[:count], origins[:count]

    def successors(self, begin: int, end: int) -> Iterator[tuple[Array, Array]]:
        """Batches of successors, each with its (state, slot, move)."""
        return self._successors(self.states.rows, begin, end)

    def _successors(self, rows: Array, begin: int, end: int) -> Iterator[tuple[Array, Array]]:
        tables = self.program.tables
        room = tables.most_successors + min(tables.most_successors, 12) * (end - begin)
        while begin < end:
            out, causes = np.empty((room, self.program.words), np.int64), np.empty((room, 3), np.int32)
            begin, count = kernel.expand(tables, rows, begin, end, out, causes)
            yield out[:count], causes[:count]

    def path_to(self, state: int) -> Moves:
        trail = [state]
        while trail[-1]:
            trail.append(int(self.states.origins[trail[-1]]))
        return tuple(self.move_between(*pair) for pair in itertools.pairwise(reversed(trail)))

    def move_between(self, source: int, target: int) -> tuple[int, Move]:
        out, causes = next(self.successors(source, source + 1))
        return self.move_of(causes[(out == self.states.rows[target]).all(axis=1)][0])

    def move_of(self, cause: Array) -> tuple[int, Move]:
        state, slot, move = cause.tolist()
        return int(self.program.slots(self.states.rows[state : state + 1])[0, slot]), self.program.moves[move]

    def _advance(self) -> None:
        try:
            self._take_chunk()
            counted, self._counted = self._counted, self.states.size
            self.budget.spend(self.states.size - counted)
            is_finished = self._projected == self.states.size
            if (is_finished and self.states.size > _WORTH_SAVING) or time.monotonic() > self._next_save:
                self._save()
        except (Cancelled, OutOfTime):  # the alarm has every search saved
            alarm.explain(alarm.spared(self._how_far))
            raise
        except OutOfBudget as limit:
            self._save()
            raise OutOfBudget(f"{limit}{self._how_far()}") from None

    def _take_chunk(self) -> None:
        begin = self._projected
        end = min(begin + _CHUNK, self._expanded if begin < self._expanded else self.states.size)
        # Copies, because the store grows and moves while the workers are busy.
        pieces = [(low, self.states.rows[low : min(low + _PIECE, end)].copy()) for low in range(begin, end, _PIECE)]
        side_by_side = self.budget.options.workers > 1 and len(pieces) > 1
        for outcomes, batches in self._take_side_by_side(pieces) if side_by_side else map(self._take_piece, pieces):
            self._seen.add(*outcomes)
            for batch in batches:
                self.states.add(*batch)
        self._projected, self._expanded = end, max(end, self._expanded)

    def _take_side_by_side(self, pieces: list[tuple[int, Array]]) -> Iterator[_Taken]:
        with alarm.protected():  # the pool outlives this search, so none of its locks may stay taken
            results = _pool(self.budget.options.workers).map(self._take_piece, pieces)
        for _ in pieces:
            with alarm.protected():
                taken = next(results)
            yield taken

    def _take_piece(self, piece: tuple[int, Array]) -> _Taken:
        first, rows = piece
        batches = self._successors(rows, 0, len(rows)) if first >= self._expanded else ()
        fresh = [with_fewer_repeats(successors, causes[:, 0] + first) for successors, causes in batches]
        seen, origins = self._project(rows)
        return with_fewer_repeats(seen, origins + first), fresh

    def _save(self) -> None:
        """Sound after a cancellation too: a row is whole before `size` counts it, and `_expanded` moves last."""
        if self._file and self._expanded > self._saved:
            began, size = time.monotonic(), self.states.size
            with alarm.protected(), self.budget.progress.while_saving():
                checkpoint.save(self._file, self.states.rows[:size], self.states.origins[:size], self._expanded)
                self._saved = self._expanded
            self._next_save = time.monotonic() + max(_SAVE_EVERY_SECONDS, 10 * (time.monotonic() - began))

    def _how_far(self) -> str:
        state, depth = self.states.size - 1, 0
        while state:
            state, depth = int(self.states.origins[state]), depth + 1
        return f" at depth {depth}{self._growth()}"

    def _growth(self) -> str:
        """Which parts of a node differ most among the newest states."""
        piece, size = self.program.slice, self.states.size
        places = np.unique(self.program.slots(self.states.rows[max(0, size - 5000) : size])).tolist()
        parts: set[tuple[str, Any]] = set()
        for place in places:
            at, sender = piece.example[place], piece.senders[place]
            for name in getattr(at.state, "__dataclass_fields__", ()):
                parts.add((f"the field {name}", show(getattr(at.state, name))))
            parts |= {("the messages sent", sender.may), ("the ACKs received", sender.must)}
        drivers = Counter(name for name, _ in sorted(parts, key=repr)).most_common(3)
        listed = ", ".join(f"{name} ({count} values)" for name, count in drivers if count > 1)
        return f". Nodes are spread over {len(places)} local states, most of all by {listed}" if listed else ""
