"""Running a traced path again on real Fractions, to see that the rule treats them as it treated the stand-ins."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from checker.automaton.flow import Flow, tells_stand_ins_apart
from checker.automaton.linear import Atom, Term
from checker.automaton.tracer import SIZES
from checker.automaton.witness import Inequality, TooHard, rationals, value_of, whole_numbers
from checker.engines.reals.affine import OWN, Affine, Comparison, Count, Quantity, Rank, form_of
from checker.errors import ByzcheckError
from checker.model.description import Rule
from checker.model.execution import Effect, Execution, RuleRaised
from checker.model.instance import Instance, Params, Protocol
from checker.model.purity import Diverged
from checker.model.reader import Numbers
from checker.model.values import drop_cached, rebuilt

_TERMS: tuple[Term, ...] = (*SIZES, ("size",), ("copies",))


class Traced(NamedTuple):
    """One call of a rule on stand-ins."""

    rule: Rule
    sent: Effect | None  # the step before it in the round
    atoms: tuple[Atom, ...]
    comparisons: tuple[Comparison, ...]
    request: tuple[bool, Count | None] | None  # how it read the inbox
    ranks: tuple[Rank, ...]  # as it asked for them
    effect: Effect | None
    flow: Flow


class _Point(NamedTuple):
    counts: Mapping[Term, int]
    reals: Mapping[Quantity, Fraction]

    def count(self, count: Count) -> int:
        return value_of(count.terms, count.constant, self.counts)

    def real(self, value: Any) -> Any:
        """A state, message or effect with numbers in place of its stand-ins."""
        if isinstance(value, Affine) and (form := form_of(value)):
            return form.constant + sum(weight * self.reals[quantity] for quantity, weight in form.weights)
        if isinstance(value, tuple):
            return tuple(map(self.real, value))
        return rebuilt(value, self.real) if dataclasses.is_dataclass(type(value)) else value


class _Witness(Execution, Numbers):
    def __init__(self, protocol: Protocol, params: Params, traced: Traced, point: _Point) -> None:
        super().__init__(protocol.model, params, traced.rule)
        self.traced = traced
        self.point = point
        self.ranks = list(traced.ranks)
        self.bag_size = 0

    def numbers(self, kind: type, distinct: bool, first: Any) -> Numbers:
        request = self.traced.request
        if request is None or (bool(distinct), first) != (request[0], request[1] and self.point.count(request[1])):
            raise Diverged
        self.bag_size = self.point.counts[("size",) if distinct else ("copies",)]
        if first is not None:
            self.require(0 <= first <= self.bag_size, "")
            self.bag_size = first
        return self

    def size(self, senders: Any = None) -> int:
        return self.bag_size

    def ranked(self, rank: Any, from_top: bool) -> Fraction:
        if not self.ranks or (rank, from_top) != (self.point.count(self.ranks[0].place), self.ranks[0].from_top):
            raise Diverged
        return self.point.reals[self.ranks.pop(0)]

    def has_sent(self, message: Any) -> bool:
        return self.traced.sent is not None and bool(message == self.point.real(self.traced.sent.sends[0]))

    def has_ack(self, message: Any) -> bool:
        return self.has_sent(message)

    def _never_traced(self, *_: Any, **__: Any) -> NoReturn:
        raise Diverged

    senders = first_senders = holder = copies = has_role = _never_traced
    choose = choose_subset = common_coin = local_coin = _never_traced


def check_witnesses(protocol: Protocol, instance: Instance | None, traced: Traced) -> None:
    """With low and with high numbers that take the path."""
    system: list[Inequality] = []
    for form, truth in traced.comparisons:
        sign = 1 if truth else -1
        system.append(({name: sign * weight for name, weight in form.weights}, sign * form.constant, not truth))
    unknowns = list(dict.fromkeys((OWN, *traced.ranks)))
    for high in (False, True):
        try:
            counts = whole_numbers(traced.atoms, _TERMS, instance.n if instance else None, high=high)
            reals = rationals(system, unknowns, high=high)
            if counts is None or reals is None:
                return
            params = instance.params if instance else protocol.params(*(counts[term] for term in SIZES))
        except (TooHard, ByzcheckError):  # the latter if a parameter has no value at that size
            continue
        _check(protocol, params, traced, _Point(counts, reals))


def _check(protocol: Protocol, params: Params, traced: Traced, point: _Point) -> None:
    rule, flow, expected = traced.rule, Flow(), point.real(traced.effect)
    purity, what = protocol.model.purity, f"rule {rule.name}"
    state = point.real(traced.sent.state) if traced.sent else protocol.start_state(point.reals[OWN])
    purity.forget("start", rule.where)

    def run() -> Effect | str | None:
        try:
            return _Witness(protocol, params, traced, point).run(state)
        except RuleRaised:
            return "raises"

    def compared() -> Any:
        drop_cached(state, rule.where)
        try:
            agrees = flow.record(run) == expected
        except Diverged:
            agrees = False
        if not agrees or traced.flow.parting(flow) is not None:
            raise tells_stand_ins_apart(rule, traced.flow, flow)
        return expected

    purity.checked(what, rule.where, run, compared)
