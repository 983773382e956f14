"""From an engine's candidate to a run of the reference semantics, or to the finding that there is none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from checker.automaton import guards
from checker.automaton.graph import STOP, Automaton, Edge, Location
from checker.automaton.plan import Candidate, Moves, Plan
from checker.budget import Budget
from checker.model.execution import Effect, RuleCrashed
from checker.model.instance import Instance
from checker.model.values import sort_key
from checker.reference.judge import has_output
from checker.reference.rules import IllegalStep
from checker.reference.world import World
from checker.symbolic.schedule import Copy, Timeline, arrivals
from checker.trace.steps import Ack, Coin, Deliver, Lie, Loop, Path, Step, Trace

Event = tuple[int, Edge] | int  # a node takes an edge, or the coin is tossed to a value


class Spurious(Exception):
    """No real inboxes fit the candidate."""


def realise(instance: Instance, candidate: Candidate, name: str, budget: Budget) -> Trace | None:
    """A trace whose every step is possible. Whether it breaks the property is for replay to say."""
    roles = {role: node for node, role in enumerate(candidate.roles) if role is not None}
    spare = [role for role in instance.model._roles if role not in roles]
    roles |= {role: instance.correct + number for number, role in enumerate(spare)}
    try:
        world = World(instance, candidate.inputs, roles)
        return Trace(instance, name, world.inputs, roles, _path(world, candidate.plan, 0, budget))
    except (Spurious, IllegalStep):
        return None


def _path(world: World, plan: Plan | None, phase: int, budget: Budget) -> Path:
    if plan is None:
        return Path(())
    automaton = plan.slice.automaton
    at = [automaton.index.get(_start_of(world, phase, node), -1) for node in world.nodes]
    if -1 in at:
        raise Spurious
    stem = _lift(plan, at, plan.moves)
    ends = [list(at) for _ in plan.branches] or [at]
    runs = [stem + _lift(plan, end, b.moves) for b, end in zip(plan.branches, ends, strict=False)] or [stem]
    timelines = [
        _timeline(automaton, run, end if plan.ends_at_rest else []) for run, end in zip(runs, ends, strict=True)
    ]
    due: list[list[tuple[Fraction, Copy, int]]] = [[] for _ in runs]
    for node in world.nodes:
        found = arrivals(world.instance, world.roles, node, timelines, 2 * len(stem) + 1, budget)
        if found is None:
            raise Spurious
        for queue, times in zip(due, found, strict=True):
            queue += [(time, copy, node) for copy, time in times.items()]

    player = _Player(world, phase, automaton, due[0])
    steps = [Loop(phase)] * plan.is_loop_entry + player.play(stem, 0)
    if not plan.branches:
        steps += player.come_to_rest() if plan.ends_at_rest else []
        rest = _path(world, plan.then, phase + 1, budget)
        return Path((*steps, *rest.steps), rest.branches)
    steps += player.deliver_before(2 * len(stem) + 1)
    branches: list[Path] = []
    for branch, run, queue in zip(plan.branches, runs, due, strict=True):
        twin = world.copy()
        own = _Player(twin, phase, automaton, [entry for entry in queue if entry[0] >= 2 * len(stem) + 1])
        played = own.play(run[len(stem) :], len(stem))
        rest = _path(twin, branch.then, phase + 1, budget)
        # What must happen before the coin can be called is the same in each branch, so it belongs to the stem.
        toss = next(position for position, step in enumerate(played) if isinstance(step, Coin))
        steps += played[:toss] if not branches else []
        branches.append(Path((*played[toss:], *rest.steps), rest.branches))
    return Path(tuple(steps), tuple(branches))


def _start_of(world: World, phase: int, node: int) -> Location:
    role = next((role for role, holder in world.roles.items() if holder == node), None)
    state = world.part(phase, node).state
    if state is None and node not in world.stopped:
        return Location(None, role)
    return Location(state, role, has_output(world, node), STOP if state is None else None)


def _lift(plan: Plan, at: list[int], moves: Moves) -> list[Event]:
    """Give each move to a node that is in its place, and move that node on in `at`."""
    coin = next((move.coin for _, move in moves if move.coin is not None), 0)
    events: list[Event] = []
    for place, move in moves:
        if place >= 0:
            fitting = [node for node, location in enumerate(at) if plan.slice.place[location] == place]
            if not fitting:
                raise Spurious
            node = min(fitting, key=lambda node: plan.slice.automaton.locations[at[node]].state is None)
            edges = plan.slice.lift(at[node], move._replace(coin=None) if move.is_toss else move, coin)
            events += [(node, edge) for edge in edges]
            at[node] = edges[-1].target
        if move.is_toss:
            events.append(coin)
    return events


def _timeline(automaton: Automaton, events: Sequence[Event], resting: list[int]) -> Timeline:
    """Event i takes its ACKs at time 2i+1, and reads and sends at 2i+2."""
    timeline = Timeline({}, {}, {}, {node: automaton.rests[at] for node, at in enumerate(resting)}, 2 * len(events) + 2)
    for position, event in enumerate(events):
        if not isinstance(event, int):
            node, edge = event
            timeline.acked |= {Copy(node, letter): 2 * position + 1 for letter in edge.acks}
            for letter in automaton.locations[edge.target].sent:
                timeline.sent.setdefault(Copy(node, letter), 2 * position + 2)
            if edge.guard != guards.TRUE:
                timeline.reads.setdefault(node, []).append((2 * position + 2, edge.guard))
    return timeline


class _Player:
    """Turns events into steps, and applies them."""

    def __init__(self, world: World, phase: int, automaton: Automaton, due: list[tuple[Fraction, Copy, int]]) -> None:
        self.world = world
        self.phase = phase
        self.messages = automaton.messages
        self.due = sorted(due, reverse=True)

    def play(self, events: Sequence[Event], offset: int) -> list[Step]:
        steps: list[Step] = []
        for position, event in enumerate(events, offset):
            if isinstance(event, int):
                steps += self._take([Coin(self.phase, event)])
                continue
            node, edge = event
            if edge.kind != "toss" or edge.acks:
                steps += self.deliver_before(2 * position + 1)
            for letter in sorted(edge.acks):
                steps += self._take(self._acknowledge(node, self.messages[letter]))
            if edge.kind in ("rule", "crash"):
                steps += self.deliver_before(2 * position + 2)
                if edge.coin is not None and self.phase not in self.world.coins:
                    steps += self._take([Coin(self.phase, edge.coin)])
                steps += self._take(self._fire(node, edge))
        return steps

    def deliver_before(self, time: float) -> list[Step]:
        """Receiver by receiver, which reads better than strictly by time."""
        arriving = []
        while self.due and self.due[-1][0] < time:
            arriving.append(self.due.pop())
        steps: list[Step] = []
        for _, (sender, letter, _), receiver in sorted(arriving, key=lambda entry: entry[2]):
            kind = Deliver if sender in self.world.nodes else Lie
            steps.append(kind(self.phase, sender, receiver, self.messages[letter]))
        return self._take(steps)

    def come_to_rest(self) -> list[Step]:
        steps = self.deliver_before(float("inf"))
        steps += self._take(
            [Deliver(self.phase, *sent) for sent in sorted(self.world.in_flight(self.phase), key=sort_key)]
        )
        for node in self.world.nodes:
            part = self.world.part(self.phase, node)
            steps += self._take([Ack(self.phase, node, m) for m in sorted(part.sent - part.acked, key=sort_key)])
        return steps

    def _acknowledge(self, node: int, message: Any) -> Iterator[Step]:
        for receiver in self.world.nodes:
            if (node, message) not in self.world.part(self.phase, receiver).inbox:
                yield Deliver(self.phase, node, receiver, message)
        yield Ack(self.phase, node, message)

    def _fire(self, node: int, edge: Edge) -> Iterator[Step]:
        state = self.world.part(self.phase, node).state
        is_handler = self.world.instance.model._rules[edge.rule].is_handler
        wanted = edge.effect and (replace(edge.effect, state=state) if is_handler else edge.effect)
        for step, outcome in self.world.options(self.phase, node):
            fits = isinstance(outcome, Effect) and outcome == wanted if wanted else isinstance(outcome, RuleCrashed)
            if step.rule == edge.rule and fits:
                return iter([step])
        raise Spurious

    def _take(self, steps: Any) -> list[Step]:
        listed = list(steps)
        for step in listed:
            self.world.apply(step)
        return listed
