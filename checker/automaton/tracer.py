"""Tracing a rule: running its Python against a symbolic inbox, once for each way that it can go.

The paths are only right if the rule is a function of its arguments, and treats stand-ins as it treats numbers. So each
path is also run on real numbers that take it, and the two calls must do the same, instruction by instruction.
"""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from checker.automaton import guards
from checker.automaton.flow import Flow, tells_stand_ins_apart
from checker.automaton.linear import Atom, C, F, Forker, N, Term, all_paths
from checker.automaton.symbolic import Alphabet as Alphabet
from checker.automaton.symbolic import RulePath as RulePath
from checker.automaton.symbolic import SymbolicExecution, WitnessExecution
from checker.automaton.witness import TooHard, is_covered, whole_numbers
from checker.errors import ByzcheckError, ModelError
from checker.model.description import Rule
from checker.model.hooks import with_walked_sets
from checker.model.instance import Instance, Params, Protocol
from checker.model.purity import Diverged, not_deterministic
from checker.model.repeatable import depends_on_order, in_order, other_orders, watch_order
from checker.model.values import State, check_record, drop_cached, with_types

SIZES: tuple[Term, ...] = (("var", "n"), ("var", "f"), ("var", "c"))


class Tracer:
    """Traces each rule once for each state of the node, at one size or with n and f symbolic."""

    traced_execution: type[SymbolicExecution] = SymbolicExecution
    witness_execution: type[WitnessExecution] = WitnessExecution

    def __init__(self, size: Instance | Protocol, alphabet: Alphabet) -> None:
        self.instance = size if isinstance(size, Instance) else None
        self.protocol = size.protocol if isinstance(size, Instance) else size
        self.model = self.protocol.model
        self.purity = self.model.purity
        self.largest_count = self.instance.n if self.instance else None
        self.alphabet = alphabet
        sizes = self.instance and (self.instance.n, self.instance.f)
        self._setting = (sizes, self.protocol.crashes, tuple(self.protocol.all_settings.items()), alphabet.grid)
        self._shared_params = self.instance.params if self.instance else None
        self._params_at: dict[tuple[int, ...], Params] = {}
        self._traced: dict[tuple[str, Any, str | None], list[RulePath]] = {}
        self._traced_exactly: dict[tuple[str, Hashable, str | None], list[RulePath]] = {}

    def paths(self, rule: Rule, state: State, role: str | None) -> list[RulePath]:
        key = (rule.name, None if rule.is_handler else state, role)
        if key not in self._traced:
            self._traced[key] = self.exact_paths(rule, key[1], role)
        return self._traced[key]

    def exact_paths(self, rule: Rule, state: State, role: str | None) -> list[RulePath]:
        """From this very state, and not from one that only equals it."""
        key = (rule.name, with_types(state), role)
        if key not in self._traced_exactly:
            is_new = (key, self._setting) not in self.purity.audited
            try:
                with self.purity.cold():
                    watch_order(self.purity)
                    paths = self._trace(rule, state, role, key if is_new else None)
                    if is_new:
                        self._check_other_orders(rule, state, role, paths)
            except Diverged:
                raise not_deterministic(f"rule {rule.name}", rule.where) from None
            if is_new and state is not None:
                check_record(state, "the node's state", rule.where)
                if with_types(state) != key[1]:
                    raise ModelError(f"rule {rule.name} changes `me`", "return a copy made with replace", rule.where)
            self.purity.audited.add((key, self._setting))
            guards.note_origin((atom for path in paths for atom in path.atoms), f"{rule.where}: in rule {rule.name}")
            self._traced_exactly[key] = paths
        return self._traced_exactly[key]

    def are_alike(self, one: list[RulePath], other: list[RulePath]) -> bool:
        """Whether the same can happen on every inbox, in whichever order the questions are asked."""
        if one == other:
            return True
        ours, theirs = _by_outcome(one), _by_outcome(other)
        return all(
            is_covered(case, covering[outcome], self.largest_count)
            for cases, covering in ((ours, theirs), (theirs, ours))
            for outcome in list(cases)
            for case in cases[outcome]
        )

    def _check_other_orders(self, rule: Rule, state: State, role: str | None, paths: list[RulePath]) -> None:
        with_walked_sets(state)  # this notes the sets in it
        for turn in other_orders():
            with in_order(self.purity, turn):
                if not self.are_alike(paths, self._trace(rule, with_walked_sets(state), role, None)):
                    raise depends_on_order(f"rule {rule.name}", rule.where)

    def _trace(self, rule: Rule, state: State, role: str | None, audit: Hashable | None) -> list[RulePath]:
        what = f"rule {rule.name}"

        def one_path(forker: Forker) -> tuple[SymbolicExecution, Flow, RulePath | None]:
            run, flow = (
                self.traced_execution(self.model, self._traced_params(forker), rule, role, self.alphabet, forker),
                Flow(),
            )
            if audit:
                drop_cached(state, rule.where)
            path = flow.record(run.follow, state) if audit else run.follow(state)
            self.purity.forget(what, rule.where)
            return run, flow, path

        paths, fresh = [], set()
        for _, (run, flow, path) in all_paths(one_path, self.largest_count, f"{what} ({rule.where})"):
            paths += [path] if path else []
            # A way through the code that has had its witnesses needs none at another size or setting.
            way = (audit, flow.key, self.instance is None, tuple(answer for _, answer, _ in run.forker.script))
            if audit and way not in self.purity.audited and self._check_witnesses(run, state, flow, path):
                fresh.add(way)
        self.purity.audited |= fresh
        return paths

    def _traced_params(self, forker: Forker) -> Params:
        if self._shared_params:
            return self._shared_params
        params = self.protocol.params(N, F, C)
        if not forker.position:  # else they depend on the path, as with min and max
            self._shared_params = params
        return params

    def _real_params(self, values: dict[Term, int]) -> Params:
        if self.instance:
            return self.instance.params
        if (size := tuple(values[term] for term in SIZES)) not in self._params_at:
            self._params_at[size] = self.protocol.params(*size)
        return self._params_at[size]

    def _check_witnesses(self, traced: SymbolicExecution, state: State, flow: Flow, path: RulePath | None) -> bool:
        """With the lowest and the highest numbers that take the path. False if there are none."""
        terms = [*(() if self.instance else SIZES), *traced.counts]
        tried: list[dict[Term, int]] = []
        for high in (False, True) if traced.counts or traced.forker.atoms else (True,):
            try:
                values = whole_numbers(traced.forker.atoms, terms, self.largest_count, high=high)
                if values is None:
                    break
                params = self._real_params(values)
            except (TooHard, ByzcheckError):  # the latter if a parameter has no value at that size
                continue
            if values not in tried:
                tried.append(values)
                self._check_witness(traced, flow, path, params, state, values)
        return bool(tried)

    def _check_witness(
        self,
        traced: SymbolicExecution,
        flow: Flow,
        path: RulePath | None,
        params: Params,
        state: State,
        values: dict[Term, int],
    ) -> None:
        rule, real, what = traced.rule, Flow(), f"rule {traced.rule.name}"
        expected = path and dataclasses.replace(path, atoms=())
        before = dict(vars(params))

        def run() -> RulePath | None:
            return self.witness_execution(traced, params, values).follow(state)

        def compared() -> RulePath | None:
            drop_cached(state, rule.where)
            try:
                agrees = real.record(run) == expected
            except Diverged:
                agrees = False
            if not agrees or flow.parting(real) is not None:
                raise tells_stand_ins_apart(rule, flow, real)
            return expected

        self.purity.checked(what, rule.where, run, compared)
        if vars(params) != before or len(before) != len(self.protocol.all_settings) + 1 + self.model.knows_n:
            raise ModelError(f"{what} changes `p`", "keep what changes in the node's state", rule.where)

    def numbers_in_use(self) -> set[Fraction]:
        fields = (value for message in self.alphabet.messages for value in dataclasses.astuple(message))
        return {Fraction(value) for value in fields if isinstance(value, int | Fraction)}


def _by_outcome(paths: list[RulePath]) -> dict[Hashable, list[list[Atom]]]:
    """When each outcome can happen. What a path assumes of the node's own broadcasts becomes atoms too."""
    cases: dict[Hashable, list[list[Atom]]] = defaultdict(list)
    for path in paths:
        atoms = list(path.atoms)
        stopped = {} if path.stopped is None else {0: path.stopped}
        for question, answers in (("sent", path.sent), ("has ack", path.acked), ("stopped", stopped)):
            for letter, truth in answers.items():
                atom = Atom((((question, letter), 1),), -1)
                atoms.append(atom if truth else atom.negated())
        effect = path.effect and (path.effect.state, frozenset(path.effect.outputs), path.effect.leave)
        cases[effect, tuple(sorted(path.sends)), path.coin, path.effect and path.effect.flips].append(atoms)
    return cases
