"""What a rule of a model with views reads, earlier views included."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from checker.explain.quantities import Group, Tally
from checker.explain.readings import Observed
from checker.model.description import Rule
from checker.model.stamps import LEADER, NEVER, View, matches, number_of, stamp
from checker.model.values import Message, show
from checker.reference.views_rules import ConcreteViewExecution
from checker.reference.world import World

FROM_THE_LEADER = f"the {LEADER}"
OF_VIEW = " of view "


class _ObservedInView(ConcreteViewExecution, Observed):
    check_message = Observed.check_message
    _effect = Observed._effect  # noqa: SLF001

    def senders_in(self, view: View, message: Message) -> Group:
        members, number = super().senders_in(view, message), number_of(view)
        inbox = enumerate(() if view is NEVER else self.world.part(number, self.node).inbox)
        found = {position: got for position, (_, got) in inbox if matches(message, got)}
        if number == self.view:
            self.positions.update(found)
        else:
            self.earlier.update((number, position) for position in found)
        name = show(message) + ("" if number == self.view else f"{OF_VIEW}{number}")
        if members:
            self.facts[name] = f"{name} from {self._names(sorted(members))}"
        return Group.of(name, Tally(members, members, tuple(dict.fromkeys(found.values())) or (message,), name))

    def leader_of(self, view: View) -> Group:
        leader = super().leader_of(view)
        return Group.of(FROM_THE_LEADER, Tally(leader, leader))

    def in_every_view_after(self, view: View, senders: Callable[[View], Any], count: int) -> bool:
        return all(self.size(senders(stamp(between))) >= count for between in range(number_of(view) + 1, self.view))


def observed(world: World, phase: int, node: int, rule: Rule, script: Sequence[Any]) -> Observed:
    return (_ObservedInView if world.instance.model.has_views else Observed)(world, phase, node, rule, script)
