"""Searches of a part of the rotation's runs. They look for a failure that replays, and finding none proves nothing."""

from __future__ import annotations

import random
from functools import cached_property

from checker.engines.views.one_view import OneView, State
from checker.engines.views.rotation import Rotation, Stage

_WALKS = 24  # from each start of a view


class _AfterCrashes(OneView):
    crashes_early = True


class EarlyCrashes(Rotation):
    """Runs in which a crashing node goes on in calm views are many, and the reference semantics allows few of them."""

    one_view = _AfterCrashes


class _SampledView(_AfterCrashes):
    @cached_property
    def _sampled(self) -> dict[State, int]:
        return {}

    def outcomes_from(self, start: State) -> int:
        if start not in self._sampled:
            dice = random.Random(len(self._sampled))
            for _ in range(_WALKS):
                self._walk(start, dice)
            self._sampled[start] = self.reach(start)
        return self._sampled[start]

    def reach(self, state: State) -> int:
        return self._reach.get(state, 0)

    def _walk(self, state: State, dice: random.Random) -> None:
        trail = [state]
        while True:
            outcome, following = self.expand(trail[-1])
            if outcome:
                bit = self.outcomes.bit(outcome)
                self._reach.update({earlier: self.reach(earlier) | bit for earlier in trail})
            if not following:
                return self._budget.spend(len(trail))
            trail.append(dice.choice(following)[1])


class SampledRotation(Rotation):
    """Random walks through each view, for sizes at which there are too many states."""

    one_view = _SampledView
    most_stages = 25

    def normal(self, stage: Stage) -> Stage:
        """A sample from one order of the nodes is not a sample from another."""
        return stage
