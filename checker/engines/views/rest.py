"""A view at rest, in Z3.

A node at rest meets every need that the fault-free messages meet, and every need that it has used before. On `gossip`
it also meets those that any other fault-free node has used. What else the lies make true is the adversary's choice.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, some, total
from checker.engines.views.counts import Kind, Row, ViewCounts
from checker.engines.views.courses import Path, Paths, best_of, course
from checker.engines.views.listing import RAISES
from checker.engines.views.loops import refuse_loops
from checker.engines.views.needs import OLD, PIVOT, bits
from checker.engines.views.node import Edge, Frame, Node
from checker.engines.views.pivot import any_start

Musts = frozenset[tuple[int, int]]  # the needs and the forbids of each edge that a node cannot rest with


class Ending(NamedTuple):
    is_in_view: bool
    musts: Musts


def _musts(edges: Iterable[Edge]) -> Musts:
    return frozenset((edge.needs, edge.forbids) for edge in edges if edge.is_exact and not edge.rule.is_optional)


def ending(node: Node, frame: Frame, path: Path, *, timeouts: bool) -> Ending:
    edges = (edge for edge in node.edges(frame, path.end) if timeouts or not edge.rule.is_timeout)
    return Ending(not path.end.has_left and not path.end.has_raised, _musts(edges))


class Rest:
    """It asserts that the last of the views is at rest, and that every fault-free node has taken part in it."""

    def __init__(self, views: Sequence[ViewCounts]) -> None:
        self._views, self.last, self.solver = views, views[-1], views[-1].solver
        self._is_gossip = self.last.node.listing.protocol.network == "gossip"
        self._bounds: dict[int, tuple[Formula, Formula]] = {}
        self._finals: dict[Hashable, Formula] = {}
        for row in self._survivors():
            assert isinstance(row.course.end, Ending)
            if row.course.end.musts:
                self.solver.add(f"(or (= 0 {row.nodes}) {self._none_of(row.course.end.musts, row)})")

    def some_node_is_stuck(self) -> Formula:
        stuck = {row.nodes for row in self._survivors() if isinstance(end := row.course.end, Ending) and end.is_in_view}
        return self.last.some_node(lambda row: row.nodes in stuck)

    def some_node_has_no_output(self) -> Formula:
        """For this view, although its leader is fault-free."""
        last = self.last
        handlers = _musts(edge for edge in last.node.handlers(last.frame) if edge.target.outputs & ~RAISES)
        rows = (row for row in self._survivors() if not row.course.outputs)
        undecided = some(f"(and (> {row.nodes} 0) {self._none_of(handlers, row)})" for row in rows)
        return every([last.some_node(lambda row: row.course.leads and not row.start.crashes), undecided])

    def _survivors(self) -> list[Row]:
        return [row for row in self.last.rows if not row.start.crashes]

    def _none_of(self, musts: Musts, row: Row) -> Formula:
        def is_false(needs: int, forbids: int) -> Formula:
            unmet = (f"(not {self._final(number, row)})" for number in bits(needs))
            return some([*unmet, *(self._final(number, row) for number in bits(forbids))])

        return every(is_false(*must) for must in sorted(musts))

    def _final(self, number: int, row: Row) -> Formula:
        """Whether a node on this course meets the need in the end."""
        if row.course.needs >> number & 1:
            return "true"
        if (key := (number, self._is_gossip or row.nodes)) not in self._finals:
            name = self._finals[key] = self.solver.declare("met_at_rest", "Bool")
            must, can = self._bounds_of(number)
            self.solver.add(f"(and (=> {must} {name}) (=> {name} {can}))")
        return self._finals[key]

    def _bounds_of(self, number: int) -> tuple[Formula, Formula]:
        if number not in self._bounds:
            need = self.last.node.listing.needs.items[number]
            own = next((view for view in self._views if view.frame.now == need.view), self.last)
            used = (
                view.some_node(lambda row: row.course.needs >> number & 1 and not row.start.crashes)
                for view in self._views
                if self._is_gossip
            )
            must, can = some([own.must_meet(need), *used]), own.can_meet(need)
            self._bounds[number] = self.solver.define("fact", must, "Bool"), self.solver.define("fact", can, "Bool")
        return self._bounds[number]


def any_view_at_rest(sizes: Sizes, paths: Paths, *, is_first: bool) -> Rest:
    """The first view, or one that stands for all others. The nodes begin it in any states that they can reach."""
    solver, node = sizes.solver, paths.node
    frame = Frame(PIVOT, () if is_first else (OLD,), is_first)
    states = node.listing.first_states if is_first else any_start(paths)
    refuse_loops(node, frame, states)
    kinds = [Kind(state, crashes) for state in states for crashes in {False, bool(node.listing.protocol.crashes)}]
    starts = {kind: solver.natural("start") for kind in kinds}
    solver.add(f"(= correct {total(starts.values())})")
    solver.add(f"(<= {total(count for kind, count in starts.items() if kind.crashes)} c)")
    courses = {
        state: best_of(
            (course(path, ending(node, frame, path, timeouts=True)) for path in paths.of(frame, state)),
            node,
            same_sends=True,
        )
        for state in states
    }
    return Rest([ViewCounts(sizes, node, frame, starts, courses, lambda _: "true")])
