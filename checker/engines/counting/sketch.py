"""One phase for any number of nodes, in few unknowns. It is tried before the flows, and settles most questions.

Only senders are counted, and for each group of messages apart. All else is true or false: whether some node has found
a part of a guard true, and whether some node has a label. Each needs a cause, and a part needs senders:

- at the end of the run, since nothing that was sent is taken back;
- at the moment of its first use, if it could otherwise be its own cause;
- at that moment too, and in step with other such moments, if an ACK can make it false.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Container, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, reduce
from operator import or_
from typing import Any

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.graph import Location
from checker.automaton.guards import Conjunction
from checker.automaton.lens import Fact, RestLabel, Sight
from checker.engines.counting.causes import COIN_BITS, Causes, Kind, after, causality_of, least
from checker.engines.counting.phase import Line, Phase
from checker.engines.smt import senders as views
from checker.engines.smt.sizes import Sizes
from checker.engines.smt.solver import Formula, every, some, total
from checker.model.values import ordered

Letters = frozenset[int]


@dataclass(eq=False)
class Census:
    """How many nodes are senders of each kind."""

    counts: dict[Kind, str]
    by_start: dict[tuple[Location, Kind], str] = field(default_factory=dict)

    def among(self, kinds: Container[Kind]) -> Formula:
        return total(count for kind, count in self.counts.items() if kind in kinds)

    def senders(self, seen: Callable[[Kind], Sender]) -> views.Counts:
        alike: dict[Sender, list[str]] = defaultdict(list)
        for kind, count in self.counts.items():
            alike[seen(kind)].append(count)
        return {sender: total(counts) for sender, counts in alike.items()}


@dataclass
class Moment:
    bits: list[Formula]  # what has happened by then, by the bits of a cause
    starts: Mapping[Location, str]
    censuses: dict[Letters, Census] = field(default_factory=dict)
    looks: list[str] = field(default_factory=list)  # whether some node looks so

    def has(self, causes: Causes) -> Formula:
        cases = ([bit for number, bit in enumerate(self.bits) if cause >> number & 1] for cause in sorted(causes))
        return some(every(case) for case in cases if "false" not in case)


class Sketch(Phase[Moment]):
    def __init__(self, sizes: Sizes, piece: Sight) -> None:
        super().__init__(sizes, piece)
        self._sight = piece
        self._causality = causality_of(piece.automaton)
        edges = (edge for own in self.automaton.edges for edge in own if piece.lens.tosses)
        callers = {edge.target for edge in edges if edge.kind == "toss"}
        numbers: dict[tuple[Any, frozenset[Fact], bool], int] = {}
        self._look_of = [
            numbers.setdefault((_without_sender(label), facts, at in callers), len(numbers))
            for at, (label, facts) in enumerate(zip(piece.location_labels, piece.location_facts, strict=True))
        ]
        self._looks = list(numbers)
        self.labels = [label for label, _, _ in self._looks]
        self.facts = ordered({fact for _, fact in self._of_facts})
        self._tallies = cache(self._count_families)
        self._dead_ends = cache(self._find_dead_ends)
        self._of_looks = cache(self._causes_of_looks)

    def before_coin(self) -> Moment:
        return self._moment(["false", "false"])

    def line(self, fork: Moment | None = None) -> Line[Moment]:
        solver, parts = self.solver, self._causality.parts
        coin = solver.declare("coin", "Bool")
        last = self._moment([f"(not {coin})", coin])
        times = {part: solver.declare("time", "Real") for part in parts}
        ordered_by_acks: dict[Letters, list[tuple[Conjunction, Census]]] = defaultdict(list)
        for part, bit in parts.items():
            earlier = (f"(and {last.bits[b]} (< {times[other]} {times[part]}))" for other, b in parts.items())
            bits = [*last.bits[:COIN_BITS], *earlier]
            bits[bit], letters = "false", guards.letters_read([part])
            group, acks_matter = self._causality.group_of(letters), self._acks_matter(part)
            if acks_matter or self._can_cause_itself(part):
                census = self._census_at_first_use(Moment(bits, last.starts), group if acks_matter else letters)
                needed = [self._can_hold(part, census), self._no_later(census, last.censuses[group])]
                if fork:
                    early = fork.censuses[group]
                    afterwards = self._no_later(early, census) if acks_matter else "true"
                    needed.append(f"(ite {fork.bits[bit]} {self._no_later(census, early)} {afterwards})")
                if acks_matter:
                    readers = {self._causality.kinds(group)[source] for source in self._causality.sources[part]}
                    needed.append(f"(> {census.among(readers)} 0)")
                    ordered_by_acks[group].append((part, census))
                solver.add(f"(=> {last.bits[bit]} {every(needed)})")
            if fork:
                solver.add(f"(=> {fork.bits[bit]} {last.bits[bit]})")
                solver.add(f"(= {fork.bits[bit]} (< {times[part]} 0))")
        for own in ordered_by_acks.values():
            for (one, early), (other, late) in itertools.permutations(own, 2):
                in_order = every([last.bits[parts[one]], last.bits[parts[other]], f"(<= {times[one]} {times[other]})"])
                solver.add(f"(=> {in_order} {self._no_later(early, late)})")
        for group in self._causality.groups if fork else ():
            early, late = fork.censuses[group], last.censuses[group]  # type: ignore[union-attr]
            solver.add(self._no_later(early, late))
            solver.add(every(f"(<= {early.among(kinds)} {late.among(kinds)})" for kinds in self._dead_ends(group)))
        return Line(last, coin, fork)

    def count(self, at: Moment, which: Callable[[Any], object]) -> Formula:
        return f"(ite {some(bit for label, bit in zip(self.labels, at.looks, strict=True) if which(label))} 1 0)"

    def calls_coin(self, at: Moment) -> Formula:
        return some(bit for (_, _, calls), bit in zip(self._looks, at.looks, strict=True) if calls)

    def shows(self, at: Moment, fact: Fact) -> Formula:
        """A node may have moved on from where it showed the fact."""
        looks = zip(self._looks, at.looks, strict=True)
        now = [bit for (label, own, _), bit in looks if fact in own or fact in getattr(label, "facts", ())]
        ways = [(start, causes) for (start, own), causes in self._of_facts.items() if own == fact]
        once = some(every([f"(> {at.starts.get(start, 0)} 0)", at.has(causes)]) for start, causes in ways)
        return some([*now, every([self.solver.declare("shown", "Bool"), once])])

    def is_at_rest(self, at: Moment) -> Formula:
        def delivered(letters: Letters) -> views.Counts:
            return at.censuses[self._causality.group_of(letters)].senders(_delivered)

        blocked = views.Resting(self.sizes, cache(delivered), self.faulty)
        looks = zip(self.labels, at.looks, strict=True)
        return every(f"(=> {bit} {blocked.formula(label.rest)})" if label else f"(not {bit})" for label, bit in looks)

    def _moment(self, coins: list[Formula]) -> Moment:
        solver, causality = self.solver, self._causality
        at = Moment([*coins, *(solver.declare("found", "Bool") for _ in causality.parts)], self._starts())
        at.looks = [solver.declare("somebody", "Bool") for _ in self._looks]
        for group in causality.groups or [frozenset()]:
            census = at.censuses[group] = self._census(at, group)
            by_look: list[list[str]] = [[] for _ in self._looks]
            by_kind: dict[str, list[str]] = defaultdict(list)
            for (start, (look, kind)), causes in self._of_looks(group).items():
                if count := census.by_start.get((start, kind)):
                    by_look[look].append(every([f"(> {count} 0)", at.has(causes)]))
                    by_kind[count].append(every([at.looks[look], at.has(causes)]))
            for somebody, ways in zip(at.looks, by_look, strict=True):
                solver.add(f"(=> {somebody} {some(dict.fromkeys(ways))})")
            for count, ways in by_kind.items():
                solver.add(f"(=> (> {count} 0) {some(ways)})")
        for part, bit in causality.parts.items():
            census = at.censuses[causality.group_of(guards.letters_read([part]))]
            solver.add(f"(=> {at.bits[bit]} {self._can_hold(part, census, _without_acks)})")
        return at

    def _starts(self) -> Mapping[Location, str]:
        """Where nodes have entered the phase by some moment. With entries, that changes as time goes on."""
        if not (entries := self._sight.lens.entries):
            return self.starts
        starts = {start: self.solver.natural("start") for start in self.starts if start.is_absent or start in entries}
        for role in (None, *self.automaton.protocol.model.roles):
            own = total(count for start, count in starts.items() if start.role == role)
            self.solver.add(f"(= {own} {self.starting(lambda start: start.role == role)})")  # noqa: B023
        return starts

    def _census(self, at: Moment, letters: Letters) -> Census:
        causes = self._causality.of_kinds(letters)
        counts = {key: self.solver.natural("senders") for key in causes if key[0] in at.starts}
        for start, count in at.starts.items():
            self.solver.add(f"(= {total(own for (origin, _), own in counts.items() if origin == start)} {count})")
        by_kind: dict[Kind, list[str]] = defaultdict(list)
        for (_, kind), count in counts.items():
            by_kind[kind].append(count)
        return Census({kind: total(own) for kind, own in by_kind.items()}, counts)

    def _census_at_first_use(self, at: Moment, letters: Letters) -> Census:
        ways: dict[Kind, list[str]] = defaultdict(list)
        for (start, kind), causes in self._causality.of_kinds(letters).items():
            if start in at.starts and (is_caused := at.has(causes)) != "false":
                may_have_left = start.is_late and self._sight.lens.entries
                ways[kind].append(every(["true" if may_have_left else f"(> {at.starts[start]} 0)", is_caused]))
        counts = {kind: self.solver.natural("senders") for kind in ways}
        self.solver.add(every(f"(=> (> {counts[kind]} 0) {some(own)})" for kind, own in ways.items()))
        for role in (None, *self.automaton.protocol.model.roles):
            own = total(count for kind, count in counts.items() if kind.sender.role == role)
            self.solver.add(f"(= {own} {self.starting(lambda start: start.role == role)})")  # noqa: B023
        return Census(counts)

    def _can_hold(self, part: Conjunction, census: Census, seen: Callable[[Kind], Sender] = lambda k: k.sender) -> str:
        return views.can_hold(self.sizes, (part,), lambda _: {**census.senders(seen), **self.faulty})

    def _no_later(self, early: Census, late: Census) -> Formula:
        """No fewer nodes have sent each message, or had its ACK. The same goes for any of those that a part reads."""
        pairs = dict.fromkeys(zip(self._tallies(early), self._tallies(late), strict=True))
        return every(f"(<= {before} {later})" for before, later in pairs if before != "0")

    def _find_dead_ends(self, letters: Letters) -> list[frozenset[Kind]]:
        """Sets of kinds that no sender leaves: each kind, with all that it can become."""
        kinds, starts = self._causality.kinds(letters), list(self._sight.lens.entries)
        following: dict[Kind, set[Kind]] = defaultdict(set)
        for source, edges in enumerate(self.automaton.edges):
            entries = self.automaton.entries(source, starts) if starts else []
            following[kinds[source]].update(kinds[edge.target] for edge in edges + entries)
        found = []
        for kind in following:
            reached = [kind]
            for each in reached:
                reached += following[each].difference(reached)
            found.append(frozenset(reached))
        return list(dict.fromkeys(found))

    def _count_families(self, census: Census) -> list[Formula]:
        tests = itertools.product(self._families, (False, True))
        return [total(n for kind, n in census.counts.items() if letters & kind.has(ack)) for letters, ack in tests]

    @cached_property
    def _families(self) -> list[Letters]:
        read = {guards.letters_read([(atom,)]) for part in self._causality.parts for atom in part}
        return sorted(read | {frozenset({letter}) for letters in read for letter in letters}, key=sorted)

    def _acks_matter(self, part: Conjunction) -> bool:
        harmful = guards.letters_read([part], harmful=True)
        return any(kind.sender.must for _, kind in self._causality.of_kinds(harmful)) if harmful else False

    def _can_cause_itself(self, part: Conjunction) -> bool:
        parts, reached, known = self._causality.parts, [part], 0
        for each in reached:
            causes = self._causality.of_kinds(guards.letters_read([each])).values()
            new = reduce(or_, itertools.chain(*causes), 0) & ~known
            known |= new
            reached += [other for other, bit in parts.items() if new >> bit & 1]
        return bool(known >> parts[part] & 1)

    def _causes_of_looks(self, letters: Letters) -> dict[tuple[Location, tuple[int, Kind]], Causes]:
        kinds = self._causality.kinds(letters)
        return self._causality.by(lambda location: (self._look_of[location], kinds[location]))

    @cached_property
    def _of_facts(self) -> dict[tuple[Location, Fact], Causes]:
        sight, causality = self._sight, self._causality
        is_about_steps = any(kind in ("fired", "raised", "called coin") for kind, _ in sight.lens.keys)
        found: dict[tuple[Location, Fact], set[int]] = defaultdict(set)
        for (start, facts), causes in causality.by(sight.location_facts.__getitem__).items():
            for fact in facts:
                found[start, fact] |= causes
        for start, reached in causality.reach.items() if is_about_steps else ():
            for location, causes in reached.items():
                for edge in self.automaton.edges[location]:
                    for fact in sight.edge_facts(edge):
                        found[start, fact] |= after(causes, causality.needs(edge))
        return {key: least(frozenset(causes)) for key, causes in found.items()}


def _without_sender(label: Hashable) -> Hashable:
    return label._replace(delivered=Sender()) if isinstance(label, RestLabel) else label


def _without_acks(kind: Kind) -> Sender:
    return kind.sender._replace(must=frozenset())


def _delivered(kind: Kind) -> Sender:
    return kind.sender._replace(must=kind.has(False) - kind.unsure)
