"""Cohorts: runs in which the nodes of a round fall into a few groups with one view each. `sat` is a run.

Nothing is proved here. The number of groups is small, so `unsat` only means that this search found nothing.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from checker.engines.reals.affine import OWN
from checker.engines.reals.encoding import Encoding, Question, Subject, View
from checker.engines.reals.runs import Move, Plan
from checker.engines.smt.solver import Formula, every, number, some, total
from checker.limits import MAX_NODES

UNIT_RANGE = "(and (= low 0.0) (= high 1.0))"


class Group(NamedTuple):
    """Nodes that enter a round with the same value."""

    size: str
    value: str


@dataclass(frozen=True)
class Cohort:
    """Nodes that get their ACKs one after another and have the same bag. Each list has a count per group."""

    view: View
    members: list[str]
    acked: list[str]  # up to its last member
    heard: list[str]
    lies: list[Group]

    @property
    def group(self) -> Group:
        return Group(total(self.members), self.view.result)


class Cohorts(Encoding):
    """`widths` gives the number of groups at the start of each round, and then at the end."""

    def __init__(self, subject: Subject, question: Question, widths: Sequence[int]) -> None:
        super().__init__(subject, question)
        self.inputs = self._inputs(widths[0])
        self.rounds: list[list[Cohort]] = []
        groups = self.inputs
        for index, width in enumerate(widths[1:]):
            self.rounds.append(self._round(groups, width, f"round{index}"))
            groups = [cohort.group for cohort in self.rounds[-1]]
        self.ends = groups
        last = self.rounds[-1]
        for cohort in itertools.chain(*self.rounds):
            if question.kind in ("outside", "apart"):
                self.solver.add(f"(=> (> {cohort.group.size} 0) {cohort.view.finishes()})")
            else:
                self.mishap = cohort.view.raises() if question.kind == "raises" else cohort.view.is_stuck()
        self.solver.add(every(f"(> {group.size} 0)" for group in groups))
        self.solver.add(f"(> {total(last[0].acked)} {self.first_movers})")
        one, other = groups[0].value, groups[-1].value
        self.solver.add(f"(= top (ite (> {one} {other}) {one} {other}))")
        self.solver.add(f"(= bottom (ite (> {one} {other}) {other} {one}))")

    def find(self, goal: Formula, *wishes: str) -> bool:
        """Whether a run meets the goal. The solution also grants what wishes it can, and those for a readable run."""
        cohorts = list(itertools.chain(*self.rounds))
        spots = [number(spot, real=True) for spot in (-1, 0, 1, 2)]
        few_lies = every(f"(<= {cohort.view.lies} n)" for cohort in cohorts)
        plain_lies = every(some(f"(= {lie.value} {spot})" for spot in spots) for c in cohorts for lie in c.lies)
        if not self.solver.is_possible(goal):
            return False
        for wish in (few_lies, UNIT_RANGE, *wishes, plain_lies):
            if self.solver.is_possible(every([goal, wish])):
                goal = every([goal, wish])
        return True

    def few_finish(self) -> str:
        """One node from each cohort of the last round is enough for a violation."""
        return every(f"(= {group.size} 1)" for group in self.ends)

    def repeats(self) -> str:
        """The run ends as it began, with as many nodes on the lower of two values and as many on the higher."""
        lower, higher = self.inputs
        return every(f"(= {end.size} (ite (= {end.value} bottom) {lower.size} {higher.size}))" for end in self.ends)

    def plan(self) -> Plan:
        """The last solution."""
        value = self.solver.value
        inputs = [(value(group.size), Fraction(value(group.value))) for group in self.inputs]
        rounds = [
            [
                Move(
                    members=list(map(value, cohort.members)),
                    acked=list(map(value, cohort.acked)),
                    heard=list(map(value, cohort.heard)),
                    lies=[value(lie.value) for lie in cohort.lies for _ in range(value(lie.size))],
                    result=value(cohort.view.result),
                )
                for cohort in cohorts
            ]
            for cohorts in self.rounds
        ]
        return Plan(inputs, rounds)

    def _inputs(self, width: int) -> list[Group]:
        solver = self.solver
        values = [self.low, *(solver.declare("input", "Real") for _ in range(width - 2)), self.high]
        groups = [Group(solver.natural(f"{value}.nodes"), value) for value in values]
        solver.add(f"(<= {' '.join(values)})")
        solver.add(f"(= correct {total(group.size for group in groups)})")
        solver.add(f"(or (= low high) (and (> {groups[0].size} 0) (> {groups[-1].size} 0)))")
        return groups

    def _round(self, groups: list[Group], width: int, name: str) -> list[Cohort]:
        cohorts: list[Cohort] = []
        for index in range(width):
            before = cohorts[-1].acked if cohorts else ["0"] * len(groups)
            cohorts.append(self._cohort(self.view(f"{name}.cohort{index}"), groups, before))
        return cohorts

    def _cohort(self, view: View, groups: list[Group], acked_before: list[str]) -> Cohort:
        solver = self.solver
        members, acked, heard = (
            [solver.natural(f"{view.name}.{what}") for _ in groups] for what in ("members", "acked", "senders")
        )
        for group, member, ack, sender, before in zip(groups, members, acked, heard, acked_before, strict=True):
            # Only a claim about late movers needs nodes that get an ACK and do not finish.
            solver.add(f"({'=' if self.first_movers == '0' else '>='} {ack} (+ {before} {member}))")
            solver.add(f"(and (<= {ack} {group.size}) (<= {sender} {group.size}))")
            if self.on_mac:
                solver.add(f"(=> {view.is_whole} (<= {ack} {sender}))")
            if self.round.uses_own_value:
                solver.add(f"(=> (> {member} 0) (= {view.values[OWN]} {group.value}))")
        # Moving each lie to a ranked value next to it changes no ranked value, so one value for each rank is enough.
        spots = [solver.declare(f"{view.name}.lie", "Real") for _ in self.round.ranks] or ["low"]
        lies = [Group(solver.natural(f"{view.name}.lies_at"), spot) for spot in spots]
        solver.add(f"(<= {view.lies} {MAX_NODES})")  # each is a step of the run
        solver.add(f"(= {view.heard} {total(heard)})")
        solver.add(f"(= {view.lies} {total(lie.size for lie in lies)})")
        bag = [Group(count, group.value) for count, group in zip(heard, groups, strict=True)] + lies
        for rank, is_read in view.uses.items():
            less, at_most = (
                total(f"(ite ({relation} {value} {view.values[rank]}) {count} 0)" for count, value in bag)
                for relation in ("<", "<=")
            )
            solver.add(f"(=> {is_read} (and (< {less} {view.place(rank)}) (<= {view.place(rank)} {at_most})))")
        return Cohort(view, members, acked, heard, lies)
