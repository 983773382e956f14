"""Guards as formulas over how many senders there are of each kind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache

from checker.automaton import guards
from checker.automaton.counting import Choices, Sender, Vector, choices, repeats, settled
from checker.automaton.graph import Rest
from checker.automaton.guards import Conjunction, Guard
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import every, some, times, total

Counts = Mapping[Sender, str]


def can_hold(sizes: Sizes, guard: Guard, senders_for: Callable[[Conjunction], Counts]) -> str:
    """Some inbox makes the guard true. The formula has fresh constants, so it must not be negated."""

    def fresh() -> str:
        return sizes.solver.natural("view")

    parts = dict.fromkeys(part for atoms in guard for part in guards.components(atoms))
    formulas = {part: _component(sizes, part, senders_for(part), fresh) for part in parts}
    return some(every(formulas[part] for part in guards.components(atoms)) for atoms in guard)


class Resting:
    """Whether some messages of the faulty senders leave a node with nothing to do, whatever subsets it chooses.

    Nodes choose apart, so a condition that several have is written once. The formulas must not be negated.
    """

    def __init__(self, sizes: Sizes, delivered: Callable[[frozenset[int]], Counts], faulty: Counts) -> None:
        self.sizes = sizes
        self._delivered = delivered  # senders that are told apart by at least these letters
        self._faulty = faulty
        self._holds = cache(self._can_hold)
        self._fails = cache(self._can_fail)

    def formula(self, rest: Rest) -> str:
        views = some(every(map(self._holds, guards.components(atoms))) for atoms in rest.views)
        return every([views, self._fails(rest.must_fail)])

    def _can_hold(self, part: Conjunction) -> str:
        senders = {**self._delivered(guards.letters_read([part])), **self._faulty}
        return self._named(can_hold(self.sizes, (part,), lambda _: senders))

    def _can_fail(self, cases: tuple[Conjunction, ...]) -> str:
        conditions = []
        fails: dict[Conjunction, str] = {}
        for group in guards.connected(dict.fromkeys(part for atoms in cases for part in guards.components(atoms))):
            delivered = self._delivered(letters := guards.letters_read(group))
            senders = {sender: count for sender, count in delivered.items() if sender.must == sender.may}
            for kind, count in [*self._faulty.items(), *(each for each in delivered.items() if each[0] not in senders)]:
                lies = []
                for sender in settled(kind, sorted(letters)):
                    lies.append(self.sizes.solver.natural("liars"))
                    senders[sender] = total([senders.get(sender, "0"), lies[-1]])
                conditions.append(f"(= {total(lies)} {count})")
            fails |= {part: _never(self.sizes, part, senders) for part in group}
        conditions += [some(fails[part] for part in guards.components(atoms)) for atoms in cases]
        return self._named(every(conditions)) if conditions else "true"

    def _named(self, formula: str) -> str:
        name = self.sizes.solver.declare("blocked", "Bool")
        self.sizes.solver.add(f"(=> {name} {formula})")
        return name


def _never(sizes: Sizes, part: Conjunction, senders: Counts) -> str:
    bound: list[str] = []
    counts: dict[str, str] = {}

    def fresh() -> str:
        bound.append(f"choice{len(bound)}")
        return bound[-1]

    def named(count: str) -> str:
        counts[name := f"count{len(counts)}"] = count
        return name

    body = _component(sizes, part, senders, fresh, named)
    body = every([*(f"(>= {name} 0)" for name in [*bound, *counts]), body])
    body = sizes.solver.without_exists(bound, list(counts), body) if bound else body
    return f"(let ({' '.join(f'({name} {count})' for name, count in counts.items())}) (not {body}))"


def _component(
    sizes: Sizes, part: Conjunction, senders: Counts, fresh: Callable[[], str], name: Callable[[str], str] = str
) -> str:
    """Split each kind of sender among the vectors that it can add, and ask that every sum be non-negative."""
    alike: dict[Choices, list[str]] = defaultdict(list)
    for sender, count in senders.items():
        alike[choices(part, sender)].append(count)
    conditions: list[str] = []
    shares: list[tuple[Vector, str]] = []
    for options, counts in sorted(alike.items()):
        count, others = name(total(counts)), [fresh() for _ in options[1:]]
        remainder = f"(- {count} {total(others)})" if others else count
        conditions += [f"(>= {remainder} 0)"] if others else []
        shares += zip(options, [remainder, *others], strict=True)
    for vector in repeats(part):
        shares.append((vector, fresh()))
        conditions.append(f"(or (= {shares[-1][1]} 0) (> faulty 0))")
    for axis, atom in enumerate(part):
        threshold = sizes.sum(tuple(t for t in atom.terms if t[0][0] in ("var", "floor")), atom.constant)
        conditions.append(f"(>= {total([*(times(vector[axis], share) for vector, share in shares), threshold])} 0)")
    return every(conditions)
