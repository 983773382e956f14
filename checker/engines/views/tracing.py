"""Tracing a rule whose stamps have names instead of numbers. Comparing two of them forks the rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from checker.automaton.symbolic import RulePath, SymbolicExecution, SymbolicSet, WitnessExecution
from checker.automaton.tracer import Tracer
from checker.model.stamps import NEVER, Place, Span, View, order, place_of, stamp, with_stamps
from checker.model.values import Message, Number, State, drop_cached
from checker.model.views import ViewExecution

CURRENT = "now"


@dataclass(frozen=True)
class Hole:
    """A stamp or a span as plain data, which can be compared without forking."""

    relation: str
    place: Place


def _hole(part: View | Span) -> Hole:
    return Hole(part.relation, place_of(part.view)) if isinstance(part, Span) else Hole("==", place_of(part))


class _Traced(ViewExecution, SymbolicExecution):
    """Views have no ACKs, so `acked` holds the answers about stamps and the leader, under letters of their own."""

    choices = 0

    def follow(self, state: State) -> RulePath | None:
        drop_cached(state, self.rule.where)  # how two stamps compare differs from path to path
        token = order.set(self)
        try:
            return super().follow(state)
        finally:
            order.reset(token)

    def letter(self, message: Message, where: str | None = None) -> int:
        return super().letter(with_stamps(message, _hole), where)

    def _ask(self, *question: Place) -> bool:
        return self._assume(self.acked, "views", question)

    def is_before(self, one: Place, other: Place) -> bool:
        if one == CURRENT or (other == CURRENT and str(one).startswith("choice")):
            return one != CURRENT
        reverse = self.alphabet.letters.get(("before", other, one), -1)
        return not self.acked.get(reverse) and self._ask("before", one, other)

    def is_first(self, name: Place) -> bool:
        return self._ask("first", name)

    def now(self) -> View:
        return stamp(CURRENT)

    def choose_view(self) -> View:
        self.choices += 1
        name = f"choice {self.choices}"
        return stamp(name) if self._ask("chosen", name) else NEVER

    def has_role(self, role: str) -> bool:
        self.need_a_rule("has_role")
        return self._ask("leads")

    def has_sent(self, message: Message) -> bool:
        self.need_a_rule("sent")
        self.need_no_span(message)
        return super().has_sent(message)

    def senders_in(self, view: View, message: Message) -> SymbolicSet:
        return SymbolicSet(("got", self.letter(("in", view, message))))

    def leader_of(self, view: View) -> SymbolicSet:
        return SymbolicSet(("leader",))

    def in_every_view_after(self, view: View, senders: Callable[[View], Any], count: Number) -> bool:
        """The term is the least size over those views."""
        return bool(self.count(("least", senders(view).expression)) >= count)


class _Witness(_Traced, WitnessExecution):
    pass


class ViewTracer(Tracer):
    traced_execution = _Traced
    witness_execution = _Witness
