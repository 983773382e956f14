"""Where each step goes in a space-time diagram. Time runs down, and a step sits as high as its causes allow."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass, field

from checker.explain.causes.stuck import main_waits
from checker.explain.events import Event
from checker.explain.timeline import Section, Timeline
from checker.text import plain
from checker.trace.steps import Ack, CatchUp, Coin, Crash, Deliver, Fire, Lie, Loop

LINE = 13  # the height of a line of text, in pixels
CHARACTER = 6.7  # the width of a character of the 11 px monospace font, rounded up
_PADDING = 6
_GAP = 8
_FLIGHT = 30  # the least drop of a message from one fault-free node to another
_MAX_LINES = 8


@dataclass(frozen=True)
class Box:
    """A step's place. A delivery is a point, so it has no lines and no height."""

    top: int
    lines: tuple[str, ...] = ()

    @property
    def height(self) -> int:
        return len(self.lines) * LINE + _PADDING if self.lines else 0

    @property
    def bottom(self) -> int:
        return self.top + self.height

    @property
    def width(self) -> int:
        return round(max(map(len, self.lines)) * CHARACTER) + 12


@dataclass
class Layout:
    boxes: dict[int, Box] = field(default_factory=dict)  # by step number
    verdicts: dict[int, Box] = field(default_factory=dict)  # by node: why it is stuck
    height: int = 0


class Grid:
    """The lanes' positions. A faulty node's lane holds no boxes, so it is narrow."""

    def __init__(self, timeline: Timeline) -> None:
        self.correct, self.n = timeline.instance.correct, timeline.instance.n
        self.pitch = 190 if self.correct <= 4 else 164 if self.correct <= 6 else 124
        self.faulty_pitch = 70
        self.width = max(self.correct * self.pitch + (self.n - self.correct) * self.faulty_pitch, 480)
        self.columns = int((self.pitch - 22) / CHARACTER)

    def x(self, node: int) -> int:
        if node < self.correct:
            return node * self.pitch + self.pitch // 2
        return self.correct * self.pitch + (node - self.correct) * self.faulty_pitch + self.faulty_pitch // 2

    def fit(self, texts: Iterable[str]) -> tuple[str, ...]:
        lines = [line for text in texts for line in textwrap.wrap(text, self.columns, break_on_hyphens=False)]
        return tuple(lines if len(lines) <= _MAX_LINES else [*lines[: _MAX_LINES - 1], "..."])


def lay_out(timeline: Timeline, section: Section, grid: Grid) -> Layout:
    layout = Layout()
    free = dict.fromkeys(range(grid.correct), 0)  # per lane, where the next step may go
    after_box = dict(free)
    for event in section.events:
        # A cause in an earlier section counts as being at the top of this one.
        earliest = max((layout.boxes[cause].bottom for cause in event.causes if cause in layout.boxes), default=0)
        if event.node is None:
            box = Box(max(free.values()) + 2 * _GAP, (_banner(event),))
            free = dict.fromkeys(free, box.bottom)
            after_box = dict(free)
        elif isinstance(event.step, Deliver):
            sent = layout.boxes[event.origin].bottom if event.origin in layout.boxes else 0
            flight = 0 if event.step.sender == event.node else _FLIGHT
            box = Box(max(free[event.node], after_box[event.node] + 2 * _GAP, sent + flight))
            free[event.node] = box.bottom
        else:
            gap = _GAP if isinstance(event.step, Fire) or free[event.node] > after_box[event.node] else 3
            box = Box(max(free[event.node], earliest, _GAP) + gap, grid.fit(_label(event, grid)))
            free[event.node] = after_box[event.node] = box.bottom
        layout.boxes[event.number] = box
    bottom = max(free.values())
    for node, wait in main_waits(timeline).items():
        texts = [f"STUCK in {wait.rule}", f"until {wait.condition}"]
        layout.verdicts[node] = Box(bottom + 2 * _GAP, grid.fit(texts))
    layout.height = max([bottom, *(box.bottom for box in layout.verdicts.values())]) + 2 * _GAP
    return layout


def _label(event: Event, grid: Grid) -> list[str]:
    match event.step:
        case Fire(rule=rule):
            return [plain(rule), *event.effects]
        case Lie(sender=sender):
            return [event.message + f" from {sender}" * (grid.n - grid.correct > 1)] + ["equivocation"] * bool(
                event.contradicts
            )
        case CatchUp(phase=view):
            return [f"catches up with view {view}"]
        case Crash():
            return ["CRASHES"]
        case _:
            assert isinstance(event.step, Ack)
            return [f"ACK {event.message}"]


def _banner(event: Event) -> str:
    if isinstance(event.step, Coin):
        return f"phase {event.step.phase}: the coin shows {event.step.value}"
    if not isinstance(event.step, Loop):
        return event.sentence
    return f"the loop starts here (step {event.number}, phase {event.step.phase})"
