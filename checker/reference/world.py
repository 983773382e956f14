"""The steps that a system can take. This file defines what a run is."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from fractions import Fraction

from checker.model.description import Rule
from checker.model.execution import Effect, RuleRaised
from checker.model.history import Leave, Part
from checker.model.values import Message, show
from checker.reference.configuration import Configuration, IllegalStep
from checker.reference.rules import ChoiceMissing, CoinNotTossed, ConcreteExecution, Outcome, outcomes
from checker.trace.steps import Ack, Coin, Crash, Deliver, Fire, Lie, Loop, Step


class World(Configuration):
    execution: type[ConcreteExecution] = ConcreteExecution

    def apply(self, step: Step) -> None:
        """Take the step, or raise IllegalStep and change nothing."""
        if self.error:
            raise IllegalStep("the run has already ended in an exception")
        match step:
            case Fire():
                self._fire(step)
            case Deliver(phase, sender, receiver, message):
                self._need_fault_free(receiver)
                if sender not in self.nodes:
                    raise IllegalStep(f"node {sender} is not a fault-free node")
                if (since := self.broadcasts(phase, sender).get(message)) is None:
                    raise IllegalStep(f"node {sender} has not broadcast {show(message)}")
                if (sender, message) in self.part(phase, receiver).inbox:
                    raise IllegalStep(f"node {receiver} already has {show(message)} from node {sender}")
                self._receive(since, step)
            case Lie(phase, sender, receiver, message):
                self._need_fault_free(receiver)
                if not self.instance.correct <= sender < self.instance.n:
                    raise IllegalStep(f"node {sender} is not a faulty node, and a sender cannot be forged")
                self._need_in_alphabet(message)
                self._receive(phase, step)
            case Ack():
                self._ack(step)
            case Crash(_, node):
                self._need_fault_free(node)
                if len(self.crashed) >= self.instance.crashes:
                    raise IllegalStep(f"no more than {self.instance.crashes} node(s) may crash")
                self.crashed |= {node}
            case Coin(phase, value):
                if phase in self.coins or value not in (0, 1):
                    raise IllegalStep("a phase has one coin, which is 0 or 1")
                if self.instance.protocol.coin == "hidden" and not self.coin_is_called(phase):
                    raise IllegalStep("no fault-free node calls the coin yet")
                self.coins[phase] = value
            case Loop():
                pass
            case _:
                raise IllegalStep("this step needs a model with views")

    def why_idle(self, phase: int, node: int, rule: Rule) -> str | None:
        """Why the rule cannot even be tried, whatever the inbox holds."""
        part = self.part(phase, node)
        if node in self.crashed:
            return f"node {node} has crashed"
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
        for rule in self.instance.model.rules.values():
            if not self.why_idle(phase, node, rule):
                for choices, outcome in outcomes(self, phase, node, rule, kind=self.execution):
                    if not isinstance(outcome, Effect) or self._after(part, rule, outcome) != part:
                        yield Fire(phase, node, rule.name, choices), outcome

    def coin_is_called(self, phase: int) -> bool:
        return any(isinstance(result, CoinNotTossed) for node in self.nodes for _, result in self.options(phase, node))

    def is_at_rest(self, phase: int) -> bool:
        """Nobody is still to enter the phase, all that is owed is delivered and ACKed, and no rule must fire."""
        for node in self.survivors:
            part = self.part(phase, node)
            if part.sent != part.acked or not (part.states or node in self.stopped):
                return False
        steps = (step for node in self.survivors for step, _ in self.options(phase, node))
        return not any(self.owed(phase)) and all(self.instance.model.rules[step.rule].is_optional for step in steps)

    def _fire(self, step: Fire) -> None:
        phase, node = step.phase, step.node
        self._need_fault_free(node)
        rule = self.instance.model.rules.get(step.rule)
        if rule is None:
            raise IllegalStep(f"the model has no rule {step.rule!r}")
        if reason := self.why_idle(phase, node, rule):
            raise IllegalStep(reason)
        part = self.part(phase, node)
        execution = self.execution(self, phase, node, rule, step.choices)
        try:
            effect = execution.run(part.state)
        except RuleRaised as error:
            self.error = error
            return
        except ChoiceMissing:
            raise IllegalStep(f"{rule.name} makes a choice that the step does not give") from None
        except CoinNotTossed:
            raise IllegalStep(f"{rule.name} calls the coin, which has not been tossed") from None
        if effect is None:
            raise IllegalStep(f"the condition of {rule.name} is false at node {node}")
        if execution.script:
            raise IllegalStep(f"the step gives more choices than {rule.name} makes")
        self.local_flips += len(effect.flips)
        self.parts[phase, node] = self._after(part, rule, effect)
        if self.instance.crashes and (sent := self.part(phase, node).sent - part.sent):
            self.last_sent[node] = phase, sent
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
            value = getattr(leave.state, str(self.instance.model.value))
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
        for receiver in self.survivors:
            if (node, message) not in self.part(phase, receiver).inbox:
                raise IllegalStep(f"node {receiver} has not received {show(message)} from node {node}")
        if not part.acked:
            self.movers[phase] = (*self.movers.get(phase, ()), node)
        self.parts[phase, node] = part._replace(acked=part.acked | {message}, awaited=part.awaited - {message})

    def _receive(self, since: int, step: Deliver | Lie) -> None:
        """A lasting message joins the inbox of every phase from the one in which it was sent."""
        node, entry, phases = step.receiver, (step.sender, step.message), [since]
        if self.is_lasting(step.message):
            phases = [phase for phase, owner in self.parts if owner == node and phase >= since]
            self.kept[node] = (*self.kept.get(node, ()), (since, *entry))
        for phase in phases:
            part = self.part(phase, node)
            self.parts[phase, node] = part._replace(inbox=(*part.inbox, entry))

    def _need_fault_free(self, node: int) -> None:
        if node not in self.nodes:
            raise IllegalStep(f"node {node} is not a fault-free node")
        if node in self.crashed:
            raise IllegalStep(f"node {node} has crashed")

    def _need_in_alphabet(self, message: Message) -> None:
        model = self.instance.model
        if type(message) not in model.messages.values():
            raise IllegalStep(f"the model has no message like {show(message)}")
        if model.is_numeric and not all(type(value) is Fraction for value in dataclasses.astuple(message)):
            raise IllegalStep(f"{show(message)} does not carry a ratio")
