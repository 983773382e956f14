"""What a rule reads: the rule is run once more, on an inbox that takes notes."""

from __future__ import annotations

import ast
import contextlib
import dataclasses
import inspect
import linecache
from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

from checker.errors import ModelError
from checker.explain.quantities import Comparison, Group, Quantity, Share, Tally
from checker.model.description import Rule
from checker.model.execution import Effect, RuleRaised
from checker.model.instance import Params
from checker.model.reader import Numbers
from checker.model.values import Message, Number, State, Value, show
from checker.reference.rules import ConcreteExecution, SortedNumbers
from checker.reference.world import World
from checker.text import node_list, ordinal


class Observed(ConcreteExecution):
    """An execution that explains and decides nothing: what a step does is always taken from the reference world."""

    def __init__(self, world: World, phase: int, node: int, rule: Rule, script: Sequence[Any]) -> None:
        super().__init__(world, phase, node, rule, script)
        self.params = Params({name: self._named(value, name) for name, value in vars(self.params).items()})
        self.comparisons: list[Comparison] = []
        self.facts: dict[str, str] = {}  # subject: what the rule found
        self.chosen: dict[str, str] = {}  # a subset's name: what it is chosen from
        self.picks: list[str] = []  # what choose returned
        self.positions: set[int] = set()  # of the inbox entries that it read
        self.earlier: set[tuple[int, int]] = set()  # the same for earlier views, each with its view
        self.called_coin = False
        self.coins: list[str] = []
        self.counted: list[tuple[Number, int]] = []  # the numbers that it took, each with its sender
        self.ranks: list[tuple[str, Number]] = []
        self.waits_passed = 0
        self.passed_comparisons = 0
        self.failed_condition = ""
        self.is_labelled = False

    def observe(self) -> None:
        # `choose` refuses a threshold that carries its name. The notes then end there.
        with contextlib.suppress(RuleRaised, ModelError):
            self.run(self.part.state)

    def summary(self) -> list[str]:
        """Each thing that it found, with the thresholds that it held it against."""
        tests: dict[str, dict[str, None]] = {}
        for comparison in self.comparisons:
            if not comparison.only_asks_if_empty and (comparison.value or comparison.is_true):
                tests.setdefault(comparison.subject, {})[comparison.fact] = None
        notes = {subject: ", ".join(facts) for subject, facts in tests.items()}
        found = [f"{fact} ({notes.pop(subject)})" if subject in notes else fact for subject, fact in self.facts.items()]
        return list(dict.fromkeys(found)) + [f"{subject}: {note}" for subject, note in notes.items()]

    def senders(self, message: Message) -> Group:
        members = super().senders(message)
        self._read(message)
        return self._heard(members, message, show(message))

    def first_senders(self, messages: Sequence[Message], count: int) -> dict[Any, frozenset[int]]:
        self._await(" | ".join(map(show, messages)), " or ".join(map(show, messages)), messages)
        found = super().first_senders(messages, count)
        for message, members in found.items():
            self._read(message, members)
        return {message: self._heard(members, message, f"{show(message)} first") for message, members in found.items()}

    def holder(self, role: str) -> Group:
        holder = super().holder(role)
        return Group.of(f"the {role}", Tally(holder, holder, is_holder=True))

    def size(self, senders: Any) -> int:
        return Quantity(len(senders), senders.name, self.comparisons, senders.tally)

    def copies(self, message: Message) -> int:
        name = f"copies of {show(message)}"
        if senders := self._read(message):
            self.facts[name] = f"{show(message)} from {self._names(senders)}"
        tally = Tally(frozenset(senders), frozenset(senders), (message,), show(message), is_weighted=True)
        return Quantity(len(senders), name, self.comparisons, tally)

    def numbers(self, kind: Any, distinct: bool, first: int | None) -> Numbers:
        name = kind.__name__
        self._await(name, name, [message for _, message in self.part.inbox if type(message) is kind])
        numbers = super().numbers(kind, distinct, first)
        assert isinstance(numbers, SortedNumbers)
        counted: dict[int, tuple[Any, int]] = {}
        for position, (sender, message) in enumerate(self.part.inbox):
            if type(message) is kind and len(counted) < numbers.size():
                counted.setdefault(sender if distinct else position, (dataclasses.astuple(message)[0], position))
        self.positions.update(position for _, position in counted.values())
        self.counted = sorted((value, self.part.inbox[position][0]) for value, position in counted.values())
        marked = [f"{value}{self._mark(self.part.inbox[position][0])}" for value, position in sorted(counted.values())]
        if marked:
            self.facts[name] = f"{name} [{' '.join(marked)}]"
        return _ObservedNumbers(numbers.values, name, self._awaited[1], self)

    def require_senders(self, arrived: int, count: int) -> None:
        if arrived < int(count):
            name, tally = self._awaited
            self.comparisons.append(Comparison(name, arrived, ">=", int(count), getattr(count, "name", ""), tally))
        try:
            super().require_senders(arrived, int(count))
        finally:
            self.is_labelled = False  # the label is byzcheck's own

    def choose(self, options: Sequence[Value]) -> Value:
        option = super().choose(options)
        self.picks.append(show(option))
        return option

    def choose_subset(self, senders: Any, size: int | None) -> Group:
        size = None if size is None else int(size)
        if size is not None and size > len(senders):
            self.comparisons.append(Comparison(senders.name, len(senders), ">=", size, "", senders.tally))
        members = super().choose_subset(senders, size)
        name = _subset_name(*self._place()) or "subset"
        if name in self.chosen:
            name += str(len(self.subsets))
        self.chosen[name] = f"any {'' if size is None else f'{size} '}of the {len(senders)} senders in {senders.name}"
        self.facts[name] = f"chosen {name} = {{{self._names(sorted(members))}}}"
        limit = "" if size is None else f"{size} of the {len(senders)} senders of {senders.tally.words}"
        return Group.of(name, Tally(members, senders.tally.pool, limit=limit))

    def common_coin(self) -> int:
        value = super().common_coin()
        self.called_coin = True
        self.facts["the coin"] = f"coin {value}"
        self.coins.append(f"the coin shows {value}")
        return value

    def local_coin(self) -> int:
        value = super().local_coin()
        self.facts[f"local coin {len(self.flips)}"] = f"local coin {value}"
        self.coins.append(f"its own coin shows {value}")
        return value

    def has_ack(self, message: Message) -> bool:
        answer = super().has_ack(message)
        self.facts[f"ACK {show(message)}"] = f"{'' if answer else 'no '}ACK for {show(message)}"
        return answer

    def require(self, condition: Any, reason: str) -> None:
        if met := bool(condition):
            self.waits_passed += 1
            self.passed_comparisons = len(self.comparisons)
        else:
            self.is_labelled = bool(str(reason))
            self.failed_condition = str(reason) or _condition_text(*self._place())
        super().require(met, reason)

    # The reference run has made these checks, and they would refuse a Quantity.
    def check_message(self, message: Message) -> None:
        pass

    def _effect(self, state: State, result: Any) -> Effect:
        return Effect(state, (), (), None)

    def _named(self, value: Any, name: str) -> Any:
        if type(value) is Fraction and not self.model.is_numeric:
            return Share.of(value, name)
        return Quantity(value, name) if type(value) is int else value

    def _read(self, message: Message, among: frozenset[int] | None = None) -> list[int]:
        senders = []
        for position, (sender, got) in enumerate(self.part.inbox):
            if got == message and (among is None or sender in among):
                self.positions.add(position)
                senders.append(sender)
        return sorted(senders)

    def _await(self, name: str, words: str, messages: Sequence[Message]) -> None:
        senders = frozenset(sender for sender, got in self.part.inbox if got in messages)
        self._awaited = name, Tally(senders, senders, tuple(messages), words)

    def _heard(self, members: frozenset[int], message: Message, name: str) -> Group:
        if members:
            self.facts[name] = f"{name} from {self._names(sorted(members))}"
        return Group.of(name, Tally(members, members, (message,), show(message)))

    def _names(self, senders: Iterable[int]) -> str:
        return node_list(senders, self.world.instance.correct)

    def _mark(self, sender: int) -> str:
        return "" if sender in self.world.nodes else "!"

    def _place(self) -> tuple[str, int]:
        """The model's source, and the line of it that is running."""
        file, frame = self.rule.function.__code__.co_filename, inspect.currentframe()
        while frame and frame.f_code.co_filename != file:
            frame = frame.f_back
        source = self.model.source if file == self.model.path else "".join(linecache.getlines(file))
        return source, frame.f_lineno if frame else 0


