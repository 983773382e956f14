"""Why nodes wait for ever: which count falls short, and why the missing senders never come."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

from checker.explain.causes.cause import Cause, agreeing, heard, joined, rule_of, threshold, who
from checker.explain.causes.misses import latest_miss, told
from checker.explain.quantities import Comparison
from checker.explain.timeline import Timeline
from checker.explain.waits import Wait
from checker.model.history import name_nodes
from checker.model.values import Message, ordered, show
from checker.trace.steps import Crash, Deliver, Fire, Lie


def main_waits(timeline: Timeline) -> dict[int, Wait]:
    """For each node that waits, the wait that tells most."""

    def gap(wait: Wait) -> int:
        return -1 if _split(wait.lacks) else min((count.gap for count in wait.lacks if count.tally.pool), default=0)

    met = _quorums_met(timeline)
    return {
        node: min(waits, key=lambda wait: (_remoteness(timeline, wait, met), gap(wait)))
        for node, waits in timeline.waits.items()
        if waits
    }


def _quorums_met(timeline: Timeline) -> set[str]:
    """A quorum that another node did get tells more than one that none has."""
    phase = timeline.violation.phase
    return {quorum.subject for event in timeline.events if event.step.phase == phase for quorum in event.quorums}


def _remoteness(timeline: Timeline, wait: Wait, met: set[str]) -> tuple[bool, ...]:
    begun = [count for count in wait.lacks if count.tally.pool]
    return (
        not begun,
        timeline.instance.model.rules[wait.name].is_handler,
        not any(count.subject in met for count in begun),
        not any(_is_left_short(timeline, count) for count in begun),
    )


def _is_left_short(timeline: Timeline, count: Comparison) -> bool:
    """Whether nodes that have stopped could have filled it."""
    gone = set(timeline.end.stopped) - count.tally.pool
    return sum(not _sent_instead(timeline, node, set(count.tally.messages)) for node in gone) >= count.gap


def _sent_instead(timeline: Timeline, node: int, wanted: set[Message]) -> list[str]:
    """Where nodes send several values of a kind, as in an echo, one does not stand in the way of another."""
    sent = timeline.end.part(timeline.violation.phase, node).sent
    kinds = {type(message) for message in wanted}
    if sent & wanted or kinds & timeline.repeated_kinds:
        return []
    return [show(message) for message in ordered(sent) if type(message) in kinds]


def stuck(timeline: Timeline) -> Cause:
    """It speaks of the node that is furthest behind, since the others often wait for that one."""
    phase, chosen, met = timeline.violation.phase, main_waits(timeline), _quorums_met(timeline)
    if not chosen:
        return _idle(timeline)
    first = min(
        chosen,
        key=lambda node: (_remoteness(timeline, chosen[node], met)[:2], len(timeline.end.part(phase, node).states)),
    )
    wait = chosen[first]
    alike = [node for node, other in chosen.items() if other == wait and _pools(other) == _pools(wait)]
    waits = f"{agreeing(alike, 'waits', 'wait')} for ever in {wait.rule}"
    cause = Cause()
    if split := _split(wait.lacks):
        kind = type(next(iter(set(split[0].tally.messages) - set(split[1].tally.messages))))
        shares = [f"{_of_kind(count, kind)} from {who(timeline, count.tally.pool)}" for count in split]
        score = " against ".join(str(len(count.tally.pool)) for count in split)
        cause.sentences.append(f"the {kind.__name__} values split {score}: {joined(shares, ', and ')}")
        absent = list(_absent(timeline, cause, first, split))
        cause.sentences.append(
            joined([f"no value has the {threshold(timeline, split[0])} that it takes", *absent], ", and ")
        )
        cause.sentences.append(f"so {waits}")
        _mark(timeline, cause, first, split, kind)
    elif lacks := [count for count in wait.lacks if count.falls_short and count.tally.words]:
        count = min(lacks, key=lambda count: (not count.tally.pool, count.subject not in met, count.gap))
        has = f"only {count.tally.words} from {who(timeline, count.tally.pool)}" if count.tally.pool else ""
        if count.tally.limit and len(count.tally.pool) >= count.target:
            has = f"at best {heard(timeline, count)}, since it may count only {count.tally.limit}"
        cause.sentences.append(waits + f' ("{wait.condition}")' * wait.is_labelled)
        cause.sentences.append(
            f"the rule needs {threshold(timeline, count)}, and has {has or f'no {count.tally.words}'}"
        )
        if absent := list(_absent(timeline, cause, first, [count])):
            cause.sentences.append(joined(absent, ", and "))
        _mark(timeline, cause, first, [count], None)
    else:
        cause.sentences += [f"{waits}, until {wait.condition}", *wait.shortfalls[:1]]
        cause.rest_on(timeline, timeline.looked_at[first], None)
    cause.sentences += _optional_ways(timeline, first)
    return cause


def _pools(wait: Wait) -> list[frozenset[int]]:
    return [count.tally.pool for count in wait.lacks]


def _split(lacks: Sequence[Comparison]) -> list[Comparison]:
    """Counts of different values against one threshold, if each has some senders and none has enough."""
    rivals: dict[object, dict[str, Comparison]] = {}
    for count in lacks:
        if count.falls_short and count.tally.pool and not count.tally.is_weighted:
            rivals.setdefault((count.tally.kinds, count.target), {})[count.tally.words] = count
    for counts in (list(group.values()) for group in rivals.values()):
        is_short = all(len(count.tally.pool) < count.target for count in counts)
        is_divided = len(counts) > 1 and not any(
            one.tally.pool <= other.tally.pool for one, other in itertools.permutations(counts, 2)
        )
        if is_short and is_divided and counts[0].tally.opposes(counts[1].tally):
            return counts
    return []


def _of_kind(count: Comparison, kind: type) -> str:
    return " or ".join(show(message) for message in ordered(set(count.tally.messages)) if type(message) is kind)


def _absent(timeline: Timeline, cause: Cause, waiter: int, counts: Sequence[Comparison]) -> Iterator[str]:
    """Why each node that is in none of the counts is not."""
    world, phase = timeline.end, timeline.violation.phase
    wanted = {message for count in counts for message in count.tally.messages}
    present = {node for count in counts for node in count.tally.pool}
    it = "it" if len(counts) == 1 else "one"
    for role, holder in world.roles.items():
        if all(holder in count.tally.left_out for count in counts):
            present.add(holder)
            yield f"{who(timeline, [holder])} is the {role} and does not count"
    reasons: dict[tuple[str, str], list[int]] = {}
    for node in (node for node in world.nodes if node not in present):
        sent = world.part(phase, node).sent
        if node in world.crashed:
            when = f"in the middle of sending {it}" if sent & wanted else f"before sending {it}"
            reason = (f"crashes {when}", f"crash {when}")
        elif others := _sent_instead(timeline, node, wanted):
            reason = (f"sends {joined(others)} instead", f"send {joined(others)} instead")
        elif node in world.stopped:
            when = f" in {world.phase_word} {world.stopped[node]}" * (world.stopped[node] < phase)
            reason = (f"has stopped{when} without sending {it}", f"have stopped{when} without sending {it}")
            cause.steps.update(e.number for e in timeline.events if e.node == node and "stops" in e.changes)
        else:
            reason = ("does not count, for what else it sent", "do not count, for what else they sent")
            reason = reason if sent >= wanted else (f"never sends {it}", f"never send {it}")
        reasons.setdefault(reason, []).append(node)
    yield from (agreeing(nodes, *reason) for reason, nodes in reasons.items())
    cause.steps.update(event.number for event in timeline.events if isinstance(event.step, Crash))
    if faulty := [node for node in range(timeline.instance.correct, timeline.instance.n) if node not in present]:
        lies = [
            event
            for event in timeline.events
            if isinstance(step := event.step, Lie) and step.phase == phase and step.sender in faulty
            if step.message in wanted and step.receiver != waiter
        ]
        cause.support.update(event.number for event in lies)
        favoured = name_nodes({event.node for event in lies if event.node is not None})
        verbs = (
            (f"sends {it} only to {favoured}", f"send {it} only to {favoured}")
            if lies
            else (f"does not send {it}", f"do not send {it}")
        )
        yield "faulty " + agreeing(faulty, *verbs)


def _mark(timeline: Timeline, cause: Cause, waiter: int, counts: Sequence[Comparison], kind: type | None) -> None:
    def fits(number: int) -> bool:
        step = timeline.events[number - 1].step
        return isinstance(step, Deliver | Lie) and kind in (None, type(step.message))

    for count in counts:
        cause.rest_on(timeline, filter(fits, timeline.looked_at[waiter]), count)


def _idle(timeline: Timeline) -> Cause:
    """No rule that these nodes must run even looks at the inbox."""
    world, cause = timeline.end, Cause()
    nodes = [node for node in timeline.waits if node not in world.outputs] or list(timeline.waits)
    if not nodes:
        return cause
    node = nodes[0]
    if node in world.stopped and node not in world.outputs:
        return stopped_without_output(timeline, node)
    rules = [event for event in timeline.events if event.node == node and isinstance(event.step, Fire)]
    after = "from the start"
    if rules:
        cause.point_at(timeline, rules[-1])
        after = f"after {rule_of(rules[-1])} ({'; '.join(rules[-1].effects)})"
    how = "has no rule that can fire, and waits for no message"
    if node in world.stopped:
        how = "has stopped"
    elif world.has_optional_rules:
        how = "has no rule left that must fire"
    cause.sentences.append(f"{after}, node {node} {how}")
    cause.sentences += _optional_ways(timeline, node)
    if node not in world.outputs and (miss := latest_miss(timeline, [e for e in rules if e.view][-1:])):
        cause.sentences.append(told(timeline, cause, miss))
    return cause


def _optional_ways(timeline: Timeline, node: int) -> list[str]:
    """In a run at rest, a rule that is enabled is optional."""
    rules = timeline.instance.model.rules
    enabled = {fire.rule for fire, _ in timeline.end.options(timeline.violation.phase, node)}
    names = [name for name, rule in rules.items() if rule.is_optional and name in enabled]
    return [f"node {node} could run {joined(names, ' or ')}, but an optional rule need not fire"] if names else []


def stopped_without_output(timeline: Timeline, node: int) -> Cause:
    last = next(event for event in reversed(timeline.events) if event.node == node and "stops" in event.changes)
    cause = Cause(steps={last.number})
    cause.sentences.append(f"node {node} stops in {rule_of(last)} without an output")
    if miss := latest_miss(timeline, [last]):
        cause.sentences.append(told(timeline, cause, miss))
    return cause
