"""The steps of a run as rows of text, with one lane per node."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence

from checker.explain.events import Event
from checker.explain.timeline import Section, Timeline
from checker.render.lines import Line, wrapped
from checker.text import node_list, plain
from checker.trace.steps import Ack, CatchUp, Crash, Deliver, Fire, Lie


class Lanes:
    """Rows of a step number, a column for each node, and text. With too many nodes, one column names the node."""

    def __init__(self, timeline: Timeline, width: int, kept: set[int] | None, named: set[int]) -> None:
        self.kept, self.named = kept, named  # the only steps to show, if not all; and those that the cause speaks of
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
        if self.kept:
            shown = _alike_together([event for event in shown if event.number in self.kept], self.named)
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
                return event.step.rule, self._effects(event), self._reads(event), event.number in self.timeline.evidence
            return event.number

        by_channel = (list(group) for _, group in itertools.groupby(events, channel))
        for _, groups in itertools.groupby(by_channel, likeness):
            yield list(itertools.chain.from_iterable(groups))

    def _reads(self, event: Event) -> list[str]:
        return event.reads if not self.kept or event.number in self.named else []

    def _effects(self, event: Event) -> list[str]:
        """Of a step that is only shown for its message, just that."""
        return event.effects if not self.kept or event.number in self.named else event.effects[:1]

    def _rows(self, group: Sequence[Event]) -> Iterator[Line]:
        event = group[0]
        nodes = sorted({member.node for member in group if member.node is not None})
        match event.step:
            case Fire(rule=rule):
                text = f"{plain(rule)}: {'; '.join(self._effects(event)) or 'no change'}"
                style = "bold" if event.number in self.timeline.evidence and not self.timeline.waits else ""
                yield from self._row(event.number, {node: str(node) for node in nodes}, text, style)
                for text in _packed(self._reads(event), self.width - len(self._margin(None, {}))):
                    yield from self._row(None, {}, text, "dim")
            case Lie(sender=sender):
                told = _told(list(itertools.takewhile(lambda member: member.node == event.node, group)))
                marks = dict.fromkeys(range(nodes[0], sender), "-") | dict.fromkeys(nodes, "<") | {sender: "!"}
                text = f"faulty {sender} tells {node_list(nodes, sender)}: {told}"
                yield from self._row(event.number, marks, text, "" if all(lie.is_harmless for lie in group) else "red")
            case Deliver(_, sender, receiver):
                text = f"{receiver} receives {event.message} from {sender}"
                yield from self._row(event.number, {receiver: "+"}, text, "dim")
            case Ack(_, node):
                yield from self._row(event.number, {node: "a"}, f"{node} gets the ACK for {event.message}", "dim")
            case Crash(_, node):
                yield from self._row(event.number, {node: "x"}, event.sentence, "red")
            case CatchUp(_, node):
                yield from self._row(event.number, {node: str(node)}, event.sentence, "")
            case _:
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


def _alike_together(events: Sequence[Event], named: set[int]) -> list[Event]:
    """Between the steps that the cause names, sends of the same message move up to share a row."""
    ordered: list[Event] = []
    for is_a_send, stretch in itertools.groupby(events, lambda event: bool(event.sends) and event.number not in named):
        rows: dict[object, list[Event]] = {}
        for event in stretch:
            rows.setdefault((event.step.phase, event.sends) if is_a_send else None, []).append(event)
        ordered += itertools.chain.from_iterable(rows.values())
    return ordered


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
