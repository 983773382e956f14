"""From counts to steps: playing a plan on the reference semantics."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from checker.engines.reals.encoding import Subject
from checker.model.execution import Effect, RuleRaised
from checker.model.instance import Instance
from checker.model.watchdog import watchdog
from checker.reference.configuration import IllegalStep
from checker.reference.world import World
from checker.trace.steps import Ack, Crash, Deliver, Fire, Lie, Path, Step, Trace


@dataclass(frozen=True)
class Move:
    """A cohort's part in a round. Each list of counts has one for every group that enters the round."""

    members: list[int]
    acked: list[int]
    heard: list[int]
    lies: list[Fraction]
    result: Fraction


@dataclass(frozen=True)
class Plan:
    inputs: list[tuple[int, Fraction]]  # how many nodes have each value
    rounds: list[list[Move]]


class Player:
    """Takes each step as it writes it down, and raises IllegalStep where the model's Python departs from the plan."""

    def __init__(self, subject: Subject, instance: Instance, plan: Plan) -> None:
        self._round = subject.round
        self._budget = subject.budget
        self._plan = plan
        self._world = World(instance, [value for count, value in plan.inputs for _ in range(count)], {})
        self._steps: list[Step] = []
        self._delivered: set[tuple[int, int, int]] = set()
        self._phase = 0
        self._origin, self._scale = Fraction(0), Fraction(1)  # where the plan's 0 lies, and how long its unit is
        nodes = iter(self._world.nodes)
        self._groups = [list(itertools.islice(nodes, count)) for count, _ in plan.inputs]

    def play(self, ending: str, name: str) -> Trace:
        """The plan once. If the ending is "raises" or "stuck", its last node does that in place of finishing."""
        for moves in self._plan.rounds:
            self._play_round(moves, ending)
        return self._trace(name)

    def repeat(self, rounds: int, name: str) -> Trace:
        """A plan that leads from the values 0 and 1 to two others, again and again at the scale that it leaves."""
        for moves in itertools.islice(itertools.cycle(self._plan.rounds), rounds):
            self._play_round(moves, "finishes")
            if moves is self._plan.rounds[-1]:
                values = self._world.round_values(self._phase)
                self._groups.sort(key=lambda group: values[group[0]])
                self._origin = min(values.values())
                self._scale = max(values.values()) - self._origin
        return self._trace(name)

    def _play_round(self, moves: list[Move], ending: str) -> None:
        groups = self._groups
        cohorts = [_members(groups, move) for move in moves]
        # The bags are filled before any ACK, so that a rule that takes the first senders gets the planned ones.
        for move, cohort in zip(moves, cohorts, strict=True):
            for node in cohort:
                self._fill_bag(node, move, ending)
        for move, cohort in zip(moves, cohorts, strict=True):
            for node in _leading(groups, move.acked):
                if node not in cohort:
                    self._acknowledge(node)
            for node in cohort:
                self._acknowledge(node)
                self._update(node, move, ending)
        if ending == "stuck":
            self._come_to_rest(cohorts[-1][-1])
        self._groups, self._phase = cohorts, self._phase + 1

    def _fill_bag(self, node: int, move: Move, ending: str) -> None:
        self._budget.check_time()
        self._broadcast(node)
        heard = _leading(self._groups, move.heard)
        if ending == "stuck" and self._world.instance.crashes and node not in heard:  # its own value is sure to come
            heard[-1:] = [node]
        for sender in heard:
            self._deliver(sender, node)
        for number, value in enumerate(move.lies):
            liar = self._world.instance.correct + (number if self._round.distinct else 0)
            self._take(Lie(self._phase, liar, node, self._round.message(self._scaled(value))))

    def _broadcast(self, node: int) -> Any:
        if not self._world.part(self._phase, node).sent:
            self._take(Fire(self._phase, node, self._round.send_rule.name))
        if len(sent := self._world.part(self._phase, node).sent) != 1:
            raise IllegalStep(f"{self._round.send_rule.name} does not broadcast one value")
        return next(iter(sent))

    def _deliver(self, sender: int, receiver: int) -> None:
        if (self._phase, sender, receiver) not in self._delivered:
            self._delivered.add((self._phase, sender, receiver))
            self._take(Deliver(self._phase, sender, receiver, self._broadcast(sender)))

    def _acknowledge(self, node: int) -> None:
        message = self._broadcast(node)
        if not self._world.part(self._phase, node).acked:
            for receiver in self._world.survivors:
                self._deliver(node, receiver)
            self._take(Ack(self._phase, node, message))

    def _update(self, node: int, move: Move, ending: str) -> None:
        if ending == "stuck":
            return
        field, planned = str(self._world.instance.model.value), self._scaled(move.result)
        with watchdog("a rule"):
            options = list(self._world.options(self._phase, node))
        for step, outcome in options:
            if ending == "raises":
                fits = isinstance(outcome, RuleRaised)
            else:
                leave = outcome.leave if isinstance(outcome, Effect) else None
                fits = leave is not None and getattr(leave.state, field, None) == planned
            if fits:
                self._take(step)
                return
        raise IllegalStep("no rule does on real numbers what it did on symbolic ones")

    def _come_to_rest(self, stuck: int) -> None:
        unheard = [node for node in self._world.nodes if (self._phase, node, stuck) not in self._delivered]
        for node in [node for node in unheard if node != stuck][: self._world.instance.crashes]:
            self._take(Crash(self._phase, node))
        for sender, receiver in itertools.product(self._world.survivors, repeat=2):
            self._deliver(sender, receiver)
        for node in self._world.survivors:
            self._acknowledge(node)
            if option := next(self._world.options(self._phase, node), None):
                self._take(option[0])

    def _scaled(self, value: Fraction) -> Fraction:
        return self._origin + self._scale * value

    def _take(self, step: Step) -> None:
        self._world.apply(step)
        self._steps.append(step)

    def _trace(self, name: str) -> Trace:
        return Trace(self._world.instance, name, self._world.inputs, {}, Path(tuple(self._steps)))


def _leading(groups: list[list[int]], counts: list[int]) -> list[int]:
    return [node for group, count in zip(groups, counts, strict=True) for node in group[:count]]


def _members(groups: list[list[int]], move: Move) -> list[int]:
    spans = zip(groups, move.members, move.acked, strict=True)
    return [node for group, count, end in spans for node in group[end - count : end]]
