"""Each step of a run with what it read, what it changed and what led to it."""

from __future__ import annotations

import contextlib
import copy
import dataclasses
from dataclasses import dataclass, field
from typing import Any

from checker.explain.readings import Observed
from checker.model.values import Message, State, Value, ordered, show
from checker.reference.world import World
from checker.text import plain
from checker.trace.steps import Ack, Coin, Crash, Deliver, Fire, Lie, Loop, Step


@dataclass
class Event:
    """All its text has been through `plain`."""

    number: int  # counted from 1 in the order of the file
    step: Step
    previous: int  # the step before it in its own run; 0 is the start
    node: int | None = None  # the fault-free node at which it happens
    causes: list[int] = field(default_factory=list)
    message: str = ""  # of a delivery or an ACK
    origin: int | None = None  # the step that broadcast that message
    contradicts: str = ""  # what the same faulty sender sent to another node instead
    reads: list[str] = field(default_factory=list)
    uses: list[int] = field(default_factory=list)  # the deliveries behind those reads
    sends: tuple[Message, ...] = ()
    changes: list[str] = field(default_factory=list)  # all that a rule did besides sending
    view: View | None = None  # the node afterwards, if its main thread changed

    @property
    def effects(self) -> list[str]:
        sends = ["sends " + plain(", ".join(map(show, self.sends)))] if self.sends else []
        return sends + self.changes

    @property
    def sentence(self) -> str:
        match self.step:
            case Fire(_, node, rule):
                return f"node {node} runs {plain(rule)}: {'; '.join(self.effects) or 'no change'}"
            case Deliver(_, sender, receiver):
                return f"node {receiver} receives {self.message} from node {sender}"
            case Lie(_, sender, receiver):
                contrast = f", but sent {self.contradicts}" if self.contradicts else ""
                return f"faulty node {sender} tells node {receiver} {self.message}{contrast}"
            case Ack(_, node):
                return f"node {node} gets the ACK for {self.message}: every fault-free node has it"
            case Crash(_, node):
                return f"node {node} crashes"
            case Coin(_, value):
                return f"the common coin shows {value}, and the adversary sees it"
            case Loop():
                return "the loop starts here"


@dataclass(frozen=True)
class View:
    """A node's main thread at one moment."""

    phase: int
    state: State
    outputs: tuple[Value, ...] = ()
    awaited: frozenset[Message] = frozenset()
    stopped: bool = False
    crashed: bool = False

    @property
    def status(self) -> str:
        notes = [f"has output {', '.join(map(show, self.outputs))}"] if self.outputs else []
        notes += [f"awaits the ACK for {', '.join(sorted(map(show, self.awaited)))}"] if self.awaited else []
        return plain("; ".join(notes + ["has stopped"] * self.stopped + ["has crashed"] * self.crashed))


def fields(state: State) -> dict[str, str]:
    """Its fields, and then its Python properties that have a value, since a violation may be stated in those."""
    values = {f.name: getattr(state, f.name) for f in dataclasses.fields(state)}
    for name, member in vars(type(state)).items():
        if isinstance(member, property) and not name.startswith("_"):
            with contextlib.suppress(Exception):  # it need not make sense in every state
                if (value := getattr(state, name)) is not None:
                    values[name] = value
    return {plain(name): plain(show(value)) for name, value in values.items()}


def assignments(state: State, before: State = None) -> str:
    """The fields of a state, or only those in which it differs from an earlier one."""
    old = fields(before) if type(before) is type(state) else {}
    text = ", ".join(f"{name}={value}" for name, value in fields(state).items() if old.get(name) != value)
    if before is not None and type(before) is not type(state):
        return f"{plain(type(state).__name__)}({text})"
    return text


class Recorder:
    """Takes steps in a world, and keeps what it needs to link each to earlier ones."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.last = 0
        self.views = {node: View(0, world.part(0, node).state) for node in world.nodes}
        self.latest: dict[int, int] = {}  # node: its last step
        self.last_rule: dict[tuple[int, int], int] = {}  # (phase, node): its last step that ran a rule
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
        twin.broadcasts, twin.tosses = dict(self.broadcasts), dict(self.tosses)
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
        self.arrivals.setdefault((step.phase, step.receiver), []).append(event.number)
        if self.world.instance.model.lasting:
            self.arrived += ((step.receiver, step.phase, event.number, self.world.is_lasting(step.message)),)
        if isinstance(step, Deliver):
            event.origin = self.broadcasts[step.phase, step.sender, step.message]
            event.causes.append(event.origin)
            self.deliveries.setdefault((step.phase, step.sender, step.message), []).append(event.number)
            return
        told = self.told.setdefault((step.phase, step.sender, type(step.message)), {})
        told.setdefault(step.receiver, {})[step.message] = None
        for other, messages in told.items():
            if step.message not in messages:
                event.contradicts = f"{plain(show(next(iter(messages))))} to node {other}"
                break

    def _fire(self, step: Fire, event: Event) -> None:
        world, phase, node = self.world, step.phase, step.node
        rule = world.instance.model.rules[step.rule]
        observed = Observed(world, phase, node, rule, step.choices)
        observed.observe()
        before = world.part(phase, node)
        world.apply(step)
        after = world.part(phase, node)
        event.node, event.reads = node, [plain(fact) for fact in observed.summary()]
        event.uses = [self.arrivals[phase, node][position] for position in sorted(observed.positions)]
        event.causes += [self.tosses[phase]] if observed.called_coin else []
        self.last_rule[phase, node] = event.number
        if world.error:
            event.changes = ["raises an exception"]
            return
        event.sends = tuple(ordered(after.sent - before.sent))
        self.broadcasts |= {(phase, node, message): event.number for message in event.sends}
        if rule.is_handler:
            return
        outputs = [value for value in after.outputs if value not in before.outputs]
        stopped = node in world.stopped
        moved_on = after.leave is not None and not stopped
        state = after.leave.state if after.leave and after.leave.how == "next" else after.state
        event.changes = [f"repeats {plain(show(message))}" for message in observed.sends if message in before.sent]
        event.changes += [text for text in [assignments(state, before.state)] if text and not moved_on]
        event.changes += [f"OUTPUTS {plain(show(value))}" for value in outputs] + ["stops"] * stopped
        if moved_on:
            event.changes.append(f"enters {world.phase_word} {phase + 1} with {brief(state)}")
        all_outputs = tuple(dict.fromkeys([*self.views[node].outputs, *outputs]))
        event.view = View(phase + moved_on, state, all_outputs, after.awaited, stopped)


def brief(state: State) -> str:
    """A state without the fields that are at their defaults."""
    given = [f.name for f in dataclasses.fields(state) if getattr(state, f.name) != f.default]
    return plain(", ".join(f"{name}={show(getattr(state, name))}" for name in given) or "its default state")
