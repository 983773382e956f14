"""Deciding a guard by counting senders.

Each sender adds a vector to the sums of a conjunction's atoms, and has a few vectors to choose from: one for each
thing that the reader may have from it. The conjunction can be true if some choice makes every sum non-negative.
"""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from checker.automaton import guards
from checker.automaton.graph import Rest
from checker.automaton.guards import Conjunction, SetExpr
from checker.automaton.linear import Term, terms_of
from checker.errors import Undecided
from checker.limits import MAX_MESSAGES_PER_CONDITION

Vector = tuple[int, ...]
Choices = tuple[Vector, ...]
_MAX_BOX = 1 << 26


class Sender(NamedTuple):
    """What a reader has from one sender: at least `must`, and at most `may`."""

    must: frozenset[int] = frozenset()
    may: frozenset[int] | None = None  # None for a faulty sender, who may have sent anything
    role: str | None = None


def faulty_senders(count: int, roles: Iterable[str]) -> Counter[Sender]:
    named = Counter(Sender(role=role) for role in roles)
    return named + Counter({Sender(): count - len(named)})


@lru_cache(maxsize=1 << 17)
def choices(component: Conjunction, sender: Sender) -> Choices:
    """The vectors that the sender can add, without those that another beats in every atom."""
    terms = terms_of(component)
    vectors = set()
    for world in _possibilities(component, sender):
        values = {term: _count(term, world, sender) for term in terms}
        vectors.add(tuple(sum(values[term] * factor for term, factor in atom.terms) for atom in component))
    return tuple(sorted(v for v in vectors if not any(w != v and all(map(int.__ge__, w, v)) for w in vectors)))


def repeats(component: Conjunction) -> Choices:
    """What one more copy of a message adds. A faulty sender can add these any number of times."""
    letters = sorted({letter for term in terms_of(component) if term[0] == "copies" for letter in term[1]})
    vectors = (
        tuple(sum(k for term, k in atom.terms if term[0] == "copies" and letter in term[1]) for atom in component)
        for letter in letters
    )
    return tuple(dict.fromkeys(vectors))


def _possibilities(component: Conjunction, sender: Sender) -> Iterator[dict[Any, Any]]:
    """Each way to settle what has arrived from the sender, what came first, and which subsets hold it."""
    named = {leaf[1] for leaf in guards.basic_sets(component, "got")}
    if sender.may is not None:
        named |= {letter for term in terms_of(component) if term[0] == "copies" for letter in term[1]}
    open_letters = sorted((named if sender.may is None else named & sender.may) - sender.must)
    picks = list(dict.fromkeys(leaf[1:3] for leaf in guards.basic_sets(component, "pick")))
    families = list(dict.fromkeys(family for family, _ in picks))
    bits = [*guards.basic_sets(component, "sub"), *(pick for pick in picks if pick[1] is not None)]
    if len(open_letters) + len(bits) > MAX_MESSAGES_PER_CONDITION:
        where = guards.origin(component)
        raise Undecided(f"{where}one condition mixes over {MAX_MESSAGES_PER_CONDITION} messages and subsets")
    for arrived in power_set(open_letters):
        got = sender.must | arrived
        firsts = [
            [m for m in family if m in got or (m not in named and (sender.may is None or m in sender.may))]
            + ([] if got.intersection(family) else [None])
            for family in families
        ]
        for first, chosen in itertools.product(itertools.product(*firsts), power_set(bits)):
            yield {"got": got, "first": dict(zip(families, first, strict=True)), "chosen": chosen}


def selections(items: Collection[Any]) -> Iterator[tuple[Any, ...]]:
    """Each subset, the smallest first, with its items in their order."""
    return (part for size in range(len(items) + 1) for part in itertools.combinations(items, size))


def power_set(items: Collection[Any]) -> list[frozenset[Any]]:
    return [*map(frozenset, selections(items))]


def _count(term: Term, world: dict[Any, Any], sender: Sender) -> int:
    if term[0] == "size":
        return int(_is_member(term[1], world, sender))
    if term[0] == "copies":
        return 0 if sender.may is None else len(world["got"].intersection(term[1]))
    return int(term == guards.ACKED and bool(sender.must))


def _is_member(expression: SetExpr, world: dict[Any, Any], sender: Sender) -> bool:
    match expression:
        case "got", letter:
            return letter in world["got"]
        case "role", role:
            return bool(role == sender.role)
        case "sub", _:
            return expression in world["chosen"]
        case "pick", family, count, letters:
            return world["first"][family] in letters and (count is None or (family, count) in world["chosen"])
    left, right = (_is_member(side, world, sender) for side in expression[1:])
    return left and right if expression[0] == "and" else left or right if expression[0] == "or" else left and not right


