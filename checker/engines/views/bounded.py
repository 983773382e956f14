"""Runs of a fixed number of views, for every size at once. The ends of one view are the starts of the next."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, some, total
from checker.engines.views.counts import Kind, ViewCounts
from checker.engines.views.courses import Course, Path, Paths, best_of, classes, course, representatives
from checker.engines.views.needs import Record
from checker.engines.views.node import Edge, Frame
from checker.engines.views.pivot import count_inputs
from checker.engines.views.realise import Builder
from checker.reference.configuration import IllegalStep
from checker.trace.steps import Crash

_CANDIDATES = 6


class LastView(NamedTuple):
    """What a question sees of the last view."""

    paths: Paths
    end: Callable[[Frame, Path], Hashable] | None = None  # for a claim about rest
    timeouts: bool = True


class Runs:
    def __init__(self, sizes: Sizes, views: int, paths: Paths, last: LastView) -> None:
        self.sizes, self.solver, self._last = sizes, sizes.solver, last
        self.listing = listing = paths.node.listing
        self._paths = [*[paths] * (views - 1), last.paths]
        self._frames = [Frame.of(view) for view in range(views)]
        self.states = [listing.first_states]
        for frame in self._frames[:-1]:
            self.states.append(paths.ends(frame, self.states[-1]))
        self._class: dict[int, dict[Record, Record]] = {}
        for view in reversed(range(views)):
            self._class[view] = classes(self.states[view], lambda state: frozenset(self._courses(view, state)))  # noqa: B023
        self.inputs = count_inputs(sizes, listing.starts)
        starts = self._first_starts()
        self.views: list[ViewCounts] = []
        for view, frame in enumerate(self._frames):
            node = self._paths[view].node
            courses = {
                state: best_of(self._courses(view, state), node, same_sends=last.end is not None)
                for state in representatives(self._class[view])
            }
            counts = ViewCounts(sizes, node, frame, starts, courses, lambda need: self.views[need.view].can_meet(need))
            self.views.append(counts)
            starts = counts.ends()
        for counts in self.views[:-1]:  # a view opens when some node gets there by a rule
            self.solver.add(counts.some_node(lambda row: row.course.has_left))

    def leaders_are_real(self) -> Formula:
        return every(view.leader_lies for view in self.views if view.node.any_proposal)

    def candidates(self, formula: Formula, after_view: Callable[[Builder, int], None]) -> Iterator[Builder]:
        """Runs up to the end of the last view, the smallest first. One with a fault says more than one at f = 0."""
        formula = every([formula, self.leaders_are_real()])
        for _ in range(_CANDIDATES):
            if not self.solver.is_possible(formula):
                return
            if not (self.sizes.smallest(every([formula, "(> f 0)"])) or self.sizes.smallest(formula)):
                return
            counts = {row.nodes: self.solver.value(row.nodes) for view in self.views for row in view.rows}
            with suppress(IllegalStep):
                yield self._built(counts, after_view)
            formula = every([formula, some(f"(= 0 {name})" for name, count in counts.items() if count)])

    def _first_starts(self) -> dict[Kind, Formula]:
        starts: dict[Kind, list[Formula]] = defaultdict(list)
        tells_crashes = self._last.end is not None and self.listing.protocol.crashes
        self._crashing = {value: self.solver.natural("crashing") for value in self.inputs if tells_crashes}
        self.solver.add(f"(<= {total(self._crashing.values())} c)")
        for value, state in self.listing.starts:
            crashing = self._crashing.get(value, "0")
            starts[Kind(self._class[0][state])].append(f"(- {self.inputs[value]} {crashing})")
            if tells_crashes:
                self.solver.add(f"(<= {crashing} {self.inputs[value]})")
                starts[Kind(self._class[0][state], True)].append(crashing)
        return {kind: total(parts) for kind, parts in starts.items()}

    def _courses(self, view: int, state: Record) -> dict[Course, Path]:
        paths, frame, last = self._paths[view], self._frames[view], self._last
        if view + 1 < len(self._frames):
            found = paths.of(frame, state)
            ends = {at: self._class[view + 1][self.listing.carried(at)] for at in {path.end.state for path in found}}
            return {course(path, ends[path.end.state]): path for path in reversed(found)}
        return {
            course(path, last.end and last.end(frame, path), leaving_matters=last.end is not None): path
            for path in reversed(paths.of(frame, state, timeouts=last.timeouts))
        }

    def _built(self, counts: dict[str, int], after_view: Callable[[Builder, int], None]) -> Builder:
        value, protocol = self.solver.value, self.listing.protocol
        instance = protocol.at(value("n"), value("f"), value("c")).with_faulty(value("faulty"))
        nodes = [
            (given, state, k < (value(self._crashing[given]) if self._crashing else 0))
            for given, state in self.listing.starts
            for k in range(value(self.inputs[given]))
        ]
        nodes.sort(key=lambda node: node[2])
        builder = Builder(self.listing, instance, [given for given, _, _ in nodes])
        states = [state for _, state, _ in nodes]
        for view, each in enumerate(self.views):
            slots = [row for row in each.rows for _ in range(counts[row.nodes])]
            slots.sort(key=lambda row: -len(row.course.sends))
            edges: dict[int, Sequence[Edge]] = {}
            leader = instance.n - 1
            for node, state in enumerate(states):
                row = next(row for row in slots if row.start == Kind(self._class[view][state], nodes[node][2]))
                slots.remove(row)
                path = self._courses(view, state)[row.course]
                edges[node], states[node] = path.edges, self._paths[view].carried(path)
                leader = node if path.end.leads else leader
            if not builder.world.error:
                builder.play(view, leader, edges)
            if view + 1 == len(self.views) and not builder.world.error:
                for node in (node for node, (_, _, crashes) in enumerate(nodes) if crashes):
                    builder.do(Crash(builder.world.view_of[node], node))
            if not builder.world.error:
                after_view(builder, view)
        return builder
