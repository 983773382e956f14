"""The kinds of property that a model can declare, and what a property may ask about a run."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from checker.errors import ModelError, described, unknown
from checker.model.gate import call_model, call_or_refuse, place_of
from checker.model.hooks import walked
from checker.model.purity import Diverged, Purity
from checker.model.repeatable import checked_call
from checker.model.values import check_record, check_value, show, with_types

Key = tuple[str, str]  # a question about a run: (kind, field of the node's state)
INPUTS: Key = ("inputs", "")
OUTPUTS: Key = ("outputs", "")
HAS_OUTPUT: Key = ("has output", "")
STATES: Key = ("states", "")


class Run:
    """What the fault-free nodes have done up to one moment of one phase. Every answer is a set of values."""

    def __init__(self, answer: Callable[[Key], frozenset[Any]]) -> None:
        self._answer = answer

    @property
    def inputs(self) -> frozenset[Any]:
        """Their inputs, without None."""
        return self._answer(INPUTS)

    @property
    def outputs(self) -> frozenset[Any]:
        """What they have output in this phase or an earlier one."""
        return self._answer(OUTPUTS)

    def seen(self, field: str) -> frozenset[Any]:
        """Every value but None that the field has had at some node in this phase."""
        return self._answer(("seen", field))

    def before(self, field: str) -> frozenset[Any]:
        """The field's values in the states with which nodes entered this phase."""
        return self._answer(("before", field))

    def after(self, field: str) -> frozenset[Any]:
        """The field's values in the states that nodes have handed to the next phase."""
        return self._answer(("after", field))

    def final(self, field: str) -> frozenset[Any]:
        """The field's values when nothing more can happen. Only for `in_the_end`."""
        return self._answer(("final", field))

    @property
    def all_output(self) -> bool:
        """Whether every node has output when nothing more can happen. Only for `in_the_end`."""
        return False not in self._answer(HAS_OUTPUT)


def is_about_the_end(key: Key) -> bool:
    return key == HAS_OUTPUT or key[0] == "final"


@dataclass(frozen=True)
class Property:
    name: str
    summary: str
    where: str
    purity: Callable[[], Purity] = dataclasses.field(
        default=partial(Purity, tuple), kw_only=True, compare=False, repr=False
    )

    def read(self, state: Any, field: str) -> Any:
        """A field or a Python property of a node's state."""
        purity = self.purity()
        twins = purity.twins_of(STATES, state)
        if (key := ("read", state, field, len(twins))) not in purity.audited:
            if field not in dir(state):
                known = [name for name in dir(state) if not name.startswith("_")]
                raise ModelError(unknown("field", str(field), known), where=self.where)
            values = [self._checked_value(twin, field) for twin in (state, *twins)]
            for value in values:
                if value != values[0]:
                    raise self._tells_apart(show(state), "a state")
                purity.note_twin(field, value)
            purity.audited.add(key)
        return self._value(state, field)

    def _checked_value(self, state: Any, field: str) -> Any:
        if field in state.__dataclass_fields__:
            return self._value(state, field)
        what, before = f"{type(state).__name__}.{field}", with_types(state)
        value = checked_call(self.purity(), what, self.where, partial(self._value, state, field))
        check_record(state, "the node's state", self.where)
        if with_types(state) != before:
            raise ModelError(f"{what} changes the state", "only a rule may, by returning a new one", self.where)
        return value

    def _value(self, state: Any, field: str) -> Any:
        value = call_or_refuse(f"property {self.name!r}", self.where, getattr, state, field)
        check_value(value, f"{type(state).__name__}.{field}, which property {self.name!r} reads,", self.where)
        return value

    def _tells_apart(self, shown: str, kind: str) -> ModelError:
        hint = "0 equals False and 1 equals True, and equal sets can be walked in different orders"
        return ModelError(f"property {self.name!r} tells {shown} from {kind} that equals it", hint, self.where)


class PropertyFails(ModelError):
    """A property gave no verdict on some answers."""


@dataclass(frozen=True)
class Predicate(Property):
    function: Callable[[Run], bool]

    def holds(self, answer: Callable[[Key], frozenset[Any]]) -> bool:
        purity = self.purity()
        answers: dict[Key, frozenset[Any]] = {}

        def noted(key: Key) -> frozenset[Any]:
            if key not in answers:
                answers[key] = answer(key)
            return answers[key]

        verdict = self._verdict(noted) if ("ran", self.name) in purity.audited else None
        if verdict is None or self._case(answers) not in purity.audited:
            verdict = self._checked_verdict(noted, answers)
            purity.audited.update([("ran", self.name), self._case(answers)])
        return verdict

    def _case(self, answers: dict[Key, frozenset[Any]]) -> Any:
        twins = [len(self._twins(key, value)) for key, values in answers.items() for value in values]
        return self.name, frozenset(answers.items()), sum(twins)

    def _twins(self, key: Key, value: Any) -> list[Any]:
        return self.purity().twins_of(key[1] or key, value)

    def _checked_verdict(self, noted: Callable[[Key], frozenset[Any]], answers: dict[Key, frozenset[Any]]) -> bool:
        """The engines keep one of several equal answers, so the verdict must be the same for each."""
        is_live = True

        def given(key: Key) -> frozenset[Any]:
            if not is_live and key not in answers:  # a later repeat, when the run is gone
                raise Diverged
            found: frozenset[Any] = walked(noted(key))
            return found

        def swapped(changed: Key, twin: Any, key: Key) -> frozenset[Any]:
            return noted(key) - {twin} | {twin} if key == changed else noted(key)

        purity, what = self.purity(), f"property {self.name!r}"
        try:
            with purity.cold():
                verdict = checked_call(purity, what, self.where, partial(self._verdict, given), every_set=True)
                for key, value in [(key, value) for key, values in answers.items() for value in values]:
                    for twin in twins if len(twins := self._twins(key, value)) > 1 else ():
                        if self._verdict(partial(swapped, key, twin)) != verdict:
                            raise self._tells_apart(repr(twin), "a value")
                        purity.forget(what, self.where)
        finally:
            is_live = False
        return verdict

    def _verdict(self, answer: Callable[[Key], frozenset[Any]]) -> bool:
        def checked(key: Key) -> frozenset[Any]:
            if is_about_the_end(key) and not isinstance(self, InTheEnd):
                raise PropertyFails("final and all_output describe the end of a run", "use @model.in_the_end")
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


class InTheEnd(Predicate):
    """True whenever nothing more can happen."""


class Goal(Predicate):
    """True at some moment of some run. It shows that a pass is not empty."""


class Progress(Property):
    """No fault-free node is ever stuck in a phase."""


class Termination(Property):
    """Every fault-free node outputs with probability 1."""


@dataclass(frozen=True)
class Binding(Property):
    """From the first call of the common coin on, the field can take at most one value."""

    field: str


class StaysInRange(Property):
    """Each round's values lie in the hull of the fault-free values before it."""


@dataclass(frozen=True)
class Shrinks(Property):
    """`rounds` rounds leave at most `rate` of the range. With `after_acks`, only later movers count."""

    rate: str
    rounds: int
    after_acks: str | None


@dataclass(frozen=True)
class EndsWithin(Property):
    """From inputs in [0, 1], the outputs differ by at most `epsilon`."""

    epsilon: str
