"""What a node can do in one view, from entering it to any point at which it may fall behind.

Needs only grow truer as messages are sent. So a course that sends and outputs no less, and needs no more, can stand
for another, and states with the same courses can stand for each other.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from typing import NamedTuple

from checker.engines.views.needs import Record, bits
from checker.engines.views.node import Edge, Frame, Location, Node

Sends = tuple[tuple[int, int], ...]  # each letter, with the needs that come before it


class Path(NamedTuple):
    sends: Sends
    needs: int
    end: Location
    edges: tuple[Edge, ...]


class Course(NamedTuple):
    """A path, without what the question at hand cannot see."""

    sends: Sends
    needs: int
    outputs: int
    leads: bool
    has_left: bool
    end: Hashable


class Paths:
    """Every path of a node, but for those that another to the same location makes needless."""

    def __init__(self, node: Node) -> None:
        self.node = node
        self._found: dict[tuple[Frame, Record, bool], list[Path]] = {}

    def of(self, frame: Frame, state: Record, *, timeouts: bool = True) -> list[Path]:
        if (key := (frame, state, timeouts)) not in self._found:
            roots = (Location(state, leads) for leads in (False, True))
            self._found[key] = [path for root in roots for path in self._from(frame, root, timeouts)]
        return self._found[key]

    def carried(self, path: Path) -> Record:
        return self.node.listing.carried(path.end.state)

    def ends(self, frame: Frame, states: Iterable[Record]) -> list[Record]:
        ends = dict.fromkeys(path.end.state for state in states for path in self.of(frame, state))
        return list(dict.fromkeys(map(self.node.listing.carried, ends)))

    def _from(self, frame: Frame, root: Location, timeouts: bool) -> Iterator[Path]:
        queue = [Path((), 0, root, ())]
        best = defaultdict(list, {root: queue[:]})
        for path in queue:
            if not any(path is kept for kept in best[path.end]):
                continue
            for edge in self.node.edges(frame, path.end):
                if edge.rule.is_timeout and not timeouts:
                    continue
                needs = path.needs | edge.all_needs
                new = [(letter, needs) for letter in bits(edge.target.sent & ~path.end.sent)]
                longer = Path(tuple(sorted((*path.sends, *new))), needs, edge.target, (*path.edges, edge))
                rivals = best[edge.target]
                if not any(_needs_no_more(rival, longer) for rival in rivals):
                    rivals[:] = [*(rival for rival in rivals if not _needs_no_more(longer, rival)), longer]
                    queue.append(longer)
        return (path for paths in best.values() for path in paths)


def _needs_no_more(one: Path | Course, other: Path | Course) -> bool:
    """In all, and for each of the other's messages."""
    if one.needs & ~other.needs:
        return False
    own = dict(one.sends)
    return all(letter in own and not own[letter] & ~needs for letter, needs in other.sends)


def course(path: Path, end: Hashable, *, leaving_matters: bool = True) -> Course:
    return Course(path.sends, path.needs, path.end.outputs, path.end.leads, path.end.has_left and leaving_matters, end)


def best_of(courses: Iterable[Course], node: Node, *, same_sends: bool = False) -> list[Course]:
    """A claim about rest counts on what is sent, so there a course only stands for one with the `same_sends`."""

    def beats(one: Course, other: Course) -> bool:
        leads_alike = one.leads == other.leads or (node.any_proposal and other.leads)
        does_no_less = one.has_left >= other.has_left and not other.outputs & ~one.outputs
        return leads_alike and does_no_less and _needs_no_more(one, other)

    kept: dict[Hashable, list[Course]] = defaultdict(list)
    for each in dict.fromkeys(courses):
        rivals = kept[each.end, same_sends and (each.outputs, *(letter for letter, _ in each.sends))]
        if not any(beats(rival, each) for rival in rivals):
            rivals[:] = [*(rival for rival in rivals if not beats(each, rival)), each]
    return [each for rivals in kept.values() for each in rivals]


def classes(states: Iterable[Record], signature: Callable[[Record], Hashable]) -> dict[Record, Record]:
    """For each state, the first that has the same signature."""
    firsts: dict[Hashable, Record] = {}
    return {state: firsts.setdefault(signature(state), state) for state in states}


def representatives(of: Mapping[Record, Record]) -> list[Record]:
    return list(dict.fromkeys(of.values()))
