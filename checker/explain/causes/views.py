"""A run with views, told view by view: who led, who voted for what and on which certificate, and what was kept."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from checker.explain.causes.cause import (
    Cause,
    agreeing,
    arrivals_behind,
    heard,
    joined,
    rule_of,
    telling_first,
    threshold,
    who,
)
from checker.explain.events import Event, carries, fields
from checker.explain.quantities import Comparison
from checker.explain.timeline import Timeline
from checker.explain.views import FROM_THE_LEADER, OF_VIEW
from checker.explain.waits import waits
from checker.model.values import State, show
from checker.model.views import kept_fields
from checker.reference.views import start_of
from checker.reference.world import World
from checker.trace.steps import Calm, Crash, Fire, Lead, Tick


class _Account(NamedTuple):
    """What happens in one view."""

    kind: str
    view: int
    leader: int
    clauses: list[str]

    @property
    def for_any_leader(self) -> list[str]:
        return [re.sub(f"^node {self.leader} sends", "the leader sends", clause) for clause in self.clauses]


def view_by_view(timeline: Timeline) -> Cause:
    cause = Cause()
    by_view = sorted(timeline.events, key=lambda event: event.step.phase)
    calm = next((event.step.phase for event in by_view if isinstance(event.step, Calm)), None)
    last_read = _last_readers(timeline)
    is_stuck = timeline.violation.stuck  # then a vote matters although nobody counts it
    accounts = []
    for view, group in itertools.groupby(by_view, lambda event: event.step.phase):
        events = list(group)
        cause.support.update(event.number for event in events if isinstance(event.step, Lead | Calm | Crash))
        leader = next((event.step.node for event in events if isinstance(event.step, Lead)), None)
        if leader is None:
            continue
        fires = [event for event in events if isinstance(event.step, Fire)]
        votes = [vote for vote in _votes(fires) if is_stuck or vote.number in last_read or _changes(timeline, vote)]
        for_later = (event for event in fires if last_read.get(event.number, view) > view)
        told = {event.number: event for event in (*_proposals(timeline, votes), *votes, *for_later)}
        crashed = [event.step.node for event in events if isinstance(event.step, Crash)]
        # What a node changes on the way to its vote, such as a lock that it drops, is told before that vote.
        voted = {vote.node: vote.number for vote in reversed(votes)}
        early = [event for event in fires if event.number < voted.get(event.node, 0)]
        late = [event for event in fires if event.number >= voted.get(event.node, 0)]
        clauses = [
            *_kept(timeline, cause, early),
            *_sends(timeline, cause, (told[number] for number in sorted(told))),
            *(_kept(timeline, cause, late) if view + 1 < timeline.end.phases else ()),
            *_outputs(timeline, cause, fires),
            *([agreeing(crashed, "crashes", "crash")] if crashed else ()),
        ]
        kind = "calm view" if calm is not None and view >= calm else "view"
        clauses = clauses or [_idle_leader(timeline, cause, leader, fires)]
        accounts.append(_Account(kind, view, leader, clauses))
    for _, alike in itertools.groupby(accounts, lambda account: (account.kind, account.for_any_leader)):
        cause.sentences.append(_paragraph(timeline, list(alike)))
    cause.apart = len(cause.sentences)
    if calm is not None and not any(timeline.waits.values()):
        cause.sentences += list(_nearest_output(timeline, calm)) or _nearest_rule(timeline)
    return cause


def _paragraph(timeline: Timeline, alike: list[_Account]) -> str:
    """Views in a row that go the same way are told once."""
    first, leaders = alike[0], joined([who(timeline, [account.leader]) for account in alike])
    if len(alike) == 1:
        return f"in {first.kind} {first.view}, led by {leaders}, {'; '.join(first.clauses)}"
    views = f"{first.view} {'and' if len(alike) == 2 else 'to'} {alike[-1].view}"
    return f"in each of {first.kind}s {views}, led in turn by {leaders}, {'; '.join(first.for_any_leader)}"


def stalled_timeouts(timeline: Timeline, told: str) -> Iterator[str]:
    """A timeout is meant to be the way out of a view, so what it lacks is often the bug."""
    rules = timeline.instance.model.rules
    misses = [
        (node, wait.rule, count)
        for node, own in timeline.waits.items()
        for wait in own
        if rules[wait.name].is_timeout and f"for ever in {wait.rule}" not in told
        for count in _partly_met(wait.lacks)
    ]
    if misses:
        node, rule, count = min(misses, key=lambda miss: miss[2].gap)
        yield f"no timeout helps node {node}: {_falls_short(timeline, rule, count)}"


def _partly_met(counts: Iterable[Comparison]) -> Iterator[Comparison]:
    return (count for count in counts if count.falls_short and count.value)


def _falls_short(timeline: Timeline, rule: str, count: Comparison) -> str:
    return f"{rule} has {heard(timeline, count)}, short of {threshold(timeline, count)}"


def _nearest_rule(timeline: Timeline) -> Iterator[str]:
    """If no output is even near: what a rule lacks when the first timer under a fault-free leader runs out."""
    rules = timeline.instance.model.rules
    misses: list[tuple[float, int, int, str]] = []
    for view, world in _at_first_ticks(timeline):
        for node in world.survivors:
            for wait in (wait for wait in waits(world, view, node) if not rules[wait.name].is_timeout):
                short = _partly_met(wait.lacks)
                misses += [(count.gap, view, node, _falls_short(timeline, wait.rule, count)) for count in short]
                if not any(count.falls_short for count in wait.lacks):  # it has its messages, and refuses
                    misses.append((math.inf, view, node, f'{wait.rule} does not get past "{wait.condition}"'))
    if misses:
        _, view, node, lack = min(misses)
        yield f"under a fault-free leader, node {node} still waits as the first timer of view {view} runs out: {lack}"


def _at_first_ticks(timeline: Timeline) -> Iterator[tuple[int, World]]:
    """Each calm view with a fault-free leader, before its first timeout."""
    world, led = start_of(timeline.trace), set()
    for step in (event.step for event in timeline.events):
        if isinstance(step, Lead) and step.node in timeline.end.survivors:
            led.add(step.phase)
        elif isinstance(step, Tick) and step.phase in led:
            led.remove(step.phase)
            yield step.phase, world
        world.apply(step)


def _nearest_output(timeline: Timeline, calm: int) -> Iterator[str]:
    """What the handlers lack in the calm view in which they lack least, and who moved on without a vote there."""
    world, rules = timeline.end, timeline.instance.model.rules
    leaders = {event.step.phase: event.step.node for event in timeline.events if isinstance(event.step, Lead)}
    misses = [
        (view, node, wait.rule, count)
        for view in leaders
        if view >= calm and leaders[view] in world.survivors
        for node in [node for node in world.survivors if node not in world.outputs][:1]
        for wait in waits(world, view, node)
        if rules[wait.name].is_handler
        for count in _partly_met(wait.lacks)
    ]
    if not misses:
        return
    view, node, rule, count = min(misses, key=lambda miss: (miss[3].gap, miss[0]))
    has = _falls_short(timeline, rule, count)
    yield f"under a fault-free leader, node {node} comes nearest to an output in view {view}: {has}"
    fires = [event for event in timeline.events if isinstance(event.step, Fire) and event.step.phase == view]
    voters = _nodes(_votes(fires))
    early = [event for event in fires if event.moves_on and event.node not in voters]
    if voters and early:
        by = joined(list(dict.fromkeys(map(rule_of, early))), " or ")
        yield f"{agreeing(sorted(_nodes(early)), 'leaves', 'leave')} that view by {by}, with no answer to the leader"


def _idle_leader(timeline: Timeline, cause: Cause, leader: int, fires: list[Event]) -> str:
    """What the leader alone sent, or else what it made of the messages, if it read any."""
    rules = timeline.instance.model.rules
    own = [event for event in fires if event.node == leader and not rules[rule_of(event)].is_timeout]
    common = {type(message) for event in fires if event.node != leader for message in event.sends}
    if proposals := [event for event in own if not common.issuperset(map(type, event.sends))]:
        return f"{next(_sends(timeline, cause, proposals[-1:]))}, but no node follows the leader"
    for event in reversed(own):
        if event.quorums and not event.sends and not event.moves_on:
            cause.point_at(timeline, event)
            return f"the leader runs {rule_of(event)} on {_grounds(timeline, event)}, and sends nothing"
    return "no node follows the leader"


def _last_readers(timeline: Timeline) -> dict[int | None, int]:
    """For each step whose message some rule reads, the last view in which one does."""
    fires = sorted((event for event in timeline.events if event.uses), key=lambda event: event.step.phase)
    return {timeline.events[arrival - 1].origin: event.step.phase for event in fires for arrival in event.uses}


def _from_the_leader(event: Event) -> list[Comparison]:
    return [count for count in event.counts if FROM_THE_LEADER in count.subject and count.is_true]


def _votes(fires: list[Event]) -> list[Event]:
    """Each node's first answer to the leader, its further ones by that rule, and the same messages by other rules."""
    answers = [event for event in fires if event.sends and _from_the_leader(event)]
    rules = {event.node: rule_of(event) for event in reversed(answers)}
    messages = {message for event in answers if rule_of(event) == rules[event.node] for message in event.sends}
    return [event for event in fires if not messages.isdisjoint(event.sends)]


