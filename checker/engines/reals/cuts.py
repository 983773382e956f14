"""Cut points and witnesses: constraints that every run meets, whatever n is. `unsat` is a proof.

The values of a round are known only by how many lie below each of a few cut points. Going backwards from the end,
each cut point has a class: the nodes whose value is at least that, or at most that. The member of the class that got
its ACK last is its witness. The ranked values in the witness's bag are the cut points of the round before.

Every assertion below is a fact about counts of real nodes, so a run gives a solution by counting. A witness of an
empty class is given an empty view.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

from checker.engines.reals.affine import Quantity, Rank
from checker.engines.reals.encoding import Encoding, Question, Subject, View
from checker.engines.reals.rounds import quantities
from checker.engines.smt.solver import every


@dataclass(frozen=True)
class Witness:
    view: View
    exists: str
    position: str  # in the order of the round's ACKs, from 1
    prefix: str  # how many of the first movers are sure to be in its bag


@dataclass(frozen=True)
class Share:
    """How much of a witness's bag is below a cut."""

    witness: Witness
    heard: str
    lies: str
    prefix: str


@dataclass(frozen=True)
class Cut:
    """The class of an upward cut is [value, inf), and the rest is below it. That of a downward cut is (-inf, value]."""

    value: str
    upward: bool
    population: str  # the nodes that have a value in this round
    below: str
    share: Share | None = None

    @property
    def members(self) -> str:
        return self.in_class(self.below, self.population)

    def in_class(self, below: str, among: str) -> str:
        return f"(- {among} {below})" if self.upward else below


