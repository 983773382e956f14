"""The few steps of a long run that its cause rests on."""

from __future__ import annotations

from checker.explain.causes.choice import cause_of
from checker.explain.timeline import Timeline
from checker.trace.steps import Ack, Deliver

_WORTH_FOLDING = 8  # rules and faulty messages


def gist(timeline: Timeline) -> set[int] | None:
    """Their numbers, or None if there is little else to fold away."""
    cause = cause_of(timeline)
    kept = cause.steps | cause.support
    others = [e for e in timeline.events if e.number not in kept and not isinstance(e.step, Deliver | Ack)]
    return kept if kept and len(others) >= _WORTH_FOLDING else None
