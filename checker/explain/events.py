"""Each step of a run with what it read, what it changed and what led to it."""

from __future__ import annotations

import contextlib
import dataclasses
from dataclasses import dataclass, field
from functools import cached_property

from checker.explain.quantities import Comparison
from checker.model.values import Message, Number, State, Value, show
from checker.text import plain
from checker.trace.steps import Ack, Calm, CatchUp, Coin, Crash, Deliver, Fire, Lead, Lie, Loop, Step, Tick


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
    lasts_from: int | None = None  # of a lasting message, the first phase whose inbox has it
    contradicts: str = ""  # what the same faulty sender sent to another node instead
    is_harmless: bool = False  # a faulty node's message that a fault-free one could have sent as well
    reads: list[str] = field(default_factory=list)
    uses: list[int] = field(default_factory=list)  # the deliveries behind those reads
    sends: tuple[Message, ...] = ()
    outputs: list[Value] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # all that a rule did besides sending
    view: View | None = None  # the node afterwards, if its main thread changed
    moves_on: bool = False  # to the next phase
    rule_before: int = 0  # its node's last step of the main thread in this phase
    entered_by: int = 0  # the step that took its node into this phase
    counts: list[Comparison] = field(default_factory=list)
    coins: list[str] = field(default_factory=list)
    flips: list[int] = field(default_factory=list)  # what its local coins showed
    numbers: list[tuple[Number, int]] = field(default_factory=list)  # sorted, each with its sender
    ranks: list[tuple[str, Number]] = field(default_factory=list)

    @cached_property
    def quorums(self) -> list[Comparison]:
        """The sets of senders that a rule found large enough, each with the highest threshold that it met."""
        met = [count.as_true for count in self.counts]
        enough = [
            c for c in met if c.relation in (">=", ">", "==") and c.target > 0 and c.tally.messages and c.tally.members
        ]
        highest = {
            count.subject: count for count in sorted(enough, key=lambda count: (not count.is_relative, count.target))
        }
        return [highest[subject] for subject in dict.fromkeys(count.subject for count in enough)]

    def is_in_inbox_of(self, phase: int) -> bool:
        return self.step.phase == phase if self.lasts_from is None else self.lasts_from <= phase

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
            case Lead(view, node):
                return f"node {node} leads view {view}"
            case CatchUp(view, node):
                return f"node {node} catches up with view {view}"
            case Calm(view):
                return f"the network is calm from view {view} on"
            case Tick():
                return "all is delivered, and the timers run out"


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


def carries(state: State, value: Value) -> bool:
    """Whether a field that is not at its default has the value."""
    given = ((getattr(state, f.name), f.default) for f in dataclasses.fields(state))
    return any(own == value and type(own) is type(value) and own != default for own, default in given)


def brief(state: State) -> str:
    """A state without the fields that are at their defaults."""
    given = [f.name for f in dataclasses.fields(state) if getattr(state, f.name) != f.default]
    return plain(", ".join(f"{name}={show(getattr(state, name))}" for name in given) or "its default state")
