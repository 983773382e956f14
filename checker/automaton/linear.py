"""Symbolic whole numbers. Comparing one forks the Python code that compares it, which is how a rule is traced.

A term is a tuple: ("var", "n"), ("floor", terms, constant, divisor), or a count that a tracer defines.
Every term but a floor is at least 0.
"""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from fractions import Fraction
from typing import Any, NamedTuple, TypeVar

from checker.errors import ModelError, Undecided
from checker.limits import MAX_DECISIONS_PER_PATH, MAX_PATHS_PER_RULE
from checker.model.purity import Diverged
from checker.model.values import Opaque, Real, float_error

T = TypeVar("T")
Term = tuple[Any, ...]
Terms = tuple[tuple[Term, int], ...]

_forker: ContextVar[Forker] = ContextVar("forker")


class Atom(NamedTuple):
    """sum(coefficient * term) + constant >= 0"""

    terms: Terms
    constant: int

    def negated(self) -> Atom:
        return Atom(tuple((term, -factor) for term, factor in self.terms), -self.constant - 1)


class Forker:
    """One path through some code: it follows a script of answers, and then takes the first answer each time."""

    def __init__(self, script: list[tuple[Hashable, int, int]], largest_count: int | None) -> None:
        self.script = script  # (question, answer, number of answers)
        self.largest_count = largest_count  # n, where it is fixed
        self.atoms: list[Atom] = []
        self.refusal: Exception | None = None
        self.position = 0
        self._tightest: dict[Terms, int] = {}
        self._decisions = 0

    def fork(self, question: Hashable, answers: int) -> int:
        if self.position == len(self.script):
            self.script.append((question, 0, answers))
        asked, answer, _ = self.script[self.position]
        if asked != question:
            raise Diverged
        self.position += 1
        return answer

    def decide(self, atom: Atom) -> bool:
        self._decisions += 1
        if self._decisions > MAX_DECISIONS_PER_PATH:
            problem = f"the rule makes over {MAX_DECISIONS_PER_PATH:,} comparisons in one call"
            raise self.refuse(ModelError(problem, "a rule waits with require, not with a loop"))
        if self._is_implied(atom):
            return True
        if self._is_implied(atom.negated()):
            return False
        truth = self.fork(atom, 2) == 0
        taken = atom if truth else atom.negated()
        self.atoms.append(taken)
        self._tightest[taken.terms] = taken.constant
        return truth

    def refuse(self, error: Exception) -> Exception:
        """Make an error final, even if the traced code catches it."""
        self.refusal = error
        return error

    def _is_implied(self, atom: Atom) -> bool:
        if self._tightest.get(atom.terms, math.inf) <= atom.constant:
            return True
        return atom.constant >= 0 and all(factor > 0 and term[0] != "floor" for term, factor in atom.terms)


def all_paths(
    code: Callable[[Forker], T], largest_count: int | None = None, subject: str = "a condition"
) -> Iterator[tuple[Forker, T]]:
    """Run the code once for each way in which its comparisons and forks can go."""
    script: list[tuple[Hashable, int, int]] = []
    for _ in range(MAX_PATHS_PER_RULE):
        forker = Forker(list(script), largest_count)
        token = _forker.set(forker)
        try:
            result = code(forker)
        finally:
            _forker.reset(token)
            if forker.refusal:
                raise forker.refusal
        if forker.position < len(forker.script):
            raise Diverged
        yield forker, result
        script = list(forker.script)
        while script and script[-1][1] + 1 == script[-1][2]:
            script.pop()
        if not script:
            return
        question, answer, answers = script[-1]
        script[-1] = (question, answer + 1, answers)
    raise Undecided(f"{subject} has over {MAX_PATHS_PER_RULE:,} paths")


def condition_paths(condition: Callable[[], object]) -> list[list[Atom]]:
    """A condition on symbolic numbers as a disjunction of conjunctions."""
    return [forker.atoms for forker, truth in all_paths(lambda _: bool(condition())) if truth]


