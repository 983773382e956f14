"""The inner loops, compiled with Numba.

A state is a row of 64-bit words: the facts and the coin in the low bits of the first, then one slot for each
fault-free node's place. With symmetry the slots are sorted, so a state is a multiset of places.

Compiled code cannot allocate, so a plain function beside it brings the arrays that it works in.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from checker.engines.search.compiling import compiled, entry_point

Array = NDArray[Any]

COIN_BITS = 3  # the lowest two bits: 0 before the toss, then 1 + the coin
# The columns of Tables.moves.
TARGET, GUARD, READER, FACTS, COIN_BEFORE, COIN_AFTER = range(6)
ALWAYS = -1  # the number of the guard that is true
_READ_AHEAD = 64
_FITS_IN_CACHE = 1 << 17


class Tables(NamedTuple):
    """A slice at one size. `x_range` arrays have one more entry than there are x, as in a sparse matrix."""

    slot_word: Array
    slot_shift: Array
    slot_mask: int
    facts_mask: int  # the coin included
    hull_mask: int  # facts that are numbers in order, of which only the extremes matter
    symmetric: bool
    most_successors: int
    label: Array  # by place; -1 keeps a state out of the outcomes
    move_range: Array  # by place, and then by urgent group
    moves: Array
    group_range: Array  # by place
    group_guard: Array
    guard_range: Array
    conjunction_range: Array
    conjunction_parts: Array
    # A part of a conjunction is an automaton that reads one sender at a time.
    part_start: Array
    part_letter: Array  # by part and place; readers that have just had an ACK follow the places
    part_next: Array  # by automaton state + letter; a state's last entry says whether it accepts
    part_letters: Array


@compiled
def _home(slots: Array, batch: Array, at: int) -> int:
    code = np.uint64(0)
    for word in range(batch.shape[1]):
        code = (code ^ np.uint64(batch[at, word])) * np.uint64(0x9E3779B97F4A7C15)
        code ^= code >> np.uint64(29)
    code *= np.uint64(0xBF58476D1CE4E5B9)
    return np.int64(code >> np.uint64(32)) & (len(slots) - 1)  # type: ignore[return-value]


@compiled
def _find(rows: Array, slots: Array, batch: Array, at: int) -> int:
    """The slot that holds batch[at], or the empty one where it belongs. Rows are compared in full."""
    slot, last = _home(slots, batch, at), len(slots) - 1
    while slots[slot]:
        same = True
        for word in range(batch.shape[1]):
            same &= rows[slots[slot] - 1, word] == batch[at, word]
        if same:
            break
        slot = (slot + 1) & last
    return slot


def insert(rows: Array, origins: Array, slots: Array, size: int, batch: Array, batch_origins: Array) -> int:
    """Append the rows that are new, in order. Returns the new size."""
    return _insert(rows, origins, slots, size, batch, batch_origins, np.empty(_READ_AHEAD, np.int64))


@entry_point
def _insert(
    rows: Array, origins: Array, slots: Array, size: int, batch: Array, batch_origins: Array, ahead: Array
) -> int:
    for at in range(len(batch)):
        if at % _READ_AHEAD == 0 and len(slots) > _FITS_IN_CACHE:
            # These reads do not wait for each other, so their cache misses overlap. Only the cache needs them.
            count = min(_READ_AHEAD, len(batch) - at)
            for step in range(count):
                ahead[step] = slots[_home(slots, batch, at + step)]
            for step in range(count):
                ahead[step] = rows[max(0, ahead[step] - 1), 0]
        slot = _find(rows, slots, batch, at)
        if not slots[slot]:
            for word in range(batch.shape[1]):
                rows[size, word] = batch[at, word]
            origins[size] = batch_origins[at]
            size += 1
            slots[slot] = size
    return size


@entry_point
def look_up(rows: Array, slots: Array, batch: Array, numbers: Array) -> int:
    for at in range(len(batch)):
        numbers[at] = slots[_find(rows, slots, batch, at)] - 1
    return 0


def expand(t: Tables, rows: Array, begin: int, end: int, out: Array, causes: Array) -> tuple[int, int]:
    """Write the successors of rows[begin:end] to `out`, and (state, slot, move) for each to `causes`.

    Returns the first state for which there was no room, and the number of successors.
    """
    places, decided_in = np.empty(len(t.slot_word), np.int64), np.full(len(t.part_start), -1, np.int64)
    reached = np.array([end], np.int64)
    count = _expand(t, rows, begin, reached, out, causes, (places, decided_in, np.zeros(len(decided_in), np.int8)))
    return int(reached[0]), count


@entry_point
def _expand(
    t: Tables, rows: Array, begin: int, end: Array, out: Array, causes: Array, scratch: tuple[Array, Array, Array]
) -> int:
    places, decided_in, decided = scratch
    nodes, words, place_count = len(t.slot_word), rows.shape[1], len(t.label)
    slot_word, slot_shift, moves, move_range = t.slot_word, t.slot_shift, t.moves, t.move_range
    guard_range, conjunction_range, conjunction_parts = t.guard_range, t.conjunction_range, t.conjunction_parts
    part_start, part_letter, part_next, part_letters = t.part_start, t.part_letter, t.part_next, t.part_letters
    group_range, group_guard = t.group_range, t.group_guard

    def holds(guard: int, state: int, node: int, reader: int) -> bool:
        truth = guard == ALWAYS
        conjunction = 0 if truth else guard_range[guard]
        while not truth and conjunction < guard_range[guard + 1]:
            truth = True
            at = conjunction_range[conjunction]
            while truth and at < conjunction_range[conjunction + 1]:
                part = conjunction_parts[at]
                own = part_letter[part, reader]
                is_shared = own == part_letter[part, places[node]]
                if is_shared and decided_in[part] == state:
                    truth = decided[part] != 0
                else:
                    position = part_start[part]
                    for other in range(nodes):
                        position = part_next[position + (own if other == node else part_letter[part, places[other]])]
                    truth = part_next[position + part_letters[part]] == 1
                    if is_shared:
                        decided_in[part], decided[part] = state, truth
                at += 1
            conjunction += 1
        return truth

    count = 0
    for state in range(begin, end[0]):
        if count + t.most_successors > len(out):
            end[0] = state
            break
        facts = rows[state, 0] & t.facts_mask
        urgent_node, urgent_group, is_unguarded = -1, -1, False
        for node in range(nodes):
            places[node] = (rows[state, slot_word[node]] >> slot_shift[node]) & t.slot_mask
        for node in range(nodes):
            for group in range(group_range[places[node]], group_range[places[node] + 1]):
                # Unguarded ones go first, so that a read has the most to choose from and needs the fewest lies.
                is_better = urgent_node < 0 or (group_guard[group] == ALWAYS and not is_unguarded)
                if is_better and holds(group_guard[group], state, node, places[node]):
                    urgent_node, urgent_group = node, place_count + group
                    is_unguarded = group_guard[group] == ALWAYS
        for node in range(nodes):
            source = places[node]
            if urgent_node >= 0:
                if node != urgent_node:
                    continue
                source = urgent_group
            elif t.symmetric and node > 0 and source == places[node - 1]:
                continue
            for move in range(move_range[source], move_range[source + 1]):
                if not (moves[move, COIN_BEFORE] >> (facts & COIN_BITS)) & 1:
                    continue
                if not holds(moves[move, GUARD], state, node, moves[move, READER]):
                    continue
                after = facts | moves[move, FACTS] | moves[move, COIN_AFTER]
                if after & t.hull_mask:
                    spread = after & t.hull_mask
                    lowest = spread & -spread
                    for distance in (1, 2, 4, 8, 16, 32):
                        spread |= spread >> distance
                    after |= spread & ~(lowest - 1)
                for word in range(words):
                    out[count, word] = 0
                out[count, 0] = after
                target, slot, is_placed = moves[move, TARGET], 0, False
                for other in range(nodes):
                    if not is_placed and (places[other] > target if t.symmetric else other == node):
                        out[count, slot_word[slot]] |= target << slot_shift[slot]
                        slot, is_placed = slot + 1, True
                    if other != node:
                        out[count, slot_word[slot]] |= places[other] << slot_shift[slot]
                        slot += 1
                if not is_placed:
                    out[count, slot_word[slot]] |= target << slot_shift[slot]
                causes[count, 0], causes[count, 1], causes[count, 2] = state, node, move
                count += 1
    return count


def project(t: Tables, rows: Array, out: Array, origins: Array) -> int:
    """What a question sees of each state: its facts, and its labels in order."""
    return _project(t, rows, out, origins, np.empty(len(t.slot_word), np.int64))


@entry_point
def _project(t: Tables, rows: Array, out: Array, origins: Array, labels: Array) -> int:
    nodes, slot_word, slot_shift, label = len(t.slot_word), t.slot_word, t.slot_shift, t.label
    count = 0
    for state in range(len(rows)):
        for node in range(nodes):
            own = label[(rows[state, slot_word[node]] >> slot_shift[node]) & t.slot_mask]
            at = node
            while at > 0 and labels[at - 1] > own:
                labels[at] = labels[at - 1]
                at -= 1
            labels[at] = own
        if labels[0] >= 0:
            for word in range(rows.shape[1]):
                out[count, word] = 0
            out[count, 0] = rows[state, 0] & t.facts_mask & ~COIN_BITS
            for node in range(nodes):
                out[count, slot_word[node]] |= labels[node] << slot_shift[node]
            origins[count] = state
            count += 1
    return count


@entry_point
def propagate(sources: Array, targets: Array, marks: Array) -> int:
    """Give each state the marks of every state that it can reach."""
    changed = True
    while changed:
        changed = False
        for edge in range(len(sources) - 1, -1, -1):
            for word in range(marks.shape[1]):
                more = marks[targets[edge], word] & ~marks[sources[edge], word]
                if more:
                    marks[sources[edge], word] |= more
                    changed = True
    return 0
