"""Why the nodes of a stuck run cannot move: which condition is false, and by how much."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from checker.explain.quantities import Comparison
from checker.explain.readings import Observed
from checker.explain.views import observed
from checker.model.description import Rule
from checker.reference.rules import ChoiceMissing, CoinNotTossed
from checker.reference.world import World
from checker.text import plain


@dataclass(frozen=True)
class Wait:
    rule: str
    condition: str  # the label of the `require`, or else its source
    shortfalls: tuple[str, ...]
    context: tuple[str, ...]  # what the names in the shortfalls stand for, and what has arrived
    positions: frozenset[int] = field(compare=False)  # of the inbox entries that the rule reads
    name: str = field(compare=False)  # the rule's, as the model has it
    lacks: tuple[Comparison, ...] = field(compare=False)  # the shortfalls as data
    is_labelled: bool = field(compare=False)


def waits(world: World, phase: int, node: int) -> tuple[Wait, ...]:
    """The main thread's waits, then those of handlers that lack messages."""
    found: dict[tuple[str, str], Wait] = {}
    for rule in sorted(world.instance.model.rules.values(), key=lambda rule: rule.is_handler):
        if world.why_idle(phase, node, rule):
            continue
        by_picks: dict[tuple[str, ...], list[Observed]] = {}
        for attempt in _attempts(world, phase, node, rule, ()):
            by_picks.setdefault(tuple(attempt.picks), []).append(attempt)
        for attempts in by_picks.values():
            wait = _best(attempts)
            # A rule that fails before it asks the inbox anything belongs to another line of the protocol.
            if wait and (wait.shortfalls or (not rule.is_handler and attempts[0].facts)):
                key = (wait.rule, wait.condition)
                found[key] = _merged(found.get(key, wait), wait)
    return tuple(found.values())


def _merged(one: Wait, other: Wait) -> Wait:
    """The same condition, for two values that the rule could choose."""
    return replace(
        one,
        shortfalls=tuple(dict.fromkeys(one.shortfalls + other.shortfalls)),
        context=tuple(dict.fromkeys(one.context + other.context)),
        positions=one.positions | other.positions,
        lacks=one.lacks + other.lacks,
    )


def _attempts(world: World, phase: int, node: int, rule: Rule, script: tuple[Any, ...]) -> Iterator[Observed]:
    execution = observed(world, phase, node, rule, script)
    try:
        execution.observe()
    except ChoiceMissing as missing:
        for option in missing.options():
            yield from _attempts(world, phase, node, rule, (*script, option))
    except CoinNotTossed:
        return
    else:
        yield execution


def _best(attempts: list[Observed]) -> Wait | None:
    """Of the subsets that get past the most conditions, how near each count comes to its bound."""
    if not all(attempt.failed_condition for attempt in attempts):
        return None  # the rule can fire, but it would change nothing
    best = max(attempts, key=lambda a: (a.waits_passed, -sum(comparison.gap for comparison in _relevant(a))))
    rivals = [a for a in attempts if (a.waits_passed, a.failed_condition) == (best.waits_passed, best.failed_condition)]
    tables = [{(c.subject, c.relation, c.bound_name or c.bound): c for c in _relevant(a)} for a in rivals]
    # Python skips the rest of an `and`, so "at best" can be said only of what every attempt compared.
    shared = [key for key in tables[0] if all(key in table for table in tables)]
    nearest = [min((table[key] for table in tables), key=lambda c: c.gap) for key in shared]
    if always_false := _false(nearest):
        lines = [_shortfall(c, "at best " * (len(attempts) > 1)) for c in always_false]
    elif false_together := _false(_relevant(best)):  # each can be met, but by no one subset
        lines = [_shortfall(c, "in the best attempt " * (len(attempts) > 1)) for c in false_together]
    else:  # the condition wants a comparison to be false
        lines = [f"{c.subject}: {c.fact}" for c in _relevant(best) if not c.only_asks_if_empty]
    context = [f"{name} is {origin}" for name, origin in best.chosen.items()]
    if arrived := [fact for subject, fact in best.facts.items() if subject not in best.chosen]:
        context.append("received " + "; ".join(dict.fromkeys(arrived)))
    shortfalls = tuple(dict.fromkeys(map(plain, lines)))
    rule, condition = plain(best.rule.name), plain(best.failed_condition)
    lacks = tuple(always_false or _false(_relevant(best)))
    return Wait(
        rule,
        condition,
        shortfalls,
        tuple(map(plain, context)),
        frozenset(best.positions),
        best.rule.name,
        lacks,
        best.is_labelled,
    )


def _relevant(attempt: Observed) -> list[Comparison]:
    """The comparisons made since the last condition that was met."""
    return attempt.comparisons[attempt.passed_comparisons :]


def _false(comparisons: Iterable[Comparison]) -> list[Comparison]:
    false = [comparison for comparison in comparisons if not comparison.is_true]
    return [comparison for comparison in false if not comparison.only_asks_if_empty] or false


def _shortfall(comparison: Comparison, qualifier: str) -> str:
    target, name, relation = comparison.target, comparison.bound_name, comparison.relation
    if relation == "!=":
        return f"{comparison.subject}: must not have {name or comparison.bound}, has {comparison.value}"
    how = {">=": "", ">": "", "<=": "at most ", "<": "at most ", "==": "exactly "}[relation]
    origin = {">": "more than ", "<": "less than "}.get(relation, "") + name
    miss = f"{comparison.gap} {'short' if comparison.value < target else 'too many'}"
    needs = f"{how}{target}" + (f" ({origin})" if name else "")
    return f"{comparison.subject}: needs {needs}, has {qualifier}{comparison.value}: {miss}"
