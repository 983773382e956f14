"""`replay --step`: one step at a time, forward and back."""

from __future__ import annotations

from collections.abc import Iterator

from checker.explain.events import Event, assignments
from checker.explain.timeline import Timeline
from checker.render.lines import Line, wrapped
from checker.render.story import explanation, opening
from checker.text import node_list, plain
from checker.trace.steps import Ack, Deliver, Lie

HELP = "Arrows, or n and b: next and back. s: start. e: end. A number and Enter: that step. q: quit."


class Stepper:
    """Without `full`, next and back pass over fault-free deliveries and ACKs."""

    def __init__(self, timeline: Timeline, *, full: bool, width: int) -> None:
        self.timeline, self.width = timeline, width
        self.position = 0
        self.end = len(timeline.events)
        self.stops = {0, *(section.last for section in timeline.sections)}
        self.stops |= {event.number for event in timeline.events if full or not isinstance(event.step, Deliver | Ack)}

    def greeting(self) -> list[Line]:
        lines = opening(self.timeline, self.width) + wrapped(self.timeline.cast, self.width)
        return [*lines, *wrapped(HELP, self.width, "dim"), *self._screen()]

    def answer(self, command: str) -> list[Line] | None:
        """What to show after the command, or None if it is to quit."""
        match command.strip().lower():
            case "q" | "quit":
                return None
            case "" | "n" | "next":
                if self.position == self.end:
                    return [Line("This is the last step.")]
                self.position = next(n for n in range(self.position + 1, self.end + 1) if n in self.stops)
            case "b" | "back" | "p":
                if self.position == 0:
                    return [Line("This is the start.")]
                self.position = next(n for n in reversed(range(self.position)) if n in self.stops)
            case "s" | "start":
                self.position = 0
            case "e" | "end":
                self.position = self.end
            case number if number.isdecimal():
                if len(number) > 12 or int(number) > self.end:
                    return [Line(f"The steps go from 0 to {self.end}.")]
                self.position = int(number)
            case other:
                return wrapped(f"Unknown command '{plain(other[:40])}'. {HELP}", self.width)
        return list(self._screen())

    def _screen(self) -> Iterator[Line]:
        timeline, width = self.timeline, self.width
        run = timeline.run_to(self.position)
        section = next(
            (s for s in timeline.sections if run and s.events and s.events[-1].number >= self.position), None
        )
        yield Line("")
        if section and section.title:
            yield from wrapped(section.title, width, "bold cyan")
        heading = f"Step {self.position} of {self.end}: {run[-1].sentence if run else 'the start'}"
        yield from wrapped(heading, width, "bold", hang=4)
        if run and run[-1].reads:
            yield from wrapped("    read " + "; ".join(run[-1].reads), width, hang=9)
        yield from self._nodes(run)
        if section and section.last == self.position:
            yield from wrapped(section.ending, width, "bold")
        if self.position == self.end:
            yield from wrapped(timeline.outcome, width, "bold red" if timeline.is_a_bug else "bold")
            yield from explanation(timeline, width)

    def _nodes(self, run: list[Event]) -> Iterator[Line]:
        """Each node's state, and its inbox for the phase of the last step."""
        timeline = self.timeline
        views, phase = dict(timeline.start), run[-1].step.phase if run else 0
        inboxes: dict[int, dict[str, list[int]]] = {node: {} for node in views}
        for event in run:
            if event.view and event.node is not None:
                views[event.node] = event.view
            if isinstance(event.step, Deliver | Lie) and event.is_in_inbox_of(phase):
                inboxes[event.step.receiver].setdefault(event.message, []).append(event.step.sender)
        for node, view in views.items():
            acted = bool(run) and run[-1].node == node
            text = f"{'>' if acted else ' '} node {node}, {timeline.phase_word} {view.phase}: {assignments(view.state)}"
            yield from wrapped(text + f"; {view.status}" * bool(view.status), self.width, "bold" * acted, hang=6)
            if inbox := sorted(inboxes[node].items()):
                got = [f"{message} from {node_list(sorted(senders), len(views))}" for message, senders in inbox]
                which = "" if view.phase == phase else f" of {timeline.phase_word} {phase}"
                yield from wrapped(f"      inbox{which}: {'; '.join(got)}", self.width, "dim", hang=8)
