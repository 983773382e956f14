"""Running a rule of a model with views on real inboxes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, cast

from checker.model.description import Rule
from checker.model.stamps import NO_VIEW, View, matches, number_of, stamp
from checker.model.values import Message
from checker.model.views import ViewExecution
from checker.reference.configuration import Configuration
from checker.reference.rules import ConcreteExecution


class _Led(Protocol):
    leaders: Mapping[int, int]


class ConcreteViewExecution(ViewExecution, ConcreteExecution):
    def __init__(self, world: Configuration, phase: int, node: int, rule: Rule, script: Sequence[Any]) -> None:
        super().__init__(world, phase, node, rule, script)
        self.view = phase
        self.leaders = cast(_Led, world).leaders

    def now(self) -> View:
        return stamp(self.view)

    def choose_view(self) -> View:
        chosen: View = self.choose([stamp(view) for view in range(NO_VIEW, self.view)])
        return chosen

    def senders_in(self, view: View, message: Message) -> frozenset[int]:
        inbox = () if number_of(view) == NO_VIEW else self.world.part(number_of(view), self.node).inbox
        return frozenset(sender for sender, got in inbox if type(got) is type(message) and matches(message, got))

    def leader_of(self, view: View) -> frozenset[int]:
        return frozenset(() if number_of(view) == NO_VIEW else [self.leaders[number_of(view)]])

    def in_every_view_after(self, view: View, senders: Callable[[View], Any], count: int) -> bool:
        senders(view)  # a bad message is refused even if no view lies between
        return all(len(senders(stamp(between))) >= count for between in range(number_of(view) + 1, self.view))

    def has_role(self, role: str) -> bool:
        self.need_a_rule("has_role")
        return self.leaders[self.view] == self.node

    def has_sent(self, message: Message) -> bool:
        self.need_a_rule("sent")
        self.need_no_span(message)
        return super().has_sent(message)
