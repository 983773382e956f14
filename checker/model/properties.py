"""The kinds of property that a model can declare, and what a property may ask about a run."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from checker.errors import ModelError, described, model_line, unknown

Key = tuple[str, str]  # a question about a run: (kind, field of the node's state)
INPUTS: Key = ("inputs", "")
OUTPUTS: Key = ("outputs", "")
HAS_OUTPUT: Key = ("has output", "")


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

    def read(self, state: Any, field: str) -> Any:
        """A field or a Python property of a node's state."""
        if field not in dir(state):
            known = [name for name in dir(state) if not name.startswith("_")]
            raise ModelError(unknown("field", str(field), known), where=self.where)
        try:
            value = getattr(state, field)
            hash(value)
        except Exception as error:
            raise self.failure(error) from None
        return value

    def failure(self, error: Exception) -> ModelError:
        where = model_line(traceback.extract_tb(error.__traceback__)) or self.where
        return ModelError(f"property {self.name!r} raised {described(error)}", where=where)


@dataclass(frozen=True)
class Predicate(Property):
    function: Callable[[Run], bool]

    def holds(self, answer: Callable[[Key], frozenset[Any]]) -> bool:
        def checked(key: Key) -> frozenset[Any]:
            if is_about_the_end(key) and not isinstance(self, InTheEnd):
                raise ModelError("final and all_output describe the end of a run", "use @model.in_the_end")
            return answer(key)

        try:
            verdict = self.function(Run(checked))
        except ModelError:
            raise
        except Exception as error:
            raise self.failure(error) from None
        if not isinstance(verdict, bool):
            problem = f"property {self.name!r} returned {type(verdict).__name__}"
            raise ModelError(problem, "return True or False on every path", self.where)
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
