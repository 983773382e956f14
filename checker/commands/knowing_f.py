"""Approximate agreement needs f: a proof for every decision rule, and the two runs for a given model."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from checker.budget import Budget
from checker.engines.reals.two_scenarios import refute_every_rule
from checker.errors import ByzcheckError, Undecided
from checker.finding import Finding
from checker.model.history import Violation, name_nodes
from checker.model.instance import Instance
from checker.model.properties import StaysInRange
from checker.model.values import Message, State, ordered, show
from checker.model.watchdog import watchdog
from checker.reference.replay import replay
from checker.reference.world import World
from checker.scope import scope
from checker.trace.steps import Ack, Deliver, Fire, Lie, Path, Step, Trace

_ROUNDS_TRIED = 4
_STEPS_PER_PAIR = 200  # bounds a run of a model whose rules never come to rest


def no_rule_without_f(budget: Budget) -> Finding:
    """The theorem, with an uninterpreted function of a node's input and of all that it has received."""
    if not refute_every_rule(budget):
        raise Undecided("Z3 found a rule that meets both scenarios")
    covered = "every deterministic rule that sees only its input and what it received; every epsilon below 1"
    why = "Agreement between two fault-free nodes and validity beside an impostor can each be met, but not both."
    return Finding("holds", covered, why, engine="z3")


@dataclass(frozen=True)
class View:
    """All that one node knows: the states that it has had, and in each round what arrived, in order."""

    states: tuple[State, ...]
    received: tuple[
        tuple[int, int, Message], ...
    ]  # (round, sender, message), with the senders' names in the second run

    def lines(self) -> list[str]:
        return [f"round {phase}: {show(message)} from node {sender}" for phase, sender, message in self.received]


@dataclass(frozen=True)
class TwoRuns:
    """A run without faults, and one with impostors that the victim cannot tell from it."""

    honest: Trace  # a legal run, and no counterexample
    finding: Finding  # the violation of validity, with the second run as its counterexample
    victim: int
    impostors: tuple[int, ...]  # as the second run names them
    honest_view: View
    fooled_view: View

    @property
    def fooled(self) -> Trace:
        assert self.finding.counterexample is not None
        return self.finding.counterexample

    @property
    def views_equal(self) -> bool:
        return self.honest_view == self.fooled_view

    def lines(self) -> list[str]:
        first, second = self.honest, self.fooled
        slow = range(first.instance.n - len(self.impostors), second.instance.correct)
        return [
            f"Run 1: n={first.instance.n}, nobody is faulty, and the inputs are {show(first.inputs)}.",
            f"Run 2: n={second.instance.n}, and every fault-free input is {second.inputs[0]}. "
            f"Faulty, and acting as the {'node' if len(self.impostors) == 1 else 'nodes'} with input "
            f"{first.inputs[-1]} did in run 1: {name_nodes(self.impostors)}."
            + (f" Slow: {name_nodes(slow)}." if slow else ""),
            f"Node {self.victim} is told f={second.instance.f} and has "
            + ("the same view in both:" if self.views_equal else "this view in run 2:"),
            *(f"  {line}" for line in self.fooled_view.lines()),
            self.finding.reason,
        ]

    def to_json(self) -> dict[str, Any]:
        runs = [
            {
                "n": trace.instance.n,
                "f": trace.instance.f,
                "faulty": trace.instance.faulty,
                "inputs": list(map(str, trace.inputs)),
                "steps": len(trace.path),
                "view": view.lines(),
            }
            for trace, view in ((self.honest, self.honest_view), (self.fooled, self.fooled_view))
        ]
        details = {"victim": self.victim, "impostors": list(self.impostors), "views_equal": self.views_equal}
        return self.finding.to_json() | details | {"runs": runs}


def two_runs(instance: Instance, budget: Budget) -> TwoRuns:
    """The argument played out on a model that is told a smaller f than there are faulty nodes.

    It runs on the reference semantics alone, so the model need not be in the fragment that Z3 covers.
    """
    model = instance.model
    claim = next((claim for claim in model.properties.values() if isinstance(claim, StaysInRange)), None)
    if claim is None:
        raise ByzcheckError(f"{model.name} is not an approximate-agreement model that declares stays_in_range")
    if instance.faulty <= instance.f:
        raise ByzcheckError(
            f"the model must be told too small an f, but f={instance.f} and {instance.faulty} are faulty"
        )
    # A node that knows n must be told the same one in both runs.
    for n in [instance.n] if model.knows_n else range(instance.faulty + 1, instance.n + 1):
        for own, foreign in itertools.permutations((Fraction(0), Fraction(1))):
            runs = _Runs(instance, n, own, foreign, claim.name)
            if found := runs.until_violation(claim, budget):
                return runs.result(found)
    raise Undecided(f"no node left the fault-free range within {_ROUNDS_TRIED} rounds beside the impostors")


