"""The state of a whole system."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, Self

from checker.model.execution import RuleRaised
from checker.model.history import Part
from checker.model.instance import Instance
from checker.model.values import Message, Value, show
from checker.trace.codec import encode


class IllegalStep(Exception):
    """A step that cannot happen here. The message says why."""


class Configuration:
    """Fault-free nodes have a part in each phase. Faulty nodes have no state: they appear only as senders."""

    def __init__(self, instance: Instance, inputs: Sequence[Value], roles: Mapping[str, int]) -> None:
        _check_start(instance, inputs, roles)
        self.instance = instance
        self.nodes = range(instance.correct)
        self.inputs = tuple(Fraction(value) if instance.model.is_numeric else value for value in inputs)
        self.roles = dict(roles)
        self.parts = {(0, node): Part((instance.protocol.start_state(self.inputs[node]),)) for node in self.nodes}
        self.coins: dict[int, int] = {}
        self.movers: dict[int, tuple[int, ...]] = {}  # per phase, the nodes in the order of their first ACK
        self.stopped: dict[int, int] = {}  # node: its last phase
        self.crashed: frozenset[int] = frozenset()
        self.last_sent: dict[
            int, tuple[int, frozenset[Message]]
        ] = {}  # node: the phase and messages, if crashes matter
        self.kept: dict[int, tuple[tuple[int, int, Message], ...]] = {}  # node: (first phase, sender, lasting message)
        self.outputs: dict[int, dict[Any, int]] = {}  # node: each of its outputs, with the first phase that has it
        self.phases = 1  # how many some node has entered
        self.phase_word = "round" if instance.model.is_numeric else "phase"
        self.has_optional_rules = any(rule.is_optional for rule in instance.model.rules.values())
        self.local_flips = 0
        self.error: RuleRaised | None = None
        # What the rules have been seen to ask, for those who enumerate steps.
        self.asked: set[Message] = set()
        self.order_matters = False
        self.copies_matter = False

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.parts, twin.coins = dict(self.parts), dict(self.coins)
        twin.movers, twin.stopped, twin.outputs = dict(self.movers), dict(self.stopped), dict(self.outputs)
        twin.last_sent, twin.kept = dict(self.last_sent), dict(self.kept)
        return twin

    def part(self, phase: int, node: int) -> Part:
        if node in self.kept and (phase, node) not in self.parts:
            return Part(inbox=tuple((sender, got) for since, sender, got in self.kept[node] if since <= phase))
        return self.parts.get((phase, node), _UNTOUCHED)

    def is_lasting(self, message: Message) -> bool:
        return type(message) in self.instance.model.lasting

    def broadcasts(self, phase: int, node: int) -> dict[Message, int]:
        """The node's messages that count in the phase, each with the phase in which it first sent it."""
        earlier = reversed(range(phase) if self.instance.model.lasting else ())
        lasting = {m: since for since in earlier for m in self.part(since, node).sent if self.is_lasting(m)}
        return dict.fromkeys(self.part(phase, node).sent, phase) | lasting

    @property
    def sizes(self) -> dict[str, int]:
        return self.instance.sizes

    @property
    def survivors(self) -> list[int]:
        return [node for node in self.nodes if node not in self.crashed]

    def in_flight(self, phase: int) -> Iterator[tuple[int, int, Message]]:
        """(sender, receiver, message) for every fault-free message that has not arrived."""
        sent = [(sender, message) for sender in self.nodes for message in self.broadcasts(phase, sender)]
        for receiver in self.survivors:
            arrived = set(self.part(phase, receiver).inbox)
            yield from ((sender, receiver, message) for sender, message in sent if (sender, message) not in arrived)

    def owed(self, phase: int) -> Iterator[tuple[int, int, Message]]:
        """What is in flight and must arrive. A crash cuts short the last broadcast, on `mac` all that lack an ACK."""
        for sender, receiver, message in self.in_flight(phase):
            if sender not in self.crashed:
                yield sender, receiver, message
            elif self.instance.protocol.network != "mac":
                last_phase, last = self.last_sent[sender]
                if self.broadcasts(phase, sender)[message] != last_phase or message not in last:
                    yield sender, receiver, message

    @property
    def last_phase(self) -> int | None:
        return self.instance.last_phase

    def quantity(self, text: str) -> int | Fraction:
        value: int | Fraction = self.instance.quantity(text)
        return value

    def round_values(self, boundary: int) -> dict[int, Fraction]:
        """Each node's number after `boundary` rounds, for the nodes that got so far."""
        if boundary == 0:
            return dict(enumerate(self.inputs))
        leaves = {node: self.part(boundary - 1, node).leave for node in self.nodes}
        return {node: getattr(leave.state, str(self.instance.model.value)) for node, leave in leaves.items() if leave}


_UNTOUCHED = Part()


def _is_among(value: Value, allowed: Sequence[Value]) -> bool:
    """True and Fraction(1) equal 1, but a rule may treat them differently."""
    return any(repr(encode(value)) == repr(encode(option)) for option in allowed)


def _check_start(instance: Instance, inputs: Sequence[Value], roles: Mapping[str, int]) -> None:
    model = instance.model
    if len(inputs) != instance.correct:
        raise IllegalStep(f"there are {len(inputs)} inputs for {instance.correct} fault-free nodes")
    holders = {node: role for role, node in roles.items() if 0 <= node < instance.n}
    if set(holders.values()) != set(model.roles) or len(roles) != len(holders):
        raise IllegalStep("each of the model's roles needs a node of its own")
    for node, value in enumerate(inputs):
        allowed = model.roles[holders[node]] if node in holders else model.inputs
        if not (type(value) in (int, Fraction) if model.is_numeric else _is_among(value, allowed)):
            raise IllegalStep(f"{show(value)} is not an input that node {node} can have")
