"""Takes the steps of a run, and makes an event of each."""

from __future__ import annotations

import copy
import dataclasses
from typing import Any

from checker.explain import views
from checker.explain.events import Event, View, assignments, brief
from checker.model.values import Message, ordered, show
from checker.reference.world import World
from checker.text import plain
from checker.trace.steps import Ack, CatchUp, Coin, Crash, Deliver, Fire, Lie, Step


class Recorder:
    """Takes steps in a world, and keeps what it needs to link each to earlier ones."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.last = 0
        self.views = {node: View(0, world.part(0, node).state) for node in world.nodes}
        self.latest: dict[int, int] = {}  # node: its last step
        self.last_rule: dict[tuple[int, int], int] = {}  # (phase, node): its last step that ran a rule
        self.main_rule: dict[tuple[int, int], int] = {}  # the same, without handlers
        self.broadcasts: dict[tuple[int, int, Message], int] = {}
        self.tosses: dict[int, int] = {}
        self.arrivals: dict[tuple[int, int], list[int]] = {}  # runs parallel to each inbox
        self.arrived: tuple[tuple[int, int, int, bool], ...] = ()  # (receiver, first phase, step, whether it lasts)
        self.deliveries: dict[tuple[int, int, Message], list[int]] = {}
        self.told: dict[tuple[int, int, type], dict[int, dict[Any, None]]] = {}

    def fork(self) -> Recorder:
        twin = copy.copy(self)
        twin.world = self.world.copy()
        twin.views, twin.latest, twin.last_rule = dict(self.views), dict(self.latest), dict(self.last_rule)
        twin.broadcasts, twin.tosses, twin.main_rule = dict(self.broadcasts), dict(self.tosses), dict(self.main_rule)
        twin.arrivals = {key: list(steps) for key, steps in self.arrivals.items()}
        twin.deliveries = {key: list(steps) for key, steps in self.deliveries.items()}
        twin.told = {key: {node: dict(got) for node, got in told.items()} for key, told in self.told.items()}
        return twin

    def take(self, step: Step, number: int) -> Event:
        event = Event(number, step, self.last)
        if isinstance(step, Fire):
            self._carry_over(step.phase)
            self._fire(step, event)
        else:
            self.world.apply(step)
        if isinstance(step, Deliver | Lie):
            self._arrive(step, event)
        elif isinstance(step, Ack):
            event.node, event.message = step.node, plain(show(step.message))
            event.causes += self.deliveries.get((step.phase, step.node, step.message), [])
            view = self.views[step.node]
            if view.phase == step.phase and step.message in view.awaited:
                event.view = dataclasses.replace(view, awaited=view.awaited - {step.message})
        elif isinstance(step, Crash):
            event.node, event.view = step.node, dataclasses.replace(self.views[step.node], crashed=True)
        elif isinstance(step, CatchUp):
            state = self.world.part(step.phase, step.node).state
            event.node, event.view = step.node, View(step.phase, state, self.views[step.node].outputs)
        elif isinstance(step, Coin):
            self.tosses[step.phase] = number
        if event.node is not None:
            event.causes += [self.latest[event.node]] if event.node in self.latest else []
            self.latest[event.node] = number
            self.views[event.node] = event.view or self.views[event.node]
        self._carry_over(step.phase)
        self.last = number
        return event

    def _carry_over(self, newest: int) -> None:
        """A lasting message is in the inboxes of later phases too."""
        for phase in range(max(self.world.phases, newest + 1)) if self.arrived else ():
            fitting = [each for each in self.arrived if each[1] == phase or (each[3] and each[1] < phase)]
            self.arrivals |= {
                (phase, node): [each[2] for each in fitting if each[0] == node] for node in self.world.nodes
            }

    def _arrive(self, step: Deliver | Lie, event: Event) -> None:
        event.node, event.message = step.receiver, plain(show(step.message))
        if self.world.is_lasting(step.message) and isinstance(step, Deliver):
            step = dataclasses.replace(step, phase=self.world.broadcasts(step.phase, step.sender)[step.message])
        event.lasts_from = step.phase if self.world.is_lasting(step.message) else None
        self.arrivals.setdefault((step.phase, step.receiver), []).append(event.number)
        if self.world.instance.model.lasting:
            self.arrived += ((step.receiver, step.phase, event.number, self.world.is_lasting(step.message)),)
        if isinstance(step, Deliver):
            event.origin = self.broadcasts[step.phase, step.sender, step.message]
            event.causes.append(event.origin)
            self.deliveries.setdefault((step.phase, step.sender, step.message), []).append(event.number)
            return
        event.is_harmless = any(step.message in self.world.part(step.phase, node).sent for node in self.world.nodes)
        told = self.told.setdefault((step.phase, step.sender, type(step.message)), {})
        told.setdefault(step.receiver, {})[step.message] = None
        for other, messages in told.items():
            if step.message not in messages:
                event.contradicts = f"{plain(show(next(iter(messages))))} to node {other}"
                break

    def _fire(self, step: Fire, event: Event) -> None:
        world, phase, node = self.world, step.phase, step.node
        rule = world.instance.model.rules[step.rule]
        observed = views.observed(world, phase, node, rule, step.choices)
        observed.observe()
        before = world.part(phase, node)
        world.apply(step)
        after = world.part(phase, node)
        event.node, event.reads = node, [plain(fact) for fact in observed.summary()]
        event.uses = [self.arrivals[phase, node][position] for position in sorted(observed.positions)]
        event.uses += [self.arrivals[view, node][position] for view, position in sorted(observed.earlier)]
        event.causes += [self.tosses[phase]] if observed.called_coin else []
        event.counts, event.coins, event.flips = observed.comparisons, observed.coins, observed.flips
        event.numbers, event.ranks = observed.counted, observed.ranks
        self.last_rule[phase, node] = event.number
        if not rule.is_handler:
            event.rule_before, event.entered_by = (self.main_rule.get((at, node), 0) for at in (phase, phase - 1))
            self.main_rule[phase, node] = event.number
        if world.error:
            event.changes = ["raises an exception"]
            return
        event.sends = tuple(ordered(after.sent - before.sent))
        self.broadcasts |= {(phase, node, message): event.number for message in event.sends}
        event.outputs = outputs = [value for value in after.outputs if value not in before.outputs]
        all_outputs = tuple(dict.fromkeys([*self.views[node].outputs, *outputs]))
        if rule.is_handler:
            if outputs:
                event.changes = [f"OUTPUTS {plain(show(value))}" for value in outputs]
                event.view = dataclasses.replace(self.views[node], outputs=all_outputs)
            return
        stopped = node in world.stopped
        event.moves_on = moved_on = after.leave is not None and not stopped
        state = after.leave.state if after.leave and after.leave.how == "next" else after.state
        event.changes = [f"repeats {plain(show(message))}" for message in observed.sends if message in before.sent]
        event.changes += [text for text in [assignments(state, before.state)] if text and not moved_on]
        event.changes += [f"OUTPUTS {plain(show(value))}" for value in outputs] + ["stops"] * stopped
        if moved_on:
            event.changes.append(f"enters {world.phase_word} {phase + 1} with {brief(state)}")
        event.view = View(phase + moved_on, state, all_outputs, after.awaited, stopped)
