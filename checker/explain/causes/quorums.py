"""Why nodes did what a property forbids: the quorums that allowed it, and who was in them."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from checker.explain.causes.cause import (
    Cause,
    arrivals_behind,
    grounds,
    heard,
    joined,
    rule_of,
    rules_up_to,
    strongest,
    telling_first,
    threshold,
    who,
)
from checker.explain.causes.deeds import Deed, first_deed
from checker.explain.events import Event, carries
from checker.explain.quantities import Comparison
from checker.explain.timeline import Timeline
from checker.model.run import OUTPUTS
from checker.model.values import ordered, show
from checker.text import counted


class Quorum(NamedTuple):
    event: Event
    senders: Comparison


Pair = tuple[Quorum, Quorum]


def two_deeds(timeline: Timeline, one: Deed, other: Deed) -> Cause:
    """`one` comes first."""
    cause = Cause(steps={one.event.number, other.event.number})
    own = [rules_up_to(timeline, deed.event) for deed in (one, other)]
    phase, later = one.event.step.phase, other.event.step.phase
    if phase == later and (pair := _opposed(timeline, *own)):
        sides = [_on(timeline, deed, side) for deed, side in zip((one, other), pair, strict=True)]
        cause.sentences += [", and ".join(sides), _overlap(timeline, cause, pair)]
        if root := _root(timeline, pair):
            sides = [heard(timeline, side.senders) for side in root]
            begins = f"the split begins in {rule_of(root[0].event)}, with {' against '.join(sides)}"
            cause.sentences.append(f"{begins}: {_overlap(timeline, cause, root)}")
        return cause
    past = _past(timeline, other.event)
    basis = next((event for event in own[0] if event.quorums), one.event)
    rivals = [event for event in past if event.step.phase == phase and rule_of(event) == rule_of(basis)]
    if pair := _opposed(timeline, [basis], rivals):
        rival = f"node {pair[1].event.node} got past {rule_of(basis)} on {heard(timeline, pair[1].senders)}"
        cause.sentences.append(f"{one.words} on {heard(timeline, pair[0].senders)}, while {rival}")
        cause.sentences += [_overlap(timeline, cause, pair), f"that is how {other.words}{_in_phase(timeline, other)}"]
        return cause
    cause.sentences.append(f"{_with_grounds(timeline, cause, one)}, and {_with_grounds(timeline, cause, other)}")
    handovers = (
        e
        for e in past
        if e.moves_on and phase <= e.step.phase < later and e.view and carries(e.view.state, other.value)
    )
    if turn := min(handovers, key=lambda event: (event.step.phase, event.number), default=None):
        cause.point_at(timeline, turn)
        how = f"node {turn.node} runs {rule_of(turn)} {grounds(timeline, turn)}".rstrip()
        cause.sentences.append(
            f"the first does not bind the others to {show(one.value)}: {how}, and {turn.changes[-1]}"
        )
    else:
        cause.sentences += _origin(timeline, cause, past)
    return cause


def _on(timeline: Timeline, deed: Deed, side: Quorum) -> str:
    """A deed with a quorum of its own must not seem to rest on that of an earlier rule."""
    is_apart = side.event is not deed.event and any(not own.only_asks_if_empty for own in deed.event.quorums)
    after = f" after it ran {rule_of(side.event)}" * is_apart
    return f"{deed.words}{after} on {heard(timeline, side.senders)}"


def one_deed(timeline: Timeline, deed: Deed) -> Cause:
    cause = Cause(steps={deed.event.number})
    cause.sentences.append(_with_grounds(timeline, cause, deed, with_threshold=True))
    cause.sentences += _origin(timeline, cause, _past(timeline, deed.event))
    return cause


def counted_deeds(timeline: Timeline) -> Cause:
    """For a property that counts outputs: how many there are, and the one that came last."""
    outputs = timeline.violation.answers[OUTPUTS]
    each = (first_deed(timeline, timeline.events, OUTPUTS, v, [node]) for v in outputs for node in outputs[v])
    found = sorted(filter(None, each), key=lambda deed: deed.event.number)
    cause = Cause(steps={deed.event.number for deed in found})
    cause.sentences.append(joined([f"{counted(len(outputs[v]), 'node')} output {show(v)}" for v in ordered(outputs)]))
    cause.sentences.append(f"last of all, {_with_grounds(timeline, cause, found[-1], with_threshold=True)}")
    return cause


def _in_phase(timeline: Timeline, deed: Deed) -> str:
    return f" in {timeline.phase_word} {deed.event.step.phase}" * (timeline.violation.phase > 0)


def _with_grounds(timeline: Timeline, cause: Cause, deed: Deed, with_threshold: bool = False) -> str:
    words = deed.words + _in_phase(timeline, deed)
    basis = next((event for event in rules_up_to(timeline, deed.event) if event.counts), None)
    if basis and not basis.quorums and (free := next(filter(_asks_for_nothing, basis.counts), None)):
        return f"{words}, since {rule_of(basis)} needs {threshold(timeline, free)}"
    if basis is None or not (why := grounds(timeline, basis)):
        return f"{words} in {rule_of(deed.event)}" + " without counting any sender" * (basis is None)
    quorum = strongest(timeline, basis)
    cause.point_at(timeline, basis, quorum)
    needs = f", where {rule_of(basis)} needs {threshold(timeline, quorum)}" if quorum and with_threshold else ""
    return f"{words} {why}{needs}"


def _asks_for_nothing(count: Comparison) -> bool:
    """As n-f-1 does at n = 1."""
    return count.relation in (">=", ">") and count.target <= 0 and bool(count.bound_name) and not count.is_relative


def _origin(timeline: Timeline, cause: Cause, past: Sequence[Event]) -> Iterator[str]:
    """The first quorum on the way that faulty nodes filled alone, or else the first that needed them."""

    def fault_free(quorum: Quorum) -> int:
        return sum(node < timeline.instance.correct for node in quorum.senders.tally.members)

    helped = [
        q for q in _quorums(timeline, past) if fault_free(q) < min(q.senders.target, len(q.senders.tally.members))
    ]
    first = min(helped, key=lambda quorum: (fault_free(quorum) > 0, quorum.event.number), default=None)
    if first and first.event.number not in cause.steps:
        event, senders = first
        cause.point_at(timeline, event, senders)
        alone = " alone" * (not fault_free(first))
        yield f"it starts when node {event.node} runs {rule_of(event)} on {heard(timeline, senders)}{alone}"
        yield f"that rule needs only {threshold(timeline, senders)}"


def _quorums(timeline: Timeline, events: Iterable[Event]) -> list[Quorum]:
    return [Quorum(event, senders) for event in events for senders in telling_first(timeline, event)]


def _opposed(timeline: Timeline, ones: Iterable[Event], others: Iterable[Event]) -> Pair | None:
    """The first two quorums for different values, such that neither rule also had the other's."""

    def lacks(quorum: Quorum, other: Quorum) -> bool:
        return all(
            own.tally.words != other.senders.tally.words or own.target < other.senders.target
            for own in quorum.event.quorums
        )

    def distinct(events: Iterable[Event]) -> list[Quorum]:
        """Of rules that had the same quorums one is enough, which keeps the pairs few however many nodes there are."""
        kept: dict[object, Event] = {}
        for event in events:
            kept.setdefault(tuple(quorum.subject for quorum in event.quorums), event)
        return sorted(_quorums(timeline, kept.values()), key=lambda quorum: quorum.senders.only_asks_if_empty)

    for one, other in itertools.product(distinct(ones), distinct(others)):
        if one.senders.tally.opposes(other.senders.tally) and lacks(one, other) and lacks(other, one):
            return one, other
    return None


