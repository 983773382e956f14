"""From an engine's candidate to a run of the reference semantics, or to the finding that there is none."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from checker.automaton import guards
from checker.automaton.graph import STOP, Automaton, Edge, Location
from checker.automaton.plan import Branch, Candidate, Moves, Plan
from checker.budget import Budget
from checker.engines.smt.schedule import Copy, Timeline, arrivals
from checker.model.execution import Effect, RuleRaised
from checker.model.instance import Instance
from checker.model.values import Message, sort_key
from checker.reference.configuration import IllegalStep
from checker.reference.world import World
from checker.trace.steps import Ack, Coin, Crash, Deliver, Lie, Loop, Path, Step, Trace

Event = tuple[int, Edge] | int  # a node takes an edge, or the coin is tossed to a value


class Spurious(Exception):
    """No real inboxes fit the candidate."""


class Enter(NamedTuple):
    """A late node enters the phase. It is no step: the node's last steps in the phase before stand for it."""

    node: int
    start: Location


@dataclass
class _Stretch:
    """Events with no branching between them."""

    events: list[Event]
    at: list[int]  # each node's location at the end
    then: Plan | None
    branches: list[_Stretch]

    def runs(self, before: Sequence[Event] = ()) -> Iterator[tuple[list[Event], list[int], int]]:
        """The events up to each leaf, the locations there, and how many events it shares with the run before."""
        events = [*before, *self.events]
        if not self.branches:
            yield events, self.at, len(before)
        for number, branch in enumerate(self.branches):
            for position, (run, at, shared) in enumerate(branch.runs(events)):
                yield run, at, shared if number or position else len(before)


def realise(instance: Instance, candidate: Candidate, name: str, budget: Budget) -> Trace | None:
    """A trace whose every step is possible. Whether it breaks the property is for replay to say."""
    roles = holders(instance, candidate.roles)
    try:
        world = World(instance, candidate.inputs, roles)
        return Trace(instance, name, world.inputs, roles, play(world, candidate.plan, 0, budget))
    except (Spurious, IllegalStep):
        return None


def holders(instance: Instance, roles: Sequence[str | None]) -> dict[str, int]:
    """Each role's node, given the role of each fault-free node. Faulty nodes hold the rest."""
    held = {role: node for node, role in enumerate(roles) if role is not None}
    spare = [role for role in instance.model.roles if role not in held]
    return held | {role: instance.correct + number for number, role in enumerate(spare)}


def play(world: World, plan: Plan | None, phase: int, budget: Budget) -> Path:
    """The steps of the plan, in a tree of the same shape."""
    if plan is None:
        return Path(())
    automaton = plan.slice.automaton
    starts, doomed = [start_of(world, phase, node, automaton.messages) for node in world.nodes], list(plan.doomed)
    for node in reversed(world.nodes):
        if (twin := starts[node].doomed()) in doomed:
            starts[node] = doomed.pop(doomed.index(twin))
    at = [automaton.index.get(start, -1) for start in starts]
    if -1 in at or doomed:
        raise Spurious
    stem = _stretch(plan, at, Branch(plan.moves, plan.then, plan.branches))
    runs = list(stem.runs())
    timelines = [_timeline(automaton, run, end if plan.ends_at_rest else []) for run, end, _ in runs]
    for timeline in timelines:
        timeline.sent |= {Copy(node, letter): 0 for node, start in enumerate(starts) for letter in start.lasting}
    forks = [2 * shared + 1 + _is_flip(run[shared:]) for run, _, shared in runs]
    due: list[list[tuple[Fraction, Copy, int]]] = [[] for _ in runs]
    for node in world.nodes:
        inbox = world.part(phase, node).inbox
        had = [Copy(sender, automaton.messages.index(got)) for sender, got in inbox if got in automaton.messages]
        found = arrivals(world.instance, world.roles, node, timelines, forks, had, budget)
        if found is None:
            raise Spurious
        for queue, times in zip(due, found, strict=True):
            queue += [(time, copy, node) for copy, time in times.items()]

    def steps_of(stretch: _Stretch, world: World, offset: int, since: int) -> Path:
        player = _Player(world, phase, automaton, [entry for entry in due[0] if entry[0] >= since])
        steps, end = player.play(stretch.events, offset), offset + len(stretch.events)
        if stretch.branches:
            fork = 2 * end + 1 + _is_flip(stretch.branches[0].events)
            steps += player.deliver_before(fork)
            branches = (steps_of(branch, world.copy(), end, fork) for branch in stretch.branches)
            return Path(tuple(steps), tuple(branches))
        due.pop(0)
        ends = [automaton.locations[number] for number in stretch.at]
        crashing = [n for n, at in enumerate(ends) if at.is_doomed or (plan.late_crash and not at.leave)]
        steps += player.crash(crashing)
        steps += player.come_to_rest() if plan.ends_at_rest else []
        if plan.is_loop_entry or (stretch.then and stretch.then.is_loop_entry):
            steps += player.deliver_owed(phase + 1)  # lasting messages, which a loop cannot hold back for ever
        rest = play(world, stretch.then, phase + 1, budget)
        return Path((*steps, *rest.steps), rest.branches)

    path = steps_of(stem, world, 0, 0)
    return replace(path, steps=(Loop(phase), *path.steps)) if plan.is_loop_entry else path


