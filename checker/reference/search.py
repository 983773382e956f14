"""The unreduced search: every step of the reference semantics from every state. Only tiny systems finish.

It shares nothing with the automaton or the explorer, which is why the tests compare them against it.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from checker.budget import Budget
from checker.errors import Undecided
from checker.model.history import Part
from checker.model.instance import Instance
from checker.model.values import Message, ordered, sort_key
from checker.reference.rules import CoinNotTossed
from checker.reference.world import World
from checker.trace.steps import Ack, Coin, Crash, Deliver, Lie, Path, Step, Trace


class _LearnedMore(Exception):
    """A rule asked about a message that the faulty nodes could have sent earlier, so the search starts again."""


def first_run(
    instance: Instance, name: str, is_bad: Callable[[World], object], phases: int, budget: Budget
) -> Trace | None:
    """A shortest run within the phases that ends in a bad state, from the first inputs that have one."""
    if instance.model.is_numeric:
        raise Undecided("the unreduced search cannot enumerate real numbers")
    search = _Search(instance, phases, budget)
    while True:
        try:
            for world in search.starts():
                if (steps := search.run(world, is_bad)) is not None:
                    return Trace(instance, name, world.inputs, world.roles, Path(steps))
            if search.copies_matter and instance.faulty:
                raise Undecided("the unreduced search does not try every number of copies that a faulty node can send")
            return None
        except _LearnedMore:
            continue


class _Search:
    def __init__(self, instance: Instance, phases: int, budget: Budget) -> None:
        self.instance = instance
        self.phases = phases
        self.budget = budget
        self.alphabet: list[Message] = []
        self.order_matters = False
        self.copies_matter = False

    def starts(self) -> Iterator[World]:
        model, nodes = self.instance.model, range(self.instance.correct)
        for holders in itertools.permutations(range(self.instance.n), len(model.roles)):
            domains = dict(zip(holders, model.roles.values(), strict=True))
            for inputs in itertools.product(*(domains.get(node, model.inputs) for node in nodes)):
                yield World(self.instance, inputs, dict(zip(model.roles, holders, strict=True)))

    def run(self, start: World, is_bad: Callable[[World], object]) -> tuple[Step, ...] | None:
        seen = {self._key(start)}
        queue: list[tuple[World, Any]] = [(start, None)]
        while queue:
            self.budget.check_memory(2000 * len(queue))
            level, queue = queue, []
            for world, trail in level:
                self.budget.spend(1)
                if is_bad(world):
                    return _unwound(trail)
                for step in [] if world.error else self._steps(world):
                    after = world.copy()
                    after.apply(step)
                    if (key := self._key(after)) not in seen:
                        seen.add(key)
                        queue.append((after, (trail, step)))
        return None

    def _steps(self, world: World) -> list[Step]:
        steps: list[Step] = []
        most_copies = self.instance.n + 1 if self.copies_matter else 1
        for phase in range(self.phases):
            in_flight = sorted(world.in_flight(phase), key=sort_key)
            steps += [Deliver(phase, *entry) for entry in in_flight]
            for node in world.survivors:
                part = world.part(phase, node)
                for step, outcome in world.options(phase, node):
                    steps += [Coin(phase, 0), Coin(phase, 1)] if isinstance(outcome, CoinNotTossed) else [step]
                for message in ordered(part.sent - part.acked):
                    if not any(sender == node and sent == message for sender, _, sent in in_flight):
                        steps.append(Ack(phase, node, message))
                for sender, message in itertools.product(range(self.instance.correct, self.instance.n), self.alphabet):
                    if part.inbox.count((sender, message)) < most_copies:
                        steps.append(Lie(phase, sender, node, message))
        if len(world.crashed) < self.instance.crashes:
            steps += [Crash(world.phases - 1, node) for node in world.survivors]
        self._learn_from(world)
        return steps

    def _learn_from(self, world: World) -> None:
        known = (len(self.alphabet), self.order_matters, self.copies_matter)
        if not world.asked.issubset(self.alphabet):
            self.alphabet = ordered(world.asked.union(self.alphabet))
        self.order_matters |= world.order_matters
        self.copies_matter |= world.copies_matter
        if known != (len(self.alphabet), self.order_matters, self.copies_matter):
            raise _LearnedMore

    def _key(self, world: World) -> Hashable:
        """The world, without the order of arrivals unless some rule asks about it."""

        def essence(part: Part) -> Hashable:
            inbox = part.inbox if self.order_matters else frozenset(Counter(part.inbox).items())
            return part.states[:1], frozenset(part.states), part.state, inbox, part._replace(states=(), inbox=())

        places = itertools.product(range(self.phases), world.nodes) if world.kept else world.parts
        parts = frozenset((where, essence(world.part(*where))) for where in places)
        return (
            parts,
            frozenset(world.coins.items()),
            world.error is None,
            world.crashed,
            frozenset(world.last_sent.items()),
        )


def _unwound(trail: Any) -> tuple[Step, ...]:
    steps = []
    while trail:
        trail, step = trail
        steps.append(step)
    return tuple(reversed(steps))
