"""A property that the user wrote as a function, as a formula over flows."""

from __future__ import annotations

from functools import cache

from checker.automaton import questions
from checker.automaton.counted import Unknowns, cases_of
from checker.automaton.lens import Fact, Lens, outputs_in
from checker.automaton.linear import Atom
from checker.engines.counting.induction import Beginning, Encoding, Induction, subsets
from checker.engines.counting.phase import AnyLine, AnyPhase, input_names
from checker.engines.smt.solver import every, some
from checker.errors import ModelError
from checker.model import properties as kinds
from checker.model.run import CRASHED, INPUT_COUNTS, INPUTS, OUTPUT_COUNTS, OUTPUTS, SIZES, Key
from checker.model.values import ordered


class PredicateQuestion:
    """Where it can have that truth."""

    def __init__(self, truth: bool, induction: Induction, claim: kinds.Predicate, keys: tuple[Key, ...]) -> None:
        self.truth, self.induction, self.claim, self.keys = truth, induction, claim, keys
        self.lens = Lens(questions.watched(keys), rest=claim.needs_rest, reader=claim)
        self.possible = ordered(questions.possible_facts(claim, keys, induction.automaton))
        outputs = [value for key, value in self.possible if key == OUTPUTS]
        self.unknowns: Unknowns = {
            SIZES: {name: name for name in ("n", "f", "faulty")},
            CRASHED: {"crashed": "crashed"},
            INPUT_COUNTS: input_names(induction.protocol),
            OUTPUT_COUNTS: {value: f"outputs_{number}" for number, value in enumerate(outputs)},
        }
        self.cases = cache(self._cases)
        if questions.counts(keys) and induction.automaton.has_phases:  # later phases must remember what it compares
            atoms = {a for facts in subsets(self.possible) for case in self.cases(frozenset(facts)) for a in case}
            self.induction = induction.but(about_inputs=tuple(sorted({min(a, a.negated()) for a in atoms})))

    def _cases(self, facts: frozenset[Fact]) -> list[list[Atom]]:
        if questions.counts(self.keys):
            return cases_of(self.truth, self.claim, self.keys, facts, self.unknowns)
        try:
            return [[]] if questions.evaluate(self.claim, self.keys, facts) == self.truth else []
        except ModelError:  # no run need have these facts; if one does, replay reports the error
            return [[]]

    def encode(self, lens: Lens) -> Encoding:
        flows, line = self.induction.one_run(lens, self.claim.name)
        if questions.counts(self.keys):
            self._define_numbers(flows, line)
        bits = {
            f: flows.solver.define("fact", self._shows(flows, line, f), "Bool") for f in self.possible if f[0] != INPUTS
        }

        def is_so(beginning: Beginning | None) -> str:
            history = beginning.history if beginning else frozenset()
            ways = [
                every(
                    [*(b if fact in facts else f"(not {b})" for fact, b in bits.items()), *map(flows.sizes.atom, case)]
                )
                for facts in subsets(list(bits))
                for case in self.cases(history.union(facts))
            ]
            return every([some(ways), self._inputs_fit(flows, beginning)]) if ways else "false"

        return flows, [line], is_so

    def _shows(self, flows: AnyPhase, line: AnyLine, fact: Fact) -> str:
        if fact[0][0] != "before":
            return flows.shows(line.last, fact)
        return f"(> {flows.starting(lambda start: fact in questions.before_facts(self.claim, self.keys, [start]))} 0)"

    def _define_numbers(self, flows: AnyPhase, line: AnyLine) -> None:
        _ = flows.inputs
        if flows.solver.has("crashed"):
            return
        flows.solver.define("crashed", flows.starting(lambda start: start.is_doomed))
        for value, name in self.unknowns[OUTPUT_COUNTS].items() if OUTPUT_COUNTS in self.keys else ():
            flows.solver.define(name, flows.count(line.last, lambda label: value in outputs_in(label)))  # noqa: B023

    def _inputs_fit(self, flows: AnyPhase, beginning: Beginning | None) -> str:
        if beginning is None or INPUT_COUNTS not in self.keys:
            return "true"
        names = {value: name for value, name in self.unknowns[INPUT_COUNTS].items() if value is not None}
        present = [
            f"({'>' if (INPUTS, value) in beginning.history else '='} {name} 0)" for value, name in names.items()
        ]
        return every([*present, flows.starts_from_inputs() if beginning.is_first else "true"])
