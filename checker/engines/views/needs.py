"""What a step needs of the messages of one view, and which messages help."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from functools import lru_cache
from typing import Any, Generic, NamedTuple, TypeVar

from checker.automaton.linear import Terms
from checker.limits import MAX_PHASES
from checker.model.stamps import NO_VIEW, RELATIONS, Place

T = TypeVar("T", bound=Hashable)
# In a proof these stand for all views. OLD and MID are many, so two such stamps may compare either way.
OLD, PIVOT, MID, NOW = range(2 * MAX_PHASES, 2 * MAX_PHASES + 4)
BLURRED = (OLD, MID)

# Senders of a pattern, ("got", shape, ((relation, place), ...)), or ("any" | "all", group, group, ...).
Group = tuple[Any, ...]


class Record(NamedTuple):
    """A state or a message: its shape, which is all but its stamps, and its stamps from left to right."""

    shape: int
    stamps: tuple[Any, ...]

    def renamed(self, rename: Callable[[Any], int]) -> Record:
        return Record(self.shape, tuple(map(rename, self.stamps)))


class Need(NamedTuple):
    """sum(factor * size of group) + terms in n and f + constant >= 0. Factors are positive: more mail never hurts."""

    view: Any
    groups: tuple[tuple[Group, int], ...]
    sizes: Terms
    constant: int
    of_leader: bool = False  # only the view's leader counts

    def renamed(self, rename: Callable[[Any], int], view: int) -> Need:
        if view == NO_VIEW:
            return Need(NO_VIEW, (), self.sizes, self.constant)
        return self._replace(view=view, groups=tuple((_renamed(group, rename), k) for group, k in self.groups))

    def patterns(self) -> list[Group]:
        return [leaf for group, _ in self.groups for leaf in leaves(group)]

    def places(self) -> set[Place]:
        return {place for leaf in self.patterns() for _, place in leaf[2]}


def _renamed(group: Group, rename: Callable[[Any], int]) -> Group:
    if group[0] == "got":
        return "got", group[1], tuple((relation, rename(place)) for relation, place in group[2])
    return group[0], *(_renamed(part, rename) for part in group[1:])


def leaves(group: Group) -> list[Group]:
    return [group] if group[0] == "got" else [leaf for part in group[1:] for leaf in leaves(part)]


def compare(relation: str, one: int, other: int) -> bool | None:
    """None if it may go either way."""
    return None if one == other and one in BLURRED else RELATIONS[relation](one, other)


@lru_cache(maxsize=1 << 16)
def fits(pattern: Group, message: Record) -> bool | None:
    if pattern[1] != message.shape:
        return False
    answers = [compare(relation, own, place) for (relation, place), own in zip(pattern[2], message.stamps, strict=True)]
    return False if False in answers else None if None in answers else True


def is_member(group: Group, has: Callable[[Group], bool]) -> bool:
    if group[0] == "got":
        return has(group)
    return (any if group[0] == "any" else all)(is_member(part, has) for part in group[1:])


class Numbered(Generic[T]):
    """Numbers things as they come, so that a set of them is the bits of an integer."""

    def __init__(self) -> None:
        self.items: list[T] = []
        self._numbers: dict[T, int] = {}

    def number(self, item: T) -> int:
        if (number := self._numbers.get(item)) is None:
            number = self._numbers[item] = len(self.items)
            self.items.append(item)
        return number

    def bit(self, item: T) -> int:
        return 1 << self.number(item)

    def among(self, mask: int) -> list[T]:
        return [self.items[number] for number in bits(mask)]


def bits(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest
