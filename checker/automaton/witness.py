"""Real numbers that take a traced path. The systems are tiny, so this needs no solver."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from checker.automaton.linear import Atom, Term, Terms

Bounds = dict[Term, tuple[int, int]]
_MAX_STEPS = 3_000
_MAX_INEQUALITIES = 2_000


class TooHard(Exception):
    """The search gave up, so there may or may not be a solution."""


def value_of(terms: Terms, constant: int, values: Mapping[Term, int]) -> int:
    return constant + sum(factor * _term_value(term, values) for term, factor in terms)


def _term_value(term: Term, values: Mapping[Term, int]) -> int:
    return int(value_of(term[1], term[2], values) // term[3]) if term[0] == "floor" else values[term]


def whole_numbers(
    atoms: Iterable[Atom], terms: Iterable[Term], largest_size: int | None, *, high: bool = False
) -> dict[Term, int] | None:
    """Values for these terms and those of the atoms, as low or as high as the atoms allow. None if there are none."""
    system = list(atoms)
    found = dict.fromkeys(terms)
    for atom in system:  # it grows by what defines each floor
        for term, _ in atom.terms:
            if term not in found and term[0] == "floor":
                rest = Atom((*term[1], (term, -term[3])), term[2])
                system += [rest, Atom(rest.terms, rest.constant - term[3]).negated()]
            found[term] = None
    top = 60 + 8 * max((abs(atom.constant) + sum(abs(k) for _, k in atom.terms) for atom in system), default=0)
    bounds = {
        term: (-top * (term[0] == "floor"), largest_size if term[0] == "size" and largest_size is not None else top)
        for term in found
    }
    pending, steps = [bounds], 0
    while pending:
        bounds = pending.pop()
        while (narrowed := _narrow(system, bounds)) is True:
            if (steps := steps + 1) > _MAX_STEPS:
                raise TooHard
        if narrowed is None:
            continue
        term = next((term for term, (least, most) in bounds.items() if least < most), ())
        if not term:
            return {term: least for term, (least, _) in bounds.items()}
        least, most = bounds[term]
        others, end = ((least, most - 1), most) if high else ((least + 1, most), least)
        pending += [bounds | {term: others}, bounds | {term: (end, end)}]
        if (steps := steps + 1) > _MAX_STEPS:
            raise TooHard
    return None


def _narrow(system: list[Atom], bounds: Bounds) -> bool | None:
    """Whether some bound got tighter. None if an atom cannot be met."""
    changed = False
    for terms, constant in system:
        slack = constant + sum(factor * bounds[term][factor > 0] for term, factor in terms)
        if slack < 0:
            return None
        for term, factor in terms:
            (least, most), room = bounds[term], slack // abs(factor)
            if room < most - least:
                bounds[term] = (most - room, most) if factor > 0 else (least, least + room)
                changed = True
    return changed


def is_covered(case: Sequence[Atom], others: Sequence[Sequence[Atom]], largest_size: int | None) -> bool:
    """Whether all numbers that meet the case meet one of the others. In doubt, no."""
    known = set(case)
    if any(known.issuperset(other) for other in others):
        return True
    try:
        if whole_numbers(case, (), largest_size) is None:
            return True
    except TooHard:
        return False
    others = [other for other in others if not any(atom.negated() in known for atom in other)]
    if not others:
        return False
    first = [atom for atom in others[0] if atom not in known]
    return all(is_covered([*case, *first[:k], a.negated()], others[1:], largest_size) for k, a in enumerate(first))


Inequality = tuple[dict[Any, Fraction], Fraction, bool]  # sum(weight * unknown) + constant >= 0, or > 0 if strict


def rationals(system: list[Inequality], unknowns: Sequence[Any], *, high: bool) -> dict[Any, Fraction] | None:
    """Values near the low or the high edge of what the system allows, by Fourier-Motzkin elimination."""
    if not unknowns:
        return {} if all(constant > 0 if strict else constant >= 0 for _, constant, strict in system) else None
    last = unknowns[-1]
    below = [row for row in system if row[0].get(last, 0) > 0]
    above = [row for row in system if row[0].get(last, 0) < 0]
    rest = [row for row in system if not row[0].get(last)]
    if len(rest) + len(below) * len(above) > _MAX_INEQUALITIES:
        raise TooHard
    for one, one_constant, one_strict in below:
        for other, other_constant, other_strict in above:
            a, b = -other[last], one[last]
            weights = {name: a * one.get(name, 0) + b * other.get(name, 0) for name in one | other}
            rest.append((weights, a * one_constant + b * other_constant, one_strict or other_strict))
    values = rationals(rest, unknowns[:-1], high=high)
    if values is None:
        return None

    def edge(row: Inequality) -> Fraction:
        return -(row[1] + sum(row[0].get(name, 0) * value for name, value in values.items())) / row[0][last]

    span = Fraction(10**6 + 1, 7) * len(unknowns) ** 2 if high else Fraction(len(unknowns) ** 2, 3)
    least = max(map(edge, below), default=min(map(edge, above), default=Fraction(0)) - span)
    most = min(map(edge, above), default=least + 2 * span)
    margin = min((most - least) / 1000, Fraction(1, 1000))
    return values | {last: most - margin if high else least + margin}
