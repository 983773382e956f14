"""The verdicts on a model with views."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial

from checker.engines.interface import Engine, Gap, confirmed
from checker.engines.views.listing import RAISES
from checker.engines.views.liveness import lifeless_run
from checker.engines.views.outputs import Case, cases_where
from checker.engines.views.realise import Builder
from checker.engines.views.searcher import Question, Searcher
from checker.errors import Undecided
from checker.finding import Finding
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties.views import ROUGH_VIEWS
from checker.reference.shrink import shrink
from checker.scope import scope
from checker.trace.steps import Trace

_VIEWS_FOR_A_GOAL = 3


class Views(Engine):
    name = "views"

    @cached_property
    def searcher(self) -> Searcher:
        return Searcher(self.protocol, self.sizes, self.budget)

    def decide(self, claim: kinds.Property, *, none_raises: bool = False) -> Finding:
        is_liveness = isinstance(claim, kinds.Liveness)
        trace = self._raising(None if is_liveness else self.phases)
        if trace is None and is_liveness:
            trace = lifeless_run(self.searcher, self.phases or ROUGH_VIEWS, partial(_violating, claim))
        elif trace is None:
            trace = self.searcher.settle(self._question(claim), self.phases)
        if trace:
            return self.violated(shrink(trace, self.budget))
        values = len(self.searcher.listing.values.items) - 1
        slot = f"one slot with {values} value{'s' * (values != 1)}"
        where = scope(self.protocol, self.sizes, self._extent(is_liveness), slot)
        return Finding("holds", where, engine=self.name, narrowed=self._is_narrowed(is_liveness))

    def proves(self, claim: kinds.Property) -> bool:
        if self.phases is not None or isinstance(claim, kinds.Liveness):
            return super().proves(claim)
        questions = filter(None, (self._raising_question, self._question(claim)))
        try:
            return all(map(self.searcher.is_impossible, questions))
        except Undecided:
            return False

    def gaps(self, passed: Sequence[kinds.Property]) -> list[Gap]:
        listing, model = self.searcher.listing, self.protocol.model
        views = self.phases or _VIEWS_FOR_A_GOAL
        within = f"in the first {views} views" if views > 1 else "in the first view"
        fired = {way.rule.name for way in listing.all_ways()}
        gaps = [Gap("", f"rule {name} never fires") for name in model.rules if name not in fired]
        about_outputs = [claim.name for claim in passed if isinstance(claim, kinds.ViewAlways)]
        any_output = [Case(None, 1 << number) for number in range(1, len(listing.values.items))]
        if about_outputs and not self._happens(any_output, views, lambda builder: bool(builder.world.outputs)):
            gaps += [Gap(name, f"no node outputs {within}") for name in about_outputs]
        for goal in model.goals.values():
            assert isinstance(goal, kinds.ViewGoal)
            if not self._happens(cases_where(goal, True, listing), views, partial(_meets, goal)):
                gaps.append(Gap("", f"goal {goal.name!r} is not met {within}"))
        return gaps

    def _happens(self, cases: list[Case], views: int, test: Callable[[Builder], bool]) -> bool:
        question = self.searcher.about_outputs(cases, lambda builder: builder.trace("") if test(builder) else None)
        return self.searcher.settle(question, views) is not None

    def _question(self, claim: kinds.Property) -> Question:
        if isinstance(claim, kinds.ViewAlways):
            cases = cases_where(claim, False, self.searcher.listing)
            return self.searcher.about_outputs(cases, partial(_violating, claim))
        return self.searcher.about_being_stuck(partial(_violating, claim))

    @cached_property
    def _raising_question(self) -> Question | None:
        if not any(way.outputs & RAISES for way in self.searcher.listing.all_ways()):
            return None
        return self.searcher.about_outputs([Case(None, RAISES)], lambda builder: confirmed(builder.trace("")))

    def _raising(self, views: int | None) -> Trace | None:
        try:
            return self._raising_question and self.searcher.settle(self._raising_question, views)
        except Undecided as doubt:
            rule = next(way.rule for way in self.searcher.listing.all_ways() if way.outputs & RAISES)
            raise Undecided(f"{rule.where}: rule {rule.name} may raise an exception: {doubt}") from None

    def _extent(self, is_liveness: bool) -> str:
        if is_liveness:
            rough = self.phases or ROUGH_VIEWS
            return f"calm after up to {rough} rough view{'s' * (rough > 1)}; a pacemaker brings all into each calm view"
        if self.phases is None:
            return "any number of views"
        return "the first view" if self.phases == 1 else f"the first {self.phases} views"

    def _is_narrowed(self, is_liveness: bool) -> bool:
        assert not is_liveness or isinstance(self.sizes, Instance)
        return self.phases is not None and (not is_liveness or self.phases < ROUGH_VIEWS)


def _violating(claim: kinds.Property, builder: Builder) -> Trace | None:
    return confirmed(builder.trace(claim.name))


def _meets(goal: kinds.ViewGoal, builder: Builder) -> bool:
    return goal.violation(builder.world) is None
