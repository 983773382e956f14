"""The few steps of a long run that its cause rests on."""

from __future__ import annotations

from checker.explain.causes.choice import cause_of
from checker.explain.timeline import Section, Timeline
from checker.text import counted
from checker.trace.steps import Ack, Deliver, Loop

_WORTH_FOLDING = 8  # rules and faulty messages
_MOST_SECTIONS = 5


def gist(timeline: Timeline) -> set[int] | None:
    """Their numbers, or None if there is little else to fold away."""
    cause = cause_of(timeline)
    kept = cause.steps | cause.support
    others = [e for e in timeline.events if e.number not in kept and not isinstance(e.step, Deliver | Ack)]
    return kept if kept and len(others) >= _WORTH_FOLDING else None


def sections_shown(timeline: Timeline, kept: set[int] | None) -> tuple[list[Section], str]:
    """Of a loop with many continuations, those on the way to a kept step, and a sentence for the others."""
    sections = timeline.sections
    if not kept or not timeline.has_loop or len(sections) <= _MOST_SECTIONS:
        return sections, ""

    def matters(section: Section) -> bool:
        own = any(event.number in kept and not isinstance(event.step, Loop) for event in section.events)
        return own or any(map(matters, section.branches))

    shown = [section for section in sections if not section.label or matters(section)]
    folded = counted(len(sections) - len(shown), "more continuation")
    return shown, f"Folded: {folded}. Each leads back to a start of the loop." * (len(shown) < len(sections))
