"""Properties that the user writes as a function of a `Run`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from checker.errors import ModelError, described
from checker.model.gate import call_model, place_of
from checker.model.history import History, Violation, name_nodes
from checker.model.hooks import walked
from checker.model.properties.base import Property
from checker.model.purity import Diverged
from checker.model.repeatable import checked_call
from checker.model.run import CRASHED, NUMBERS, OUTPUT_COUNTS, OUTPUTS, SIZES, Key, Run, is_about_the_end
from checker.model.values import Value, ordered, show

_PHRASES = {
    "inputs": "had input {value}",
    "outputs": "output {value}",
    "seen": "had {field} = {value}",
    "before": "began with {field} = {value}",
    "after": "finished with {field} = {value}",
    "final": "ended with {field} = {value}",
}


class PropertyFails(ModelError):
    """A property gave no verdict on some answers."""


@dataclass(frozen=True)
class Predicate(Property):
    function: Callable[[Run], bool]

    def violation_in(self, world: History, phase: int) -> Violation | None:
        asked: dict[Key, dict[Any, list[int]]] = {}
        counted: set[Key] = set()

        def answer(key: Key) -> frozenset[Value]:
            if key in NUMBERS:
                counted.add(key)
                return frozenset(self._numbers(world, key, phase).items())
            asked[key] = self.witnesses(world, key, phase)
            return frozenset(asked[key])

        if self.holds(answer):
            return None
        clauses, culprits = [], set()
        for (kind, field), found in asked.items():
            if not found:
                clauses.append(f"no fault-free node {_PHRASES[kind].format(field=field, value='anything')}")
            for value in ordered(found):
                if kind in _PHRASES:
                    clauses.append(
                        f"{name_nodes(found[value])} {_PHRASES[kind].format(field=field, value=show(value))}"
                    )
                elif not value:
                    clauses.append(f"{name_nodes(found[value])} never output")
                if kind not in ("inputs", "before") and (kind in _PHRASES or not value):
                    culprits.update(found[value])
        when = "In the end" if self.needs_rest else f"In phase {phase}"
        sentence = f"{when}, {'; '.join(clauses) or 'the property is false'}."
        return Violation(sentence, phase, tuple(sorted(culprits)), self.needs_rest, asked, OUTPUT_COUNTS in counted)

    def _numbers(self, world: History, key: Key, phase: int) -> Mapping[Value, int]:
        if key == OUTPUT_COUNTS:
            self.check_count_of_outputs(world.phases > 1)
            return {value: len(nodes) for value, nodes in self.witnesses(world, OUTPUTS, phase).items()}
        return {SIZES: world.sizes, CRASHED: {"crashed": len(world.crashed)}}.get(key) or Counter(world.inputs)

    def check_count_of_outputs(self, has_phases: bool) -> None:
        if has_phases:
            raise ModelError("run.count(output=...) needs a model with one phase", "use run.outputs", self.where)

    def holds(self, answer: Callable[[Key], frozenset[Value]]) -> bool:
        purity = self.purity
        answers: dict[Key, frozenset[Value]] = {}

        def noted(key: Key) -> frozenset[Value]:
            if key not in answers:
                answers[key] = answer(key)
            return answers[key]

        verdict = self.verdict(noted) if ("ran", self.name) in purity.audited else None
        if verdict is None or self._case(answers) not in purity.audited:
            verdict = self._checked_verdict(noted, answers)
            purity.audited.update([("ran", self.name), self._case(answers)])
        return verdict

    def _case(self, answers: dict[Key, frozenset[Value]]) -> Any:
        twins = [len(self._twins(key, value)) for key, values in answers.items() for value in values]
        return self.name, frozenset(answers.items()), sum(twins)

    def _twins(self, key: Key, value: Value) -> list[Value]:
        return self.purity.twins_of(key[1] or key, value)

    def _checked_verdict(self, noted: Callable[[Key], frozenset[Value]], answers: dict[Key, frozenset[Value]]) -> bool:
        """The engines keep one of several equal answers, so the verdict must be the same for each."""
        is_live = True

        def given(key: Key) -> frozenset[Value]:
            if not is_live and key not in answers:  # a later repeat, when the run is gone
                raise Diverged
            found: frozenset[Value] = walked(noted(key))
            return found

        def swapped(changed: Key, twin: Value, key: Key) -> frozenset[Value]:
            return noted(key) - {twin} | {twin} if key == changed else noted(key)

        purity, what = self.purity, f"property {self.name!r}"
        try:
            with purity.cold():
                verdict = checked_call(purity, what, self.where, partial(self.verdict, given), every_set=True)
                for key, value in [(key, value) for key, values in answers.items() for value in values]:
                    for twin in twins if len(twins := self._twins(key, value)) > 1 else ():
                        if self.verdict(partial(swapped, key, twin)) != verdict:
                            raise self._tells_apart(repr(twin), "a value")
                        purity.forget(what, self.where)
        finally:
            is_live = False
        return verdict

    def verdict(self, answer: Callable[[Key], Any]) -> bool:
        """One call, with none of the checks of `holds`."""

        def checked(key: Key) -> Any:
            if is_about_the_end(key) and not self.needs_rest:
                raise PropertyFails("final, all_output and crashed describe the end of a run", "use @model.in_the_end")
            return answer(key)

        try:
            verdict = call_model(f"property {self.name!r}", self.where, self.function, Run(checked))
        except ModelError:
            raise
        except Exception as error:
            problem = f"property {self.name!r} raised {described(error)}"
            raise PropertyFails(problem, where=place_of(error) or self.where) from None
        if not isinstance(verdict, bool):
            problem = f"property {self.name!r} returned {type(verdict).__name__}"
            raise PropertyFails(problem, "return True or False on every path", self.where)
        return verdict


class Always(Predicate):
    """True at every moment of every phase."""

    cost = 3


class InTheEnd(Predicate):
    """True whenever nothing more can happen."""

    cost = 1
    needs_rest = True

    def check_phases(self, has_phases: bool) -> None:
        if has_phases:
            hint = "use model.progress or model.termination"
            raise ModelError("in_the_end needs a model with one phase", hint, self.where)

    def violation_in(self, world: History, phase: int) -> Violation | None:
        self.check_phases(world.phases > 1)
        return super().violation_in(world, phase) if world.is_at_rest(phase) else None


class Goal(Predicate):
    """True at some moment of some run. It shows that a pass is not empty."""
