"""The state of a whole system, and the steps that it can take. This file defines what a run is."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from checker.model.definition import Rule
from checker.model.execution import Effect, Leave, RuleCrashed
from checker.model.instance import Instance
from checker.model.values import show
from checker.reference.rules import ChoiceMissing, CoinNotTossed, ConcreteExecution, IllegalStep, Outcome, outcomes
from checker.trace.codec import encode
from checker.trace.steps import Ack, Coin, Deliver, Fire, Lie, Loop, Step


class Part(NamedTuple):
    """One fault-free node's part in one phase."""

    states: tuple[Any, ...] = ()  # every state that it has had here; none until it enters the phase
    inbox: tuple[tuple[int, Any], ...] = ()  # (sender, message) in order of arrival
    sent: frozenset[Any] = frozenset()
    acked: frozenset[Any] = frozenset()
    awaited: frozenset[Any] = frozenset()  # the ACKs on which the main thread is blocked
    outputs: tuple[Any, ...] = ()
    leave: Leave | None = None

    @property
    def state(self) -> Any:
        return self.states[-1] if self.states else None


class World:
    """Fault-free nodes have a part in each phase. Faulty nodes have no state: they appear only as senders."""

    def __init__(self, instance: Instance, inputs: Sequence[Any], roles: Mapping[str, int]) -> None:
        _check_start(instance, inputs, roles)
        self.instance = instance
        self.nodes = range(instance.correct)
        self.inputs = tuple(Fraction(value) if instance.model._is_numeric else value for value in inputs)
        self.roles = dict(roles)
        self.parts = {(0, node): Part((instance.protocol.start_state(self.inputs[node]),)) for node in self.nodes}
        self.coins: dict[int, int] = {}
        self.movers: dict[int, tuple[int, ...]] = {}  # per phase, the nodes in the order of their first ACK
        self.stopped: dict[int, int] = {}  # node: its last phase
        self.outputs: dict[int, dict[Any, int]] = {}  # node: each of its outputs, with the first phase that has it
        self.phases = 1  # how many some node has entered
        self.local_flips = 0
        self.crash: RuleCrashed | None = None
        # What the rules have been seen to ask, for those who enumerate steps.
        self.asked: set[Any] = set()
        self.order_matters = False
        self.copies_matter = False

    def copy(self) -> World:
        twin = copy.copy(self)
        twin.parts, twin.coins = dict(self.parts), dict(self.coins)
        twin.movers, twin.stopped, twin.outputs = dict(self.movers), dict(self.stopped), dict(self.outputs)
        return twin

    def part(self, phase: int, node: int) -> Part:
        return self.parts.get((phase, node), _UNTOUCHED)

    def apply(self, step: Step) -> None:
        """Take the step, or raise IllegalStep and change nothing."""
        if self.crash:
            raise IllegalStep("the run has already ended in an exception")
        match step:
            case Fire():
                self._fire(step)
            case Deliver(phase, sender, receiver, message):
                self._need_fault_free(sender, receiver)
                if message not in self.part(phase, sender).sent:
                    raise IllegalStep(f"node {sender} has not broadcast {show(message)}")
                if (sender, message) in self.part(phase, receiver).inbox:
                    raise IllegalStep(f"node {receiver} already has {show(message)} from node {sender}")
                self._receive(step)
            case Lie(_, sender, receiver, message):
                self._need_fault_free(receiver)
                if not self.instance.correct <= sender < self.instance.n:
                    raise IllegalStep(f"node {sender} is not a faulty node, and a sender cannot be forged")
                self._need_in_alphabet(message)
                self._receive(step)
            case Ack():
                self._ack(step)
            case Coin(phase, value):
                if phase in self.coins or value not in (0, 1):
                    raise IllegalStep("a phase has one coin, which is 0 or 1")
                if self.instance.protocol.coin == "hidden" and not self.coin_is_called(phase):
                    raise IllegalStep("no fault-free node calls the coin yet")
                self.coins[phase] = value
            case Loop():
                pass

    def why_idle(self, phase: int, node: int, rule: Rule) -> str | None:
        """Why the rule cannot even be tried, whatever the inbox holds."""
        part = self.part(phase, node)
        if phase > self.stopped.get(node, phase):
            return f"node {node} has stopped"
        if rule.is_handler:
            return None
        if not part.states or part.leave:
            return f"node {node} is not in phase {phase}"
        return f"node {node} is waiting for an ACK" if part.awaited else None

    def options(self, phase: int, node: int) -> Iterator[tuple[Fire, Outcome]]:
        """What the node can do now. A rule that would change nothing is no step."""
        part = self.part(phase, node)
        for rule in self.instance.model._rules.values():
            if not self.why_idle(phase, node, rule):
                for choices, outcome in outcomes(self, phase, node, rule):
                    if not isinstance(outcome, Effect) or self._after(part, rule, outcome) != part:
                        yield Fire(phase, node, rule.name, choices), outcome

    def coin_is_called(self, phase: int) -> bool:
        return any(isinstance(result, CoinNotTossed) for node in self.nodes for _, result in self.options(phase, node))

    def in_flight(self, phase: int) -> Iterator[tuple[int, int, Any]]:
        """(sender, receiver, message) for every fault-free message that has not arrived."""
        for receiver in self.nodes:
            arrived = set(self.part(phase, receiver).inbox)
            for sender in self.nodes:
                for message in self.part(phase, sender).sent:
                    if (sender, message) not in arrived:
                        yield sender, receiver, message

    def _fire(self, step: Fire) -> None:
        phase, node = step.phase, step.node
        self._need_fault_free(node)
        rule = self.instance.model._rules.get(step.rule)
        if rule is None:
            raise IllegalStep(f"the model has no rule {step.rule!r}")
        if reason := self.why_idle(phase, node, rule):
            raise IllegalStep(reason)
        part = self.part(phase, node)
        execution = ConcreteExecution(self, phase, node, rule, step.choices)
        try:
            effect = execution.run(part.state)
        except RuleCrashed as crash:
            self.crash = crash
            return
        except ChoiceMissing:
            raise IllegalStep(f"{rule.name} makes a choice that the step does not give") from None
        except CoinNotTossed:
            raise IllegalStep(f"{rule.name} calls the coin, which has not been tossed") from None
        if effect is None:
            raise IllegalStep(f"the condition of {rule.name} is false at node {node}")
        if execution.script:
            raise IllegalStep(f"the step gives more choices than {rule.name} makes")
        self.local_flips += execution.flipped_locally
        self.parts[phase, node] = self._after(part, rule, effect)
        if effect.leave:
            self._leave(phase, node, effect.leave)
        if outputs := self.part(phase, node).outputs:
            self.outputs[node] = dict.fromkeys(outputs, phase) | self.outputs.get(node, {})

    def _after(self, part: Part, rule: Rule, effect: Effect) -> Part:
        sent = part.sent | set(effect.sends)
        acked = part.acked if self.instance.protocol.network == "mac" else sent
        if rule.is_handler:
            return part._replace(sent=sent, acked=acked)
        return part._replace(
            states=part.states if effect.state == part.state else (*part.states, effect.state),
            sent=sent,
            acked=acked,
            awaited=frozenset(effect.sends) - acked,
            outputs=tuple(dict.fromkeys(part.outputs + effect.outputs)),
            leave=effect.leave,
        )

    def _leave(self, phase: int, node: int, leave: Leave) -> None:
        if leave.how == "stop":
            self.stopped[node] = phase
        elif phase == self.instance.last_phase:
            self.stopped[node] = phase
            value = getattr(leave.state, str(self.instance.model._value))
            self.parts[phase, node] = self.part(phase, node)._replace(outputs=(value,))
        else:
            self.parts[phase + 1, node] = self.part(phase + 1, node)._replace(states=(leave.state,))
            self.phases = max(self.phases, phase + 2)

    def _ack(self, step: Ack) -> None:
        phase, node, message = step.phase, step.node, step.message
        self._need_fault_free(node)
        part = self.part(phase, node)
        if message not in part.sent - part.acked:
            raise IllegalStep(f"node {node} has no ACK to come for {show(message)}")
        for receiver in self.nodes:
            if (node, message) not in self.part(phase, receiver).inbox:
                raise IllegalStep(f"node {receiver} has not received {show(message)} from node {node}")
        if not part.acked:
            self.movers[phase] = (*self.movers.get(phase, ()), node)
        self.parts[phase, node] = part._replace(acked=part.acked | {message}, awaited=part.awaited - {message})

    def _receive(self, step: Deliver | Lie) -> None:
        part = self.part(step.phase, step.receiver)
        self.parts[step.phase, step.receiver] = part._replace(inbox=(*part.inbox, (step.sender, step.message)))

    def _need_fault_free(self, *nodes: int) -> None:
        for node in nodes:
            if node not in self.nodes:
                raise IllegalStep(f"node {node} is not a fault-free node")

    def _need_in_alphabet(self, message: Any) -> None:
        model = self.instance.model
        if type(message) not in model._messages.values():
            raise IllegalStep(f"the model has no message like {show(message)}")
        if model._is_numeric and not all(type(value) is Fraction for value in dataclasses.astuple(message)):
            raise IllegalStep(f"{show(message)} does not carry a ratio")


_UNTOUCHED = Part()


def _is_among(value: Any, allowed: Sequence[Any]) -> bool:
    """True and Fraction(1) equal 1, but a rule may treat them differently."""
    return any(repr(encode(value)) == repr(encode(option)) for option in allowed)


def _check_start(instance: Instance, inputs: Sequence[Any], roles: Mapping[str, int]) -> None:
    model = instance.model
    if len(inputs) != instance.correct:
        raise IllegalStep(f"there are {len(inputs)} inputs for {instance.correct} fault-free nodes")
    holders = {node: role for role, node in roles.items() if 0 <= node < instance.n}
    if set(holders.values()) != set(model._roles) or len(roles) != len(holders):
        raise IllegalStep("each of the model's roles needs a node of its own")
    for node, value in enumerate(inputs):
        allowed = model._roles[holders[node]] if node in holders else model._inputs
        if not (type(value) in (int, Fraction) if model._is_numeric else _is_among(value, allowed)):
            raise IllegalStep(f"{show(value)} is not an input that node {node} can have")
