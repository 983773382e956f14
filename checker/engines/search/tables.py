"""Compiling a slice, at one size, into the arrays that the kernel reads."""

from __future__ import annotations

import hashlib
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from checker.automaton import guards
from checker.automaton.counting import Choices, Sender, Tally, Vector, choices, faulty_senders, repeats
from checker.automaton.guards import Conjunction, Guard
from checker.automaton.lens import Fact
from checker.automaton.slicing import Move, Slice
from checker.budget import Budget
from checker.engines.search.kernel import ALWAYS, Array, Tables
from checker.engines.search.urgency import Group, fusing, urgent_groups
from checker.errors import Undecided
from checker.model.instance import Instance

_WORD_BITS = 63
_MAX_PART_STATES = 300_000
_UNTOSSED = 1  # as a set of coin states; 2 << value is the set that holds a tossed value


class Program:
    """The tables, and the way back from their numbers to moves, facts and labels."""

    def __init__(self, piece: Slice, instance: Instance, faulty_roles: Iterable[str], budget: Budget, por: bool):
        self.slice = piece
        self._instance = instance
        self._budget = budget
        self._faulty = faulty_senders(instance.faulty, faulty_roles)
        self._readers = list(piece.senders)
        self._guards: dict[tuple[Guard, bool], int] = {}
        self.moves: list[Move] = []

        self._fact_bits = {fact: 4 << bit for bit, fact in enumerate(piece.facts)}
        if len(piece.facts) > _WORD_BITS - 3:
            raise Undecided(f"the property looks at over {_WORD_BITS - 3} different values")
        self.labels = list(dict.fromkeys(piece.labels))
        self.tables = self._compile(urgent_groups(piece) if por else [[] for _ in piece.moves])
        self.words = int(self.tables.slot_word[-1]) + 1

    def pack(self, places: Sequence[int], facts: Iterable[Fact], coin: int | None = None) -> Array:
        row = np.zeros((1, self.words), np.int64)
        row[0, 0] = self.fact_mask(facts) | (0 if coin is None else 1 + coin)
        for slot, place in enumerate(sorted(places) if self.tables.symmetric else places):
            row[0, self.tables.slot_word[slot]] |= place << self.tables.slot_shift[slot]
        return row

    def slots(self, rows: Array) -> Array:
        return (rows[:, self.tables.slot_word] >> self.tables.slot_shift) & self.tables.slot_mask

    def facts(self, word: int) -> frozenset[Fact]:
        return frozenset(fact for fact, bit in self._fact_bits.items() if word & bit)

    def fact_mask(self, facts: Iterable[Fact]) -> int:
        return sum({self._fact_bits[fact] for fact in facts})

    @cached_property
    def fingerprint(self) -> str:
        """Equal tables make equal searches."""
        return hashlib.sha256(repr([np.asarray(table).tolist() for table in self.tables]).encode()).hexdigest()

    def _compile(self, groups: list[list[Group]]) -> Tables:
        piece, nodes = self.slice, self._instance.correct
        fuse = fusing(groups)
        sources: list[tuple[int, Sequence[Move]]] = list(enumerate(piece.moves))
        sources += [(place, group) for place, own in enumerate(groups) for group in own]
        rows = [[row for move in fuse(moves) for row in self._rows(place, move)] for place, moves in sources]
        group_guards = [self._guard(group[0].guard, unaided=piece.lens.rest) for own in groups for group in own]

        conjunctions = [[(atoms, unaided) for atoms in guard] for guard, unaided in self._guards]
        parts: dict[tuple[Conjunction, bool], int] = {}
        part_lists = [
            [parts.setdefault((part, unaided), len(parts)) for part in guards.components(atoms)]
            for atoms, unaided in itertools.chain(*conjunctions)
        ]
        machines = [self._machine(*part) for part in parts]
        offsets = _ranges([table for _, table, _ in machines])
        shifted = [
            np.where(np.arange(len(t)) % (k + 1) == k, t, t + offsets[i]) for i, (_, t, k) in enumerate(machines)
        ]

        place_bits = max(1, (len(piece.moves) - 1).bit_length())
        word, shift, layout = 0, len(self._fact_bits) + 2, []
        for _ in range(nodes):
            word, shift = (word + 1, 0) if shift + place_bits > _WORD_BITS else (word, shift)
            layout.append((word, shift))
            shift += place_bits
        hidden = piece.lens.rest
        return Tables(
            slot_word=_array(word for word, _ in layout),
            slot_shift=_array(shift for _, shift in layout),
            slot_mask=(1 << place_bits) - 1,
            facts_mask=(4 << len(self._fact_bits)) - 1,
            hull_mask=self.fact_mask(self._fact_bits) if self._only_extremes_matter() else 0,
            symmetric="symmetry" not in self._budget.options.without,
            most_successors=nodes * max(map(len, rows)),
            label=_array(-1 if hidden and label is None else self.labels.index(label) for label in piece.labels),
            move_range=_ranges(rows),
            moves=np.array(list(itertools.chain(*rows)), np.int64).reshape(-1, 6),
            group_range=_ranges(groups),
            group_guard=_array(group_guards),
            guard_range=_ranges(conjunctions),
            conjunction_range=_ranges(part_lists),
            conjunction_parts=_array(itertools.chain(*part_lists)),
            part_start=offsets[:-1],
            part_letter=np.array([m[0] for m in machines], np.int32).reshape(len(machines), len(self._readers)),
            part_next=np.concatenate([*shifted, np.zeros(0, np.int64)]).astype(np.int32),
            part_letters=_array(letters for _, _, letters in machines),
        )

    def _only_extremes_matter(self) -> bool:
        about_values = all(key == ("after", self._instance.model.value) for key, _ in self._fact_bits)
        return about_values and "dead-data" not in self._budget.options.without

    def _rows(self, place: int, move: Move) -> list[tuple[int, ...]]:
        reader = self.slice.senders[place]._replace(must=self.slice.senders[place].must | move.acks)
        if reader not in self._readers:
            self._readers.append(reader)
        row = (move.target, self._guard(move.guard), self._readers.index(reader), self.fact_mask(move.facts))
        if move.is_toss:
            self.moves += [move._replace(coin=0), move._replace(coin=1)]
            return [(*row, _UNTOSSED, 1), (*row, _UNTOSSED, 2)]
        self.moves.append(move)
        if move.coin is None:
            return [(*row, 7, 0)]
        return [(*row, 2 << move.coin | (0 if self.slice.lens.tosses else _UNTOSSED), 1 + move.coin)]

    def _guard(self, guard: Guard, unaided: bool = False) -> int:
        return ALWAYS if guard == guards.TRUE else self._guards.setdefault((guard, unaided), len(self._guards))

    def _machine(self, part: Conjunction, unaided: bool) -> tuple[list[int], Array, int]:
        """Each reader's letter, the transitions, and the number of letters."""
        self._budget.check_time()
        readers = list(self._readers)
        for place, at in enumerate(self.slice.example if unaided else ()):
            if at.is_doomed:  # its messages may never arrive
                readers[place] = Sender(frozenset(), frozenset(), at.role)
        by_reader = [choices(part, sender) for sender in readers]
        letters = tuple(sorted(set(by_reader)))
        faulty = Counter[Sender]() if unaided else self._faulty
        lies = tuple(choices(part, sender) for sender in faulty.elements())
        constants = tuple(atom.constant for atom in part)
        with guards.blaming(part):
            table = _transitions(constants, letters, lies, repeats(part) if lies else (), self._instance.correct)
        return [letters.index(options) for options in by_reader], table, len(letters)


@lru_cache(maxsize=4096)
def _transitions(
    constants: Vector, letters: tuple[Choices, ...], lies: tuple[Choices, ...], repeated: Choices, nodes: int
) -> Array:
    """An automaton whose states are tallies. It starts with the faulty senders counted, and reads the others."""
    tally = Tally(constants, itertools.chain(*letters, *lies), repeated, nodes + len(lies))
    start = tally.start
    for options in lies:
        start = tally.add(start, options)
    tallies = [(tally.add_repeats(start), 0)]
    numbers = {tallies[0][0]: 0}
    table = []
    for points, depth in tallies:
        for options in letters:
            following = tally.add(points, options) if depth < nodes else points
            if following not in numbers:
                numbers[following] = len(tallies)
                tallies.append((following, depth + 1))
            table.append(numbers[following] * (len(letters) + 1))
        table.append(tally.is_met(points))
        if len(tallies) > _MAX_PART_STATES:
            raise Undecided("a condition has too many cases to enumerate at this size")
    return _array(table)


def _array(numbers: Iterable[int]) -> Array:
    return np.array(list(numbers), np.int64)


def _ranges(lists: Iterable[Any]) -> Array:
    return _array(itertools.accumulate(map(len, lists), initial=0))
