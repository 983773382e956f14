"""A counterexample as a story for the terminal: what went wrong, then how, with one lane per node."""

from __future__ import annotations

import itertools
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

from checker.explain.events import Event
from checker.explain.timeline import Section, Timeline
from checker.model.history import width as spread
from checker.reference.replay import replay
from checker.text import counted, node_list, plain
from checker.trace.steps import Ack, Coin, Crash, Deliver, Fire, Lie, Loop, Trace

_LEAST_TEXT = 20


class Line(NamedTuple):
    text: str
    style: str = ""  # a rich style. It only repeats what the text says.


def story_text(trace: Trace, *, full: bool = False, width: int = 80) -> str:
    result = replay(trace)
    if result.violation is None:
        lines = wrapped(f"The trace shows no violation: {plain(result.rejection)}", width)
    else:
        lines = story_lines(Timeline(trace, result.violation), full=full, width=width)
    return "\n".join(line.text for line in lines)


def story_lines(timeline: Timeline, *, full: bool = False, width: int = 80) -> list[Line]:
    lines = [*opening(timeline, width), *explanation(timeline, width), Line(""), *wrapped(timeline.cast, width)]
    lanes = _Lanes(timeline, width)
    if timeline.events:
        lines += wrapped(_legend(timeline, full), width, "dim")
    for section in timeline.sections:
        lines += lanes.section(section, full)
    return lines


def opening(timeline: Timeline, width: int) -> list[Line]:
    lines = wrapped(f"{timeline.title} ({timeline.setting})", width, "bold red")
    if timeline.promise:
        lines += wrapped(f"Expected: {timeline.promise}", width, hang=10)
    return lines + wrapped(f"Found:    {timeline.outcome}", width, "bold", hang=10)


def explanation(timeline: Timeline, width: int) -> Iterator[Line]:
    if waits := timeline.grouped_waits():
        yield Line("")
    for heading, wait in waits:
        yield from wrapped(heading, width, "bold", hang=4)
        for text in wait.shortfalls:
            yield from wrapped(f"  {text}", width, "yellow", hang=4)
        for text in wait.context:
            yield from wrapped(f"  {text}", width, hang=4)
    if len(timeline.rounds) > 1:
        yield Line("")
        for after in range(len(timeline.rounds)):
            yield from wrapped(round_summary(timeline, after), width, hang=4)


def round_summary(timeline: Timeline, after: int) -> str:
    values, inputs = timeline.rounds[after].values(), timeline.rounds[0].values()
    text = f"{f'After round {after - 1}:' if after else 'Inputs:':<15}range [{min(values)}, {max(values)}]"
    text += f", width {spread(values)}"
    if after and spread(inputs) not in (0, 1):
        text += f" ({Fraction(spread(values), spread(inputs))} of the inputs')"
    return text + (f", from {len(values)} of {len(inputs)} nodes" if len(values) < len(inputs) else "")


def wrapped(text: str, width: int, style: str = "", hang: int = 0) -> list[Line]:
    pieces = textwrap.wrap(text, max(width, _LEAST_TEXT), subsequent_indent=" " * hang, break_on_hyphens=False)
    return [Line(piece, style) for piece in pieces]


def _legend(timeline: Timeline, full: bool) -> str:
    text = counted(len(timeline.events), "step")
    folded = [event.step for event in timeline.events if isinstance(event.step, Deliver | Ack)]
    if folded and not full:
        acks = sum(isinstance(step, Ack) for step in folded)
        text += f"; {counted(len(folded) - acks, 'delivery', 'deliveries')}"
        text += f" and {counted(acks, 'ACK')}" * bool(acks) + " folded (--full shows them)"
    lies = any(isinstance(event.step, Lie) for event in timeline.events)
    return text + "." + " A ! marks what comes from a faulty node." * lies


