"""The steps of a system with views. A view is a phase that has a leader, and whose inbox later views can read."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Self

from checker.model.description import Rule
from checker.model.execution import Effect
from checker.model.history import Leave, Part
from checker.model.instance import Instance
from checker.model.values import Message, Value
from checker.model.views import carried, check_start
from checker.reference.configuration import IllegalStep
from checker.reference.views_rules import ConcreteViewExecution
from checker.reference.world import World
from checker.trace.steps import Calm, CatchUp, Crash, Deliver, Fire, Lead, Lie, Step, Tick, Trace


def start_of(trace: Trace) -> World:
    return (ViewWorld if trace.instance.model.has_views else World)(trace.instance, trace.inputs, trace.roles)


class ViewWorld(World):
    execution = ConcreteViewExecution

    def __init__(self, instance: Instance, inputs: Sequence[Value], roles: Mapping[str, int]) -> None:
        super().__init__(instance, inputs, roles)
        for node in self.nodes:
            check_start(instance.model, self.part(0, node).state)
        self.phase_word = "view"
        self.leaders: dict[int, int] = {}
        self.view_of = dict.fromkeys(self.nodes, 0)
        self.abandoned: frozenset[tuple[int, int]] = frozenset()  # (view, node), where the node left by catching up
        self.calm: int | None = None  # the first calm view
        self.due: frozenset[tuple[int, int, str]] = frozenset()  # (view, node, timeout) of the present tick

    def copy(self) -> Self:
        twin = super().copy()
        twin.leaders, twin.view_of = dict(self.leaders), dict(self.view_of)
        return twin

    def apply(self, step: Step) -> None:
        if self.error or isinstance(step, Deliver | Lie | Crash):
            return super().apply(step)
        view = step.phase
        _need(view < self.phases, f"no node has reached view {view}")
        match step:
            case Lead(_, leader):
                _need(
                    view not in self.leaders and 0 <= leader < self.instance.n, "a view has one leader, who is a node"
                )
                has_led = leader in map(self.leaders.get, self._rotation) and view in self._rotation
                _need(not has_led, f"node {leader} has already led a calm view")
                self.leaders[view] = leader
            case CatchUp(_, node):
                self._catch_up(view, node)
            case Fire(_, node, rule):
                self._fire(step)
                self.due -= {(view, node, rule)}
            case Calm():
                _need(self.calm is None and view not in self.leaders, "calm begins once, before the view has a leader")
                self.calm = view
            case Tick():
                _need(self.calm is not None and view >= self.calm, "there are no ticks before the network is calm")
                is_ready = self._is_quiet(view, lambda fire: (view, fire.node, fire.rule) in self.due)
                _need(is_ready, "a tick begins only at rest, and after the timeouts of the tick before")
                self.due = frozenset((view, fire.node, fire.rule) for fire in self._enabled(view))
            case _:
                raise IllegalStep("a model with views has no ACKs, coins or loops")
        return None

    def _catch_up(self, view: int, node: int) -> None:
        """A node joins a view that another has reached. In calm views it first does all that it can."""
        self._need_fault_free(node)
        old = self.view_of[node]
        _need(old < view, f"node {node} is not behind view {view}")
        if self.calm is not None and view != self.calm:
            _need(view == old + 1 > self.calm and self.is_at_rest(old), f"calm view {old} is not over")
        state = carried(self.instance.model, self.part(old, node).state)
        self.parts[old, node] = self.part(old, node)._replace(leave=Leave("next", state))
        self.parts[view, node] = self.part(view, node)._replace(states=(state,))
        self.view_of[node] = view
        self.abandoned |= {(old, node)}

    def why_idle(self, phase: int, node: int, rule: Rule) -> str | None:
        if phase not in self.leaders:
            return f"view {phase} has no leader yet"
        if self.calm is not None and not rule.is_handler and (phase < self.calm or not self._all_reached(phase)):
            return "in calm views, a node acts only when all have entered its view"
        return super().why_idle(phase, node, rule)

    def _fire(self, step: Fire) -> None:
        rule = self.instance.model.rules.get(step.rule)
        if self.calm is not None and rule and rule.is_timeout:
            _need((step.phase, step.node, step.rule) in self.due, "in a calm view, a timeout needs a tick")
        super()._fire(step)

    def _after(self, part: Part, rule: Rule, effect: Effect) -> Part:
        if rule.is_handler:
            return part._replace(outputs=tuple(dict.fromkeys(part.outputs + effect.outputs)))
        return super()._after(part, rule, effect)

    def _leave(self, phase: int, node: int, leave: Leave) -> None:
        super()._leave(phase, node, leave)
        self.view_of[node] = phase + 1

    def owed(self, phase: int) -> Iterator[tuple[int, int, Message]]:
        """On `gossip`, also whatever one fault-free node has received and another has not."""
        yield from super().owed(phase)
        if self.instance.protocol.network == "gossip":
            inboxes = {node: self.part(phase, node).inbox for node in self.survivors}
            for sender, message in dict.fromkeys(entry for inbox in inboxes.values() for entry in inbox):
                if sender not in self.survivors:
                    yield from ((sender, node, message) for node in inboxes if (sender, message) not in inboxes[node])

    def is_at_rest(self, phase: int) -> bool:
        return self._is_quiet(phase, lambda _: True)

    def stuck_in(self, view: int) -> list[int]:
        """The nodes that can never leave it, although every fault-free node has taken part in it to the end."""
        waiting = [node for node in self.survivors if self.view_of[node] == view]
        took_part = all(self.part(view, n).states and (view, n) not in self.abandoned for n in self.survivors)
        is_open = self.calm is None or view >= self.calm  # calm cuts the rough views short
        return waiting if waiting and took_part and is_open and self.is_at_rest(view) else []

    def has_rotated(self) -> bool:
        """Each node has led a calm view, and all that follows from those views has happened."""
        last = max(self._rotation, default=None)
        return last is not None and self._all_reached(last + 1) and self.is_at_rest(last)

    @property
    def _rotation(self) -> range:
        return range(0) if self.calm is None else range(self.calm, self.calm + self.instance.n)

    def _all_reached(self, view: int) -> bool:
        return all(self.view_of[node] >= view for node in self.survivors)

    def _enabled(self, view: int) -> Iterator[Fire]:
        return (fire for node in self.survivors for fire, _ in self.options(view, node))

    def _is_quiet(self, view: int, is_due: Callable[[Fire], bool]) -> bool:
        """Up to this view, all that is owed has arrived, and neither a rule nor a timeout that is due can fire."""
        views, rules = range(view + 1), self.instance.model.rules
        if view not in self.leaders or not self._all_reached(view) or any(any(self.owed(each)) for each in views):
            return False
        fires = (fire for each in views for fire in self._enabled(each))
        return not any(is_due(f) if rules[f.rule].is_timeout else not rules[f.rule].is_optional for f in fires)


def _need(condition: bool, problem: str) -> None:
    if not condition:
        raise IllegalStep(problem)
