"""One call of a rule on a symbolic inbox, and the same call again on real numbers."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from checker.automaton.guards import SetExpr
from checker.automaton.linear import Atom, Forker, Linear, Term
from checker.automaton.witness import value_of
from checker.errors import ModelError
from checker.limits import MAX_MESSAGES
from checker.model.description import Description, Rule
from checker.model.execution import Effect, Execution, RuleRaised
from checker.model.instance import Params
from checker.model.purity import Diverged
from checker.model.reader import Numbers
from checker.model.values import Message, Number, State, Value, show


@dataclass
class Alphabet:
    """The messages that some rule sends or asks about. A faulty node gains nothing from any other."""

    messages: list[Message] = field(default_factory=list)
    letters: dict[Any, int] = field(default_factory=dict)
    grid: tuple[Fraction, ...] = ()  # the numbers that a message can carry, in a model over the reals
    counted: set[int] = field(default_factory=set)  # letters whose repeats some rule counts

    def letter(self, message: Message, where: str | None = None) -> int:
        if message not in self.letters:
            if len(self.messages) == MAX_MESSAGES:
                problem = f"the alphabet does not close: {show(message)} is message number {MAX_MESSAGES + 1}"
                hint = "use fewer values; messages carry no phase number, since each phase has its own inbox"
                raise ModelError(problem, hint, where)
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
    effect: Effect | None  # None if it raises
    sends: tuple[int, ...]  # with repeats
    stopped: bool | None = None  # what a handler assumes about its node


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

    def size(self) -> Number:
        return self.count(slice(None))

    def ranked(self, rank: Number, from_top: bool) -> Fraction:
        low, high = 1, len(self.grid)
        while low < high:
            middle = (low + high) // 2
            if self.count(slice(-middle, None) if from_top else slice(middle)) >= rank:
                high = middle
            else:
                low = middle + 1
        return self.grid[-low if from_top else low - 1]


class SymbolicExecution(Execution):
    def __init__(
        self, model: Description, params: Params, rule: Rule, role: str | None, alphabet: Alphabet, forker: Forker
    ):
        super().__init__(model, params, rule)
        self.alphabet = alphabet
        self.counts: list[Term] = []  # those that the rule asked for, in order
        self.forker = forker
        self.role = role
        self.sent: dict[int, bool] = {}
        self.acked: dict[int, bool] = {}
        self.coin: int | None = None
        self.stopped: bool | None = None
        self.subsets = 0

    def follow(self, state: State) -> RulePath | None:
        """The path that the rule takes, or None if it waits."""
        try:
            effect = self.run(state)
            if effect is None:
                return None
        except RuleRaised:
            effect = None
        sends = tuple(self.letter(message, self.rule.where) for message in self.sends)
        return RulePath(tuple(self.forker.atoms), self.sent, self.acked, self.coin, effect, sends, self.stopped)

    def letter(self, message: Message, where: str | None = None) -> int:
        return self.alphabet.letter(message, where)

    def count(self, term: Term) -> Number:
        self.counts.append(term)
        return Linear.of(term)

    def senders(self, message: Message) -> SymbolicSet:
        return SymbolicSet(("got", self.letter(message)))

    def first_senders(self, messages: Sequence[Message], count: Number) -> dict[Any, SymbolicSet]:
        family = tuple(map(self.letter, messages))
        first = self._await_senders(family, count)
        return {m: SymbolicSet(("pick", family, first, (letter,))) for m, letter in zip(messages, family, strict=True)}

    def _await_senders(self, family: tuple[int, ...], count: Number) -> Any:
        if isinstance(count, Linear) and any(term[0] not in ("var", "floor") for term in count.terms):
            count = int(count)
        self.require(0 <= count <= self.count(("size", ("pick", family, None, family))), "")
        terms, constant, divisor = (Linear({}) + count).whole()
        if divisor != 1:
            raise self.refuse(ModelError("the count is not a whole number", "round it with floor or ceil"))
        return terms, constant

    def holder(self, role: str) -> SymbolicSet:
        return SymbolicSet(("role", role))

    def size(self, senders: SymbolicSet) -> Number:
        return self.count(("size", senders.expression))

    def copies(self, message: Message) -> Number:
        self.alphabet.counted.add(self.letter(message))
        return self.count(("copies", (self.letter(message),)))

    def numbers(self, kind: type, distinct: bool, first: Number) -> Numbers:
        grid = self.alphabet.grid
        family = tuple(self.letter(kind(number)) for number in grid)
        if not distinct:
            self.alphabet.counted.update(family)
            return GridNumbers(grid, lambda stretch: self.count(("copies", family[stretch])))
        count = None if first is None else self._await_senders(family, first)
        return GridNumbers(grid, lambda stretch: self.count(("size", ("pick", family, count, family[stretch]))))

    def choose(self, options: Sequence[Value]) -> Value:
        return options[self.forker.fork(tuple(options), len(options))]

    def choose_subset(self, senders: SymbolicSet, size: Number) -> SymbolicSet:
        self.subsets += 1
        subset = SymbolicSet(("sub", self.subsets)) & senders
        self.require(size is None or self.size(subset) == size, "")
        return subset

    def common_coin(self) -> int:
        if self.coin is None:
            self.coin = self.forker.fork("common coin", 2)
        return self.coin

    def local_coin(self) -> int:
        return self.forker.fork("local coin", 2)

    def has_sent(self, message: Message) -> bool:
        return self._assume(self.sent, "sent", message)

    def has_ack(self, message: Message) -> bool:
        return self._assume(self.acked, "acked", message)

    def _assume(self, answers: dict[int, bool], question: str, message: Message) -> bool:
        letter = self.letter(message)
        if letter not in answers:
            answers[letter] = bool(self.forker.fork((question, letter), 2))
        return answers[letter]

    def has_stopped(self) -> bool:
        if self.stopped is None:
            self.stopped = bool(self.forker.fork("stopped", 2))
        return self.stopped

    def has_role(self, role: str) -> bool:
        return role == self.role


class WitnessExecution(SymbolicExecution):
    """Repeats a traced call with a real number for each count. It must ask the same questions."""

    def __init__(self, traced: SymbolicExecution, params: Params, values: Mapping[Term, int]) -> None:
        choices = [entry for entry in traced.forker.script if not isinstance(entry[0], Atom)]
        super().__init__(traced.model, params, traced.rule, traced.role, traced.alphabet, Forker(choices, None))
        self.expected = traced.counts
        self.values = values

    def letter(self, message: Message, where: str | None = None) -> int:
        if message not in self.alphabet.letters:
            raise Diverged
        return self.alphabet.letters[message]

    def count(self, term: Term) -> int:
        if len(self.counts) == len(self.expected):
            raise Diverged
        expected = self.expected[len(self.counts)]
        if term != expected and term != self._settled(expected):
            raise Diverged
        self.counts.append(term)
        return self.values[expected]

    def _settled(self, part: Any) -> Hashable:
        """With the number in each "first so many senders" worked out."""
        if not isinstance(part, tuple):
            return str(part) if isinstance(part, str) else int(part)
        if part[:1] != ("pick",):
            return tuple(map(self._settled, part))
        _, family, first, letters = part
        return "pick", family, first and ((), value_of(first[0], first[1], self.values)), letters
