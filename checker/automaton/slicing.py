"""Dead data: the automaton cut down to what one question can see.

Other nodes see a location only as a sender. Locations that agree on that and on what the lens shows, now and after
every step, are merged. That is a branching bisimulation, so it changes no answer, and each merged step can be lifted
back to real edges.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from checker.automaton import guards
from checker.automaton.counting import Sender
from checker.automaton.graph import Automaton, Edge, Location
from checker.automaton.guards import Guard
from checker.automaton.lens import RAISED, Fact, Lens, Sight
from checker.automaton.linear import Atom
from checker.model.values import ordered


class Move(NamedTuple):
    """An edge of a slice."""

    target: int
    guard: Guard
    acks: frozenset[int]
    facts: frozenset[Fact]
    coin: int | None
    is_toss: bool
    flips: tuple[int, ...] = ()

    @property
    def is_quiet(self) -> bool:
        """It restricts nobody, and no question sees it."""
        return not (self.acks or self.facts or self.is_toss or self.flips) and self.coin is None


class Slice(Sight):
    """Places are the merged locations. `moves`, `senders` and `labels` are indexed by place."""

    def __init__(self, automaton: Automaton, lens: Lens, *, merge: bool = True) -> None:
        super().__init__(automaton, lens, merge=merge)
        automaton = self.automaton
        conjunctions = {atoms for edges in automaton.edges for edge in edges for atoms in edge.guard}
        self.dropped = _early_letters(automaton, conjunctions) if lens.coarse else frozenset()
        self._cut: dict[Guard, Guard] = {}
        conjunctions = {atoms for guard in conjunctions for atoms in self._guard((guard,))}
        self._read = guards.letters_read(conjunctions)
        # Having to receive a message only matters if receiving it can make some guard false.
        self._binding = guards.letters_read(conjunctions, harmful=True)
        if not merge or any(term == guards.ACKED for atoms in conjunctions for a in atoms for term, _ in a.terms):
            self._read = self._binding = frozenset(range(len(automaton.messages)))
        self._steps = [[(edge, move) for edge in edges if (move := self._move(edge))] for edges in self._edges()]
        looks = list(zip(map(self._sender, automaton.locations), self.location_labels, strict=True))
        self.place, signatures = self._partition(looks)
        members = {place: number for number, place in reversed(list(enumerate(self.place)))}
        self.example = [automaton.locations[members[place]] for place in range(len(members))]
        self.senders = [looks[members[place]][0] for place in range(len(members))]
        self.labels: list[Any] = [looks[members[place]][1] for place in range(len(members))]
        self.moves = [list(signatures[members[place]]) for place in range(len(members))]

    @cached_property
    def facts(self) -> list[Fact]:
        """All that a start or a move can show."""
        from_starts = (self.location_facts[start] for start in self.automaton.starts)
        return ordered(frozenset[Fact]().union(*from_starts, *(move.facts for moves in self.moves for move in moves)))

    def place_of(self, start: Location) -> int:
        return self.place[self.automaton.index[start]]

    def lift(self, location: int, move: Move, coin: int) -> list[Edge]:
        """The fewest real edges that make the move: unseen ones, its own, and quiet ones that were fused to it."""
        queue: deque[tuple[int, bool, list[Edge]]] = deque([(location, False, [])])
        seen = {(location, False)}
        while True:
            at, has_moved, edges = queue.popleft()
            if has_moved and self.place[at] == move.target:
                return edges
            for edge, step in self._steps[at]:
                if edge.coin not in (None, coin):
                    continue
                unseen = step._replace(coin=None) if not self.lens.tosses else step
                is_free = unseen.is_quiet and step.guard == guards.TRUE
                stays = self.place[edge.target] == self.place[at]
                fits = step._replace(target=move.target, coin=move.coin) == move and (
                    move.coin is None or step.coin == move.coin
                )
                for flag in [has_moved] * (is_free and (has_moved or stays)) + [True] * (fits and not has_moved):
                    if (edge.target, flag) not in seen:
                        seen.add((edge.target, flag))
                        queue.append((edge.target, flag, [*edges, edge]))

    def _edges(self) -> Iterator[list[Edge]]:
        starts = ordered(self.lens.entries)
        coins = (0, 1) if self.lens.enter_after_toss else (None,)
        for source, edges in enumerate(self.automaton.edges):
            entries = self.automaton.entries(source, starts) if starts else []
            if self.automaton.flips_locally and not self.lens.flips:
                edges = _whatever_the_flips(edges)
            yield edges + [replace(edge, coin=coin) for edge in entries for coin in coins]

    def _guard(self, guard: Guard) -> Guard:
        if self.dropped and guard not in self._cut:
            self._cut[guard] = guards.any_of([atom for atom in atoms if self._keeps(atom)] for atoms in guard)
        return self._cut.get(guard, guard)

    def _keeps(self, atom: Atom) -> bool:
        return not guards.letters_read([(atom,)]) & self.dropped

    def _sender(self, at: Location) -> Sender:
        return Sender(at.acked & self._binding, (at.sent | at.lasting) & self._read, at.role)

    def _move(self, edge: Edge) -> Move | None:
        if edge.kind == "raise" and RAISED not in self.lens.keys:  # a question of its own has shown that none gets here
            return None
        if edge.kind == "toss" and not self.lens.tosses:
            return None
        facts = self.location_facts[edge.target] - self.location_facts[edge.source] | self.edge_facts(edge)
        acks, flips = edge.acks & self._binding, edge.flips if self.lens.flips else ()
        return Move(edge.target, self._guard(edge.guard), acks, facts, edge.coin, edge.kind == "toss", flips)

    def _partition(self, looks: list[tuple[Sender, Hashable]]) -> tuple[list[int], list[dict[Move, None]]]:
        # Guards and sets are slow to hash, so the refinement works on numbers that stand for them.
        kinds: dict[Move, int] = {}
        steps = [
            [(kinds.setdefault(m._replace(target=0, coin=None), len(kinds)), m.coin, m.target) for _, m in leaving]
            for leaving in self._steps
        ]
        free = {number for kind, number in kinds.items() if kind.is_quiet and kind.guard == guards.TRUE}
        place = _numbered(looks if self._merge else range(len(looks)))
        while True:
            signatures = [self._signature(at, steps, place, free) for at in range(len(looks))]
            finer = _numbered(zip(place, map(frozenset, signatures), strict=True))
            if finer == place:
                break
            place = finer
        moves = list(kinds)
        return place, [{moves[k]._replace(target=t, coin=coin): None for k, coin, t in s} for s in signatures]

    def _signature(
        self, location: int, steps: list[list[tuple[int, int | None, int]]], place: list[int], free: set[int]
    ) -> dict[tuple[int, int | None, int], None]:
        """The moves from a location, and from those that it can reach unseen within its place."""
        signature: dict[tuple[int, int | None, int], None] = {}
        unseen = [location]
        for at in unseen:
            own = {(kind, coin, place[target]) for kind, coin, target in steps[at]}
            for kind, coin, target in steps[at]:
                if coin is not None and not self.lens.tosses and (kind, 1 - coin, place[target]) in own:
                    coin = None
                if kind not in free or coin is not None or place[target] != place[location]:
                    signature[kind, coin, place[target]] = None
                elif target not in unseen:
                    unseen.append(target)
        return signature


def _whatever_the_flips(edges: list[Edge]) -> list[Edge]:
    """Edges that differ only in what local coins showed become one, which names no flips."""
    alike: dict[Edge, list[Edge]] = {}
    for edge in edges:
        alike.setdefault(replace(edge, guard=(), effect=edge.effect and edge.effect.without_flips()), []).append(edge)
    joined: list[Edge] = []
    for edge, group in alike.items():
        cases = (atoms for each in group for atoms in each.guard)
        joined += [replace(edge, guard=guards.any_of(cases))] if len({each.flips for each in group}) > 1 else group
    return joined


def _numbered(items: Any) -> list[int]:
    numbers: dict[Any, int] = {}
    return [numbers.setdefault(item, len(numbers)) for item in items]


def _early_letters(automaton: Automaton, conjunctions: set[guards.Conjunction]) -> frozenset[int]:
    """The messages that are read apart from those that a node sends last."""
    groups = [guards.letters_read(group) for group in guards.connected({(a,) for c in conjunctions for a in c})]

    def lateness(letters: frozenset[int]) -> int:
        return max(min((len(at.sent) for at in automaton.locations if m in at.sent), default=0) for m in letters)

    latest = max((lateness(group) for group in groups if group), default=0)
    return frozenset().union(*(group for group in groups if group and lateness(group) < latest))
