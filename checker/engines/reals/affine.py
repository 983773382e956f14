"""Symbolic real numbers: weighted sums of a node's own value and the ranked values that it received."""

from __future__ import annotations

from collections.abc import Mapping
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, NamedTuple, NoReturn

from checker.automaton.linear import Forker, Linear, Terms, is_asked_by_model
from checker.errors import Undecided
from checker.model.values import Real, float_error

MAX_COMPARISONS = 64


class Count(NamedTuple):
    """A whole number that is linear in n, f and the size of the bag."""

    terms: Terms
    constant: int


class Rank(NamedTuple):
    """The value at a place in the sorted bag, counted from 1 at either end."""

    place: Count
    from_top: bool


OWN = "own"  # the value with which the node entered the round
Quantity = Rank | str


class Form(NamedTuple):
    """sum(weight * quantity) + constant"""

    weights: tuple[tuple[Quantity, Fraction], ...]
    constant: Fraction


class Comparison(NamedTuple):
    """form >= 0, or its negation."""

    form: Form
    truth: bool


class Recorder:
    """What one path through one rule asks about real numbers."""

    def __init__(self, forker: Forker, subject: str) -> None:
        self.forker = forker
        self.subject = subject
        self.answers: dict[Form, bool] = {}
        self.in_model_code = True

    def at_least_zero(self, form: Form) -> bool:
        if not form.weights:
            return form.constant >= 0
        if form not in self.answers:
            if len(self.answers) == MAX_COMPARISONS:
                self.refuse(f"makes over {MAX_COMPARISONS} comparisons of real values in one call")
            self.answers[form] = self.forker.fork(form, 2) == 0
        return self.answers[form]

    def refuse(self, doing: str) -> NoReturn:
        raise self.forker.refuse(outside_fragment(self.subject, doing))


recorder: ContextVar[Recorder] = ContextVar("recorder")


def outside_fragment(subject: str, doing: str) -> Undecided:
    return Undecided(f"{subject} is outside the fragment that Z3 covers over the reals: it {doing}")


def _refusing(doing: str) -> Any:
    def method(*_: Any) -> NoReturn:
        recorder.get().refuse(doing)

    return method


class Affine(Real):
    """It behaves like a Fraction where that is linear. Anything else ends the trace, even if the rule catches it."""

    def __init__(self, weights: Mapping[Quantity, Fraction], constant: Fraction = Fraction(0)) -> None:
        kept = sorted(((quantity, weight) for quantity, weight in weights.items() if weight), key=repr)
        self.form = Form(tuple(kept), constant)

    @staticmethod
    def of(quantity: Quantity) -> Affine:
        return Affine({quantity: Fraction(1)})

    def __add__(self, other: Any) -> Any:
        if (operand := form_of(other)) is None:
            return NotImplemented
        weights = dict(self.form.weights)
        for quantity, weight in operand.weights:
            weights[quantity] = weights.get(quantity, 0) + weight
        return Affine(weights, self.form.constant + operand.constant)

    def __mul__(self, other: Any) -> Any:
        if (operand := form_of(other)) is None:
            return NotImplemented
        form, factor = (operand, self.form) if operand.weights else (self.form, operand)
        if factor.weights:
            recorder.get().refuse("multiplies two real values")
        weights = {quantity: weight * factor.constant for quantity, weight in form.weights}
        return Affine(weights, form.constant * factor.constant)

    def __truediv__(self, other: Any) -> Any:
        if (operand := form_of(other)) is None:
            return NotImplemented
        if operand.weights:
            recorder.get().refuse("divides by a real value")
        return self * (1 / operand.constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Affine:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __sub__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else self + -other

    def __rsub__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else -self + other

    def __ge__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else recorder.get().at_least_zero((self - other).form)

    def __le__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else recorder.get().at_least_zero((-self + other).form)

    def __gt__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else not self <= other

    def __lt__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else not self >= other

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if form_of(other) is None else self >= other and self <= other

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __hash__(self) -> int:
        # The checker itself hashes the messages that a rule has sent.
        if recorder.get().in_model_code:
            recorder.get().refuse("puts a real value in a set, or uses it as a key")
        return 0

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this last. To a rule it is a Fraction."""
        return Fraction if is_asked_by_model() else Affine

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        recorder.get().refuse(f"uses the {name} of a real value")

    __rtruediv__ = _refusing("divides by a real value")
    __pow__ = __rpow__ = _refusing("takes a power")
    __floor__ = __ceil__ = __round__ = __trunc__ = __int__ = __float__ = _refusing("rounds a real value")
    __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = __divmod__ = __rdivmod__ = _refusing("rounds a real value")
    __str__ = __repr__ = __format__ = _refusing("turns a real value into text")


def form_of(value: Any) -> Form | None:
    """Any exact number as a form. A count is fixed first, which forks where n is given and is refused elsewhere."""
    if isinstance(value, float):
        raise recorder.get().forker.refuse(float_error(str(value)))
    if isinstance(value, Affine):
        return value.form
    if isinstance(value, int | Fraction | Linear):
        return Form((), Fraction(value.numerator, value.denominator))
    return None