def _proposals(timeline: Timeline, votes: list[Event]) -> Iterator[Event]:
    """The steps in which a fault-free leader sent what the votes answer."""
    for vote in filter(_from_the_leader, votes):
        for arrival in arrivals_behind(timeline, vote.uses, _from_the_leader(vote)[0]):
            if arrival.origin and timeline.events[arrival.origin - 1].node in _from_the_leader(vote)[0].tally.members:
                yield timeline.events[arrival.origin - 1]


def _sends(timeline: Timeline, cause: Cause, events: Iterable[Event]) -> Iterator[str]:
    """Each with its certificates, and with what its node had brought into the view."""
    groups: dict[tuple[str, str, str], list[Event]] = {}
    for event in events:
        cause.point_at(timeline, event)
        is_timeout = timeline.instance.model.rules[rule_of(event)].is_timeout
        grounds = "a timeout" if is_timeout else _grounds(timeline, event)
        holding = _carried(timeline, _state_before(timeline, event))
        groups.setdefault((", ".join(map(show, event.sends)), grounds, holding), []).append(event)
    for (sends, grounds, holding), alike in groups.items():
        sentence = f"{agreeing(sorted(_nodes(alike)), 'sends', 'send')} {sends}" + f" on {grounds}" * bool(grounds)
        yield sentence + f" (holding {holding})" * bool(holding)


