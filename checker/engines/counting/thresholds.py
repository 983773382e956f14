"""Inequalities over how many nodes start a phase in each state, for proofs that rest on numbers that carry over.

Each says that a threshold of some rule is within reach once every node has sent its first messages.
"""

from __future__ import annotations

from collections import defaultdict

from checker.automaton import guards
from checker.automaton.counting import Sender, choices
from checker.automaton.graph import Automaton, Location
from checker.automaton.linear import Atom, Linear

_MOST_THRESHOLDS = 8


def thresholds(automaton: Automaton) -> list[tuple[Atom, ...]]:
    """Sets of them to try: those with one bound, and then all. A late node counts for whatever helps."""
    senders = {start: _first_sender(automaton, start) for start in automaton.plain_starts}
    atoms = {atom for edges in automaton.edges for edge in edges for case in edge.guard for atom in case}
    found: dict[Atom, set[Atom]] = defaultdict(set)
    for atom in atoms:
        best = {start: max(choices((atom,), sender))[0] for start, sender in senders.items()}
        only_rises = all(factor > 0 for term, factor in atom.terms if term[0] not in ("var", "floor"))
        if only_rises and len({best[start] for start in best if not start.is_late}) > 1:
            sizes = Linear({term: k for term, k in atom.terms if term[0] in ("var", "floor")}, atom.constant)
            lies = Linear({("var", "faulty"): max(choices((atom,), Sender()))[0]})
            found[sizes.at_least_zero()].add(
                (sizes + lies + Linear({("start", start): k for start, k in best.items()})).at_least_zero()
            )
    sets = [tuple(sorted(found[bound], key=repr)) for bound in sorted(found)]
    return [each for each in dict.fromkeys([*sets, sum(sets, ())]) if 0 < len(each) <= _MOST_THRESHOLDS]


def _first_sender(automaton: Automaton, start: Location) -> Sender:
    """With all that it can send before it reads anything."""
    if start.is_late:
        return Sender(role=start.role)
    reached = [automaton.index[start]]
    for at in reached:
        reached += [e.target for e in automaton.edges[at] if e.guard == guards.TRUE and e.target not in reached]
    return Sender(frozenset(), start.lasting.union(*(automaton.locations[at].sent for at in reached)), start.role)
