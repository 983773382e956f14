"""When a pass with f faulty nodes says the same of fewer.

A faulty node can act as a fault-free one would. So a run with fewer faults is also a run with f, in which some
fault-free nodes count as faulty. It is still a violation if the nodes that show it can all be among those that remain.
"""

from __future__ import annotations

import itertools

from checker.automaton import questions
from checker.automaton.slicing import Fact
from checker.engines.finite import Engine
from checker.errors import ModelError
from checker.model import properties as kinds
from checker.model.properties import Property

_MOST_FACTS = 8


def covers_fewer(engine: Engine, claim: Property, remaining: int) -> bool:
    """Termination is never covered: one more fault-free node can reveal a coin sooner. Nor is a grid."""
    match claim:
        case kinds.Progress():
            return True
        case kinds.Binding():
            return remaining >= 3  # the caller, and a node for each value
        case kinds.Predicate():
            return _few_nodes_show_it(engine, claim, remaining - engine.automaton.has_phases)  # one is in the phase
    return False


def _few_nodes_show_it(engine: Engine, claim: kinds.Predicate, nodes: int) -> bool:
    """One node shows each fact. Some facts must make the property false, whichever of the others remain."""
    keys = engine.keys_of(claim)
    facts = list(questions.possible_facts(claim, keys, engine.automaton))
    if len(facts) > _MOST_FACTS:
        return len(facts) <= nodes

    def is_bad(case: frozenset[Fact]) -> bool:
        try:
            return not questions.evaluate(claim, keys, case)
        except ModelError:
            return True

    cases = [frozenset(case) for size in range(len(facts) + 1) for case in itertools.combinations(facts, size)]
    try:
        bad = set(filter(is_bad, cases))
    except questions.NeedsKey:
        return False
    good = [case for case in cases if case not in bad]
    return all(
        any(not any(core <= other <= case for other in good) for core in bad if core <= case and len(core) <= nodes)
        for case in bad
    )
