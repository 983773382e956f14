"""How long the adversary can delay the last output, as figures that are exact or marked as bounds.

Every reduced game favours the adversary, so it bounds a figure from above. The figure is exact if it is also that of
a round-rigid strategy whose every play happens in the reference semantics.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache

from checker.engines.realise import realise
from checker.engines.search import odds
from checker.engines.search.chance import ChanceGame
from checker.engines.search.engine import Explicit
from checker.engines.search.game import Game, Play
from checker.engines.search.layers import Start
from checker.engines.search.overlap import OverlapGame
from checker.engines.search.suspects import candidate
from checker.errors import Undecided

# "expected", "equal" for that from equal inputs, or k for the probability that some node has no output after k phases
Name = str | int
Figures = dict[Name, Fraction]


@dataclass
class Delay:
    """Over all the engines that were added."""

    phases: int
    at_most: Figures
    attained: Figures

    def is_exact(self, name: Name) -> bool:
        return self.attained.get(name, 0) == self.at_most[name]

    def add(self, engine: Explicit, with_overlap: bool) -> None:
        """Each further game is only solved if those before leave a figure open."""
        style, bounds = engine.game_style(), None
        games: list[tuple[bool, bool | None]] = [(False, None), (True, None)]  # memory, and which overlap game
        if with_overlap:
            games = [(False, True), (False, None), (False, False), (True, None), (True, False)]
        for memory, quick in games:
            layers = engine.layers(replace(style, memory=memory))
            game: odds.AnyGame
            if engine.automaton.flips_locally:
                game = ChanceGame(layers)
            else:
                game = (Game(layers) if quick is None else OverlapGame(layers, quick=quick)).solve()
            if game.trap():
                continue
            figures = self._figures(game)
            if quick is None:
                self._attain(game, figures)
            if quick is not None or not with_overlap:
                bounds = {name: min(value, bounds[name]) if bounds else value for name, (value, _) in figures.items()}
            if bounds and all(value <= self.attained.get(name, 0) for name, value in bounds.items()):
                break
        if bounds is None:
            raise Undecided("it terminates, but no bound on the number of phases was found")
        self.at_most |= {name: max(value, self.at_most.get(name, value)) for name, value in bounds.items()}

    def _figures(self, game: odds.AnyGame) -> dict[Name, odds.Figure]:
        figures: dict[Name, odds.Figure] = {"expected": odds.expected_phases(game, game.firsts)}
        if equal := [start for start in game.firsts if len(set(start.inputs)) == 1]:
            figures["equal"] = odds.expected_phases(game, equal)
        return figures | dict(enumerate(odds.delays(game, self.phases), 1))

    def _attain(self, game: odds.AnyGame, figures: dict[Name, odds.Figure]) -> None:
        layers = game.layers

        @cache
        def is_real(start: Start, play: Play) -> bool:
            with suppress(Undecided):
                run = candidate(layers, start, game.plan_of(start, play))
                return realise(layers.instance, run, "", layers.budget) is not None
            return False

        for name, (value, plays) in figures.items():
            if value > self.attained.get(name, 0) and all(is_real(*each) for each in plays):
                self.attained[name] = value