def _overlap(timeline: Timeline, cause: Cause, pair: Pair) -> str:
    for event, senders in pair:
        cause.point_at(timeline, event, senders)
    needs = " and ".join(dict.fromkeys(threshold(timeline, side.senders) for side in pair))
    shared = pair[0].senders.tally.members & pair[1].senders.tally.members
    if all(side.senders.target == 1 for side in pair):
        return "one sender is enough for that" + f", and {who(timeline, shared)} sent both" * bool(shared)
    if not shared:
        return f"these quorums of {needs} have no node in common"
    only = "only " * (min(shared) >= timeline.instance.correct)
    one, other = (side.senders.tally for side in pair)
    may_be_one_message = " or " in one.words + other.words and set(one.messages) & set(other.messages)
    return f"these quorums of {needs} share {only}{who(timeline, shared)}" + ", which sent both" * (
        not may_be_one_message
    )


def _root(timeline: Timeline, pair: Pair) -> Pair | None:
    """The earliest such pair behind the senders of these two, among those that no fault-free node is in both of."""
    root = None
    while earlier := _opposed(timeline, *(_senders_rules(timeline, side.event, side.senders) for side in pair)):
        shared = earlier[0].senders.tally.members & earlier[1].senders.tally.members
        if any(side.senders.only_asks_if_empty for side in earlier) or any(
            n < timeline.instance.correct for n in shared
        ):
            break
        root = pair = earlier
    return root


def _senders_rules(timeline: Timeline, event: Event, senders: Comparison) -> list[Event]:
    origins = sorted({arrival.origin for arrival in arrivals_behind(timeline, event.uses, senders) if arrival.origin})
    return [timeline.events[number - 1] for number in origins]


def _past(timeline: Timeline, last: Event) -> list[Event]:
    """The rules that this one rests on, the nearest first: its node's earlier ones, and those behind its quorums."""
    found, queue = {last.number: last}, deque([last])
    while queue:
        event = queue.popleft()
        before = [timeline.events[number - 1] for number in (event.rule_before, event.entered_by) if number]
        for earlier in before + [e for senders in event.quorums for e in _senders_rules(timeline, event, senders)]:
            if earlier.number not in found:
                found[earlier.number] = earlier
                queue.append(earlier)
    return list(found.values())
