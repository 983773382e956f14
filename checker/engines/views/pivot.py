"""Which values can be output, in any number of views.

Of two outputs, call the lower view the pivot. Before it, anything may have happened. The pivot is counted exactly, and
each node is coloured by the state in which it ends that view, so the size of each colour is fixed from there on. Then
two sets grow until one more view adds nothing: the states that each colour can be in, and the needs that a view after
the pivot can meet.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping

from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, some, total
from checker.engines.views.counts import Kind, ViewCounts
from checker.engines.views.courses import Course, Paths, best_of, classes, course, representatives
from checker.engines.views.needs import MID, NOW, OLD, PIVOT, Need, Record, bits
from checker.engines.views.node import Frame
from checker.model.values import Value

ANY_PIVOT = Frame(PIVOT, (OLD,), None)
_FIRST_PIVOT = Frame(PIVOT, (), True)
_ROUNDS = 2000


def _aged(state: Record, now: int, then: int) -> Record:
    return state.renamed(lambda place: then if place == now else place)


def _closure(states: Iterable[Record], following: Callable[[Record], Iterable[Record]]) -> list[Record]:
    found = list(dict.fromkeys(states))
    for state in found:
        found += [other for other in dict.fromkeys(following(state)) if other not in found]
    return found


def any_start(paths: Paths) -> list[Record]:
    """Every state in which a node can enter a view, if all needs are met. Its stamps are OLD."""
    initial = paths.node.listing.first_states
    return _closure(initial, lambda state: (_aged(end, PIVOT, OLD) for end in paths.ends(ANY_PIVOT, [state])))


def count_inputs(sizes: Sizes, starts: Iterable[tuple[Value, Record]]) -> dict[Value, str]:
    inputs = {value: sizes.solver.natural("inputs") for value, _ in starts}
    sizes.solver.add(f"(= correct {total(inputs.values())})")
    return inputs


def inputs_are(counts: Mapping[Value, str], inputs: frozenset[Value] | None) -> Formula:
    """`run.inputs` leaves out None."""
    asked = {} if inputs is None else {value: count for value, count in counts.items() if value is not None}
    return every(f"({'>' if value in (inputs or ()) else '='} {count} 0)" for value, count in asked.items())


class Pivot:
    """With `is_first` the pivot is the first view, which makes this a proof about all runs from given inputs."""

    def __init__(self, sizes: Sizes, paths: Paths, *, is_first: bool) -> None:
        self.solver, self.paths, node = sizes.solver, paths, paths.node
        listing = node.listing
        frame = _FIRST_PIVOT if is_first else ANY_PIVOT
        self._later = Frame(NOW, (*frame.earlier, PIVOT, MID), frame.first)
        states = listing.first_states if is_first else any_start(paths)
        self._class = self._later_classes(paths.ends(frame, states))
        of = classes(states, lambda state: frozenset(self._courses(frame, state)))
        counts: dict[Kind, list[str]] = defaultdict(list)
        if is_first:
            self.inputs = count_inputs(sizes, listing.starts)
            for value, state in listing.starts:
                counts[Kind(of[state])].append(self.inputs[value])
        else:
            counts |= {Kind(state): [self.solver.natural("start")] for state in representatives(of)}
            self.solver.add(f"(= correct {total(count for (count,) in counts.values())})")
        starts = {kind: total(parts) for kind, parts in counts.items()}
        courses = {state: best_of(self._courses(frame, state), node) for state in representatives(of)}
        self.pivot = ViewCounts(sizes, node, frame, starts, courses, lambda _: "true")
        self._pairs: dict[tuple[Record, Record], str] = {}
        self._certificates: dict[Need, str] = {}
        self.later = self._one_more_view(sizes)

    def outputs_after(self, given: Formula, enough: int) -> int:
        """What the pivot or a later view can output, given a fact about the pivot. It stops at any of `enough`."""
        solver, later = self.solver, self.later
        values = [1 << number for number in range(len(self.paths.node.listing.values.items))]
        shows = {
            bit: solver.define("fact", some([self.pivot.outputs(bit), later.outputs(bit)]), "Bool") for bit in values
        }
        gains = {need: solver.define("fact", later.can_meet(need), "Bool") for need in self._certificates}
        moves: dict[tuple[Record, Record], list[str]] = defaultdict(list)
        for row in later.rows:
            moves[row.start.state, row.course.end].append(row.nodes)  # type: ignore[index]
        moved = {move: solver.define("fact", f"(> {total(counts)} 0)", "Bool") for move, counts in moves.items()}
        pairs = {(colour, state) for colour, state in self._pairs if colour == state}
        outputs = 0
        for _ in range(_ROUNDS):
            steps = [(c, s, end) for c, s in self._pairs if (c, s) in pairs for start, end in moved if start == s]
            steps = [(c, s, end) for c, s, end in steps if (c, end) not in pairs]
            so_far = [f"(= 0 {count})" for pair, count in self._pairs.items() if pair not in pairs]
            so_far += [f"(not {self._certificates[need]})" for need in gains]
            more = [f"(and (> {self._pairs[c, s]} 0) {moved[s, end]})" for c, s, end in steps]
            more += [*gains.values(), *(shown for bit, shown in shows.items() if not outputs & bit)]
            if not solver.is_possible(every([given, *so_far, some(more)]), obligation="no view adds anything"):
                return outputs
            outputs |= sum(bit for bit, shown in shows.items() if solver.value(shown))
            if outputs & enough:
                return outputs
            gains = {need: gain for need, gain in gains.items() if not solver.value(gain)}
            taken = {move for move in {(s, end) for _, s, end in steps} if solver.value(moved[move])}
            pairs |= {(c, end) for c, s, end in steps if (s, end) in taken and solver.value(self._pairs[c, s])}
        return sum(values)

    def _courses(self, frame: Frame, state: Record) -> list[Course]:
        """Who may enter a view is left open here, so leaving one plays no part."""
        paths = self.paths.of(frame, state)
        ends = {path.end.state: path for path in paths}
        end = {at: self._class[_aged(self.paths.carried(path), NOW, MID)] for at, path in ends.items()}
        return [course(path, end[path.end.state], leaving_matters=False) for path in paths]

    def _later_classes(self, colours: list[Record]) -> dict[Record, Record]:
        """States that no number of later views can tell apart. Classes are split until that holds."""
        states = _closure(colours, lambda at: (_aged(end, NOW, MID) for end in self.paths.ends(self._later, [at])))
        self._class = dict.fromkeys(states, states[0])
        while True:
            finer = classes(states, lambda at: (self._class[at], frozenset(self._courses(self._later, at))))
            if finer == self._class:
                return finer
            self._class = finer

    def _one_more_view(self, sizes: Sizes) -> ViewCounts:
        solver, node = self.solver, self.paths.node
        courses = {state: best_of(self._courses(self._later, state), node) for state in representatives(self._class)}
        counts: dict[Kind, list[str]] = defaultdict(list)
        for (colour, _), size in self.pivot.ends().items():
            assert isinstance(colour, Record)
            states = _closure([colour], lambda at: (each.end for each in courses[at]))  # type: ignore[misc]
            for state in states:
                counts[Kind(state)].append(self._pairs.setdefault((colour, state), solver.natural("coloured")))
            solver.add(f"(= {size} {total(self._pairs[colour, state] for state in states)})")
        starts = {kind: total(parts) for kind, parts in counts.items()}
        later = ViewCounts(sizes, node, self._later, starts, courses, self._earlier)
        for edge in node.handlers(self._later):  # so that every certificate is known before the sets grow
            for number in bits(edge.all_needs):
                later.is_met(number)
        return later

    def _earlier(self, need: Need) -> Formula:
        if need.view == PIVOT:
            return self.pivot.can_meet(need)
        if need not in self._certificates:
            self._certificates[need] = self.solver.declare("certificate", "Bool")
        return self._certificates[need]