class _Runs:
    """Both runs, in step. The last nodes of the first are the faulty nodes of the second."""

    def __init__(self, instance: Instance, n: int, own: Fraction, foreign: Fraction, name: str) -> None:
        self.name = name
        self.shared = n - instance.faulty  # the nodes that are fault-free in both
        without_faults = replace(instance.protocol, faulty="0").at(n, instance.f)
        self.honest = World(without_faults, [own] * self.shared + [foreign] * instance.faulty, {})
        self.fooled = World(instance, [own] * instance.correct, {})
        self.honest_steps: list[Step] = []
        self.fooled_steps: list[Step] = []

    def until_violation(self, claim: StaysInRange, budget: Budget) -> Violation | None:
        for step in itertools.islice(self._schedule(), _STEPS_PER_PAIR * len(self.honest.nodes) ** 2):
            self.honest.apply(step)
            self.honest_steps.append(step)
            if self.honest.error:
                raise Undecided(f"{self.honest.error.where}: {self.honest.error}")
            for twin in self._mirrored(step):
                self.fooled.apply(twin)
                self.fooled_steps.append(twin)
            if isinstance(step, Fire) and (found := claim.violation(self.fooled)):
                return found
        return None

    def result(self, found: Violation) -> TwoRuns:
        honest, fooled = self._trace(self.honest, self.honest_steps), self._trace(self.fooled, self.fooled_steps)
        confirmed = replay(fooled)
        if confirmed.violation is None:
            raise Undecided(f"the second run did not replay: {confirmed.rejection}")
        instance, victim = fooled.instance, found.nodes[0]
        covered = scope(instance.protocol, instance)
        finding = Finding("violated", covered, found.sentence, "reference", counterexample=fooled)
        impostors = tuple(range(instance.correct, instance.n))
        return TwoRuns(
            honest, finding, victim, impostors, self._view(self.honest, victim), self._view(self.fooled, victim)
        )

    def _schedule(self) -> Iterator[Step]:
        """Round by round, everybody in turn. The impostors are heard first, for rules that take the first few."""
        world = self.honest
        for phase in range(_ROUNDS_TRIED):
            taken = -1
            while taken < len(self.honest_steps):
                taken = len(self.honest_steps)
                for node in world.nodes:
                    with watchdog("a rule"):
                        option = next(world.options(phase, node), None)
                    if option:
                        yield option[0]
                for sender, receiver, message in reversed(ordered(world.in_flight(phase))):
                    yield Deliver(phase, sender, receiver, message)
                for node in world.nodes:
                    part = world.part(phase, node)
                    yield from (Ack(phase, node, message) for message in ordered(part.sent - part.acked))

    def _mirrored(self, step: Step) -> list[Step]:
        match step:
            case Deliver(phase, sender, receiver, message) if receiver < self.shared:
                return [step if sender < self.shared else Lie(phase, self._renamed(sender), receiver, message)]
            case Ack(phase, node, message) if node < self.shared:
                # An ACK needs the message to reach the slow nodes too. They take no step.
                return [*(Deliver(phase, node, slow, message) for slow in self.fooled.nodes[self.shared :]), step]
            case Fire(node=node) if node < self.shared:
                return [step]
        return []

    def _renamed(self, node: int) -> int:
        return node if node < self.shared else node - self.shared + self.fooled.instance.correct

    def _view(self, world: World, node: int) -> View:
        states, received = [], []
        for phase in range(max(self.honest.phases, self.fooled.phases)):
            part = world.part(phase, node)
            states += list(part.states)
            for sender, message in part.inbox:
                received.append((phase, self._renamed(sender) if world is self.honest else sender, message))
        return View(tuple(states), tuple(received))

    def _trace(self, world: World, steps: list[Step]) -> Trace:
        return Trace(world.instance, self.name, world.inputs, {}, Path(tuple(steps)))
