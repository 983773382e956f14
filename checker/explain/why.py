"""A counterexample's cause, for the verdict that reports it."""

from __future__ import annotations

from checker.explain.causes.choice import cause_of
from checker.explain.timeline import Timeline
from checker.reference.replay import replay
from checker.trace.steps import Trace


def why(trace: Trace) -> str:
    violation = replay(trace).violation
    return "\n".join(cause_of(Timeline(trace, violation)).paragraphs) if violation else ""