class CutPoints(Encoding):
    """Values that a rule compares get a cut on both sides in one round. Over several, that is slow and optional."""

    def __init__(self, subject: Subject, question: Question, *, both_sides: bool = False) -> None:
        super().__init__(subject, question)
        self.both_sides = both_sides or question.rounds == 1
        if question.kind in ("raises", "stuck"):
            cuts = self._one_node()
        else:
            cuts = self._ends()
            for index in reversed(range(question.rounds)):
                cuts = self._round_before(cuts, index)
        for cut in cuts:
            within = f"(<= {cut.value} high)" if cut.upward else f"(>= {cut.value} low)"
            beyond = f"(> {cut.value} low)" if cut.upward else f"(< {cut.value} high)"
            self.solver.add(f"(=> (> {cut.members} 0) {within})")
            self.solver.add(f"(=> (< {cut.members} correct) {beyond})")

    def _one_node(self) -> list[Cut]:
        witness = self._witness("node", "true", "correct")
        self.solver.add(f"(>= {witness.position} 1)")
        raises = self.question.kind == "raises"
        self.mishap = witness.view.raises() if raises else witness.view.is_stuck()
        cuts = [self._cut_in(witness, *side, "correct") for side in self._compared("raises" if raises else "waits")]
        self._relate(cuts)
        return cuts

    def _ends(self) -> list[Cut]:
        finished = self.solver.natural("finished")
        cuts = [Cut(value, value == self.top, finished, self._below(value, finished)) for value in ("top", "bottom")]
        self.solver.add(every(f"(> {cut.members} 0)" for cut in cuts))
        self._relate(cuts)
        return cuts

    def _round_before(self, later: list[Cut], index: int) -> list[Cut]:
        solver = self.solver
        # A node that never reaches the first round is like one that has an input in the hull and is never heard.
        population = solver.natural(f"round{index}.nodes") if index else "correct"
        solver.add(f"(<= {population} correct)")
        witnesses, cuts = [], []
        for number, cut in enumerate(later):
            witness = self._witness(f"round{index}.witness{number}", f"(> {cut.members} 0)", population)
            solver.add(f"(<= {cut.population} {population})")
            facts = [
                witness.view.finishes(),
                f"({'>=' if cut.upward else '<='} {witness.view.result} {cut.value})",
                f"(>= {witness.position} (+ {self.first_movers} {cut.members}))",
            ]
            solver.add(f"(=> {witness.exists} {every(facts)})")
            witnesses.append(witness)
            cuts += [self._cut_in(witness, *side, population) for side in self._sides(cut.upward)]
        for (cut, witness), (other, rival) in itertools.combinations(zip(later, witnesses, strict=True), 2):
            if cut.upward != other.upward:
                # The two classes are disjoint or cover everybody, and one witness is the last mover of their union.
                bounds = (f"(+ {cut.members} {other.members})", cut.population)
                late = [f"(>= {w.position} (+ {self.first_movers} {b}))" for w in (witness, rival) for b in bounds]
                solver.add(f"(=> (and {witness.exists} {rival.exists}) (or {' '.join(late)}))")
        self._relate(cuts)
        return cuts

    def _sides(self, upward: bool) -> list[tuple[Quantity, bool]]:
        """The cuts that can keep a result from being large, or small. Leaving one out only drops constraints."""
        results = [branch.result for branch in self.round.ending("finishes") if branch.result]
        weighed = [(quantity, upward == (weight > 0)) for result in results for quantity, weight in result.weights]
        compared = [side for side in self._compared("finishes") if self.both_sides or side[1] == upward]
        return list(dict.fromkeys([*weighed, *compared]))

    def _compared(self, outcome: str) -> list[tuple[Quantity, bool]]:
        forms = [comparison.form for branch in self.round.ending(outcome) for comparison in branch.comparisons]
        compared = dict.fromkeys(quantity for form in forms for quantity in quantities(form))
        return [(quantity, upward) for quantity in compared for upward in (True, False)]

    def _witness(self, name: str, exists: str, population: str) -> Witness:
        solver, view = self.solver, self.view(name)
        position = solver.natural(f"{name}.position")
        # By its own ACK, a node has the values of all that got theirs earlier. `first=` may leave those out.
        prefix = solver.define(f"{name}.prefix", f"(ite {view.is_whole} {position} 0)") if self.on_mac else "0"
        solver.add(f"(<= {position} {population})")
        solver.add(f"(<= {prefix} {view.heard} {population})")
        return Witness(view, exists, position, prefix)

    def _cut_in(self, witness: Witness, quantity: Quantity, upward: bool, population: str) -> Cut:
        solver, view = self.solver, witness.view
        value = view.values[quantity]
        heard, lies = solver.natural(f"{value}.heard_below"), solver.natural(f"{value}.lies_below")
        prefix = solver.natural(f"{value}.prefix_below") if self.on_mac else "0"
        cut = Cut(value, upward, population, self._below(value, population), Share(witness, heard, lies, prefix))
        solver.add(f"(<= {lies} {view.lies})")
        solver.add(f"(<= {prefix} {heard} {cut.below})")
        solver.add(f"(<= 0 (- {witness.prefix} {prefix}) (- {view.heard} {heard}) (- {population} {cut.below}))")
        if isinstance(quantity, Rank):
            # Under k values are less than the k-th smallest, and at least k are at most that.
            solver.add(
                f"(=> {view.uses[quantity]} ({'<' if upward else '>='} (+ {heard} {lies}) {view.place(quantity)}))"
            )
        else:
            solver.add(f"(=> {witness.exists} (> {cut.members} 0))")
            solver.add(f"(=> (> {witness.prefix} 0) (> {cut.in_class(prefix, witness.prefix)} 0))")
        return cut

    def _below(self, value: str, population: str) -> str:
        below = self.solver.natural(f"{value}.below")
        self.solver.add(f"(<= {below} {population})")
        return below

    def _relate(self, cuts: list[Cut]) -> None:
        for one, other in itertools.combinations(cuts, 2):
            # Below an upward cut means less than its value. Below a downward cut, equal counts too.
            is_lower = f"({'<' if other.upward and not one.upward else '<='} {one.value} {other.value})"
            self.solver.add(f"(ite {is_lower} {self._nested(one, other)} {self._nested(other, one)})")
            if one.upward == other.upward:
                self.solver.add(f"(=> (= {one.value} {other.value}) {self._nested(other, one)})")

    def _nested(self, lower: Cut, upper: Cut) -> str:
        """What follows if all that is below `lower` is below `upper`."""
        between = f"(- {upper.below} {lower.below})"
        facts = [f"(>= {between} 0)"]
        if lower.share is None or upper.share is None:
            return every(facts)
        gained = f"(- {upper.share.prefix} {lower.share.prefix})"
        if lower.share.witness is upper.share.witness:
            facts.append(f"(<= 0 {gained} (- {upper.share.heard} {lower.share.heard}) {between})")
            facts.append(f"(<= {lower.share.lies} {upper.share.lies})")
        elif self.on_mac:
            # Two prefixes of one order: the shorter lies within the longer.
            longer = f"(- {upper.share.witness.prefix} {lower.share.witness.prefix})"
            facts.append(f"(or (>= {gained} 0) (>= {gained} {longer}))")
            facts.append(f"(or (<= {gained} {between}) (<= {gained} (+ {between} {longer})))")
        return every(facts)
