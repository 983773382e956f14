"""Results as HTML for a notebook's cell. Styles are inline, since a style sheet would reach into the notebook."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence

from checker.explain.timeline import Timeline
from checker.reference.replay import replay
from checker.render.findings import Part
from checker.render.markup import Content, Markup, markup, tag
from checker.render.page import page
from checker.trace.steps import Trace

_CSS = {"bold": "font-weight:bold", "dim": "opacity:.7", "green": "color:#1a7f37", "red": "color:#d1242f"}
_CSS["yellow"] = "color:#9a6700"


def cell(lines: Iterable[Sequence[Part]], runs: Iterable[Trace | None] = ()) -> str:
    """The lines, and under them a page to step through for each run. The first is open."""
    rows = [tag("div", map(_span, line) if line else " ") for line in lines]
    pages = [_folded_page(trace, is_open=not at) for at, trace in enumerate(filter(None, runs))]
    return str(markup([tag("div", rows, style="font-family:monospace;white-space:pre-wrap"), pages]))


def _span(part: Part) -> Markup:
    return tag("span", part.text, style=";".join(_CSS[word] for word in part.style.split() if word in _CSS) or None)


def _folded_page(trace: Trace, is_open: bool) -> Content:
    violation = replay(trace).violation
    if violation is None:  # the model's rules have been replaced since
        return []
    timeline = Timeline(trace, violation)
    style = "width:100%;height:680px;border:1px solid #d0d7de"
    source = html.escape(page(timeline))
    frame = Markup(f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{source}"></iframe>')
    return tag(
        "details",
        tag("summary", f"The run: {timeline.title} ({timeline.setting})"),
        frame,
        open="" if is_open else None,
    )
