"""What a property asks about a run, in the terms of the automaton. Both engines put their questions this way."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

from checker.automaton.graph import Automaton, Location
from checker.automaton.lens import Fact, Lens, RestLabel, Sight
from checker.errors import Unwinding
from checker.model.properties import Predicate, PropertyFails
from checker.model.run import HAS_OUTPUT, INPUTS, NUMBERS, OUTPUT_COUNTS, OUTPUTS, Key
from checker.model.values import Value


class NeedsKey(Unwinding):
    """The property asked something that the search was not watching. The search starts again and watches it."""

    def __init__(self, key: Key) -> None:
        self.key = key


def evaluate(claim: Predicate, keys: Iterable[Key], facts: Iterable[Fact]) -> bool:
    answers: Mapping[Key, set[Any]] = {key: set() for key in keys}
    for key, value in facts:
        if key in answers:
            answers[key].add(value)

    def answer(key: Key) -> frozenset[Any]:
        if key not in answers:
            raise NeedsKey(key)
        return frozenset(answers[key])

    return claim.holds(answer)


def likely_keys(claim: Predicate, automaton: Automaton) -> tuple[Key, ...]:
    """What the property asks when nothing has happened, and when everything has. It saves most restarts."""
    keys: list[Key] = []
    while True:
        try:
            for facts in (set[Fact](), possible_facts(claim, keys, automaton)):
                with contextlib.suppress(PropertyFails):  # neither need be a state that a run reaches
                    evaluate(claim, keys, facts)
            return tuple(sorted(keys))
        except NeedsKey as needed:
            keys.append(needed.key)


def possible_facts(claim: Predicate, keys: Iterable[Key], automaton: Automaton) -> set[Fact]:
    piece = Sight(automaton, Lens(tuple(keys), rest=claim.needs_rest, reader=claim), merge=False)
    starts = [automaton.locations[start] for start in automaton.starts]
    model = automaton.protocol.model
    facts = set[Fact]().union(*piece.location_facts)
    if claim.needs_rest:
        facts |= {fact for label in piece.location_labels if isinstance(label, RestLabel) for fact in label.facts}
    facts |= input_facts(model.inputs + sum(model.roles.values(), ())) | before_facts(claim, keys, starts)
    return {fact for fact in facts if fact[0] in piece.lens.keys and fact[0] not in NUMBERS}


def input_facts(inputs: Iterable[Value]) -> frozenset[Fact]:
    return frozenset((INPUTS, value) for value in inputs if value is not None)


def before_facts(claim: Predicate, keys: Iterable[Key], starts: Iterable[Location]) -> frozenset[Fact]:
    states = {start.state for start in starts if not start.is_doomed} - {None}
    return frozenset((key, claim.read(state, key[1])) for key in keys if key[0] == "before" for state in states)


def counts(keys: Iterable[Key]) -> bool:
    return not NUMBERS.isdisjoint(keys)


def needs_history(keys: Iterable[Key]) -> bool:
    return any(key in (INPUTS, OUTPUTS, HAS_OUTPUT) for key in keys)


def watched(keys: Iterable[Key]) -> tuple[Key, ...]:
    """The keys whose answers change within a phase."""
    fixed = {INPUTS, *NUMBERS} - {OUTPUT_COUNTS}
    return tuple(sorted(key for key in keys if key not in fixed and key[0] != "before"))
