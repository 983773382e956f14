"""A counterexample as one SVG picture, for a paper or a README."""

from __future__ import annotations

from checker.explain.gist import gist, sections_shown
from checker.explain.timeline import Timeline
from checker.render import plot
from checker.render.diagram import HEAD_HEIGHT, Diagram
from checker.render.layout import CHARACTER, LINE
from checker.render.lines import Line, wrapped
from checker.render.markup import Markup, asset, tag
from checker.render.story import explanation, opening, round_lines

_MARGIN = 12


def svg(timeline: Timeline, *, whole: bool = False) -> str:
    kept = None if whole else gist(timeline)
    diagram = Diagram(timeline, kept)
    width = diagram.grid.width
    columns = int(width / CHARACTER)
    blocks = [_paragraph([*opening(timeline, columns), *(round_lines if kept else explanation)(timeline, columns)])]
    if len(timeline.rounds) > 1:
        blocks.append((plot.plot(timeline, min(width, 640)), plot.HEIGHT + _MARGIN))
    if kept:
        blocks.append(_paragraph(wrapped(f"The steps that matter, out of {len(timeline.events):,}:", columns, "bold")))
    blocks.append(diagram.legend())
    sections, folded = sections_shown(timeline, kept)
    for section in sections:
        if section.title:
            blocks.append(_paragraph(wrapped(section.title, columns, "bold")))
        if section.events or not section.title:
            blocks += [(diagram.heads(), HEAD_HEIGHT), diagram.section(section)]
        if section.ending:
            blocks.append(_paragraph(wrapped(section.ending, columns, "bold red")))
    if folded:
        blocks.append(_paragraph(wrapped(folded, columns, "bold")))
    placed, top = [], _MARGIN
    for drawing, height in blocks:
        placed.append(tag("g", drawing, transform=f"translate({_MARGIN} {top})"))
        top += height
    size = {"width": width + 2 * _MARGIN, "height": top + _MARGIN}
    picture = tag(
        "svg",
        tag("title", timeline.title),
        tag("style", asset("diagram.css")),
        diagram.arrowheads(),
        tag("rect", fill="white", **size),
        placed,
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {size['width']} {size['height']}",
        class_="diagram",
        **size,
    )
    return picture.replace("</g><g", "</g>\n<g") + "\n"


def _paragraph(lines: list[Line]) -> tuple[Markup, int]:
    texts = []
    for row, line in enumerate(lines, 1):
        indent = round((len(line.text) - len(line.text.lstrip())) * CHARACTER)
        text = " ".join(line.text.split())
        texts.append(tag("text", text, x=indent, y=row * (LINE + 2), class_=f"prose {line.style}".strip()))
    return tag("g", texts), len(lines) * (LINE + 2) + _MARGIN
