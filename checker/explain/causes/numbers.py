"""Why numbers stay apart, or leave their range: which values each node counted."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction

from checker.explain.causes.cause import Cause, agreeing, joined, rule_of, who
from checker.explain.events import Event
from checker.explain.timeline import Timeline
from checker.model import properties as kinds
from checker.model.history import name_nodes, width
from checker.text import counted

_MOST_WIDTHS = 5


def out_of_range(timeline: Timeline) -> Cause:
    phase, (node,) = timeline.violation.phase, timeline.violation.nodes
    event, cause = _reading(timeline, phase, node), Cause()
    if event is None:
        return cause
    cause.point_at(timeline, event)
    cause.sentences.append(_moves(timeline, event))
    before, instance = timeline.rounds[phase].values(), timeline.instance
    outside = [(value, sender) for value, sender in event.numbers if not min(before) <= value <= max(before)]
    if used := [f"the {rank} is {value}" for rank, value in event.ranks if value in dict(outside)]:
        senders = Counter(sender for _, sender in outside)
        cause.sentences.append(f"{joined(used)}, which comes from {who(timeline, senders)}")
        if max(senders.values()) > 1:
            sender, copies = senders.most_common(1)[0]
            cause.sentences.append(f"the rule {rule_of(event)} counts {copies} values from node {sender} alone")
        elif instance.faulty > instance.f:
            cause.sentences.append(f"the run has {counted(instance.faulty, 'faulty node')}, and f is only {instance.f}")
        else:
            cause.sentences.append(
                f"the rule {rule_of(event)} trims too few values to drop {counted(len(outside), 'faulty one')}"
            )
    else:
        cause.sentences.append(
            f"the rule {rule_of(event)} itself leaves the fault-free range, [{min(before)}, {max(before)}]"
        )
    return cause


def too_far_apart(timeline: Timeline) -> Cause:
    """It shows the round that does least for the range."""
    claim, last = timeline.claim, timeline.violation.phase
    first = last + 1 - claim.rounds if isinstance(claim, kinds.Shrinks) else 0
    widths = {at: width(timeline.rounds[at].values()) for at in range(first, last + 2)}
    phase = max(range(first, last + 1), key=lambda at: Fraction(widths[at + 1], widths[at] or 1))
    after = timeline.rounds[phase + 1]
    ends = (
        timeline.violation.nodes
        if phase == last
        else (min(after, key=after.__getitem__), max(after, key=after.__getitem__))
    )
    low, high = (_reading(timeline, phase, node) for node in ends)
    cause = Cause()
    if low is None or high is None:
        return cause
    if 1 < last + 1 - first < _MOST_WIDTHS:
        cause.sentences.append(f"round by round, the range's width goes from {' to '.join(map(str, widths.values()))}")
    for event in (low, high):
        cause.point_at(timeline, event)
    cause.sentences.append(f"in round {phase}, {_moves(timeline, low)}, while {_moves(timeline, high)}")
    if differences := list(_differences(timeline, low, high)):
        cause.sentences.append(f"their views differ because {joined(differences, ', and ')}")
    return cause


def _reading(timeline: Timeline, phase: int, node: int) -> Event | None:
    rules = [event for event in timeline.events if event.node == node and event.step.phase == phase and event.numbers]
    return rules[-1] if rules else None


def _moves(timeline: Timeline, event: Event) -> str:
    assert event.node is not None
    values = []
    for value, copies in itertools.groupby(value for value, _ in event.numbers):
        repeats = len(list(copies))
        values += [f"{value} ({repeats} times)"] if repeats > 3 else [str(value)] * repeats
    moved_to = timeline.rounds[event.step.phase + 1][event.node]
    return f"node {event.node} counts [{', '.join(values)}] and moves to {moved_to}"


def _differences(timeline: Timeline, one: Event, other: Event) -> Iterator[str]:
    correct = timeline.instance.correct
    told = [{sender: value for value, sender in event.numbers} for event in (one, other)]
    for event, own, others in ((one, told[0], told[1]), (other, told[1], told[0])):
        if missed := [sender for sender in others if sender not in own and sender < correct]:
            yield f"node {event.node} does not wait for {name_nodes(missed)}"
    stories: dict[str, list[int]] = {}
    for sender in range(correct, timeline.instance.n):
        if told[0].get(sender) != told[1].get(sender):
            sides = zip((one, other), told, strict=True)
            story = joined([f"{own[sender]} to node {event.node}" for event, own in sides if sender in own])
            stories.setdefault(story + " only" * (sender not in told[0] or sender not in told[1]), []).append(sender)
    yield from ("faulty " + agreeing(senders, f"sends {story}", f"send {story}") for story, senders in stories.items())
