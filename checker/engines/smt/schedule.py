"""When each message must reach one node for its guards to be true.

The engines pick a fresh view at every read. A real inbox only grows, so this looks for one arrival time per
message that fits all of a node's reads. Receivers do not constrain each other, so each is solved alone.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from checker.automaton import guards
from checker.automaton.counting import Sender, can_hold
from checker.automaton.graph import Rest
from checker.automaton.guards import Guard, SetExpr
from checker.automaton.linear import Term, terms_of
from checker.budget import Budget
from checker.engines.smt.solver import Solver, every, number, some, times, total
from checker.model.instance import Instance

_MOST_TRIES_AT_REST = 80


class Copy(NamedTuple):
    sender: int
    letter: int
    number: int = 0  # faulty senders can repeat themselves


@dataclass
class Timeline:
    """One run through a phase. Its events happen at whole times, and messages arrive in between."""

    sent: dict[Copy, int]
    acked: dict[Copy, int]
    reads: dict[int, list[tuple[int, Guard]]]  # by node
    rests: dict[int, Rest]  # by node, if the run ends at rest
    end: int
    unsure: frozenset[Copy] = frozenset()  # what a crash may keep from arriving


def arrivals(
    instance: Instance,
    roles: Mapping[str, int],
    node: int,
    runs: Sequence[Timeline],
    forks: Sequence[int],
    had: Sequence[Copy],
    budget: Budget,
) -> list[dict[Copy, Fraction]] | None:
    """For each run, the times of the messages that the node's reads need. Until its fork, it is like the last.

    The node `had` some lasting messages before the phase began. They get times below 0.
    """
    solver = Solver(budget, "schedule")
    reads = [[*run.reads.get(node, ()), *([(run.end, run.rests[node].views)] if run.rests else [])] for run in runs]
    conjunctions = [atoms for own in reads for _, guard in own for atoms in guard]
    must_fail = runs[0].rests[node].must_fail if runs[0].rests else ()
    letters = sorted(guards.letters_read([*conjunctions, *must_fail]))
    copies = [Copy(sender, letter) for sender in range(instance.n) for letter in letters]
    for atom in {atom for atoms in conjunctions for atom in atoms}:
        counted = {letter for term in terms_of([atom]) if term[0] == "copies" for letter in term[1]}
        repeats = range(1, abs(atom.constant) + 1) if instance.faulty else ()
        copies += [Copy(instance.correct, letter, repeat) for letter in counted for repeat in repeats]
    inboxes = [_Inbox(solver, instance, roles, run, sorted(set(copies)), had) for run in runs]
    for inbox, before, own, fork in zip(inboxes, [inboxes[0], *inboxes], reads, forks, strict=False):
        for time, guard in own:
            solver.add(inbox.guard(guard, time))
        for copy, arrival in inbox.arrival.items():
            first = before.arrival.get(copy)
            if first and first != arrival:
                solver.add(f"(=> (or (< {first} {fork}) (< {arrival} {fork})) (= {first} {arrival}))")

    def silent(about: Iterable[int]) -> str:
        told = itertools.product(inboxes, range(instance.correct, instance.n), about)
        lies = [(inbox, sender, letter) for inbox, sender, letter in told if Copy(sender, letter) not in had]
        return every(f"(not {inbox.has(sender, letter, inbox.run.end)})" for inbox, sender, letter in lies)

    # Fewer lies make a better story, and are the likeliest way to keep a subset from being found.
    for preference in dict.fromkeys([silent(letters), silent(sorted(guards.letters_read(must_fail))), "true"]):
        for _ in range(_MOST_TRIES_AT_REST):
            if not solver.is_possible(preference):
                break
            found = [inbox.solution() for inbox in inboxes]
            if not can_hold(must_fail, inboxes[0].final_senders(found[0])):
                return found
            solver.add(inboxes[0].differs_from(found[0], guards.letters_read(must_fail)))
    return None


class _Inbox:
    def __init__(
        self,
        solver: Solver,
        instance: Instance,
        roles: Mapping[str, int],
        run: Timeline,
        copies: list[Copy],
        had: Sequence[Copy],
    ) -> None:
        self.solver = solver
        self.instance = instance
        self.roles = roles
        self.run = run
        self.arrival: dict[Copy, str] = {}
        self._subsets: dict[tuple[int, int, int], str] = {}
        self._firsts: dict[tuple[int, tuple[int, ...]], str] = {}
        for copy in copies:
            if copy in had:
                self.arrival[copy] = solver.define("arrives", number(had.index(copy) - len(had), real=True), "Real")
            elif copy in run.sent or copy.sender >= instance.correct:
                arrival = self.arrival[copy] = solver.declare("arrives", "Real")
                solver.add(f"(> {arrival} {run.sent.get(copy, 0)})")
                if copy in run.acked or (run.rests and copy in run.sent and copy not in run.unsure):
                    solver.add(f"(< {arrival} {run.acked.get(copy, run.end)})")
                if copy.number:
                    solver.add(f"(> {arrival} {self.arrival[copy._replace(number=copy.number - 1)]})")

    def has(self, sender: int, letter: int, time: int) -> str:
        copy = Copy(sender, letter)
        if copy not in self.arrival or self.run.sent.get(copy, 0) >= time:
            return "false"
        return "true" if self.run.acked.get(copy, time + 1) <= time else f"(< {self.arrival[copy]} {time})"

    def guard(self, guard: Guard, time: int) -> str:
        def holds(atoms: guards.Conjunction) -> Iterable[str]:
            for atom in atoms:
                if guards.ACKED not in terms_of([atom]):  # the order of the events has settled that one
                    parts = [times(factor, self._count(term, time)) for term, factor in atom.terms]
                    yield f"(>= {total([*parts, number(atom.constant)])} 0)"

        return some(every(holds(atoms)) for atoms in guard)

    def solution(self) -> dict[Copy, Fraction]:
        values = {copy: self.solver.value(name) for copy, name in self.arrival.items()}
        return {copy: time for copy, time in values.items() if time < self.run.end}

    def final_senders(self, arrived: Iterable[Copy]) -> Counter[Sender]:
        role_of = {node: role for role, node in self.roles.items()}
        got = [frozenset(copy.letter for copy in arrived if copy.sender == s) for s in range(self.instance.n)]
        return Counter(Sender(letters, letters, role_of.get(sender)) for sender, letters in enumerate(got))

    def differs_from(self, arrived: Mapping[Copy, Fraction], letters: Iterable[int]) -> str:
        lies = [*itertools.product(range(self.instance.correct, self.instance.n), sorted(letters))]
        lies += [(copy.sender, copy.letter) for copy in sorted(self.run.unsure)]
        return some(f"(xor {self.has(*lie, self.run.end)} {str(Copy(*lie) in arrived).lower()})" for lie in lies)

    def _count(self, term: Term, time: int) -> str:
        if term[0] == "copies":
            members = [f"(< {name} {time})" for copy, name in self.arrival.items() if copy.letter in term[1]]
        else:
            members = [self._is_member(sender, term[1], time) for sender in range(self.instance.n)]
        return _how_many(members)

    def _is_member(self, sender: int, expression: SetExpr, time: int) -> str:
        match expression:
            case "got", letter:
                return self.has(sender, letter, time)
            case "role", role:
                return str(self.roles[role] == sender).lower()
            case "sub", index:
                if (sender, index, time) not in self._subsets:
                    self._subsets[sender, index, time] = self.solver.declare("chosen", "Bool")
                return self._subsets[sender, index, time]
            case "pick", family, count, letters:
                return self._is_picked(sender, family, count and count[1], letters, time)
        left, right = (self._is_member(sender, side, time) for side in expression[1:])
        return f"(and {left} (not {right}))" if expression[0] == "minus" else f"({expression[0]} {left} {right})"

    def _is_picked(
        self, sender: int, family: tuple[int, ...], count: int | None, letters: Iterable[int], time: int
    ) -> str:
        first = self._first(sender, family)
        names = [self.arrival[copy] for letter in letters if (copy := Copy(sender, letter)) in self.arrival]
        picked = [f"(< {first} {time})", some(f"(= {name} {first})" for name in names)]
        if count is not None:
            others = [(other, self._first(other, family)) for other in range(self.instance.n) if other != sender]
            ahead = _how_many(f"({'<=' if other < sender else '<'} {name} {first})" for other, name in others)
            picked.append(f"(< {ahead} {number(count)})")
        return every(picked)

    def _first(self, sender: int, family: tuple[int, ...]) -> str:
        """When the sender's first message of the family arrives."""
        if (sender, family) not in self._firsts:
            names = [self.arrival[copy] for letter in family if (copy := Copy(sender, letter)) in self.arrival]
            first = self._firsts[sender, family] = self.solver.declare("first", "Real")
            self.solver.add(some(f"(= {first} {name})" for name in names or [str(self.run.end)]))
            self.solver.add(every(f"(<= {first} {name})" for name in names))
            if len(names) > 1:
                self.solver.add(f"(distinct {' '.join(names)})")
        return self._firsts[sender, family]


def _how_many(conditions: Iterable[str]) -> str:
    return total("1" if truth == "true" else f"(ite {truth} 1 0)" for truth in conditions if truth != "false")
