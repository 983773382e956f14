"""Tracing a rule: running its Python against a symbolic inbox, once for each way that it can go."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from checker.automaton.guards import SetExpr
from checker.automaton.linear import Atom, Forker, Linear, NotDeterministic, all_paths
from checker.errors import ModelError
from checker.limits import MAX_MESSAGES
from checker.model.definition import Model, Rule
from checker.model.execution import Effect, Execution, Numbers, RuleCrashed
from checker.model.instance import Params
from checker.model.values import show, with_types
from checker.model.watchdog import watchdog


@dataclass
class Alphabet:
    """The messages that some rule sends or asks about. A faulty node gains nothing from any other."""

    messages: list[Any] = field(default_factory=list)
    letters: dict[Any, int] = field(default_factory=dict)
    grid: tuple[Fraction, ...] = ()  # the numbers that a message can carry, in a model over the reals
    counted: set[int] = field(default_factory=set)  # letters whose repeats some rule counts

    def letter(self, message: Any) -> int:
        if message not in self.letters:
            if len(self.messages) == MAX_MESSAGES:
                problem = f"the alphabet does not close: {show(message)} is message number {MAX_MESSAGES + 1}"
                raise ModelError(problem, "messages carry no phase number, since each phase has its own inbox")
            self.letters[message] = len(self.messages)
            self.messages.append(message)
        return self.letters[message]


@dataclass(frozen=True)
class RulePath:
    """One way through a rule that does not end in a wait."""

    atoms: tuple[Atom, ...]
    sent: dict[int, bool]  # what it assumes about the node's own broadcasts
    acked: dict[int, bool]
    coin: int | None
    flips_locally: bool
    effect: Effect | None  # None if it raises
    sends: tuple[int, ...]  # with repeats


@dataclass(frozen=True)
class SymbolicSet:
    expression: SetExpr

    def __and__(self, other: SymbolicSet) -> SymbolicSet:
        return SymbolicSet(("and", self.expression, other.expression))

    def __or__(self, other: SymbolicSet) -> SymbolicSet:
        return SymbolicSet(("or", self.expression, other.expression))

    def __sub__(self, other: SymbolicSet) -> SymbolicSet:
        return SymbolicSet(("minus", self.expression, other.expression))


class GridNumbers(Numbers):
    """A bag over a grid, known by how many of its members lie in a stretch of the grid."""

    def __init__(self, grid: Sequence[Fraction], count: Callable[[slice], Any]) -> None:
        self.grid = grid
        self.count = count

    def size(self) -> Any:
        return self.count(slice(None))

    def ranked(self, rank: Any, from_top: bool) -> Fraction:
        low, high = 1, len(self.grid)
        while low < high:
            middle = (low + high) // 2
            if self.count(slice(-middle, None) if from_top else slice(middle)) >= rank:
                high = middle
            else:
                low = middle + 1
        return self.grid[-low if from_top else low - 1]


class SymbolicExecution(Execution):
    def __init__(self, tracer: Tracer, forker: Forker, rule: Rule, role: str | None) -> None:
        super().__init__(tracer.model, tracer.params(), rule)
        self.alphabet = tracer.alphabet
        self.forker = forker
        self.role = role
        self.sent: dict[int, bool] = {}
        self.acked: dict[int, bool] = {}
        self.coin: int | None = None
        self.flips_locally = False
        self.subsets = 0

    def senders(self, message: Any) -> SymbolicSet:
        return SymbolicSet(("got", self.alphabet.letter(message)))

    def first_senders(self, messages: Sequence[Any], count: Any) -> dict[Any, SymbolicSet]:
        family = tuple(map(self.alphabet.letter, messages))
        first = self._await_senders(family, count)
        return {m: SymbolicSet(("pick", family, first, (letter,))) for m, letter in zip(messages, family, strict=True)}

    def _await_senders(self, family: tuple[int, ...], count: Any) -> Any:
        if isinstance(count, Linear) and any(term[0] not in ("var", "floor") for term in count.terms):
            count = int(count)
        self.require(0 <= count <= Linear.of(("size", ("pick", family, None, family))), "")
        terms, constant, divisor = (Linear({}) + count).whole()
        if divisor != 1:
            raise self.refuse(ModelError("the count is not a whole number", "round it with floor or ceil"))
        return terms, constant

    def holder(self, role: str) -> SymbolicSet:
        return SymbolicSet(("role", role))

    def size(self, senders: SymbolicSet) -> Linear:
        return Linear.of(("size", senders.expression))

    def copies(self, message: Any) -> Linear:
        self.alphabet.counted.add(self.alphabet.letter(message))
        return Linear.of(("copies", (self.alphabet.letter(message),)))

    def numbers(self, kind: type, distinct: bool, first: Any) -> Numbers:
        grid = self.alphabet.grid
        family = tuple(self.alphabet.letter(kind(number)) for number in grid)
        if not distinct:
            self.alphabet.counted.update(family)
            return GridNumbers(grid, lambda stretch: Linear.of(("copies", family[stretch])))
        count = None if first is None else self._await_senders(family, first)
        return GridNumbers(grid, lambda stretch: Linear.of(("size", ("pick", family, count, family[stretch]))))

    def choose(self, options: Sequence[Any]) -> Any:
        return options[self.forker.fork(tuple(options), len(options))]

    def choose_subset(self, senders: SymbolicSet, size: Any) -> SymbolicSet:
        self.subsets += 1
        subset = SymbolicSet(("sub", self.subsets)) & senders
        self.require(size is None or self.size(subset) == size, "")
        return subset

    def common_coin(self) -> int:
        if self.coin is None:
            self.coin = self.forker.fork("common coin", 2)
        return self.coin

    def local_coin(self) -> int:
        self.flips_locally = True
        return self.forker.fork("local coin", 2)

    def has_sent(self, message: Any) -> bool:
        return self._assume(self.sent, "sent", message)

    def has_ack(self, message: Any) -> bool:
        return self._assume(self.acked, "acked", message)

    def _assume(self, answers: dict[int, bool], question: str, message: Any) -> bool:
        letter = self.alphabet.letter(message)
        if letter not in answers:
            answers[letter] = bool(self.forker.fork((question, letter), 2))
        return answers[letter]

    def has_role(self, role: str) -> bool:
        return role == self.role


class Tracer:
    """Traces each rule once for each state of the node. `largest_count` is n, where that is fixed."""

    def __init__(self, model: Model, params: Callable[[], Params], largest_count: int | None, alphabet: Alphabet):
        self.model = model
        self.params = params
        self.largest_count = largest_count
        self.alphabet = alphabet
        self._traced: dict[tuple[str, Any, str | None], list[RulePath]] = {}
        self._traced_exactly: dict[tuple[str, Hashable, str | None], list[RulePath]] = {}

    def paths(self, rule: Rule, state: Any, role: str | None) -> list[RulePath]:
        key = (rule.name, None if rule.is_handler else state, role)
        if key not in self._traced:
            self._traced[key] = self.exact_paths(rule, key[1], role)
        return self._traced[key]

    def exact_paths(self, rule: Rule, state: Any, role: str | None) -> list[RulePath]:
        """From this very state, and not from one that only equals it."""
        key = (rule.name, with_types(state), role)
        if key not in self._traced_exactly:
            try:
                with watchdog(f"rule {rule.name}"):
                    before = _mutable_surroundings(rule)
                    paths = self._trace(rule, state, role)
                    if paths != self._trace(rule, state, role) or before != _mutable_surroundings(rule):
                        raise NotDeterministic
            except NotDeterministic:
                hint = "a rule may depend only on me, inbox and p; use choose or a coin for the rest"
                raise ModelError(f"rule {rule.name} is not deterministic", hint, rule.where) from None
            self._traced_exactly[key] = paths
        return self._traced_exactly[key]

    def _trace(self, rule: Rule, state: Any, role: str | None) -> list[RulePath]:
        def one_path(forker: Forker) -> RulePath | None:
            run = SymbolicExecution(self, forker, rule, role)
            try:
                effect = run.run(state)
                if effect is None:
                    return None
            except RuleCrashed:
                effect = None
            sends = tuple(map(self.alphabet.letter, run.sends))
            return RulePath(tuple(forker.atoms), run.sent, run.acked, run.coin, run.flips_locally, effect, sends)

        return [path for _, path in all_paths(one_path, self.largest_count) if path]

    def numbers_in_use(self) -> set[Fraction]:
        fields = (value for message in self.alphabet.messages for value in dataclasses.astuple(message))
        return {Fraction(value) for value in fields if isinstance(value, int | Fraction)}


def _mutable_surroundings(rule: Rule) -> list[str]:
    """A rule that changes a list, dict or set outside itself remembers things that the search does not."""
    function = rule.function
    around = [value for name, value in function.__globals__.items() if not name.startswith("__")]
    around += [cell.cell_contents for cell in function.__closure__ or ()] + list(function.__defaults__ or ())
    own_classes = [value for value in around if isinstance(value, type) and value.__module__ == function.__module__]
    around += [value for kind in own_classes for name, value in vars(kind).items() if not name.startswith("__")]
    return [repr(value) for value in around if type(value) in (list, dict, set) and len(value) < 1000]
