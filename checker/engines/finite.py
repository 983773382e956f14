"""What the explicit and the symbolic engine have in common, for models over finite domains."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from checker.automaton import questions
from checker.automaton.graph import Automaton
from checker.automaton.lens import fired
from checker.budget import Budget
from checker.engines.fewer_faults import few_nodes_show_it
from checker.engines.interface import Engine, Gap
from checker.engines.premise import never_tested
from checker.errors import OutOfBudget, Undecided
from checker.finding import Finding
from checker.model import properties as kinds
from checker.model.instance import Instance, Protocol
from checker.model.properties import Property
from checker.model.run import HAS_OUTPUT, OUTPUT_COUNTS, OUTPUTS, Key
from checker.reference.shrink import shrink
from checker.scope import scope
from checker.trace.steps import Trace

T = TypeVar("T")
_STATES_FOR_GOALS = 2_000_000
RIGID = "round-rigid: the adversary finishes a phase before it learns the next coin"
_ONLY_RIGID = "is only shown for a round-rigid adversary: with overlapping phases, no proof or run was found"
_AT_A_LIMIT = "is only shown for a round-rigid adversary: the attempt with overlapping phases was cut short"
_LUCK = "is only shown for a round-rigid adversary, since it rests on local coins"


class FiniteEngine(Engine):
    """It answers with a counterexample that replays, with None for "holds", or by raising Undecided."""

    def __init__(self, protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> None:
        super().__init__(protocol, sizes, phases, budget)
        self._none_raises = False
        self._keys: dict[str, tuple[Key, ...]] = {}

    @property
    @abstractmethod
    def automaton(self) -> Automaton: ...

    @abstractmethod
    def counterexample(self, claim: Property) -> Trace | None: ...

    @abstractmethod
    def survives_overlap(self, claim: kinds.Game, *, holds_rigidly: bool) -> bool:
        """Whether it can show that the claim holds when phases overlap. If it holds rigidly, it tries harder."""

    def lagging_run(self, claim: kinds.Game) -> Trace | None:
        """A counterexample in which phases overlap, if the engine can find one."""
        return None

    @abstractmethod
    def unlucky_run(self, claim: kinds.Termination) -> Trace | None:
        """A round-rigid counterexample in which local coins are left to chance, and not to the adversary."""

    @abstractmethod
    def raising_run(self) -> Trace | None:
        """A run to an exception in a rule. The other questions assume that there is none."""

    @abstractmethod
    def never_shown(self, keys: Iterable[Key], reader: Property) -> list[Key]: ...

    @abstractmethod
    def can_be(self, truth: bool, claim: kinds.Predicate) -> bool:
        """False only if no run gives the claim that truth. No run is worked out."""

    def with_many_faults(self) -> Iterator[tuple[FiniteEngine, str]]:
        """Engines for ever more of the sizes, each with its name for them. Small f can hide that nothing happens."""
        yield self, ""

    def decide(self, claim: Property, *, none_raises: bool = False) -> Finding:
        if not (none_raises or self._none_raises) and (trace := self.raising_run()):
            return self.violated(shrink(trace, self.budget))
        self._none_raises = True
        claim.check_phases(self.automaton.has_phases)
        needs_luck = False
        try:
            trace, is_rigid = self._in_widest_scope(claim)
        except Undecided:
            if not (
                isinstance(claim, kinds.Termination) and self.automaton.flips_locally and self.automaton.has_phases
            ):
                raise
            if self.automaton.can_flip_idly:
                raise Undecided("it may rest on a local coin that can be flipped again and again") from None
            trace, is_rigid, needs_luck = self.unlucky_run(claim), True, True
        if trace:
            finding = self.violated(shrink(trace, self.budget))
            if isinstance(claim, kinds.Progress) and not any(at.leave for at in self.automaton.locations):
                return replace(finding, reason=f"{finding.reason} No rule ever returns stop() or next_phase().")
            return finding
        if claim.needs_rest and self.automaton.can_loop:
            raise Undecided("a node may be able to take steps for ever within a phase, so a run need not come to rest")
        is_bounded = self.phases is not None and self.automaton.has_phases and not claim.ignores_phases
        is_fallback = isinstance(claim, kinds.Game) and claim.is_fallback
        caveat = _LUCK if needs_luck else _AT_A_LIMIT if is_fallback else _ONLY_RIGID
        caveat = caveat if is_rigid and not self.protocol.round_rigid else ""
        return Finding(
            "holds",
            scope(self.protocol, self.sizes, *self.coverage(claim, is_rigid)),
            engine=self.name,
            narrowed=is_rigid or is_bounded,
            caveat=caveat,
            may_widen=caveat == _ONLY_RIGID,
        )

    def overlap_matters(self, claim: Property) -> bool:
        """Without a coin the adversary learns nothing by running ahead, so it may as well finish each phase."""
        is_game = isinstance(claim, kinds.Game) and (claim.ignores_phases or self.phases != 1)
        return is_game and self.automaton.has_phases and (self.automaton.calls_coin or self.phases is not None)

    def _in_widest_scope(self, claim: Property) -> tuple[Trace | None, bool]:
        """A counterexample, or else whether the pass is only for an adversary that finishes each phase."""
        if not isinstance(claim, kinds.Game) or not self.overlap_matters(claim):
            return self.counterexample(claim), False
        if self.protocol.round_rigid or claim.is_fallback:
            return self.counterexample(claim), True
        with suppress(Undecided):
            if self.survives_overlap(claim, holds_rigidly=False):
                return None, False
        if trace := self.counterexample(claim):
            return trace, False
        with suppress(Undecided, OutOfBudget):
            return (
                (None, False) if self.survives_overlap(claim, holds_rigidly=True) else (self.lagging_run(claim), True)
            )
        return None, True

    def coverage(self, claim: Property, is_rigid: bool) -> list[str]:
        if not self.automaton.has_phases:
            return ["all inputs"]
        extent = claim.extent(self.phases, self.protocol.coin)
        if isinstance(claim, kinds.Termination) and not self.automaton.calls_coin and self.automaton.flips_locally:
            extent = "the adversary sees each local coin as it lands"
        if not self.overlap_matters(claim) and not is_rigid:
            return ["all inputs", extent]
        return ["all inputs", extent, RIGID if is_rigid else "phases may overlap"]

    def keys_of(self, claim: kinds.Predicate) -> tuple[Key, ...]:
        if claim.name not in self._keys:
            self._keys[claim.name] = questions.likely_keys(claim, self.automaton)
        return self._keys[claim.name]

    def with_keys(self, claim: kinds.Predicate, question: Callable[[tuple[Key, ...]], T]) -> T:
        while True:
            if OUTPUT_COUNTS in self.keys_of(claim):
                claim.check_count_of_outputs(self.automaton.has_phases)
            try:
                return question(self.keys_of(claim))
            except questions.NeedsKey as needed:
                self._keys[claim.name] = tuple(sorted({*self.keys_of(claim), needed.key}))

    def covers_fewer(self, claim: Property, remaining: int) -> bool:
        if isinstance(claim, kinds.Predicate):
            in_the_phase = self.automaton.has_phases
            return few_nodes_show_it(claim, self.keys_of(claim), self.automaton, remaining - in_the_phase)
        return claim.nodes_that_show_it is not None and claim.nodes_that_show_it <= remaining

    def gaps(self, passed: Sequence[Property]) -> list[Gap]:
        sizes: dict[Gap, str] = {}
        with self.budget.at_most(_STATES_FOR_GOALS):
            for narrower, where in self.with_many_faults():
                if not (found := narrower.gaps_here(passed)):
                    break
                sizes |= dict.fromkeys(found, where)
        return [Gap(gap.empties, gap.text + where) for gap, where in sizes.items()]

    def gaps_here(self, passed: Sequence[Property]) -> list[Gap]:
        model = self.protocol.model
        subjects = {claim.name: self._subjects(claim) for claim in passed}
        keys = {*map(fired, model.rules), *(key for own in subjects.values() for group in own for key in group)}
        missing = set(self.never_shown(keys, passed[0]))
        gaps = [Gap("", f"rule {name} never fires") for name in model.rules if fired(name) in missing]
        unmet = [name for name, goal in model.goals.items() if not self.can_be(True, goal)]
        gaps += [Gap("", f"the goal {name!r} is never met") for name in unmet]
        for claim in passed:
            if any(missing.issuperset(group) for group in subjects[claim.name]):
                gaps.append(Gap(claim.name, "nothing that it speaks of ever happens"))
            elif isinstance(claim, kinds.Predicate):
                own = self.keys_of(claim)
                untested = never_tested(claim, own, questions.possible_facts(claim, own, self.automaton))
                if untested and not self.can_be(False, untested):
                    gaps.append(Gap(claim.name, "its premise never occurs"))
        return gaps

    def _subjects(self, claim: Property) -> list[list[Key]]:
        if not isinstance(claim, kinds.Predicate):
            return claim.subjects(self.protocol.model.value)
        keys = [OUTPUTS if key == HAS_OUTPUT else key for key in self.keys_of(claim)]
        events = [key for key in keys if key[0] in ("outputs", "seen", "after")]
        return [events] if events else [[fired(rule) for rule in self.protocol.model.rules]]
