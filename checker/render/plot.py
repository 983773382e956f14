"""The nodes' numbers, round by round, as SVG elements."""

from __future__ import annotations

from collections import Counter
from fractions import Fraction

from checker.explain.timeline import Timeline
from checker.model.history import width as spread
from checker.render.markup import Markup, markup, tag

HEIGHT = 200
_TOP, _BOTTOM, _LEFT, _RIGHT = 16, 44, 64, 64
_LABEL_ROOM = 108


def plot(timeline: Timeline, width: int) -> Markup:
    """A line for each node, over a band for each round's range. It needs two entries in `timeline.rounds`."""
    rounds = timeline.rounds
    low = min(value for values in rounds for value in values.values())
    high = max(value for values in rounds for value in values.values())
    pitch = (width - _LEFT - _RIGHT) / (len(rounds) - 1)

    def x(after: int) -> int:
        return round(_LEFT + after * pitch)

    def y(value: Fraction) -> int:
        share = Fraction(value - low) / (high - low) if high > low else Fraction(1, 2)
        return round(HEIGHT - _BOTTOM - share * (HEIGHT - _BOTTOM - _TOP))

    edge = [(x(after), y(max(values.values()))) for after, values in enumerate(rounds)]
    edge += reversed([(x(after), y(min(values.values()))) for after, values in enumerate(rounds)])
    parts = [tag("polygon", points=_points(edge), class_="band")]
    for node in rounds[0]:
        course = [(x(after), y(values[node])) for after, values in enumerate(rounds) if node in values]
        parts.append(tag("polyline", tag("title", f"node {node}"), points=_points(course), class_="course"))
    every = -int(-_LABEL_ROOM // pitch)  # label only as many rounds as there is room for
    for after, values in enumerate(rounds):
        labelled = after == 0 or (after >= every and (len(rounds) - 1 - after) % every == 0)
        taken: list[int] = []
        for value, count in sorted(Counter(values.values()).items()):
            holders = ", ".join(str(node) for node in values if values[node] == value)
            parts.append(tag("circle", tag("title", f"{value} at {holders}"), cx=x(after), cy=y(value), r=3.5))
            if labelled and all(abs(y(value) - other) > 11 for other in taken):
                taken.append(y(value))
                text = _brief(value) + f" \N{MULTIPLICATION SIGN}{count}" * (count > 1)
                parts.append(tag("text", text, x=x(after) + 7, y=y(value) - 4, class_="value"))
        if labelled:
            name = f"after round {after - 1}" if after else "inputs"
            parts.append(tag("text", name, x=x(after), y=HEIGHT - 22, class_="head"))
            parts.append(tag("text", f"width {_brief(spread(values.values()))}", x=x(after), y=HEIGHT - 8))
    return tag("g", markup(parts), class_="plot")


def _points(points: list[tuple[int, int]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)


def _brief(value: Fraction) -> str:
    exact = str(value)
    return exact if len(exact) <= 7 else f"≈{float(value):.3g}" if abs(value) < 10**300 else exact[:6] + "…"
