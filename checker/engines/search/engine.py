"""The explicit engine: search with every reduction, and give reductions up while the candidates are spurious."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from checker.automaton.build import Style
from checker.automaton.graph import Automaton
from checker.automaton.plan import Candidate
from checker.automaton.questions import needs_history
from checker.budget import Budget
from checker.engines.finite import FiniteEngine
from checker.engines.interface import confirmed
from checker.engines.search import compiling, game, overlap, suspects
from checker.engines.search.chance import ChanceGame, why_not_by_chance
from checker.engines.search.lagging import LaggingGame
from checker.engines.search.layers import Layers
from checker.errors import Undecided
from checker.model import properties as kinds
from checker.model.instance import Instance
from checker.model.properties import Property
from checker.model.run import Key
from checker.reference.replay import world_after
from checker.reference.search import first_run
from checker.trace.steps import EXCEPTION, Trace

Suspects = Callable[[Layers], Iterator[Candidate]]
_CANDIDATES_PER_LEVEL = 100
_PLAIN_SEARCH, _QUICK_SEARCH = 3_000, 250_000  # states
_MANY_LOCATIONS = 2_500
_LAST_RESORT_STATES = 30_000
_SOME_ARE_STUCK = (
    "nodes that have output can get stuck, and the game assumes that every phase ends. "
    "A node that is done should return stop()"
)


class Explicit(FiniteEngine):
    name = "explicit"

    def __init__(self, instance: Instance, phases: int | None, budget: Budget) -> None:
        super().__init__(instance.protocol, instance, phases, budget)
        self.instance = instance
        self._layers: dict[tuple[Style, bool], Layers] = {}
        self._stuck: dict[int | None, Trace | None] = {}

    def layers(self, style: Style | None = None) -> Layers:
        style = style or Style(phases=self.phases)
        por = "por" not in self.budget.options.without
        key = (replace(style, late_ack=style.late_ack and por), por and not style.memory)
        if key not in self._layers:
            self._layers[key] = Layers(self.instance, self.budget, *key)
        return self._layers[key]

    @property
    def automaton(self) -> Automaton:
        return self.layers().automaton()

    def states_worth_a_try(self) -> int:
        """Z3 gets slower with the automaton, and compiling the search takes longer than most proofs."""
        locations = len(self.automaton.locations)
        if compiling.is_plain() and locations < _MANY_LOCATIONS:
            return _PLAIN_SEARCH
        return max(_QUICK_SEARCH, _QUICK_SEARCH * locations // _MANY_LOCATIONS)

    def counterexample(self, claim: Property) -> Trace | None:
        if "lazy-delivery" in self.budget.options.without:
            return self._unreduced(claim)
        match claim:
            case kinds.Predicate():
                return self.with_keys(claim, lambda keys: self._predicate(claim, keys))
            case kinds.Progress():
                return self._stuck_run(claim, self.phases)
            case kinds.Binding():
                return self._refine(
                    claim, lambda layers: game.unbound(layers, claim, self.phases), self.game_style(self.phases)
                )
            case kinds.Termination():
                return self._endless_run(claim)
        raise Undecided(f"the search does not decide {claim.name}")

    def game_style(self, phases: int | None = None) -> Style:
        """Where no node has a choice to make as it calls the coin, the games share the other questions' automaton."""
        plain = Style(phases=phases)
        has_choices = self.protocol.coin == "hidden" and self.layers(plain).automaton().has_choice_at_coin
        return replace(plain, commits=has_choices)

    def survives_overlap(self, claim: kinds.Game, *, holds_rigidly: bool) -> bool:
        if "lazy-delivery" in self.budget.options.without:
            return False
        style = self.game_style(self.phases if isinstance(claim, kinds.Binding) else None)
        automaton = self.layers(style).automaton()
        levels = (self.layers(level) for level in [style, replace(style, memory=True)][: 1 + holds_rigidly])
        if isinstance(claim, kinds.Binding):
            entries = frozenset(start for start in automaton.plain_starts if not start.is_absent)
            return any(
                overlap.is_bound(each, claim, automaton.later_starts if holds_rigidly else entries) for each in levels
            )
        may_not_end = automaton.can_stop_without_output or automaton.can_loop
        if not holds_rigidly and (may_not_end or self._raising_within(None) or self._stuck_run(claim, None)):
            return False
        return any(not game.trap(overlap.OverlapGame(each, quick=not holds_rigidly).solve()) for each in levels)

    def lagging_run(self, claim: kinds.Game) -> Trace | None:
        from checker.engines.search.splice import splice

        if self.protocol.model.lasting:  # a turn is played as a phase that stands alone
            return None
        style = self.game_style(self.phases if isinstance(claim, kinds.Binding) else None)
        for level in (style, replace(style, memory=True)):
            lagging = LaggingGame(self.layers(level))
            attacks = lagging.unbound(claim, self.phases) if isinstance(claim, kinds.Binding) else lagging.endless()
            tried = 0
            for tried, attack in enumerate(itertools.islice(attacks, _CANDIDATES_PER_LEVEL), 1):  # noqa: B007
                if trace := confirmed(splice(self.instance, attack, claim.name, self.budget)):
                    return trace
            if not tried:
                break
        return None

    def raising_run(self) -> Trace | None:
        return self._raising_within(self.phases)

    def _raising_within(self, phases: int | None) -> Trace | None:
        return self._find_exception(phases) if self.layers(Style(phases=phases)).automaton().can_raise else None

    def _find_exception(self, phases: int | None) -> Trace | None:
        style = Style(phases=phases)
        return self._refine(Property(EXCEPTION, "", ""), lambda layers: suspects.exceptions(layers, phases), style)

    def never_shown(self, keys: Iterable[Key], reader: Property) -> list[Key]:
        return suspects.never_shown(self.layers(), keys, reader, self.phases)

    def can_be(self, truth: bool, claim: kinds.Predicate) -> bool:
        def search(keys: tuple[Key, ...]) -> bool:
            return any(suspects.where_predicate_is(truth, self.layers(), claim, keys, self.phases, is_goal=True))

        return self.with_keys(claim, search)

    def _predicate(self, claim: kinds.Predicate, keys: tuple[Key, ...]) -> Trace | None:
        def find(layers: Layers) -> Iterator[Candidate]:
            return suspects.where_predicate_is(False, layers, claim, keys, self.phases)

        return self._refine(claim, find, rough=needs_history(keys) and self.phases != 1)

    def _stuck_run(self, claim: Property, phases: int | None) -> Trace | None:
        """The trace, if there is one, is labelled with the claim whether or not it breaks it."""
        if phases not in self._stuck:
            progress = kinds.Progress(claim.name, "", "")
            self._stuck[phases] = self._refine(
                progress, lambda layers: suspects.stuck(layers, phases), Style(phases=phases)
            )
        trace = self._stuck[phases]
        return trace and replace(trace, property=claim.name)

    def _endless_run(self, claim: kinds.Termination) -> Trace | None:
        if self.phases is not None and self._raising_within(None):
            raise Undecided("a rule raises an exception in a later phase; leave out --phases to see the run")
        has_phases = self.automaton.has_phases
        stuck = self._stuck_run(claim, None) if has_phases else None
        trace = confirmed(stuck)
        if not trace and (stuck or not has_phases):
            trace = self._refine(claim, suspects.stuck_without_output, Style())
        if not trace and has_phases and self.automaton.flips_locally and not why_not_by_chance(self.automaton):
            if any(game.endless(game.Game(self.layers(self.game_style())))):
                raise Undecided("it may rest on local coins")
        elif not trace and has_phases:
            trace = self._refine(claim, lambda layers: game.endless(game.Game(layers)), self.game_style(), rough=True)
        if stuck and not trace:
            raise Undecided(_SOME_ARE_STUCK)
        return trace

    def unlucky_run(self, claim: kinds.Termination) -> Trace | None:
        if "lazy-delivery" in self.budget.options.without or self._raising_within(None):
            raise Undecided("termination with local coins needs lazy delivery, and all phases; leave out --phases")
        trace = self._refine(claim, lambda layers: ChanceGame(layers).endless(), self.game_style())
        if not trace and self._stuck_run(claim, None):
            raise Undecided(_SOME_ARE_STUCK)
        return trace

    def _refine(self, claim: Property, find: Suspects, style: Style | None = None, rough: bool = False) -> Trace | None:
        """With `rough`, a search that drops guards goes first. It can only clear the claim."""
        style = style or Style(phases=self.phases)
        if rough and self.layers(style).can_be_rough and not any(find(self.layers(style).rough())):
            return None
        for level in (style, replace(style, memory=True)):
            tried = 0
            for candidate in itertools.islice(find(self.layers(level)), _CANDIDATES_PER_LEVEL):
                from checker.engines.realise import realise  # Z3 is slow to import, and a pass does not need it

                tried += 1
                trace = realise(self.instance, candidate, claim.name, self.budget)
                if trace and _shows(trace, claim):
                    return trace
            if not tried:
                return None
        with suppress(Undecided), self.budget.at_most(_LAST_RESORT_STATES):
            if trace := self._unreduced(claim):
                return trace
        raise Undecided("the reduced search has counterexamples, but none that it tried can really happen")

    def _unreduced(self, claim: Property) -> Trace | None:
        if claim.shape != "run":
            raise Undecided("the unreduced search looks at one run at a time; this property needs lazy delivery")
        phases = self.phases or (2 if self.automaton.has_phases else 1)
        raises = claim.name == EXCEPTION
        trace = first_run(
            self.instance, claim.name, lambda w: w.error if raises else claim.violation(w), phases, self.budget
        )
        if not trace and self.phases is None and self.automaton.has_phases:
            raise Undecided("the unreduced search needs a bound: give --phases")
        return trace


def _shows(trace: Trace, claim: Property) -> bool:
    """Termination asks about progress whether or not the model declares it."""
    if not isinstance(claim, kinds.Progress):
        return bool(confirmed(trace))
    return bool(claim.violation(world_after(trace)))
