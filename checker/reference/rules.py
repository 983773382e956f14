"""Running the model's Python on a real inbox."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from checker.errors import Unwinding
from checker.model.description import Rule
from checker.model.execution import Effect, Execution, RuleRaised
from checker.model.reader import Numbers
from checker.model.values import Message, Number, Value, show
from checker.reference.configuration import Configuration, IllegalStep
from checker.trace.codec import encode


class CoinNotTossed(Unwinding):
    """The rule calls a common coin that has no value yet."""


class ChoiceMissing(Unwinding):
    """The rule makes more choices than it was given."""

    def __init__(self, options: Callable[[], Iterator[Any]]) -> None:
        self.options = options


class SortedNumbers(Numbers):
    def __init__(self, values: Sequence[Value]) -> None:
        self.values = sorted(values)

    def size(self) -> int:
        return len(self.values)

    def ranked(self, rank: int, from_top: bool) -> Number:
        return self.values[-rank if from_top else rank - 1]


class ConcreteExecution(Execution):
    """Sets of senders are frozensets of node numbers. Choices come from a script, as JSON."""

    def __init__(self, world: Configuration, phase: int, node: int, rule: Rule, script: Sequence[Any]) -> None:
        super().__init__(world.instance.model, world.instance.params, rule)
        self.world = world
        self.node = node
        self.coin = world.coins.get(phase)
        self.part = world.part(phase, node)
        self.script = list(script)
        self.subsets: list[frozenset[int]] = []
        self.flip_places: list[int] = []  # which of the choices, counted from the last, are local coins

    def senders(self, message: Message) -> frozenset[int]:
        self.world.asked.add(message)
        return frozenset(sender for sender, got in self.part.inbox if got == message)

    def first_senders(self, messages: Sequence[Message], count: int) -> dict[Any, frozenset[int]]:
        self.world.asked.update(messages)
        firsts = self._firsts(lambda message: message in messages, count)
        return {m: frozenset(sender for sender, got in firsts if got == m) for m in messages}

    def holder(self, role: str) -> frozenset[int]:
        return frozenset({self.world.roles[role]})

    def size(self, senders: frozenset[int]) -> int:
        return len(senders)

    def copies(self, message: Message) -> int:
        self.world.asked.add(message)
        self.world.copies_matter = True
        return sum(got == message for _, got in self.part.inbox)

    def numbers(self, kind: type, distinct: bool, first: int | None) -> Numbers:
        def fits(message: Message) -> bool:
            return type(message) is kind

        arrived = self._firsts(fits, first) if distinct else [entry for entry in self.part.inbox if fits(entry[1])]
        return SortedNumbers([dataclasses.astuple(message)[0] for _, message in arrived])

    def _firsts(self, fits: Callable[[Any], bool], count: int | None) -> list[tuple[int, Message]]:
        """Each sender's first fitting message, in order of arrival. With a count, that many."""
        self.world.order_matters = True
        firsts: dict[int, Any] = {}
        for sender, message in self.part.inbox:
            if fits(message):
                firsts.setdefault(sender, message)
        if count is not None:
            self.require_senders(len(firsts), count)
        return list(firsts.items())[:count]

    def require_senders(self, arrived: int, count: int) -> None:
        self.require(0 <= count <= arrived, "enough senders have been heard")

    def choose(self, options: Sequence[Value]) -> Value:
        answer = self._next_choice(lambda: map(encode, options))
        for option in options:
            if encode(option) == answer:
                return option
        raise self.refuse(IllegalStep(f"it chooses {answer}, but the options are {show(tuple(options))}"))

    def choose_subset(self, senders: frozenset[int], size: int | None) -> frozenset[int]:
        self.require(size is None or 0 <= size <= len(senders), "a subset of that size exists")
        answer = self._next_choice(lambda: self._subsets(senders, size))
        members = answer.get("nodes") if isinstance(answer, dict) else None
        if not isinstance(members, list) or not all(type(node) is int and node in senders for node in members):
            raise self.refuse(IllegalStep(f"its chosen subset is not within {show(senders)}"))
        if size not in (None, len(set(members))):
            raise self.refuse(IllegalStep(f"its chosen subset does not have {size} members"))
        self.subsets.append(frozenset(members))
        return self.subsets[-1]

    def _subsets(self, senders: frozenset[int], size: int | None) -> Iterator[Any]:
        """One subset of each shape. Senders that no question can tell apart are interchangeable."""
        history = defaultdict(list)
        for position, (sender, message) in enumerate(self.part.inbox):
            history[sender].append(position if self.world.order_matters else message)
        alike = defaultdict(list)
        for sender in sorted(senders):
            marks = [sender in subset for subset in self.subsets] + [sender == n for n in self.world.roles.values()]
            alike[frozenset(history[sender]), *marks].append(sender)
        for counts in itertools.product(*(range(len(group), -1, -1) for group in alike.values())):
            if size in (None, sum(counts)):
                yield {"nodes": sorted(n for group, k in zip(alike.values(), counts, strict=True) for n in group[:k])}

    def _next_choice(self, options: Callable[[], Iterator[Any]]) -> Any:
        if not self.script:
            raise ChoiceMissing(options)
        return self.script.pop(0)

    def common_coin(self) -> int:
        if self.coin is None:
            raise CoinNotTossed
        return self.coin

    def local_coin(self) -> int:
        self.flip_places.append(len(self.script))
        return int(self.choose((0, 1)))

    def has_sent(self, message: Message) -> bool:
        return message in self.part.sent

    def has_ack(self, message: Message) -> bool:
        return message in self.part.acked

    def has_stopped(self) -> bool:
        return self.part.leave is not None and self.part.leave.how == "stop"

    def has_role(self, role: str) -> bool:
        return self.world.roles[role] == self.node


Outcome = Effect | RuleRaised | CoinNotTossed


def outcomes(
    world: Configuration,
    phase: int,
    node: int,
    rule: Rule,
    script: tuple[Any, ...] = (),
    kind: type[ConcreteExecution] = ConcreteExecution,
) -> Iterator[tuple[tuple[Any, ...], Outcome]]:
    """Every way in which the rule gets past its waits now, with the choices that lead there."""
    order_mattered = world.order_matters
    outcome: Outcome | None
    try:
        outcome = kind(world, phase, node, rule, script).run(world.part(phase, node).state)
    except ChoiceMissing as missing:
        for option in missing.options():
            yield from outcomes(world, phase, node, rule, (*script, option), kind)
        if world.order_matters and not order_mattered:  # senders that seemed alike were not
            yield from outcomes(world, phase, node, rule, script, kind)
        return
    except (RuleRaised, CoinNotTossed) as interruption:
        outcome = interruption
    if outcome is not None:
        yield script, outcome
