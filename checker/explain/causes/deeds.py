"""The steps at which the values that a property saw first appear."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from checker.explain.events import Event
from checker.explain.timeline import Timeline
from checker.model.run import Key
from checker.model.values import Value, show
from checker.trace.steps import Fire

_VERBS = {"outputs": "output", "seen": "reached", "final": "ended with", "after": "finished with"}


class Deed(NamedTuple):
    event: Event
    key: Key
    value: Value

    @property
    def result(self) -> str:
        return f"{self.key[1]} = " * bool(self.key[1]) + show(self.value)

    @property
    def words(self) -> str:
        return f"node {self.event.node} {_VERBS[self.key[0]]} {self.result}"


def deeds(timeline: Timeline) -> list[Deed]:
    """Those of one question, in order: one with two values if there is such, or else the last to be answered."""
    by_key = [
        sorted(filter(None, found), key=lambda deed: deed.event.number)
        for key, answer in timeline.violation.answers.items()
        if key[0] in _VERBS
        for found in [[first_deed(timeline, timeline.events, key, value, nodes) for value, nodes in answer.items()]]
    ]
    return max(filter(None, by_key), key=lambda own: (len(own) > 1, own[-1].event.number), default=[])


def first_deed(timeline: Timeline, run: Iterable[Event], key: Key, value: Value, nodes: Iterable[int]) -> Deed | None:
    (kind, field), claim, among = key, timeline.claim, set(nodes)
    assert claim is not None
    for event in run:
        if not isinstance(event.step, Fire) or event.node not in among or event.view is None:
            continue
        if kind == "outputs":
            shows = value in event.view.outputs
        else:
            is_due = event.step.phase == timeline.violation.phase and event.moves_on == (kind == "after")
            shows = is_due and claim.read(event.view.state, field) == value
        if shows:
            return Deed(event, key, value)
    return None
