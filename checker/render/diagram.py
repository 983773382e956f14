"""The space-time diagram as SVG elements, for the page and for the SVG export."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from typing import Any

from checker.explain.causality import causal_past
from checker.explain.events import Event
from checker.explain.timeline import Section, Timeline
from checker.model.values import Message, ordered, show
from checker.render.layout import CHARACTER, LINE, Box, Grid, Layout, lay_out
from checker.render.markup import Markup, markup, tag
from checker.trace.steps import Ack, CatchUp, Deliver, Fire, Lie

HEAD_HEIGHT = 36
_COLOURS = 6  # diagram.css has as many


class Diagram:
    def __init__(self, timeline: Timeline, kept: set[int] | None = None) -> None:
        """With `kept`, of those steps only."""
        self.kept = kept
        self.events = [event for event in timeline.events if kept is None or event.number in kept]
        self.timeline, self.grid = timeline, Grid(timeline)
        self.past = kept or causal_past(timeline)
        # A message has the colour of the value in it, so that the eye can follow a value through the run.
        values = ordered({_payload(message) for event in timeline.events for message in event.sends} - {()})
        self.colours = {value: f"c{i}" for i, value in enumerate(values)} if len(values) <= _COLOURS else {}

    def arrowheads(self) -> Markup:
        shape = {"viewBox": "0 0 8 8", "refX": 8, "refY": 4, "markerWidth": 7, "markerHeight": 7, "orient": "auto"}
        shape["markerUnits"] = "userSpaceOnUse"
        kinds = ["c", "lie", *self.colours.values()]
        return tag("defs", (tag("marker", tag("path", d="M0 1L8 4L0 7z"), id=k, class_=k, **shape) for k in kinds))

    def heads(self) -> Markup:
        """The names of the lanes."""
        parts = []
        for node in range(self.grid.n):
            x, faulty = self.grid.x(node), " faulty" * (node >= self.grid.correct)
            caption = self.timeline.caption(node)
            room = self.grid.columns if not faulty else 10
            lines = caption.split(", ", 1) if faulty and len(caption) > room else [caption]
            parts.append(tag("text", f"node {node}", x=x, y=14 - 3 * len(lines[1:]), class_="head" + faulty))
            for row, line in enumerate(lines):
                text = line if len(line) <= room else line[: room - 1] + "…"
                y = 29 if len(lines) == 1 else 23 + 11 * row
                parts.append(tag("text", text, tag("title", caption), x=x, y=y, class_="caption" + faulty))
        return markup(parts)

    def legend(self) -> tuple[Markup, int]:
        """A key to the kinds of arrow that the diagram has, and its height."""
        events = self.events
        in_use = {self._colour(message) for event in events for message in event.sends}
        keys = [
            (colour, f"carries {', '.join(map(show, value))}")
            for value, colour in self.colours.items()
            if colour in in_use
        ]
        if any(isinstance(e.step, Deliver) and self._colour(e.step.message) == "c" for e in events):
            keys.append(("c", "other message" if keys else "message"))
        if any(isinstance(e.step, Deliver) and e.number not in self.timeline.read for e in events):
            keys.append(("c unread", "no rule reads it"))
        if any(isinstance(e.step, Lie) and not e.is_harmless for e in events):
            keys.append(("lie", "a lie"))
        if any(isinstance(e.step, Lie) and e.is_harmless for e in events):
            keys.append(("c harmless", "from a faulty node, but no lie"))
        parts, x, y = [], 8, 12
        for kind, text in keys:
            room = round(len(text) * CHARACTER) + 46
            if x > 8 and x + room > self.grid.width:
                x, y = 8, y + 16
            parts += [_arrow(x, y - 4, x + 24, y - 4, kind), tag("text", text, x=x + 29, y=y, class_="key")]
            x += room
        return markup(parts), y + 8

    def section(self, section: Section) -> tuple[Markup, int]:
        """Its drawing, and the height of that."""
        if self.kept:
            section = dataclasses.replace(section, events=[e for e in section.events if e.number in self.kept])
        layout = lay_out(self.timeline, section, self.grid)
        lanes = [
            tag(
                "path",
                d=f"M{self.grid.x(node)} 0V{layout.height}",
                class_="lane" + " faulty" * (node >= self.grid.correct),
            )
            for node in range(self.grid.n)
        ]
        arrows = [self._step(event, drawn) for event in section.events if (drawn := self._flight(event, layout))]
        boxes = [
            self._step(event, self._box(event, layout.boxes[event.number]))
            for event in section.events
            if not isinstance(event.step, Deliver)
        ]
        stuck = [
            tag("g", _label(box, self.grid.x(node), "stuck"), class_="end") for node, box in layout.verdicts.items()
        ]
        return markup([lanes, arrows, boxes, stuck]), layout.height

    def _step(self, event: Event, drawn: Markup) -> Markup:
        kind = "step" + " aside" * (event.number not in self.past and event.node is not None)
        reads = f" (read {'; '.join(event.reads)})" if event.reads else ""
        title = tag("title", f"Step {event.number}: {event.sentence}{reads}")
        return tag("g", title, drawn, class_=kind, data_step=event.number)

    def _flight(self, event: Event, layout: Layout) -> Markup | None:
        step, box = event.step, layout.boxes[event.number]
        if not isinstance(step, Deliver | Lie):
            return None
        start, end = self.grid.x(step.sender), self.grid.x(step.receiver)
        if isinstance(step, Lie):
            middle = box.top + box.height // 2
            kind = "c harmless" if event.is_harmless else "lie"
            source = tag("circle", cx=start, cy=middle - 14, r=3, class_=f"source {kind}")
            return markup([source, _arrow(start, middle - 14, end + box.width // 2, middle, kind)])
        sent = layout.boxes[event.origin].bottom if event.origin in layout.boxes else 0
        return _arrow(
            start, sent, end, box.top, self._colour(step.message) + " unread" * (event.number not in self.timeline.read)
        )

    def _box(self, event: Event, box: Box) -> Markup:
        if event.node is None:
            line = tag("path", d=f"M0 {box.top + box.height // 2}H{self.grid.width}", class_="barrier")
            return markup([line, _label(box, self.grid.width // 2, "banner")])
        if isinstance(event.step, Fire):
            shows = event.number in self.timeline.evidence and not self.timeline.waits and not self.timeline.has_loop
            shows = shows and not self.timeline.attained
            kind = "rule " + ("evidence" if shows else self._colour(event.sends[0]) if event.sends else "")
        else:
            kind = "ack" if isinstance(event.step, Ack | CatchUp) else "lie" + " harmless" * event.is_harmless
        return _label(box, self.grid.x(event.node), kind.strip())

    def _colour(self, message: Message) -> str:
        return self.colours.get(_payload(message), "c")


def _payload(message: Message) -> tuple[Any, ...]:
    return tuple(getattr(message, field.name) for field in dataclasses.fields(message))


def _arrow(x1: int, y1: int, x2: int, y2: int, kind: str) -> Markup:
    route = f"M{x1} {y1}Q{x1 + 26} {(y1 + y2) // 2} {x2} {y2}" if x1 == x2 else f"M{x1} {y1}L{x2} {y2}"
    return tag("path", d=route, class_=f"arrow {kind}", marker_end=f"url(#{kind.split()[0]})")


def _label(box: Box, x: int, kind: str) -> Markup:
    def parts() -> Iterator[Markup]:
        corner = 3 if kind.startswith(("rule", "stuck")) else 9
        yield tag("rect", x=x - box.width // 2, y=box.top, width=box.width, height=box.height, rx=corner)
        for row, line in enumerate(box.lines):
            yield tag("text", line, x=x, y=box.top + LINE * (row + 1), class_=None if row else "first")

    return tag("g", parts(), class_=f"box {kind}")
