"""When a pass with f faulty nodes says the same of fewer.

A faulty node can act as a fault-free one would. So a run with fewer faults is also a run with f, in which some
fault-free nodes count as faulty. It is still a violation if the nodes that show it can all be among those that remain.
"""

from __future__ import annotations

from checker.automaton import questions
from checker.automaton.counting import power_set
from checker.automaton.graph import Automaton
from checker.automaton.lens import Fact
from checker.errors import ModelError
from checker.model import properties as kinds
from checker.model.run import Key

_MOST_FACTS = 8


def few_nodes_show_it(claim: kinds.Predicate, keys: tuple[Key, ...], automaton: Automaton, nodes: int) -> bool:
    """One node shows each fact. Some facts must make the property false, whichever of the others remain."""
    if questions.counts(keys):
        return False
    facts = list(questions.possible_facts(claim, keys, automaton))
    if len(facts) > _MOST_FACTS:
        return len(facts) <= nodes

    def is_bad(case: frozenset[Fact]) -> bool:
        try:
            return not questions.evaluate(claim, keys, case)
        except ModelError:
            return True

    cases = power_set(facts)
    try:
        bad = set(filter(is_bad, cases))
    except questions.NeedsKey:
        return False
    good = [case for case in cases if case not in bad]
    return all(
        any(not any(core <= other <= case for other in good) for core in bad if core <= case and len(core) <= nodes)
        for case in bad
    )
