"""Questions about what is output: a property or a goal as a list of cases, each to be ruled out or shown."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from checker.automaton.counting import selections
from checker.engines.smt.solver import Formula, every, some
from checker.engines.views.bounded import Runs
from checker.engines.views.listing import Listing
from checker.engines.views.needs import bits
from checker.engines.views.node import Frame, Node
from checker.engines.views.pivot import Pivot, inputs_are
from checker.engines.views.realise import Builder
from checker.errors import Undecided
from checker.model.properties import ViewAlways, ViewGoal
from checker.model.run import OUTPUTS, Key
from checker.model.values import Value

_MOST_VALUES = 12


class Case(NamedTuple):
    """The fault-free nodes have just these inputs, if that matters, and they output at least these values."""

    inputs: frozenset[Value] | None
    outputs: int


def cases_where(claim: ViewAlways | ViewGoal, verdict: bool, listing: Listing) -> list[Case]:
    """The least sets of outputs for which the predicate gives that verdict."""
    values = range(1, len(listing.values.items))
    given = [value for value, _ in listing.starts if value is not None]
    if len(values) + len(given) > _MOST_VALUES:
        raise Undecided(f"there are over {_MOST_VALUES} inputs and outputs")

    def least(inputs: frozenset[Value] | None) -> Iterator[Case]:
        found: list[int] = []
        for chosen in selections(values):
            outputs = sum(1 << number for number in chosen)

            def answer(key: Key, outputs: int = outputs) -> frozenset[Value]:
                claim.check_key(key)
                asked.add(key)
                return frozenset(listing.values.among(outputs)) if key == OUTPUTS else inputs or frozenset()

            if all(smaller & ~outputs for smaller in found) and claim.holds(answer) == verdict:
                found.append(outputs)
                yield Case(inputs, outputs)

    asked: set[Key] = set()
    if len(given) < len(listing.starts):
        cases = list(least(None))
        if asked <= {OUTPUTS}:
            return cases
    choices = [frozenset(inputs) for inputs in selections(given) if inputs or len(given) < len(listing.starts)]
    cases = [case for inputs in choices for case in least(inputs)]
    return cases if asked - {OUTPUTS} else list(dict.fromkeys(Case(None, case.outputs) for case in cases))


def are_impossible(cases: Sequence[Case], pivot: Callable[[bool], Pivot]) -> bool:
    """In any number of views. Two of a case's values exclude each other, or its inputs exclude one of them."""
    followers: dict[int, int] = {}
    reachable: dict[frozenset[Value] | None, int] = {}
    masks = {case.outputs for case in cases}

    def can_follow(first: int, second: int) -> bool:
        """Each value is tried at the pivot, since a model need not treat them alike."""
        if first not in followers:
            fatal = sum(mask ^ first for mask in masks if mask & first and mask.bit_count() == 2)
            found = pivot(False).outputs_after(pivot(False).pivot.outputs(first), fatal)
            followers[first] = -1 if found & fatal else found
        return bool(followers[first] & second)

    def is_impossible(case: Case) -> bool:
        values = [1 << number for number in bits(case.outputs)]
        if any(not can_follow(a, b) and not can_follow(b, a) for a, b in itertools.combinations(values, 2)):
            return True
        if not values or (len(values) > 1 and case.inputs is None):
            return False
        if case.inputs not in reachable:
            reachable[case.inputs] = pivot(True).outputs_after(inputs_are(pivot(True).inputs, case.inputs), 0)
        return bool(case.outputs & ~reachable[case.inputs])

    return all(map(is_impossible, cases))


def shows(runs: Runs, case: Case) -> Formula:
    outputs = (some(view.outputs(1 << number) for view in runs.views) for number in bits(case.outputs))
    return every([inputs_are(runs.inputs, case.inputs), *outputs])


def run_handlers(builder: Builder, node: Node, view: int, outputs: int) -> None:
    """For each value that is still missing. A different node outputs each, as far as there are nodes."""
    world = builder.world
    for number, edge in itertools.product(bits(outputs), node.handlers(Frame.of(view))):
        value, reader = builder.listing.values.items[number], world.nodes[len(world.outputs) % len(world.nodes)]
        is_missing = not world.error and not any(value in own for own in world.outputs.values())
        if is_missing and edge.target.outputs >> number & 1 and builder.can_take(reader, edge):
            builder.take(view, reader, edge)