class _Lanes:
    """Rows of a step number, a column for each node, and text. With too many nodes, one column names the node."""

    def __init__(self, timeline: Timeline, width: int) -> None:
        self.timeline, self.width = timeline, width
        self.digits = max(4, len(str(len(timeline.events))))
        self.cell = len(str(timeline.instance.n - 1))
        self.nodes = range(timeline.instance.n)
        self.has_room = len(self.nodes) * (self.cell + 1) <= width * 0.45
        self.has_phases = any(event.step.phase for event in timeline.events)

    def section(self, section: Section, full: bool) -> Iterator[Line]:
        if section.title:
            yield Line("")
            yield from wrapped(section.title, self.width, "bold cyan")
        shown = [event for event in section.events if full or not isinstance(event.step, Deliver | Ack)]
        if shown:
            heads = " ".join(f"{node:>{self.cell}}" for node in self.nodes) if self.has_room else "node"
            yield Line(f"{'step':>{self.digits}} {heads}", "bold")
        for phase, events in itertools.groupby(shown, lambda event: event.step.phase):
            if self.has_phases:
                yield from self._row(None, {}, f"-- {self.timeline.phase_word} {phase} --", "cyan")
            for group in [[event] for event in events] if full else self._folded(events):
                yield from self._rows(group)
        yield from wrapped(section.ending, self.width, "bold")

    def _folded(self, events: Iterable[Event]) -> Iterator[list[Event]]:
        """A row is shared by a faulty node's messages to one receiver, and by nodes that do or are told the same."""

        def channel(event: Event) -> object:
            return (event.step.sender, event.step.receiver) if isinstance(event.step, Lie) else event.number

        def likeness(group: list[Event]) -> object:
            event = group[0]
            if isinstance(event.step, Lie):
                return event.step.sender, _told(group)
            if isinstance(event.step, Fire) and self.has_room:
                return event.step.rule, event.effects, event.reads, event.number in self.timeline.evidence
            return event.number

        by_channel = (list(group) for _, group in itertools.groupby(events, channel))
        for _, groups in itertools.groupby(by_channel, likeness):
            yield list(itertools.chain.from_iterable(groups))

    def _rows(self, group: Sequence[Event]) -> Iterator[Line]:
        event = group[0]
        nodes = sorted({member.node for member in group if member.node is not None})
        match event.step:
            case Fire(rule=rule):
                text = f"{plain(rule)}: {'; '.join(event.effects) or 'no change'}"
                style = "bold" if event.number in self.timeline.evidence and not self.timeline.waits else ""
                yield from self._row(event.number, {node: str(node) for node in nodes}, text, style)
                for text in _packed(event.reads, self.width - len(self._margin(None, {}))):
                    yield from self._row(None, {}, text, "dim")
            case Lie(sender=sender):
                told = _told(list(itertools.takewhile(lambda member: member.node == event.node, group)))
                marks = dict.fromkeys(range(nodes[0], sender), "-") | dict.fromkeys(nodes, "<") | {sender: "!"}
                text = f"faulty {sender} tells {node_list(nodes, sender)}: {told}"
                yield from self._row(event.number, marks, text, "red")
            case Deliver(_, sender, receiver):
                text = f"{receiver} receives {event.message} from {sender}"
                yield from self._row(event.number, {receiver: "+"}, text, "dim")
            case Ack(_, node):
                yield from self._row(event.number, {node: "a"}, f"{node} gets the ACK for {event.message}", "dim")
            case Crash(_, node):
                yield from self._row(event.number, {node: "x"}, event.sentence, "red")
            case Coin() | Loop():
                yield from self._row(event.number, dict.fromkeys(self.nodes, "="), event.sentence, "bold cyan")

    def _row(self, number: int | None, marks: dict[int, str], text: str, style: str) -> Iterator[Line]:
        margin = self._margin(number, marks)
        for line in wrapped(text, self.width - len(margin), style, hang=7):
            yield Line(margin + line.text, style)
            margin = self._margin(None, {})

    def _margin(self, number: int | None, marks: dict[int, str]) -> str:
        return f"{number or '':>{self.digits}} {self._gutter(marks)}  "

    def _gutter(self, marks: dict[int, str]) -> str:
        if not self.has_room:
            return f"{'!' if '!' in marks.values() else next(iter(marks.values()), ''):>4}"
        cells = []
        for node in self.nodes:
            mark = marks.get(node, "|" if node < self.timeline.instance.correct else ":")
            is_on_arrow = mark in "-!" or (mark == "<" and marks.get(node - 1) in ("<", "-"))
            filler = "-" if is_on_arrow else "=" if mark == "=" else " "
            cells.append(mark.rjust(self.cell + bool(node), filler))
        return "".join(cells)


def _packed(reads: Sequence[str], width: int) -> list[str]:
    """Lines that break between facts rather than inside one."""
    lines: list[str] = []
    for fact in reads:
        if lines and len(lines[-1]) + len(fact) + 2 <= width:
            lines[-1] += f"; {fact}"
        else:
            lines.append(f"  {'    ' if lines else 'read'} {fact}")
    return lines


def _told(lies: Sequence[Event]) -> str:
    parts = []
    for message, group in itertools.groupby(lies, lambda lie: lie.message):
        first, *repeats = group
        contrast = f" (but {first.contradicts})" if first.contradicts else ""
        parts.append(message + f" x{len(repeats) + 1}" * bool(repeats) + contrast)
    return ", ".join(parts)