def _grounds(timeline: Timeline, event: Event) -> str:
    """Two of its certificates, each of another kind of message. Those of earlier views come first."""
    quorums = [count for count in event.quorums if FROM_THE_LEADER not in count.subject]
    by_kind: dict[frozenset[type], Comparison] = {}
    for count in sorted(quorums, key=lambda count: OF_VIEW not in count.subject):
        by_kind.setdefault(frozenset(count.tally.kinds), count)
    return joined([_briefly(timeline, count) for count in by_kind.values()][:2])


def _briefly(timeline: Timeline, count: Comparison) -> str:
    """A count of any of several messages of one class is named by that class."""
    if " or " not in count.tally.words:
        return heard(timeline, count)
    if count.tally.is_weighted or count.value != len(count.tally.members):
        return f"{count.subject} = {count.value}, from {who(timeline, count.tally.members)}"
    names = [part.partition(OF_VIEW)[0] for part in count.tally.words.split(" or ")]
    if len(names) > len(count.tally.kinds) or " and " in count.tally.words:
        names = sorted(kind.__name__ for kind in count.tally.kinds)
    view = re.search(OF_VIEW + r"\d+", count.tally.words)
    return f"{' or '.join(names)}{view[0] if view else ''} from {who(timeline, count.tally.members)}"


def _kept(timeline: Timeline, cause: Cause, fires: list[Event]) -> Iterator[str]:
    """What the nodes take into later views, such as locks, where that has changed."""
    changes: dict[int | None, dict[str, str]] = {}
    for event in fires:
        if new := _changes(timeline, event):
            changes.setdefault(event.node, {}).update(new)
            cause.point_at(timeline, event)
    for text, nodes in _alike((node, _listed(new)) for node, new in changes.items()).items():
        yield f"{agreeing(nodes, 'sets', 'set')} {text}"


def _changes(timeline: Timeline, event: Event) -> dict[str, str]:
    """To the fields that cross views."""
    if not event.view:
        return {}
    before = fields(_state_before(timeline, event))
    return {name: value for name, value in _kept_fields(timeline, event.view.state).items() if before[name] != value}


def _outputs(timeline: Timeline, cause: Cause, fires: list[Event]) -> Iterator[str]:
    for event in fires:
        for value in event.outputs:
            cause.point_at(timeline, event)
            quorums = telling_first(timeline, event)
            for_value = [count for count in quorums if any(carries(message, value) for message in count.tally.messages)]
            grounds = joined(list(dict.fromkeys(heard(timeline, count) for count in for_value[:1] + quorums[:1])))
            yield f"node {event.node} outputs {show(value)}" + f" on {grounds}" * bool(grounds)


def _state_before(timeline: Timeline, event: Event) -> State:
    earlier = (each.view for each in reversed(timeline.events[: event.number - 1]) if each.node == event.node)
    assert event.node is not None
    return next(filter(None, earlier), timeline.start[event.node]).state


def _kept_fields(timeline: Timeline, state: State) -> dict[str, str]:
    kept = kept_fields(timeline.instance.model, state)
    return {name: value for name, value in fields(state).items() if name in kept}


def _carried(timeline: Timeline, state: State) -> str:
    """The fields that cross views, but for those that no node has changed."""
    firsts = [fields(start.state) for start in timeline.start.values()]
    own = _kept_fields(timeline, state).items()
    return _listed({name: value for name, value in own if any(first[name] != value for first in firsts)})


def _listed(values: dict[str, str]) -> str:
    shared = {value: [name for name in values if values[name] == value] for value in values.values()}
    return ", ".join(f"{'='.join(names)}={value}" for value, names in shared.items())


def _alike(pairs: Iterable[tuple[int | None, str]]) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = {}
    for node, text in pairs:
        assert node is not None
        groups.setdefault(text, []).append(node)
    return groups


def _nodes(events: list[Event]) -> list[int]:
    return [event.node for event in events if event.node is not None]