def start_of(world: World, phase: int, node: int, messages: Sequence[Message] = ()) -> Location:
    role = next((role for role, holder in world.roles.items() if holder == node), None)
    state, lasting = world.part(phase, node).state, frozenset(map(messages.index, world.broadcasts(phase, node)))
    if state is None and node not in world.stopped:
        return Location(None, role, lasting=lasting)
    return Location(state, role, (node in world.outputs), STOP if state is None else None, lasting=lasting)


def _is_flip(events: Sequence[Event]) -> bool:
    """Runs that part at a local coin share the inbox of its rule too."""
    return bool(events and not isinstance(events[0], int) and events[0][1].flips)


def _stretch(plan: Plan, at: list[int], branch: Branch) -> _Stretch:
    events = _lift(plan, at, branch.moves)
    branches = [_stretch(plan, list(at), each) for each in branch.branches]
    # What must happen before the coin can be called is the same in each branch, so it belongs to the stem.
    if branch.branches and branch.branches[0].moves and branch.branches[0].moves[0][1].is_toss:
        toss = next(position for position, event in enumerate(branches[0].events) if isinstance(event, int))
        events += branches[0].events[:toss]
        for each in branches:
            del each.events[:toss]
    elif branch.branches and branch.branches[0].moves and branch.branches[0].moves[0][1].flips:
        while all(each.events[0] == branches[0].events[0] for each in branches):
            events.append(branches[0].events[0])
            for each in branches:
                del each.events[0]
        heads = [each.events[0] for each in branches]
        if len({(h[0], h[1].rule, h[1].guard, h[1].acks) for h in heads if not isinstance(h, int)}) > 1:
            raise Spurious  # the outcomes are not those of one flip
    return _Stretch(events, at, branch.then, branches)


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
    timeline.unsure = frozenset(
        Copy(n, m) for n, at in enumerate(resting) for m in automaton.locations[at].unsure or ()
    )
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
        self.automaton = automaton
        self.messages = automaton.messages
        self.due = sorted(due, reverse=True)

    def play(self, events: Sequence[Event], offset: int) -> list[Step]:
        steps: list[Step] = []
        for position, event in enumerate(events, offset):
            if isinstance(event, int):
                steps += self._take([Coin(self.phase, event)])
                continue
            node, edge = event
            steps += self.deliver_before(2 * position + 1)
            if edge.kind == "enter":
                steps += self._take([Enter(node, self.automaton.locations[edge.target])])
            for letter in sorted(edge.acks):
                steps += self._take(self._acknowledge(node, self.messages[letter]))
            if edge.kind in ("rule", "raise"):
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

    def crash(self, nodes: list[int]) -> list[Step]:
        self.due = [entry for entry in self.due if entry[2] not in nodes]
        return self._take(Crash(self.phase, node) for node in nodes if node not in self.world.crashed)

    def deliver_owed(self, phase: int) -> list[Step]:
        return self._take([Deliver(self.phase, *sent) for sent in sorted(self.world.owed(phase), key=sort_key)])

    def come_to_rest(self) -> list[Step]:
        steps = self.deliver_before(float("inf")) + self.deliver_owed(self.phase)
        for node in self.world.survivors:
            part = self.world.part(self.phase, node)
            steps += self._take([Ack(self.phase, node, m) for m in sorted(part.sent - part.acked, key=sort_key)])
        return steps

    def _acknowledge(self, node: int, message: Message) -> Iterator[Step]:
        for receiver in self.world.survivors:
            if (node, message) not in self.world.part(self.phase, receiver).inbox:
                yield Deliver(self.phase, node, receiver, message)
        yield Ack(self.phase, node, message)

    def _fire(self, node: int, edge: Edge) -> Iterator[Step]:
        state = self.world.part(self.phase, node).state
        is_handler = self.world.instance.model.rules[edge.rule].is_handler
        wanted = edge.effect and (replace(edge.effect, state=state) if is_handler else edge.effect)
        by_chance = []  # an edge that names no flips may stand for any
        for step, outcome in self.world.options(self.phase, node):
            fits = isinstance(outcome, Effect) and outcome == wanted if wanted else isinstance(outcome, RuleRaised)
            if step.rule == edge.rule and fits:
                return iter([step])
            if step.rule == edge.rule and isinstance(outcome, Effect) and outcome.without_flips() == wanted:
                by_chance.append(step)
        if not by_chance:
            raise Spurious
        return iter(by_chance[:1])

    def _take(self, steps: Any) -> list[Step]:
        listed = list(steps)
        for step in listed:
            self.world.apply(step)
        return listed