class _ObservedNumbers(SortedNumbers):
    def __init__(self, values: Sequence[Value], name: str, tally: Tally, execution: Observed) -> None:
        super().__init__(values)
        self.name, self.tally, self.execution = name, tally, execution

    def size(self) -> int:
        return Quantity(len(self.values), self.name, self.execution.comparisons, self.tally)

    def ranked(self, rank: int, from_top: bool) -> Number:
        self.execution.comparisons.pop()  # the bag's own check that the rank exists
        value = super().ranked(int(rank), from_top)
        which = f"{'largest' if from_top else 'smallest'}({int(rank)})"
        self.execution.facts[f"{self.name} {which}"] = f"{which} = {value}"
        self.execution.ranks.append((f"{ordinal(int(rank))} {which.split('(')[0]}".removeprefix("1st "), value))
        return value


@lru_cache(maxsize=1024)
def _condition_text(source: str, line: int) -> str:
    for node in _nodes_at(source, line):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("require") and node.args:
            return ast.unparse(node.args[0])
    return "its condition"


@lru_cache(maxsize=1024)
def _subset_name(source: str, line: int) -> str:
    for node in _nodes_at(source, line):
        match node:
            case ast.Assign(targets=[ast.Name(id=name)], value=ast.Call(func=function)):
                if ast.unparse(function).endswith("choose_subset"):
                    return name
    return ""


def _nodes_at(source: str, line: int) -> list[ast.AST]:
    try:
        tree = ast.parse(source)
    except SyntaxError:  # a notebook cell, or a file that has changed since it was loaded
        return []
    spans = [node for node in ast.walk(tree) if isinstance(node, ast.Call | ast.Assign)]
    return [node for node in spans if node.lineno <= line <= (node.end_lineno or 0)]
