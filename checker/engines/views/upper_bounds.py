"""What an upper bound says about the messages that have arrived.

The proof only knows lower bounds, since a node can always have heard less. But "n-f reports, of which fewer than k are
for A" also means that over n-f-k reports are for something else, and that is a lower bound again.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from math import lcm

from checker.automaton.linear import Term
from checker.engines.views.needs import Group, Need
from checker.model.stamps import NO_VIEW

NOBODY: Group = ("any",)
_ANY_STAMP = (">=", NO_VIEW)
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


def without(group: Group, others: Group) -> Group:
    """It has every sender of the group who is none of the others: such a one has sent no message of their patterns."""
    if others[0] == "any":
        for part in others[1:]:
            group = without(group, part)
        return group
    if others[0] == "all":
        return group
    if group[0] == "got":
        return _pattern_without(group, others)
    parts = [without(part, others) for part in group[1:]]
    if group[0] == "all" and NOBODY in parts:
        return NOBODY
    parts = [part for part in parts if part != NOBODY]
    return parts[0] if len(parts) == 1 else (group[0], *parts)


def _pattern_without(pattern: Group, other: Group) -> Group:
    if pattern[1] != other[1]:
        return pattern
    holes = pattern[2]
    narrower = [k for k, hole in enumerate(other[2]) if hole not in (_ANY_STAMP, holes[k])]
    if not narrower:
        return NOBODY
    relation, place = other[2][k := narrower[0]]
    if len(narrower) > 1 or holes[k] != _ANY_STAMP or relation not in _OPPOSITE:
        return pattern
    return "got", pattern[1], (*holes[:k], (_OPPOSITE[relation], place), *holes[k + 1 :])


def implied(met: Sequence[Need], unmet: Sequence[Need]) -> Iterator[Need]:
    """Needs that follow from one that is met, with all the upper bounds on parts of it, and with each of them."""
    for need in filter(_is_one_count, met):
        group = need.groups[0][0]
        rivals = (each for each in unmet if _is_one_count(each) and each.view == need.view)
        bounds = [each for each in rivals if without(group, each.groups[0][0]) != group]
        if len(bounds) > 1:
            yield _difference(need, bounds)
        yield from (_difference(need, [bound]) for bound in bounds)


def _is_one_count(need: Need) -> bool:
    return len(need.groups) == 1 and not need.of_leader


def _difference(need: Need, unmet: Sequence[Need]) -> Need:
    """The sum of the inequalities, each scaled so that all counts have one factor."""
    factor = lcm(*(each.groups[0][1] for each in (need, *unmet)))
    group, own = need.groups[0]
    sizes: Counter[Term] = Counter({term: k * factor // own for term, k in need.sizes})
    constant = need.constant * factor // own
    for each in unmet:
        others, own = each.groups[0]
        group = without(group, others)
        sizes.subtract({term: k * factor // own for term, k in each.sizes})
        constant -= (each.constant + 1) * factor // own
    terms = tuple(sorted(((term, k) for term, k in sizes.items() if k), key=repr))
    return Need(need.view, () if group == NOBODY else ((group, factor),), terms, constant)