class Tally:
    """The sums that the senders so far can produce, as a set of points in a box, held in the bits of one integer.

    Larger is better in every atom, so the set is kept closed downwards. The box is cut where a sum can no longer
    recover or no longer fail, which keeps the number of different sets small.
    """

    def __init__(self, constants: Vector, vectors: Iterable[Vector], repeated: Choices, senders: int) -> None:
        self.repeated = repeated
        vectors = [*vectors, *repeated]
        self._strides: list[int] = []
        lengths, starts, goal, stride = [], [], 0, 1
        self._hopeless = False
        for axis, constant in enumerate(constants):
            rise = senders * max([0, *(vector[axis] for vector in vectors)])
            fall = senders * max([0, *(-vector[axis] for vector in vectors)])
            if any(vector[axis] for vector in repeated):
                if rise and fall:
                    raise Undecided("a count of copies is compared with another count, not with a threshold")
                rise, fall = (abs(constant) + 1) * bool(rise), (abs(constant) + 1) * bool(fall)
            self._hopeless |= constant + rise < 0
            low, high = min(0, max(-rise, constant - fall)), max(0, min(fall, constant + rise))
            self._strides.append(stride)
            lengths.append(high - low + 1)
            starts.append(min(constant, high) - low)
            goal -= low * stride
            stride *= high - low + 1
        if math.prod(lengths) > _MAX_BOX:
            raise Undecided("a condition has too many counts to enumerate at this size")
        self._goal = 1 << goal
        self._not_top = [self._block(lengths, axis, 0, lengths[axis] - 1) for axis in range(len(lengths))]
        self._not_bottom = [self._block(lengths, axis, 1, lengths[axis]) for axis in range(len(lengths))]
        self.start = 0 if self._hopeless else (1 << stride) - 1
        for axis, start in enumerate(starts):
            self.start &= self._block(lengths, axis, 0, max(0, start + 1))

    def _block(self, lengths: list[int], axis: int, begin: int, end: int) -> int:
        """The points whose coordinate on the axis is in range(begin, end)."""
        stride, period = self._strides[axis], self._strides[axis] * lengths[axis]
        pattern = "0" * (period - end * stride) + "1" * ((end - begin) * stride) + "0" * (begin * stride)
        return int(pattern * (math.prod(lengths) // period), 2)

    def add(self, points: int, options: Choices) -> int:
        result = 0
        for vector in options:
            moved = points
            for axis, distance in enumerate(vector):
                for _ in range(distance):
                    moved |= (moved & self._not_top[axis]) << self._strides[axis]
                for _ in range(-distance):
                    moved = (moved & self._not_bottom[axis]) >> self._strides[axis]
            result |= moved
        return result

    def add_repeats(self, points: int) -> int:
        while (more := points | self.add(points, self.repeated)) != points:
            points = more
        return points

    def is_met(self, points: int) -> bool:
        return bool(points & self._goal)


def can_hold(guard: guards.Guard, senders: Mapping[Sender, int]) -> bool:
    """Whether some inbox that these senders allow, with some subsets, makes the guard true. The size is fixed."""
    return any(all(_can_hold(part, senders) for part in guards.components(atoms)) for atoms in guard)


def _can_hold(component: Conjunction, senders: Mapping[Sender, int]) -> bool:
    counts: Counter[Choices] = Counter()
    for sender, count in senders.items():
        counts[choices(component, sender)] += count
    can_repeat = any(sender.may is None and count for sender, count in senders.items())
    repeated = repeats(component) if can_repeat else ()
    with guards.blaming(component):
        return _sums_can_hold(tuple(atom.constant for atom in component), frozenset(counts.items()), repeated)


@lru_cache(maxsize=1 << 17)
def _sums_can_hold(constants: Vector, counts: frozenset[tuple[Choices, int]], repeated: Choices) -> bool:
    vectors = [vector for options, _ in counts for vector in options]
    tally = Tally(constants, vectors, repeated, max(1, sum(count for _, count in counts)))
    points = tally.start
    for options, count in counts:
        for _ in range(count):
            points = tally.add(points, options)
    return tally.is_met(tally.add_repeats(points))


def can_rest(rest: Rest, delivered: Counter[Sender], faulty: Counter[Sender]) -> bool:
    """Whether the faulty senders can leave a node with nothing to do, once the fault-free ones are all heard."""
    if not can_hold(rest.views, delivered + faulty):
        return False
    unsure = faulty + Counter({sender: count for sender, count in delivered.items() if sender.must != sender.may})
    delivered = delivered - unsure
    parts = dict.fromkeys(part for atoms in rest.must_fail for part in guards.components(atoms))
    ways_to_fail = [
        {
            frozenset(part for part in group if not _can_hold(part, delivered + lies))
            for lies in _lies(sorted(guards.letters_read(group)), unsure)
        }
        for group in guards.connected(parts)
    ]
    return any(
        all(any(part in false for false in failing for part in guards.components(atoms)) for atoms in rest.must_fail)
        for failing in itertools.product(*ways_to_fail)
    )


def settled(sender: Sender, letters: Iterable[int]) -> list[Sender]:
    """Each way for some of these letters to have arrived from a sender that is faulty or has crashed."""
    unsure = [letter for letter in letters if sender.may is None or letter in sender.may - sender.must]
    return [Sender(sender.must | got, sender.must | got, sender.role) for got in power_set(unsure)]


def _lies(letters: list[int], unsure: Counter[Sender]) -> Iterator[Counter[Sender]]:
    per_kind = (itertools.combinations_with_replacement(settled(kind, letters), k) for kind, k in unsure.items())
    for groups in itertools.product(*per_kind):
        yield Counter(itertools.chain(*groups))
