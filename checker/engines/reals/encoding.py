"""What the two encodings share: the question, a node's view, and what counts as a violation."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from checker.automaton.linear import C, F, Linear, N
from checker.budget import Budget
from checker.engines.reals.affine import OWN, Count, Form, Quantity, Rank
from checker.engines.reals.rounds import Round
from checker.engines.reals.tracing import Branch
from checker.engines.smt.legend import Topic
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Solver, every, number, some, total
from checker.model.instance import Instance, Protocol


@dataclass(frozen=True)
class Subject:
    """A protocol at the sizes in question, with its traced round."""

    protocol: Protocol
    sizes: Instance | str
    round: Round
    budget: Budget


@dataclass(frozen=True)
class Question:
    """Can a node raise, be stuck or leave the hull, or can two nodes end over `rate` of the range apart?"""

    name: str
    kind: Literal["raises", "stuck", "outside", "apart"]
    rounds: int = 1
    rate: Fraction = Fraction(1)
    after_acks: str | None = None


class View:
    """What one node has when it runs its rule. An encoding ties the ranked values to the values of the senders."""

    def __init__(self, sizes: Sizes, round: Round, name: str) -> None:
        solver = sizes.solver
        self._sizes = sizes
        self._round = round
        self.name = name
        self.heard = solver.natural(f"{name}.heard")  # values in the bag from fault-free nodes
        self.lies = solver.natural(f"{name}.lies")
        self.size = solver.define(f"{name}.size", f"(+ {self.heard} {self.lies})")
        self.result = solver.declare(f"{name}.result", "Real")
        self.is_whole = solver.declare(f"{name}.is_whole", "Bool")  # the bag has every sender that was heard
        self.values: dict[Quantity, str] = {OWN: solver.declare(f"{name}.own", "Real")}
        self.uses: dict[Rank, str] = {}
        for rank in round.ranks:
            self.values[rank] = solver.declare(f"{name}.ranked", "Real")
            self.uses[rank] = solver.declare(f"{self.values[rank]}.is_read", "Bool")
        solver.add(f"(<= {self.lies} faulty)" if round.distinct else f"(or (> faulty 0) (= {self.lies} 0))")

    def place(self, rank: Rank) -> str:
        """The rank, counted from the smallest value."""
        place = self._count(rank.place)
        return f"(- (+ {self.size} 1) {place})" if rank.from_top else place

    def finishes(self) -> str:
        return self._any_of(self._round.ending("finishes"))

    def raises(self) -> str:
        return self._any_of(self._round.ending("raises"))

    def is_stuck(self) -> str:
        """Every value has arrived but those of crashed nodes, and every rule waits."""
        waiting = self._round.ending("waits")
        rules = dict.fromkeys(branch.rule for branch in self._round.branches)
        each_waits = [self._any_of(branch for branch in waiting if branch.rule is rule) for rule in rules]
        return every([f"(=> {self.is_whole} (>= {self.heard} (- correct c)))", *each_waits])

    def _any_of(self, branches: Iterable[Branch]) -> str:
        return some(map(self._takes, branches))

    def _takes(self, branch: Branch) -> str:
        facts = [self._sizes.atom(atom, lambda _: self.size) for atom in branch.atoms]
        facts += [f"({'>=' if truth else '<'} {self._real(form)} 0.0)" for form, truth in branch.comparisons]
        facts += [self.uses[rank] for rank in branch.ranks]
        if branch.first is not None:
            facts.append(f"(= {self.size} {self._count(branch.first)})")
        elif branch.distinct is not None:
            facts.append(self.is_whole)
        if branch.result is not None:
            facts.append(f"(= {self.result} {self._real(branch.result)})")
        return every(facts)

    def _count(self, count: Count) -> str:
        return self._sizes.sum(count.terms, count.constant, lambda _: self.size)

    def _real(self, form: Form) -> str:
        parts = [f"(* {number(weight, real=True)} {self.values[quantity]})" for quantity, weight in form.weights]
        return total([*parts, number(form.constant, real=True)])


class Encoding:
    """Runs from inputs in [low, high], at the end of which nodes hold `top` and `bottom`."""

    def __init__(self, subject: Subject, question: Question) -> None:
        self.subject = subject
        self.question = question
        self.round = subject.round
        self.on_mac = subject.protocol.network == "mac"
        self.solver = Solver(subject.budget, subject.protocol.model.name, topic_of_rounds(subject, question))
        self.sizes = Sizes(self.solver, subject.protocol, subject.sizes)
        self.low, self.high, self.top, self.bottom = (
            self.solver.declare(name, "Real") for name in ("low", "high", "top", "bottom")
        )
        self.solver.add("(<= low high)")
        self.first_movers = self._first_movers()
        self.mishap = "false"  # how a node raises or is stuck, where that is the question

    def view(self, name: str) -> View:
        return View(self.sizes, self.round, name)

    def violation(self) -> str:
        if self.question.kind == "apart":
            return self.exceeds(self.question.rate)
        return "(or (> top high) (< bottom low))" if self.question.kind == "outside" else self.mishap

    def exceeds(self, rate: Fraction) -> str:
        return f"(> (- top bottom) (* {number(rate, real=True)} (- high low)))"

    def reaches(self, rate: Fraction) -> str:
        return f"(and (< low high) (>= (- top bottom) (* {number(rate, real=True)} (- high low))))"

    def _first_movers(self) -> str:
        """How many nodes get their ACK before those that the question is about."""
        text, sizes = self.question.after_acks, self.subject.sizes
        if text is None or not self.on_mac:
            return "0"
        if isinstance(sizes, Instance):
            return number(max(0, math.floor(sizes.quantity(text))))
        name = self.solver.natural("first_movers")
        count, quantity = Linear.of(("var", name)), self.subject.protocol.quantity
        self.solver.add(self.sizes.condition(lambda: count == max(0, math.floor(quantity(text, N, F, C)))))
        return name


def topic_of_rounds(subject: Subject, question: Question) -> Topic:
    who = "fault-free nodes" + (
        f" that get their ACK after the first {question.after_acks}" if question.after_acks else ""
    )
    goals = {
        "apart": f"No two {who} end {question.rounds} round(s) over {question.rate} of the earlier range apart.",
        "outside": "No fault-free node ends a round outside the range of the fault-free values before it.",
    }
    goal = goals.get(question.kind, "No fault-free node is stuck in a round once every fault-free value has arrived.")
    return Topic(subject.protocol, subject.sizes, goal=goal)
