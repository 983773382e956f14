"""A counterexample as a story for the terminal: why it goes wrong, and then how."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction

from checker.explain.causes.choice import cause_of
from checker.explain.gist import gist, sections_shown
from checker.explain.timeline import Timeline
from checker.model.history import width as spread
from checker.reference.replay import replay
from checker.render.lanes import Lanes
from checker.render.lines import Line, wrapped
from checker.text import counted, plain
from checker.trace.steps import Ack, Deliver, Lie, Trace


def story_text(trace: Trace, *, full: bool = False, rules: bool = False, width: int = 80) -> str:
    result = replay(trace)
    if result.violation is None:
        lines = wrapped(f"The trace shows no violation: {plain(result.rejection)}", width)
    else:
        lines = story_lines(Timeline(trace, result.violation), full=full, rules=rules, width=width)
    return "\n".join(line.text for line in lines)


def story_lines(timeline: Timeline, *, full: bool = False, rules: bool = False, width: int = 80) -> list[Line]:
    """A long run is cut down to the steps that its cause rests on, unless all `rules` or the `full` run is wanted."""
    kept = None if full or rules else gist(timeline)
    details = round_lines(timeline, width) if kept else explanation(timeline, width)
    lines = [*opening(timeline, width), *details, Line(""), *wrapped(timeline.cast, width)]
    lanes = Lanes(timeline, width, kept, cause_of(timeline).steps)
    if timeline.events:
        lines += wrapped(_legend(timeline, full, kept), width, "dim")
    sections, folded = sections_shown(timeline, kept)
    for section in sections:
        lines += lanes.section(section, full)
    return [*lines, Line(""), *wrapped(folded, width, "bold")] if folded else lines


def opening(timeline: Timeline, width: int) -> list[Line]:
    lines = wrapped(f"{timeline.title} ({timeline.setting})", width, "bold red" if timeline.is_a_bug else "bold")
    paragraphs = cause_of(timeline).paragraphs
    for number, why in enumerate(paragraphs):
        lines += wrapped(f"{'' if number else 'Why:':10}{why}", width, "bold", hang=10 + 2 * (len(paragraphs) > 1))
    if timeline.promise:
        lines += wrapped(f"Expected: {timeline.promise}", width, hang=10)
    lines += wrapped(f"Found:    {timeline.outcome}", width, hang=10)
    return lines + (wrapped(f"Note:     {timeline.aside}", width, hang=10) if timeline.aside else [])


def explanation(timeline: Timeline, width: int) -> Iterator[Line]:
    if waits := timeline.grouped_waits():
        yield Line("")
    for heading, wait in waits:
        yield from wrapped(heading, width, "bold", hang=4)
        for text in wait.shortfalls:
            yield from wrapped(f"  {text}", width, "yellow", hang=4)
        for text in wait.context:
            yield from wrapped(f"  {text}", width, hang=4)
    yield from round_lines(timeline, width)


def round_lines(timeline: Timeline, width: int) -> Iterator[Line]:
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


def _legend(timeline: Timeline, full: bool, kept: set[int] | None) -> str:
    text = counted(len(timeline.events), "step")
    folded = [event.step for event in timeline.events if isinstance(event.step, Deliver | Ack)]
    if kept:
        text = f"The steps that matter, out of {len(timeline.events):,} (--rules shows every rule, --full every step)"
    elif folded and not full:
        acks = sum(isinstance(step, Ack) for step in folded)
        text += f"; {counted(len(folded) - acks, 'delivery', 'deliveries')}"
        text += f" and {counted(acks, 'ACK')}" * bool(acks) + " folded (--full shows them)"
    lies = any(isinstance(event.step, Lie) and (not kept or event.number in kept) for event in timeline.events)
    return text + "." + " A ! marks what comes from a faulty node." * lies
