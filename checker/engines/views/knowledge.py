"""The needs of numbered views at one size: which the fault-free messages meet, which lies can, and what follows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from functools import cache

from checker.engines.views.needs import Group, Need, bits, fits
from checker.engines.views.node import Node
from checker.engines.views.realise import shortfall
from checker.engines.views.tracing import CURRENT
from checker.model.instance import Instance
from checker.model.stamps import NO_VIEW, RELATIONS

Guard = tuple[int, int]  # needs and forbids
LIAR = -1  # as a leader


def is_forced(guards: Sequence[Guard], known: int, possible: int) -> bool:
    """Whether some guard is true, whichever of the possible needs are met besides the known ones."""
    left = [(needs & ~known, bad & possible) for needs, bad in guards if not needs & ~possible and not bad & known]
    if (0, 0) in left:
        return True
    forbidden = next((bad & -bad for _, bad in left if bad), 0)
    return (
        bool(forbidden)
        and is_forced(left, known | forbidden, possible)
        and is_forced(left, known, possible & ~forbidden)
    )


class Knowledge:
    """About the needs of one view, in runs of up to `horizon` views."""

    def __init__(self, node: Node, instance: Instance, view: int, horizon: int) -> None:
        self._node, self._instance, self._view, self._horizon = node, instance, view, horizon
        self._needs = node.listing.needs
        self.own = self.lasting = 0  # all of them, and those that later views ask about
        literals = dict.fromkeys(
            (each.need, each.of_every_view) for way in node.listing.all_ways() for each in way.literals
        )
        for template, of_every_view in literals:
            for need, is_later in self._instances(template, of_every_view):
                self.own |= self._needs.bit(need)
                self.lasting |= self._needs.bit(need) * is_later
        self._implied = {
            number: sum(1 << other for other in bits(self.own) if self._implies(number, other))
            for number in bits(self.own)
        }
        self.closed = cache(self._closed)
        self.truth = cache(self._truth)
        self.helping = cache(self._helping)
        self._helped = cache(self._helped_by)
        self._is_in = cache(node.has_sent)

    def _instances(self, need: Need, of_every_view: bool) -> Iterator[tuple[Need, bool]]:
        names = sorted({*need.places(), CURRENT, *([] if of_every_view else [need.view])} - {NO_VIEW}, key=str)
        for places in itertools.product(range(self._horizon), repeat=len(names)):
            place = {NO_VIEW: NO_VIEW, **dict(zip(names, places, strict=True))}
            is_here = self._view < place[CURRENT] if of_every_view else place[need.view] == self._view
            if is_here and max(places) == place[CURRENT]:
                yield need.renamed(place.__getitem__, self._view), place[CURRENT] > self._view

    def _closed(self, needs: int) -> int:
        """With all that they imply."""
        for number in bits(needs & self.own):
            needs |= self._implied[number]
        return needs

    def _truth(self, sent: tuple[int, ...], crashing: int, leader: int) -> tuple[int, int]:
        """The needs that every node meets in the end, and those that a node can meet. The first nodes are crashing."""
        sure = possible = 0
        for number in bits(self.own):
            need = self._needs.items[number]
            nodes = [node for node in range(len(sent)) if node == leader or not need.of_leader]
            liars = int(leader == LIAR) if need.of_leader else self._instance.faulty
            members = [(k, [node for node in nodes if self._is_in(sent[node], group)]) for group, k in need.groups]
            lacking = shortfall(need, self._instance)
            sure |= (sum(k * sum(node >= crashing for node in group) for k, group in members) >= lacking) << number
            possible |= (sum(k * (len(group) + liars) for k, group in members) >= lacking) << number
        return sure, possible

    def _helping(self, letters: int, needs: int) -> int:
        """Those of the letters that count towards one of the needs."""
        return sum(1 << letter for letter in bits(letters) if self._helped(letter) & needs)

    def _helped_by(self, letter: int) -> int:
        message, needs = self._node.listing.letters.items[letter], self._needs.items
        return sum(1 << k for k in bits(self.own) if any(fits(pattern, message) for pattern in needs[k].patterns()))

    def _implies(self, number: int, other: int) -> bool:
        """Only the plain case: as many senders, of no more messages."""
        strong, weak = self._needs.items[number], self._needs.items[other]
        if number == other or not (_is_plain(strong) and _is_plain(weak)) or weak.of_leader > strong.of_leader:
            return number == other
        is_narrower = all(any(self._is_within(own, its) for its in weak.patterns()) for own in strong.patterns())
        return is_narrower and shortfall(strong, self._instance) >= shortfall(weak, self._instance)

    def _is_within(self, pattern: Group, other: Group) -> bool:
        return pattern[1] == other[1] and all(
            RELATIONS[wide](view, bound) or not RELATIONS[narrow](view, place)
            for (narrow, place), (wide, bound) in zip(pattern[2], other[2], strict=True)
            for view in range(NO_VIEW, self._horizon + 1)
        )


def _is_plain(need: Need) -> bool:
    if len(need.groups) != 1:
        return False
    group, factor = need.groups[0]
    return factor == 1 and (group[0] == "got" or (group[0] == "any" and all(part[0] == "got" for part in group[1:])))