def _on_plain_numbers(operation: Callable[..., Any], *, swapped: bool = False) -> Any:
    """An operator that is not linear. Were it missing, the trace would take its TypeError for the rule's own."""

    def method(*operands: Any) -> Any:
        doing = f"applies {operation.__name__.strip('_')} to a count"
        plain = [value.as_plain(doing) if isinstance(value, Linear) else value for value in operands]
        return operation(*(reversed(plain) if swapped else plain))

    return method


def _both_ways(operation: Callable[..., Any]) -> tuple[Any, Any]:
    return _on_plain_numbers(operation), _on_plain_numbers(operation, swapped=True)


class Linear(Opaque):
    """sum(coefficient * term) + constant, with rational coefficients and whole-number terms."""

    storing_hint = "store what the node concluded from it; int(count) also works, at fixed sizes"
    stands_for_a_number = True

    def __init__(
        self, terms: Mapping[Term, int | Fraction], constant: int | Fraction = 0, is_ratio: bool = False
    ) -> None:
        self.terms = {term: factor for term, factor in terms.items() if factor}
        self.constant = constant
        self.is_ratio = is_ratio  # it comes of `Fraction(...)`, so it is a Fraction even where it is whole

    @staticmethod
    def of(term: Term) -> Linear:
        return Linear({term: 1})

    def whole(self) -> tuple[Terms, int, int]:
        """(terms, constant, divisor), all whole numbers."""
        divisor = math.lcm(self.constant.denominator, *(factor.denominator for factor in self.terms.values()))
        terms = tuple((term, int(self.terms[term] * divisor)) for term in sorted(self.terms, key=repr))
        return terms, int(self.constant * divisor), divisor

    def at_least_zero(self, *, strictly: bool = False) -> Atom:
        terms, constant, _ = self.whole()
        common = math.gcd(*(factor for _, factor in terms)) or 1
        return Atom(tuple((term, factor // common) for term, factor in terms), (constant - strictly) // common)

    def _compare(self, other: Any, sign: int, strictly: bool) -> Any:
        if (operand := _lift(other)) is None:
            return NotImplemented
        atom = ((self - operand) * sign).at_least_zero(strictly=strictly)
        return _forker.get().decide(atom) if atom.terms else atom.constant >= 0

    def __ge__(self, other: Any) -> Any:
        return self._compare(other, 1, strictly=False)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, 1, strictly=True)

    def __le__(self, other: Any) -> Any:
        return self._compare(other, -1, strictly=False)

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, -1, strictly=True)

    def __eq__(self, other: Any) -> Any:
        return NotImplemented if _lift(other) is None else self >= other and self <= other

    def __bool__(self) -> bool:
        return not self == 0  # noqa: SIM201

    def __add__(self, other: Any) -> Any:
        if (operand := _lift(other)) is None:
            return NotImplemented
        terms = {term: self.terms.get(term, 0) + operand.terms.get(term, 0) for term in self.terms | operand.terms}
        return Linear(terms, self.constant + operand.constant, self.is_ratio or operand.is_ratio)

    def __mul__(self, other: Any) -> Any:
        if (operand := _lift(other)) is None:
            return NotImplemented if isinstance(other, Real) else self.as_plain("repeats a sequence") * other
        if operand.terms and not self.terms:
            return operand * self
        factor = operand.as_plain("multiplies two counts")
        terms = {term: value * factor for term, value in self.terms.items()}
        return Linear(terms, self.constant * factor, self.is_ratio or operand.is_ratio)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Linear:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __sub__(self, other: Any) -> Any:
        return NotImplemented if (operand := _lift(other)) is None else self + -operand

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Fraction) or (self.is_ratio and isinstance(other, int)):
            return self * (1 / Fraction(other))
        if self.is_ratio and isinstance(other, Linear):
            return self / other.as_plain("divides by a count")
        raise _forker.get().refuse(float_error("a count divided with /"))

    def __rtruediv__(self, other: Any) -> Any:
        if isinstance(other, Fraction) or (self.is_ratio and isinstance(other, int)):
            return Fraction(other) / self.as_plain("divides by a count")
        raise _forker.get().refuse(float_error("a number divided by a count with /"))

    def __floordiv__(self, other: Any) -> Any:
        operand = _lift(other)
        if operand is None:
            return NotImplemented
        return math.floor(self * (1 / Fraction(operand.as_plain("divides by a count"))))

    def __mod__(self, other: Any) -> Any:
        return self - self // other * other

    def __floor__(self) -> Any:
        terms, constant, divisor = self.whole()
        if divisor == 1:
            return Linear(self.terms, self.constant)
        if all(term[0] in ("var", "floor") for term in self.terms) and terms:
            return Linear.of(("floor", terms, constant, divisor))
        return Linear({}, math.floor(self.as_plain("rounds a count")))

    def __ceil__(self) -> Any:
        return -math.floor(-self)

    def __index__(self) -> int:
        return int(self.as_plain("needs a count as a plain number"))

    def __hash__(self) -> int:
        return hash(self.as_plain("uses a count as a key"))

    def __format__(self, form: str) -> str:
        return format(self.as_plain("turns a count into text"), form)

    def __repr__(self) -> str:
        return format(self)

    def __float__(self) -> float:
        raise _forker.get().refuse(float_error("a converted count"))

    def __rfloordiv__(self, other: Any) -> Any:
        return other // self.as_plain("divides by a count")

    def __rmod__(self, other: Any) -> Any:
        return other % self.as_plain("divides by a count")

    __pow__, __rpow__ = _both_ways(pow)
    __divmod__, __rdivmod__ = _both_ways(divmod)
    __and__, __rand__ = _both_ways(operator.and_)
    __or__, __ror__ = _both_ways(operator.or_)
    __xor__, __rxor__ = _both_ways(operator.xor)
    __lshift__, __rlshift__ = _both_ways(operator.lshift)
    __rshift__, __rrshift__ = _both_ways(operator.rshift)
    __invert__ = _on_plain_numbers(operator.invert)
    __round__ = _on_plain_numbers(round)
    __trunc__ = _on_plain_numbers(math.trunc)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """`isinstance` asks this last. To a rule a count is a number, and to Fraction only when it builds one."""
        if not is_asked_by_model():
            return Linear
        return self.number_type()

    def number_type(self) -> type:
        return int if self.whole()[2] == 1 and not self.is_ratio else Fraction

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.as_plain(f"uses the {name} of a count"), name)

    def as_ratio(self, divisor: Any = 1) -> Any:
        """`Fraction(self, divisor)`. It stays linear where forking on every value is not possible."""
        if self._can_be_plain() or type(divisor) not in (int, Fraction):
            return Fraction(self, divisor)  # type: ignore[call-overload]
        return Linear(self.terms, self.constant, is_ratio=True) / divisor

    def _can_be_plain(self) -> bool:
        return not self.terms or (_forker.get().largest_count is not None and all(t[0] == "size" for t in self.terms))

    def as_plain(self, doing: str) -> int | Fraction:
        """Fork on every value, which is only possible where n is fixed."""
        if not self.terms:
            return self.constant
        forker = _forker.get()
        if forker.largest_count is None or not self._can_be_plain():
            where = ModelError("").args[0]
            raise forker.refuse(Undecided(f"{where}the rule {doing}, which is not linear in n, f and the counts"))
        value = self.constant
        for term, factor in self.terms.items():
            count = Linear.of(term)
            value += factor * next((k for k in range(forker.largest_count) if count <= k), forker.largest_count)
        return value


def is_asked_by_model() -> bool:
    """Whether a stand-in whose `__class__` is being read should pass for a number."""
    asker = sys._getframe(2)
    while asker.f_back and asker.f_globals.get("__name__") == "abc":
        asker = asker.f_back
    package = asker.f_globals.get("__name__", "").partition(".")[0]
    return not (package == "checker" or (package == "fractions" and asker.f_code.co_name != "__new__"))


def _lift(value: Any) -> Linear | None:
    if isinstance(value, Linear):
        return value
    if isinstance(value, float):
        raise _forker.get().refuse(float_error(f"{value}"))
    return Linear({}, value) if isinstance(value, int | Fraction) else None


def terms_of(atoms: Iterable[Atom]) -> list[Term]:
    return list(dict.fromkeys(term for atom in atoms for term, _ in atom.terms))


N = Linear.of(("var", "n"))
F = Linear.of(("var", "f"))
C = Linear.of(("var", "c"))
