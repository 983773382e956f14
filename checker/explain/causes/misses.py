"""Why a node got through its rules without an output: the count that was too small."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from checker.explain.causes.cause import Cause, heard, joined, nearest_miss, rule_of, rules_up_to, threshold
from checker.explain.events import Event
from checker.explain.quantities import Comparison
from checker.explain.timeline import Timeline


class Miss(NamedTuple):
    last: Event  # the node's last rule of the phase
    event: Event
    senders: Comparison


def latest_miss(timeline: Timeline, last_rules: Iterable[Event]) -> Miss | None:
    """The one closest to the end of a phase: a node that got that far was not held up by the earlier ones."""
    found = [
        ((not count.value, back, count.gap), Miss(last, event, count))
        for last in last_rules
        for back, event in enumerate(rules_up_to(timeline, last))
        if (count := nearest_miss(event))
    ]
    return min(found, key=lambda pair: pair[0])[1] if found else None


def told(timeline: Timeline, cause: Cause, miss: Miss) -> str:
    """As the end of a sentence about its node."""
    event, count = miss.event, miss.senders
    cause.steps.add(miss.last.number)
    cause.point_at(timeline, event)
    has = heard(timeline, count) if count.value else f"no {count.tally.words}"
    rivals = [other for other in event.counts if other.tally.members and other.tally.opposes(count.tally)]
    beside = joined(list(dict.fromkeys(heard(timeline, other) for other in rivals)))
    short = f"in {rule_of(event)} it has {has}, short of {threshold(timeline, count)}"
    return short + f", beside {beside}" * bool(beside)
