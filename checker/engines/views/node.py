"""One node in one view: its locations, and the edges between them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from checker.budget import Budget
from checker.engines.views.listing import Listing, Way
from checker.engines.views.needs import BLURRED, OLD, PIVOT, Group, Need, Record, compare, fits, is_member
from checker.engines.views.tracing import CURRENT
from checker.errors import Undecided
from checker.limits import MAX_VIEW_LOCATIONS
from checker.model.description import Rule
from checker.model.stamps import NO_VIEW


class Frame(NamedTuple):
    """A view as its nodes see it: by number, or by kind in a proof."""

    now: int
    earlier: tuple[int, ...]
    first: bool | None  # whether the lowest of these that is not OLD is the first view; None if it may be

    @staticmethod
    def of(view: int) -> Frame:
        return Frame(view, tuple(range(view)), True)

    def is_first(self, place: int) -> bool | None:
        return None if place == OLD else self.first if place in (0, PIVOT) else False


class Location(NamedTuple):
    state: Record
    leads: bool
    sent: int = 0  # letters
    outputs: int = 0
    has_left: bool = False
    has_raised: bool = False


class Edge(NamedTuple):
    """Every real step has an edge whose needs it meets. If the edge is exact, the converse holds too."""

    rule: Rule
    needs: int
    forbids: int  # needs that must not be met. A node can always have heard less, so only rest depends on them
    is_exact: bool
    lies: int  # needs that were left out, since the leader is taken to say anything
    target: Location
    implied: int = 0  # needs that follow from the needs and the forbids together

    @property
    def all_needs(self) -> int:
        return self.needs | self.implied


_NOWHERE = Location(Record(0, ()), False)


class Node:
    """With `any_proposal`, a node hears from the leader whatever it asks about, and what only that asks is not sent.

    That adds runs and is much smaller. Those in which the leader is Byzantine are real.
    """

    def __init__(self, listing: Listing, budget: Budget, *, any_proposal: bool) -> None:
        self.listing = listing
        self.budget = budget
        self.any_proposal = any_proposal
        ways = listing.all_ways()
        needs = [each.need for way in ways for each in way.literals if not (any_proposal and each.need.of_leader)]
        self._read = {leaf[1] for need in needs for leaf in need.patterns()}
        self._read |= {pattern[1] for way in ways for pattern, _ in way.has_sent}
        self._edges: dict[tuple[Frame, Location], list[Edge]] = {}
        self._moves: dict[tuple[Frame, Record | None], list[tuple[Way, Edge, list[tuple[Group, bool]]]]] = {}

    def edges(self, frame: Frame, at: Location) -> list[Edge]:
        if (found := self._edges.get((frame, at))) is None:
            self.budget.check_time()
            if len(self._edges) >= MAX_VIEW_LOCATIONS:
                raise Undecided(f"a node has over {MAX_VIEW_LOCATIONS:,} local states in these views")
            moving = (edge for _, edge in self.steps(frame, at) if edge.target != at)
            found = self._edges[frame, at] = list(dict.fromkeys(moving))
        return found

    def handlers(self, frame: Frame) -> list[Edge]:
        return [edge for _, edge, _ in self._moves_of(frame, None)]

    def has_sent(self, letters: int, group: Group, *, surely: bool = False) -> bool:
        messages = self.listing.letters.among(letters)
        answers = (True,) if surely else (True, None)
        return is_member(group, lambda pattern: any(fits(pattern, message) in answers for message in messages))

    def steps(self, frame: Frame, at: Location) -> Iterator[tuple[Way, Edge]]:
        """The edges with their ways, and those too that lead back to the same location."""
        if at.has_left or at.has_raised:
            return
        for way, edge, tests in self._moves_of(frame, at.state):
            if (("leads",), not at.leads) in way.facts:
                continue
            sure = [self.has_sent(at.sent, pattern, surely=True) for pattern, _ in tests]
            maybe = [self.has_sent(at.sent, pattern) for pattern, _ in tests]
            if any(not may if truth else must for (_, truth), must, may in zip(tests, sure, maybe, strict=True)):
                continue
            if at.leads and not self._could_hear_itself(frame, at, edge):
                continue
            after = edge.target
            target = after._replace(leads=at.leads, sent=at.sent | after.sent, outputs=at.outputs | after.outputs)
            yield way, edge._replace(target=target, is_exact=edge.is_exact and sure == maybe)

    def _could_hear_itself(self, frame: Frame, at: Location, edge: Edge) -> bool:
        own = (need for need in self.listing.needs.among(edge.needs) if need.of_leader and need.view == frame.now)
        return all(self.has_sent(at.sent, need.groups[0][0]) for need in own)

    def _moves_of(self, frame: Frame, state: Record | None) -> list[tuple[Way, Edge, list[tuple[Group, bool]]]]:
        """The ways with their stamps filled in. What the node has sent so far plays no part yet."""
        if (frame, state) not in self._moves:
            found = self._moves[frame, state] = []
            known = {NO_VIEW: NO_VIEW, CURRENT: frame.now} | {
                str(k): v for k, v in enumerate(state.stamps if state else ())
            }
            for way in self.listing.ways[state.shape] if state else self.listing.handlers:
                for chosen in itertools.product(frame.earlier, repeat=len(way.choices)):
                    place = (known | dict(zip(way.choices, chosen, strict=True))).__getitem__
                    if edge := self._edge(frame, state, way, place):
                        tests = [
                            (("got", shape, tuple((relation, place(name)) for relation, name in holes)), truth)
                            for (_, shape, holes), truth in way.has_sent
                        ]
                        found.append((way, edge, tests))
        return self._moves[frame, state]

    def _edge(self, frame: Frame, state: Record | None, way: Way, place: Callable[[Any], int]) -> Edge | None:
        listing = self.listing
        is_exact = way.is_exact and not any(place(name) in BLURRED for name in way.choices)
        for (kind, *names), truth in way.facts:
            if kind != "leads":
                places = [place(name) for name in names]
                answer = compare("<", *places) if kind == "before" else frame.is_first(*places)
                if answer is (not truth):
                    return None
                is_exact &= answer is not None
        needs = forbids = lies = 0
        for need, is_met, of_every_view in way.literals:
            views = [view := place(need.view)]
            if of_every_view:
                # Leaving out the blurred views asks for less. "Some view lacks it" is left out altogether.
                views = [later for later in frame.earlier if later > view and later not in BLURRED]
                is_sharp = not any(later >= view and later in BLURRED for later in frame.earlier)
                if not is_met and is_sharp and not views:
                    return None
                if not is_sharp or (not is_met and len(views) > 1):
                    is_exact, views = False, views if is_met else []
            for each in (need.renamed(place, view) for view in views):
                is_granted = each.view == OLD or (each.of_leader and self.any_proposal)
                is_exact &= not is_granted and not _is_blurred(each)
                if is_met and is_granted:
                    lies |= 0 if each.view == OLD else listing.needs.bit(each)
                elif is_met:
                    needs |= listing.needs.bit(each)
                elif not is_granted:
                    forbids |= listing.needs.bit(each)
        followers = (need.renamed(place, place(need.view)) for need in way.implied)
        implied = sum({listing.needs.bit(need) for need in followers if need.view != OLD})
        sends = [send.renamed(place) for send in way.sends if send.shape in self._read]
        after = way.target.renamed(place) if way.target else state or _NOWHERE.state
        sent = sum({listing.letters.bit(send) for send in sends})
        target = Location(after, False, sent, way.outputs, way.leaves, has_raised=state is not None and not way.target)
        return Edge(way.rule, needs, forbids, is_exact, lies, target, implied)


def _is_blurred(need: Need) -> bool:
    return need.view in BLURRED or not need.places().isdisjoint(BLURRED)
