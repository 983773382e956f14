"""The fragment: in each round a node broadcasts its value, waits, and computes the next one from a bag."""

from __future__ import annotations

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from checker.budget import Budget
from checker.engines.reals.affine import OWN, Form, Quantity, Rank, outside_fragment
from checker.engines.reals.tracing import Branch, branches, carries_own_value, same
from checker.errors import Undecided
from checker.model.description import Rule
from checker.model.execution import Effect
from checker.model.instance import Instance, Protocol


class RaisesAtStart(Undecided):
    """A rule may raise before the node has broadcast anything."""

    def __init__(self, branch: Branch) -> None:
        super().__init__(f"at the start of a round, on symbolic values: {branch.error}")
        self.rule = branch.rule


@dataclass(frozen=True)
class Round:
    send_rule: Rule
    message: type
    branches: tuple[Branch, ...]  # of every rule, after the broadcast

    @cached_property
    def distinct(self) -> bool:
        return all(branch.distinct is not False for branch in self.branches)

    @cached_property
    def ranks(self) -> tuple[Rank, ...]:
        return tuple(dict.fromkeys(rank for branch in self.branches for rank in branch.ranks))

    @cached_property
    def uses_own_value(self) -> bool:
        forms = [comparison.form for branch in self.branches for comparison in branch.comparisons]
        forms += [branch.result for branch in self.branches if branch.result]
        return any(OWN in quantities(form) for form in forms)

    def ending(self, outcome: str) -> list[Branch]:
        return [branch for branch in self.branches if branch.outcome == outcome]


def quantities(form: Form) -> list[Quantity]:
    return [quantity for quantity, _ in form.weights]


def trace_round(protocol: Protocol, sizes: Instance | str, budget: Budget) -> Round:
    """The model's round, or Undecided with the rule that does not fit."""
    protocol.start_state(Fraction(0))  # a mistake in it is an error, not a limit of the fragment
    rules = list(protocol.model.rules.values())
    for rule in rules:
        if rule.is_handler:
            raise _outside(rule, "is a handler")
        if rule.is_optional:
            raise _outside(rule, "is optional")
    at_start = [branch for rule in rules for branch in branches(protocol, sizes, rule, None, budget)]
    send_rule, sent = _first_step(at_start)
    later = [branch for rule in rules for branch in branches(protocol, sizes, rule, sent, budget)]
    readers = [branch for branch in later if branch.distinct is not None]
    for branch in later:
        if branch.outcome == "stays":
            raise _outside(branch.rule, "takes a step after the broadcast that does not end in next_phase")
    for branch in readers:
        # One view has to serve all the rules of a node.
        if branch.distinct != readers[0].distinct:
            raise _outside(branch.rule, "reads the inbox both with and without distinct")
        if branch.first is not None and any(other.rule is not branch.rule for other in readers):
            raise _outside(branch.rule, "takes the first senders, and another rule reads the inbox too")
    return Round(send_rule, type(sent.sends[0]), tuple(later))


def _first_step(at_start: list[Branch]) -> tuple[Rule, Effect]:
    for branch in at_start:
        if branch.outcome != "waits" and branch.distinct is not None:
            raise _outside(branch.rule, "can begin a round by reading the inbox")
        if branch.outcome == "raises":
            raise RaisesAtStart(branch)
    steps = [(branch.rule, branch.effect) for branch in at_start if branch.effect]
    if not steps:
        raise _outside(at_start[0].rule, "cannot begin a round, and neither can any other rule")
    send_rule, sent = steps[0]
    if len(sent.sends) != 1 or not carries_own_value(sent.sends[0]):
        raise _outside(send_rule, "begins a round with anything but one broadcast of the node's value")
    for branch in at_start:
        if branch.rule is not send_rule and branch.effect:
            raise _outside(branch.rule, f"can begin a round, as {send_rule.name} can")
        if branch.rule is send_rule and not same(branch.effect, sent):
            raise _outside(send_rule, "waits, or makes a case distinction, before it broadcasts")
    return send_rule, sent


def _outside(rule: Rule, doing: str) -> Undecided:
    return outside_fragment(f"rule {rule.name} ({rule.where})", doing)
