"""All that a node can still do in a view, as a graph in which equal futures are one vertex.

A vertex does not name the node's state, only what the view has written to it. So nodes that began the view differently
share their vertices once that stops mattering, and the search of a view is done once for them all.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from checker.engines.views.needs import Numbered, Record
from checker.engines.views.node import Edge, Frame, Location, Node
from checker.engines.views.realise import shortfall
from checker.model.instance import Instance
from checker.model.stamps import NO_VIEW
from checker.model.values import with_types

Change = tuple[int | None, ...]  # for each field, its new value or None


class Move(NamedTuple):
    needs: int
    forbids: int
    is_forced: bool  # a node cannot rest while it meets the needs, and none of the forbids
    timeout: int  # a bit for the rule, if it is a timeout
    sends: int
    target: int


class Spot(NamedTuple):
    change: int
    has_output: bool
    has_left: bool
    moves: tuple[Move, ...]
    reads: int  # the needs of all moves from here on
    timeouts: int


class Past(NamedTuple):
    """The needs of earlier views that a node meets at rest, and those that it can meet."""

    known: int
    possible: int


class Spots:
    def __init__(self, node: Node, instance: Instance, view: int, own: int, *, leaving_matters: bool) -> None:
        self.node, self.frame, self._own, self._instance = node, Frame.of(view), own, instance
        self._leaving_matters = leaving_matters
        self._numbered: Numbered[Spot] = Numbered()
        self.spots = self._numbered.items
        self._changes: Numbered[Change] = Numbered()
        self._found: dict[tuple[Location, int, int, int], tuple[int, list[Edge]]] = {}
        self._asked: dict[Location, int] = {}
        self._values: Numbered[Hashable] = Numbered()
        self._fields: dict[Record, Change] = {}
        self._states: dict[Change, Record] = {}
        self._timeouts = {name: 1 << k for k, name in enumerate(node.listing.model.rules)}
        self._writes: dict[Hashable, int] = defaultdict(int)  # by a rule with its sends, in any state
        for shape, ways in enumerate(node.listing.ways):
            for way in ways:
                key = way.rule.name, frozenset(send.shape for send in way.sends)
                self._writes[key] |= self._differences(node.listing.named(shape), way.target) if way.target else 0

    def written(self, at: Location, edge: Edge) -> int:
        """The fields that the edge changes. Those that it may set to what they were count too, which shares more."""
        sends = frozenset(send.shape for send in self.node.listing.letters.among(edge.target.sent & ~at.sent))
        return self._writes[edge.rule.name, sends] | self._differences(at.state, edge.target.state)

    def spot(self, at: Location, written: int, past: Past) -> tuple[int, list[Edge]]:
        """The number of the vertex, and the edge behind each of its moves."""
        asked = self._asks(at)
        if (key := (at, written, past.known & asked, past.possible & asked)) not in self._found:
            fields = enumerate(self._fields_of(at.state))
            change = self._changes.number(tuple(field if written >> k & 1 else None for k, field in fields))
            here = Spot(change, bool(at.outputs), at.has_left and self._leaving_matters, (), 0, 0)
            moves: dict[Move, Edge] = {}
            reads = timeouts = 0
            for edge in self.node.edges(self.frame, at):
                if edge.target.has_raised or not (guard := self.guard(edge, past)):
                    continue
                target = self.spot(edge.target, written | self.written(at, edge), past)[0]
                sends = edge.target.sent & ~at.sent
                if self._leaving_matters or sends or self.spots[target] != here:
                    move = Move(*guard, self._timeouts[edge.rule.name] * edge.rule.is_timeout, sends, target)
                    moves.setdefault(move, edge)
                    reads |= move.needs | move.forbids | self.spots[target].reads
                    timeouts |= move.timeout | self.spots[target].timeouts
            spot = here._replace(moves=tuple(moves), reads=reads, timeouts=timeouts)
            self._found[key] = self._numbered.number(spot), list(moves.values())
        return self._found[key]

    def guard(self, edge: Edge, past: Past) -> tuple[int, int, bool] | None:
        """Without what the past has settled. None if the edge cannot be taken."""
        known, possible = past
        for need in self.node.listing.needs.among((edge.needs | edge.forbids) & ~self._own):
            assert need.view != self.frame.now
            if need.view == NO_VIEW and shortfall(need, self._instance) <= 0:
                known |= self.node.listing.needs.bit(need)
        possible |= known | self._own
        is_forced = edge.is_exact and not edge.rule.is_optional and not edge.forbids & known
        return None if edge.needs & ~possible else (edge.needs & ~known, edge.forbids & possible & ~known, is_forced)

    def changed(self, start: Record, change: int) -> Record:
        pairs = zip(self._fields_of(start), self._changes.items[change], strict=True)
        return self._states[tuple(old if new is None else new for old, new in pairs)]

    def _asks(self, at: Location) -> int:
        if at not in self._asked:
            asked = 0
            for edge in self.node.edges(self.frame, at):
                asked |= edge.needs | edge.forbids | self._asks(edge.target)
            self._asked[at] = asked
        return self._asked[at]

    def _fields_of(self, record: Record) -> Change:
        """Of the state that it carries into the next view, each as a number."""
        if record not in self._fields:
            kept = self.node.listing.carried(record)
            values = with_types(self.node.listing.state(kept), in_order=False)
            self._fields[record] = tuple(map(self._values.number, values))
            self._states[self._fields[record]] = kept
        return self._fields[record]

    def _differences(self, one: Record, other: Record) -> int:
        return sum(
            (a != b) << k for k, (a, b) in enumerate(zip(self._fields_of(one), self._fields_of(other), strict=True))
        )
