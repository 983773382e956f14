"""A counterexample as one self-contained page, with a diagram to step through."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Iterator
from typing import Any

from checker.explain.causes.choice import cause_of
from checker.explain.events import Event, View, fields
from checker.explain.gist import gist, sections_shown
from checker.explain.timeline import Section, Timeline
from checker.render import plot
from checker.render.diagram import HEAD_HEIGHT, Diagram
from checker.render.markup import Content, Markup, asset, fill, tag
from checker.render.story import round_summary
from checker.trace.steps import Ack, Deliver, Lie

_PLOT_WIDTH = 436
_MOST_BRANCHES_LISTED = 7


def page(timeline: Timeline) -> str:
    script = asset("page.js")
    kept = gist(timeline)
    return fill(
        "page.html",
        title=timeline.title,
        tone="bug" if timeline.is_a_bug else "limit",
        setting=timeline.setting,
        summary=_summary(timeline),
        steps=str(len(timeline.events)),
        arrowheads=_picture(Diagram(timeline).arrowheads(), 0, 0),
        gist=_diagram(timeline, kept) if kept else [],
        diagram=_diagram(timeline, None),
        explanation=_explanation(timeline),
        data=_data(timeline),
        style=[asset("diagram.css"), asset("page.css")],
        script=script,
        script_hash="sha256-" + base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _summary(timeline: Timeline) -> Iterator[Markup]:
    if why := cause_of(timeline).paragraphs:
        yield tag("p", *(tag("span", paragraph) for paragraph in why), id="why")
    expected: Content = [tag("b", "Expected: "), timeline.promise, " "] if timeline.promise else []
    yield tag("p", expected, tag("b", "Found: "), timeline.outcome, class_="hint")
    yield tag("p", f"{timeline.cast} {timeline.aside}", class_="hint")


def _diagram(timeline: Timeline, kept: set[int] | None) -> Iterator[Markup]:
    diagram = Diagram(timeline, kept)
    width = diagram.grid.width
    legend, height = diagram.legend()
    yield tag("div", _picture(legend, width, height), _picture(diagram.heads(), width, HEAD_HEIGHT), class_="heads")
    sections, folded = sections_shown(timeline, kept)
    for section in sections:
        if section.title:
            yield tag("h3", section.title)
        drawing, height = diagram.section(section)
        yield _picture(drawing, width, height)
        if section.ending:
            yield tag("p", section.ending, class_="ending", data_after=section.last)
    if folded:
        yield tag("p", folded, class_="ending")


def _picture(drawing: Content, width: int, height: int) -> Markup:
    return tag("svg", drawing, width=width, height=height, viewBox=f"0 0 {width} {height}", class_="diagram")


def _explanation(timeline: Timeline) -> Iterator[Markup]:
    if named := [timeline.events[number - 1] for number in sorted(cause_of(timeline).steps)]:
        items = (tag("li", tag("button", f"Step {e.number}", data_go=e.number), f": {e.sentence}") for e in named)
        yield tag("section", tag("h2", "The steps that matter"), tag("ul", items), id="turns")
    for heading, wait in timeline.grouped_waits():
        shortfalls = [tag("li", text, class_="shortfall") for text in wait.shortfalls]
        facts = tag("ul", shortfalls, (tag("li", text) for text in wait.context), class_="facts")
        yield tag("section", tag("details", tag("summary", heading), facts), class_="wait")
    if len(timeline.rounds) > 1:
        picture = _picture(plot.plot(timeline, _PLOT_WIDTH), _PLOT_WIDTH, plot.HEIGHT)
        ranges = tag("ul", (tag("li", round_summary(timeline, after)) for after in range(len(timeline.rounds))))
        exact = tag("details", tag("summary", "Exact ranges"), ranges)
        yield tag("section", tag("h2", "The fault-free nodes' values"), picture, exact, id="plot")
    if len(timeline.sections) > 1:
        rows = (tag("li", _outline(section)) for section in timeline.sections[1:])
        plan = tag("ul", rows)
        if len(timeline.sections) > _MOST_BRANCHES_LISTED:
            plan = tag("details", tag("summary", f"{len(timeline.sections) - 1} continuations"), plan)
        yield tag("section", tag("h2", "The adversary's plan"), plan, id="branches")


def _outline(section: Section) -> Iterator[Content]:
    first = section.events[0].number if section.events else section.last
    yield [tag("button", section.title, data_go=first), ". "]
    if section.returns_to:
        yield ["Then ", tag("button", f"back to step {section.returns_to}", data_go=section.returns_to), "."]
    else:
        yield section.ending


def _data(timeline: Timeline) -> Markup:
    steps = [_step(event, section) for section in timeline.sections for event in section.events]
    data = {
        "start": [_view(view) for view in timeline.start.values()],
        "steps": steps,
        "phaseWord": timeline.phase_word,
    }
    # With no < in it, nothing can end the script element or open a comment inside it.
    return Markup(json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"))


def _step(event: Event, section: Section) -> dict[str, Any]:
    step = event.step
    data = {"previous": event.previous, "phase": step.phase, "node": event.node, "sentence": event.sentence}
    if isinstance(step, Deliver | Lie):
        data |= {"sender": step.sender, "message": event.message}
        data |= {} if event.lasts_from is None else {"lastsFrom": event.lasts_from}
    optional = {
        "routine": isinstance(step, Deliver | Lie | Ack),
        "section": section.title,
        "reads": event.reads,
        "uses": event.uses,
        "view": event.view and _view(event.view),
    }
    return data | {key: value for key, value in optional.items() if value}


def _view(view: View) -> dict[str, Any]:
    listed = [f"{name}={value}" for name, value in fields(view.state).items()]
    return {"phase": view.phase, "fields": listed, "status": view.status}
