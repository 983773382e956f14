"""A cause, and the words that all kinds of cause share."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from checker.explain.events import Event
from checker.explain.quantities import Comparison
from checker.explain.timeline import Timeline
from checker.model.history import name_nodes
from checker.text import counted
from checker.trace.steps import Deliver, Fire, Lie


@dataclass
class Cause:
    sentences: list[str] = field(default_factory=list)
    steps: set[int] = field(default_factory=set)  # those that the sentences speak of
    support: set[int] = field(default_factory=set)  # the sends and deliveries behind them
    apart: int = 0  # so many of the first sentences are each a paragraph

    @property
    def paragraphs(self) -> list[str]:
        full = [sentence[0].upper() + sentence[1:] + "." for sentence in self.sentences]
        return list(filter(None, [*full[: self.apart], " ".join(full[self.apart :])]))

    @property
    def text(self) -> str:
        return " ".join(self.paragraphs)

    def point_at(self, timeline: Timeline, event: Event, count: Comparison | None = None) -> None:
        """Mark a step, and the messages that make up one of its counts, or else all that it read."""
        self.steps.add(event.number)
        self.rest_on(timeline, event.uses, count)

    def rest_on(self, timeline: Timeline, arrivals: Iterable[int], count: Comparison | None) -> None:
        for arrival in arrivals_behind(timeline, arrivals, count):
            self.support.update(filter(None, (arrival.number, arrival.origin)))


def arrivals_behind(timeline: Timeline, arrivals: Iterable[int], count: Comparison | None) -> list[Event]:
    def is_counted(event: Event) -> bool:
        assert isinstance(event.step, Deliver | Lie)
        return count is None or (event.step.message in count.tally.messages and event.step.sender in count.tally.pool)

    return [event for number in arrivals if is_counted(event := timeline.events[number - 1])]


def rules_up_to(timeline: Timeline, event: Event) -> list[Event]:
    """The rules that its node has run in its phase, from this one back."""
    found = [event]
    while found[-1].rule_before:
        found.append(timeline.events[found[-1].rule_before - 1])
    return found


def rule_of(event: Event) -> str:
    assert isinstance(event.step, Fire)
    return event.step.rule


def joined(parts: Sequence[str], last: str = " and ") -> str:
    return ", ".join(parts[:-1]) + last + parts[-1] if len(parts) > 1 else "".join(parts)


def agreeing(nodes: Sequence[int], singular: str, plural: str) -> str:
    return f"{name_nodes(nodes)} {singular if len(nodes) == 1 else plural}"


def who(timeline: Timeline, nodes: Iterable[int]) -> str:
    listed, correct = sorted(nodes), timeline.instance.correct
    groups = (("", [n for n in listed if n < correct]), ("faulty ", [n for n in listed if n >= correct]))
    return joined([kind + name_nodes(group) for kind, group in groups if group]) or "no node"


def heard(timeline: Timeline, count: Comparison) -> str:
    return f"{count.tally.words} from {who(timeline, count.tally.members)}"


def threshold(timeline: Timeline, count: Comparison) -> str:
    """Such as "3 senders (deliver = 2f+1)". A count that is not simply one of senders keeps its formula."""
    name, settings = count.bound_name, timeline.instance.protocol.all_settings
    origin = ("more than " * (count.relation == ">") + name) + (f" = {settings[name]}" if name in settings else "")
    is_of_senders = count.value == len(count.tally.members) and not count.tally.is_weighted
    amount = counted(count.target, "sender") if is_of_senders else f"{count.subject} to reach {count.target}"
    if count.subject == f"copies of {count.tally.words}":
        amount = counted(count.target, "copy", "copies")
    return amount + f" ({origin})" * bool(name)


def telling_first(timeline: Timeline, event: Event) -> list[Comparison]:
    """A rule's quorums. Real thresholds come first, then messages that come later in the protocol, then the larger."""

    def weight(quorum: Comparison) -> tuple[bool, int, int]:
        stage = max(timeline.first_sent.get(kind, 0) for kind in quorum.tally.kinds)
        return not quorum.only_asks_if_empty, stage, quorum.target

    return sorted(event.quorums, key=weight)[::-1]


def strongest(timeline: Timeline, event: Event) -> Comparison | None:
    return next(iter(telling_first(timeline, event)), None)


def nearest_miss(event: Event) -> Comparison | None:
    misses = [count for count in event.counts if count.falls_short and not count.only_asks_if_empty]
    return min(misses, key=lambda count: (not count.value, count.gap), default=None)


def grounds(timeline: Timeline, event: Event) -> str:
    """What a rule went by, as the end of a sentence."""
    parts = []
    if quorum := strongest(timeline, event):
        parts.append(f"on {heard(timeline, quorum)}")
    elif miss := nearest_miss(event):
        has = f"only {heard(timeline, miss)}" if miss.value else f"no {miss.tally.words}"
        parts.append(f"with {has}, short of {threshold(timeline, miss)}")
    return ", ".join(parts + [f"after {coin}" for coin in event.coins])
