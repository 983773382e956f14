"""From view to view at one size: some rough views, and then a calm one for each leader."""

from __future__ import annotations

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from functools import cache
from typing import NamedTuple

from checker.budget import Budget
from checker.engines.views.knowledge import LIAR, Knowledge
from checker.engines.views.loops import refuse_loops
from checker.engines.views.needs import Record, bits
from checker.engines.views.node import Frame, Location, Node
from checker.engines.views.one_view import OneView, Outcome, State
from checker.engines.views.spots import Past, Spots
from checker.model.instance import Instance


class Member(NamedTuple):
    """A node between two views."""

    survives: bool
    state: Record
    has_output: bool
    has_led: bool
    known: int


class Stage(NamedTuple):
    """The system between two views."""

    view: int
    calm: int  # the first calm view
    members: tuple[Member, ...]
    possible: int
    is_stuck: bool = False


class Rotation:
    one_view = OneView
    most_stages = math.inf  # for each number of rough views

    def __init__(self, node: Node, instance: Instance, rough: int, budget: Budget) -> None:
        self.node, self.instance, self._rough, self._budget = node, instance, rough, budget
        self._is_gossip = instance.protocol.network == "gossip"
        self._knowledge = cache(lambda view: Knowledge(node, instance, view, rough + instance.n))
        self._engine = cache(self._new_engine)
        self._refuse_loops = cache(lambda view, state: refuse_loops(node, Frame.of(view), [state]))
        self._needs_a_leaver = True

    def failures(self, *, needs_a_leaver: bool) -> Iterator[list[Stage]]:
        """Ways to end the rotation, or to get stuck, with a node that has not output.

        Without `needs_a_leaver`, a rough view can end although no node leaves it by a rule. Then a faulty node can
        play the part of any fault-free one, so no failure here means none with fewer faults.
        """
        self._needs_a_leaver = needs_a_leaver
        seen: dict[Hashable, list[tuple[tuple[int, ...], int]]] = defaultdict(list)

        visits: Counter[int] = Counter()

        def is_new(stage: Stage) -> bool:
            """The adversary can do no less where less is known and more is possible."""
            known = tuple(member.known for member in stage.members)
            rivals = seen[stage._replace(members=tuple(member[:-1] for member in stage.members), possible=0)]  # type: ignore[misc]
            for less, more in rivals:
                if not stage.possible & ~more and not any(a & ~b for a, b in zip(less, known, strict=True)):
                    return False
            rivals.append((known, stage.possible))
            return True

        def onwards(stages: list[Stage]) -> Iterator[list[Stage]]:
            stage = stages[-1]
            if stage.is_stuck or stage.view == stage.calm + self.instance.n:
                yield stages
                return
            visits[stage.calm] += 1
            if visits[stage.calm] > self.most_stages:
                return
            self._budget.spend(1)
            following = dict.fromkeys(self.normal(after) for _, _, after in self.following(stage))
            for after in [after for after in sorted(following, key=_promise) if is_new(after)]:
                yield from onwards([*stages, after])

        for calm in range(self._rough + 1):
            for members in self._first_members():
                yield from onwards([Stage(0, calm, members, 0)])

    def normal(self, stage: Stage) -> Stage:
        """Nodes are interchangeable."""
        return stage._replace(members=tuple(sorted(stage.members)))

    def engine(self, stage: Stage) -> OneView:
        is_calm = stage.view >= stage.calm
        return self._engine(stage.view, is_calm, is_calm or self._needs_a_leaver)

    def following(self, stage: Stage) -> Iterator[tuple[State, int, Stage]]:
        """Each start of the view with each of its outcomes, unless all have output."""
        engine, members = self.engine(stage), stage.members
        leaders = [node for node, member in enumerate(members) if not member.has_led and member not in members[:node]]
        liars_that_led = max(0, stage.view - stage.calm) - sum(member.has_led for member in members)
        for leader in [LIAR] * (liars_that_led < self.instance.faulty) + leaders:
            roots = [self.root(stage, node, leader) for node in range(len(members))]
            spots = tuple(engine.spots.spot(*root)[0] for root in roots)
            zeros = (0,) * len(members)
            start = engine.tidied(leader, spots, zeros, (0,) if self._is_gossip else zeros, zeros)
            for number in bits(engine.outcomes_from(start)):
                after = self._after(stage, engine, leader, engine.outcomes.items[number])
                if not all(member.has_output for member in after.members if member.survives):
                    yield start, number, after

    def root(self, stage: Stage, node: int, leader: int) -> tuple[Location, int, Past]:
        member = stage.members[node]
        self._refuse_loops(stage.view, member.state)
        return Location(member.state, node == leader), 0, Past(member.known, stage.possible)

    def _after(self, stage: Stage, engine: OneView, leader: int, outcome: Outcome) -> Stage:
        passing = engine.knowledge.own & ~engine.knowledge.lasting
        possible, members = stage.possible | outcome.possible, []
        for node, (member, (change, has_output)) in enumerate(zip(stage.members, outcome.ends, strict=True)):
            known = member.known | outcome.known[node % len(outcome.known)]
            has_output = has_output or member.has_output or engine.must_output(known, possible)
            has_led = member.has_led or (node == leader and stage.view >= stage.calm)
            state = engine.spots.changed(member.state, change)
            members.append(Member(member.survives, state, has_output, has_led, known & ~passing))
        return Stage(stage.view + 1, stage.calm, tuple(members), possible & ~passing, outcome.is_stuck)

    def _first_members(self) -> Iterator[tuple[Member, ...]]:
        states = sorted(self.node.listing.first_states)
        crashing, others = self.instance.crashes, self.instance.correct - self.instance.crashes
        choices = (itertools.combinations_with_replacement(states, count) for count in (crashing, others))
        for groups in itertools.product(*choices):
            yield tuple(Member(bool(k), state, False, False, 0) for k, group in enumerate(groups) for state in group)

    def _new_engine(self, view: int, is_calm: bool, needs_a_leaver: bool) -> OneView:
        knowledge = self._knowledge(view)
        spots = Spots(self.node, self.instance, view, knowledge.own, leaving_matters=needs_a_leaver)
        return self.one_view(
            spots, knowledge, self.instance.crashes, self._budget, is_calm=is_calm, needs_a_leaver=needs_a_leaver
        )


def _promise(stage: Stage) -> tuple[int, int]:
    """Those that can stand for others come first."""
    return sum(member.known.bit_count() for member in stage.members), -stage.possible.bit_count()
