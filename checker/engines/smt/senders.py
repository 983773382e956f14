"""Guards as formulas over how many senders there are of each kind."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping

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


def can_rest(sizes: Sizes, rest: Rest, delivered: Counts, faulty: Counts) -> str:
    """Some messages of the faulty senders leave the node with nothing to do, whatever subsets it chooses."""
    conditions = [can_hold(sizes, rest.views, lambda _: {**delivered, **faulty})]
    fails: dict[Conjunction, str] = {}
    for group in guards.connected(dict.fromkeys(p for atoms in rest.must_fail for p in guards.components(atoms))):
        letters = sorted(guards.letters_read(group))
        senders = {sender: count for sender, count in delivered.items() if sender.must == sender.may}
        for kind, count in [*faulty.items(), *(each for each in delivered.items() if each[0] not in senders)]:
            lies = []
            for sender in settled(kind, letters):
                lies.append(sizes.solver.natural("liars"))
                senders[sender] = total([senders.get(sender, "0"), lies[-1]])
            conditions.append(f"(= {total(lies)} {count})")
        fails |= {part: _never(sizes, part, senders) for part in group}
    return every(conditions + [some(fails[part] for part in guards.components(atoms)) for atoms in rest.must_fail])


def _never(sizes: Sizes, part: Conjunction, senders: Counts) -> str:
    bound: list[str] = []

    def fresh() -> str:
        bound.append(f"choice{len(bound)}")
        return bound[-1]

    def named(count: str) -> str:
        counts.append(sizes.solver.define("senders", count))
        return counts[-1]

    counts: list[str] = []
    body = _component(sizes, part, senders, fresh, named)
    body = every([*(f"(>= {name} 0)" for name in bound + counts), body])
    return f"(not {sizes.solver.without_exists(bound, body) if bound else body})"


def _component(
    sizes: Sizes, part: Conjunction, senders: Counts, fresh: Callable[[], str], name: Callable[[str], str] = str
) -> str:
    """Split each kind of sender among the vectors that it can add, and ask that every sum be non-negative."""
    alike: dict[Choices, list[str]] = defaultdict(list)
    for sender, count in senders.items():
        alike[choices(part, sender)].append(count)
    conditions: list[str] = []
    shares: list[tuple[Vector, str]] = []
    for options, counts in alike.items():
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
