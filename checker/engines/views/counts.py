"""One view in Z3: how many nodes take each course.

Each need has an instant, and counts only messages whose own needs come earlier, so that no message justifies itself.
A Byzantine node is taken to have sent everything.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, some, times, total
from checker.engines.views.courses import Course
from checker.engines.views.needs import MID, NOW, Group, Need, Record, bits, fits, is_member
from checker.engines.views.node import Frame, Node
from checker.model.stamps import NO_VIEW


class Kind(NamedTuple):
    """Nodes that are alike as a view begins."""

    state: Hashable
    crashes: bool = False  # sooner or later; only claims about rest tell these apart


class Row(NamedTuple):
    nodes: str
    start: Kind
    course: Course


class ViewCounts:
    def __init__(
        self,
        sizes: Sizes,
        node: Node,
        frame: Frame,
        starts: Mapping[Kind, Formula],
        courses: Mapping[Record, Sequence[Course]],
        earlier: Callable[[Need], Formula],
    ) -> None:
        """`earlier` says whether a need that is about an earlier view can be met."""
        self.sizes, self.solver, self.node, self.frame = sizes, sizes.solver, node, frame
        self._earlier = earlier
        self._needs = node.listing.needs.items
        self._met: dict[int, Formula] = {}
        self._instants: dict[int, str] = {}
        self._fitting: dict[tuple[Group, int, bool], bool | None] = {}
        self.rows: list[Row] = []
        for kind, count in starts.items():
            rows = [Row(self.solver.natural("course"), kind, each) for each in courses[kind.state]]  # type: ignore[index]
            self.solver.add(f"(= {count} {total(row.nodes for row in rows)})")
            self.rows += rows
        self.leaders = total(row.nodes for row in self.rows if row.course.leads)
        self.leader_lies = self.solver.declare("leader_lies", "Bool")
        self.solver.add(f"(=> {self.leader_lies} (> faulty 0))")
        self.solver.add(f"({'<=' if node.any_proposal else '='} {self.leaders} (ite {self.leader_lies} 0 1))")
        self._waits_for = self._dependencies()
        users = defaultdict(list)
        for row in self.rows:
            for number in bits(row.course.needs):
                users[number].append(row.nodes)
        for number, counts in users.items():
            self.solver.add(f"(or (= 0 {total(counts)}) {self.is_met(number)})")

    def some_node(self, test: Callable[[Row], object]) -> Formula:
        counts = [row.nodes for row in self.rows if test(row)]
        return f"(> {total(counts)} 0)" if counts else "false"

    def ends(self) -> dict[Kind, Formula]:
        counts = defaultdict(list)
        for row in self.rows:
            counts[Kind(row.course.end, row.start.crashes)].append(row.nodes)
        return {kind: total(parts) for kind, parts in counts.items()}

    def outputs(self, bit: int) -> Formula:
        """Some node outputs that value for this view."""
        handlers = [edge for edge in self.node.handlers(self.frame) if edge.target.outputs & bit]
        by_handler = (every(map(self.is_met, bits(edge.all_needs))) for edge in handlers)
        return some([self.some_node(lambda row: row.course.outputs & bit), *by_handler])

    def is_met(self, number: int) -> Formula:
        """It can only be true if a node can meet the need at some instant of this view."""
        if number not in self._met:
            need = self._needs[number]
            name = self._met[number] = self.solver.declare("met", "Bool")
            is_here = need.view in (self.frame.now, NO_VIEW)
            self.solver.add(f"(=> {name} {self.can_meet(need, number) if is_here else self._earlier(need)})")
        return self._met[number]

    def can_meet(self, need: Need, at: int | None = None) -> Formula:
        """At the instant of the need with that number, or else by all that is ever sent for this view."""
        if need.of_leader and self.node.any_proposal:
            return "true"
        liars = f"(ite {self.leader_lies} 1 0)" if need.of_leader else "faulty"

        def size(group: Group) -> Formula:
            counts = defaultdict(list)
            for row in self._counted(need):
                if (when := self._in_time(group, row.course, need, at)) != "false":
                    counts[when].append(row.nodes)
            parts = (total(c) if when == "true" else f"(ite {when} {total(c)} 0)" for when, c in counts.items())
            return total([liars, *parts])

        return self._inequality(need, size)

    def must_meet(self, need: Need) -> Formula:
        """By the messages that are sure to reach every node."""
        if need.of_leader and self.node.any_proposal:
            return "false"

        def is_in(group: Group, row: Row) -> bool:
            return is_member(group, lambda leaf: any(self._fits(leaf, sent, need) for sent, _ in row.course.sends))

        rows = [row for row in self._counted(need) if not row.start.crashes]
        return self._inequality(need, lambda group: total(row.nodes for row in rows if is_in(group, row)))

    def _counted(self, need: Need) -> Iterable[Row]:
        return (row for row in self.rows if row.course.leads or not need.of_leader)

    def _inequality(self, need: Need, size: Callable[[Group], Formula]) -> Formula:
        counts = (times(factor, size(group)) for group, factor in need.groups)
        return f"(>= {total([*counts, self.sizes.sum(need.sizes, need.constant)])} 0)"

    def _fits(self, pattern: Group, letter: int, need: Need) -> bool | None:
        """Seen from a later view, the view NOW is one of those called MID."""
        if (key := (pattern, letter, need.view == MID)) not in self._fitting:
            message = self.node.listing.letters.items[letter]
            if need.view == MID:
                message = message.renamed(lambda place: MID if place == NOW else place)
            self._fitting[key] = fits(pattern, message)
        return self._fitting[key]

    def _in_time(self, group: Group, course: Course, need: Need, at: int | None) -> Formula:
        """Whether a node on this course has joined the group by then."""
        if group[0] == "got":
            fitting = (needs for letter, needs in course.sends if self._fits(group, letter, need) is not False)
            parts = [self._precede(needs, at) for needs in fitting]
        else:
            parts = [self._in_time(part, course, need, at) for part in group[1:]]
        if group[0] == "all":
            return "false" if "false" in parts else every(dict.fromkeys(parts))
        return "true" if "true" in parts else some(dict.fromkeys(parts))

    def _precede(self, needs: int, at: int | None) -> Formula:
        """Only needs that wait for each other in a circle have to be put in order."""
        if at is None:
            return "true"
        if needs >> at & 1:
            return "false"
        circle = [number for number in bits(needs) if self._waits_for.get(number, 0) >> at & 1]
        return every(f"(< {self._instant(number)} {self._instant(at)})" for number in circle)

    def _instant(self, number: int) -> str:
        if number not in self._instants:
            self._instants[number] = self.solver.declare("instant")
        return self._instants[number]

    def _dependencies(self) -> dict[int, int]:
        """For each need of this view, all those that may have to be met before it."""
        before: dict[int, int] = defaultdict(int)
        used = 0
        for row in self.rows:
            used |= row.course.needs
            for letter, needs in row.course.sends:
                before[letter] |= needs
        waits = {number: 0 for number in bits(used) if self._needs[number].view == self.frame.now}
        for number in waits:
            need = self._needs[number]
            for letter, needs in before.items():
                if any(self._fits(pattern, letter, need) is not False for pattern in need.patterns()):
                    waits[number] |= needs
        for middle in waits:
            for number in waits:
                if waits[number] >> middle & 1:
                    waits[number] |= waits[middle]
        return waits
