"""Building the node automaton from traced rules.

Two reductions are built in. Deliveries are not steps: an edge reads any inbox between what is ACKed and what is
sent. And faulty nodes have no state: what they sent is chosen at the read, too. Every run of the reference
semantics is a run of the automata. The converse can fail, because a node forgets what it has read, so `memory`
keeps the bounds that it has seen met.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from checker.automaton import guards
from checker.automaton.equals import check_equal_states
from checker.automaton.graph import STOP, Automaton, Edge, Location, Rest
from checker.automaton.growth import what_grows
from checker.automaton.linear import Atom, Linear
from checker.automaton.tracer import Alphabet, RulePath, Tracer
from checker.budget import Budget
from checker.errors import ModelError, Undecided
from checker.limits import MAX_LOCATIONS
from checker.model.description import Rule
from checker.model.instance import Instance, Protocol
from checker.model.values import ordered, show

GRID = (Fraction(0), Fraction(1, 2), Fraction(1))


@dataclass(frozen=True)
class Style:
    # An ACK only narrows what others may read, so nothing is lost if it waits for its node's next step.
    late_ack: bool = True
    memory: bool = False
    first_movers: int | None = None  # mark the first so many nodes to get an ACK
    phases: int | None = None  # follow start states only so far
    commits: bool = False  # a node that calls the coin goes on with that rule; only games over the coin can tell


def input_starts(protocol: Protocol, role: str | None) -> dict[Location, Any]:
    """Where a node can start the first phase, with an input that puts it there."""
    return {Location(protocol.start_state(value), role): value for value in inputs_of(protocol, role)}


def inputs_of(protocol: Protocol, role: str | None) -> Sequence[Any]:
    model = protocol.model
    return GRID if model.is_numeric else model.inputs if role is None else model.roles[role]


def build(size: Instance | Protocol, budget: Budget, style: Style, starts: Iterable[Location] = ()) -> Automaton:
    """The automaton at one size, or for a protocol with n and f symbolic.

    It covers every phase, except over the reals: there it covers one round from `starts`, by default the inputs.
    """
    protocol = size.protocol if isinstance(size, Instance) else size
    model = protocol.model
    roots = list(starts) or [start for role in (None, *model.roles) for start in input_starts(protocol, role)]
    numbers = {getattr(root.state, model.value) for root in roots if root.state is not None and model.value}
    grid = numbers | {min(numbers) - 1, max(numbers) + 1} if numbers else set()
    while True:
        alphabet = Alphabet(grid=tuple(sorted(grid)))
        tracer = Tracer(size, alphabet)
        automaton = _Builder(protocol, tracer, budget, replace(style, phases=1) if grid else style).closure(roots)
        if not grid or tracer.numbers_in_use() <= grid:
            return automaton
        grid |= tracer.numbers_in_use()


class _Builder:
    def __init__(self, protocol: Protocol, tracer: Tracer, budget: Budget, style: Style) -> None:
        self.protocol = protocol
        self.tracer = tracer
        self.budget = budget
        self.style = style
        self.has_acks = protocol.network == "mac"
        self.acks_asked: set[int] = set()
        self.can_flip_idly = False
        self.can_be_skipped = any(rule.is_optional for rule in protocol.model.rules.values())
        self.has_choice_at_coin = False
        self.repeated: dict[int, Rule] = {}
        self.locations: list[Location] = []
        self.index: dict[Location, int] = {}
        self._rests: dict[Any, Rest] = {}
        self._guards: dict[Any, guards.Guard] = {}

    def closure(self, roots: list[Location]) -> Automaton:
        asked = len(self.acks_asked)
        self.locations, self.index = [], {}
        late = [Location(None, role) for role in (None, *self.protocol.model.roles)]
        starts = dict.fromkeys(map(self._number, roots + late))
        edges: list[list[Edge]] = []
        phase = 1
        while len(edges) < len(self.locations):
            newest = len(edges)
            while len(edges) < len(self.locations):
                self.budget.check_time()
                edges.append(list(self._edges(len(edges))))
            if phase != self.style.phases:
                following = [at.next_start() for at in self.locations[newest:] if at.leave or at.lasting]
                starts |= dict.fromkeys(map(self._number, following))
            phase += 1
        if not self.style.late_ack and len(self.acks_asked) > asked:
            return self.closure(roots)
        for letter in self.repeated.keys() & self.tracer.alphabet.counted:
            message = show(self.tracer.alphabet.messages[letter])
            problem = f"{message} can be broadcast twice in a phase, and a rule counts its copies"
            hint = "a fault-free node's repeats arrive as one message; guard the broadcast with sent(...)"
            raise ModelError(problem, hint, self.repeated[letter].where)
        check_equal_states(self.protocol, self.tracer, roots, self.locations)
        rests = [self._rest(location) for location in self.locations]
        messages = self.tracer.alphabet.messages
        return Automaton(
            self.protocol,
            messages,
            self.locations,
            list(starts),
            edges,
            rests,
            self.can_flip_idly,
            self.has_choice_at_coin,
            self.can_be_skipped,
        )

    def _number(self, location: Location) -> int:
        if location not in self.index:
            if len(self.locations) == MAX_LOCATIONS:
                problem = f"a node has over {MAX_LOCATIONS:,} local states, such as {show(location.state)[:200]}"
                if self.style.memory:
                    raise Undecided(problem)
                hint = what_grows(self.locations, self.tracer.alphabet.messages, self.style.phases is None)
                if self.tracer.largest_count is None:
                    raise Undecided(f"{problem}: {hint}")
                raise ModelError(f"the local state space does not close: {problem}", hint, self.protocol.model.where)
            self.index[location] = len(self.locations)
            self.locations.append(location)
        return self.index[location]

    def _paths(self, at: Location, late_ack: bool) -> Iterator[tuple[Rule, RulePath, frozenset[int]]]:
        """The rule paths that fit a location, each with the ACKs that have to come first."""
        acked = at.acked if self.has_acks else at.sent
        for rule in self.protocol.model.rules.values():
            if not rule.is_handler and not at.is_waiting:
                continue
            for path in self.tracer.paths(rule, at.state, at.role):
                self.acks_asked.update(path.acked)
                acks = {letter for letter, truth in path.acked.items() if truth} - acked
                acks |= set() if rule.is_handler else at.awaited
                if (
                    all((letter in at.sent) == truth for letter, truth in path.sent.items())
                    and all((letter in acked or letter in acks) == truth for letter, truth in path.acked.items())
                    and path.stopped in (None, at.leave == STOP and at.state is not None)
                    and acks <= (at.sent if late_ack else set())
                ):
                    yield rule, path, frozenset(acks)

    def _edges(self, source: int) -> Iterator[Edge]:
        at = self.locations[source]
        if at.calling:
            yield from self._edges_after_call(source, *at.calling)
            return
        alike: dict[Edge, list[tuple[Atom, ...]]] = defaultdict(list)
        paths = list(self._paths(at, self.style.late_ack))
        calls = [entry for entry in paths if entry[1].coin is not None]
        has_choice = bool(calls) and not self._is_bound_to_call(at)
        self.has_choice_at_coin |= has_choice
        if must_commit := has_choice and self.style.commits:
            yield from self._calls(source, calls)
        for rule, path, acks in paths:
            ready = at._replace(acked=at.acked | acks, awaited=at.awaited - acks)
            self.can_be_skipped |= any(letter in at.sent and not truth for letter, truth in path.acked.items())
            if path.coin is not None and not must_commit:
                alike[Edge(source, self._number(ready), "toss", (), acks)].append(())
            if path.effect is None:
                alike[Edge(source, source, "raise", (), acks, rule.name, None, path.coin)].append(path.atoms)
                continue
            for letter in path.sends:
                if letter in at.sent or path.sends.count(letter) > 1:
                    self.repeated.setdefault(letter, rule)
            if _changes_something(at, rule, path):
                target = self._number(self._after(ready, rule, path))
                edge = Edge(source, target, "rule", (), acks, rule.name, path.effect, path.coin)
                alike[edge].append((*path.atoms, *at.known) if path.atoms else ())
            else:
                self.can_flip_idly |= bool(path.effect.flips)
        for edge, cases in alike.items():
            if (key := tuple(cases)) not in self._guards:
                self._guards[key] = guards.any_of(cases)
            yield replace(edge, guard=self._guards[key])
        if self.has_acks and not self.style.late_ack:
            yield from self._ack_edges(source)

    def _is_bound_to_call(self, at: Location) -> bool:
        """Whether the main thread can only run one rule, which reads nothing but the coin."""
        rules = [rule for rule in self.protocol.model.rules.values() if not rule.is_handler and at.is_waiting]
        paths = [(rule, path) for rule in rules for path in self.tracer.paths(rule, at.state, at.role)]
        reads_more = any(path.coin is None or path.atoms or path.sent or path.acked for _, path in paths)
        return not reads_more and len({rule for rule, _ in paths}) <= 1

    def _calls(self, source: int, paths: list[tuple[Rule, RulePath, frozenset[int]]]) -> Iterator[Edge]:
        """The rule and its inbox are fixed before the coin is known. No question follows more than two of its paths."""
        at, calls = self.locations[source], {}
        for (rule, one, acks), (rival, other, more) in itertools.combinations_with_replacement(paths, 2):
            atoms, acks = frozenset((*one.atoms, *other.atoms)), acks | more
            if rule is rival and not any(atom.negated() in atoms for atom in atoms):
                caller = at._replace(acked=at.acked | acks, awaited=at.awaited - acks, calling=(rule.name, atoms))
                calls[caller] = guards.any_of([atoms | at.known]) if atoms else guards.TRUE
        for caller, guard in calls.items():
            yield Edge(source, self._number(caller), "toss", guard, caller.acked - at.acked)

    def _edges_after_call(self, source: int, name: str, atoms: frozenset[Atom]) -> Iterator[Edge]:
        at = self.locations[source]._replace(calling=None)
        for rule, path, acks in self._paths(at, late_ack=False):
            if rule.name == name and path.coin is not None and path.effect and atoms.issuperset(path.atoms):
                guard = guards.any_of([path.atoms])
                if _changes_something(at, rule, path):
                    target = self._number(self._after(at, rule, path))
                    yield Edge(source, target, "rule", guard, acks, name, path.effect, path.coin)
                else:  # no step of a run, so it is like an ACK of nothing
                    yield Edge(source, self._number(at), "ack", guard, acks, coin=path.coin)

    def _after(self, at: Location, rule: Rule, path: RulePath) -> Location:
        assert path.effect is not None
        at = at._replace(sent=at.sent | set(path.sends))
        if self.style.memory:
            at = at._replace(known=at.known | set(filter(guards.is_monotone, path.atoms)))
        if rule.is_handler:
            return at
        messages, kinds = self.tracer.alphabet.messages, self.protocol.model.lasting
        return at._replace(
            lasting=at.lasting | {letter for letter in path.sends if type(messages[letter]) in kinds},
            state=path.effect.state,
            awaited=frozenset(path.sends) - at.acked if self.has_acks else frozenset(),
            outputs=at.outputs | set(path.effect.outputs),
            has_output=at.has_output or bool(path.effect.outputs),
            leave=path.effect.leave,
        )

    def _ack_edges(self, source: int) -> Iterator[Edge]:
        """An ACK that nothing waits for only narrows what others may read, so it need never come."""
        at, movers = self.locations[source], self.style.first_movers
        for letter in ordered(at.sent - at.acked):
            acks = frozenset({letter})
            after = at._replace(acked=at.acked | acks, awaited=at.awaited - acks)
            if movers is not None and not at.acked:
                among_first = (movers - Linear.of(guards.ACKED)).at_least_zero()
                yield Edge(source, self._number(after._replace(first_mover=True)), "ack", ((among_first,),), acks)
                yield Edge(source, self._number(after), "ack", ((among_first.negated(),),), acks)
            elif letter in at.awaited or letter in self.acks_asked:
                yield Edge(source, self._number(after), "ack", guards.TRUE, acks)

    def _rest(self, at: Location) -> Rest:
        if at.calling:
            return Rest(guards.FALSE, ())
        if at.state is None:  # nothing obliges a node that has stopped
            return Rest(guards.FALSE if at.is_late else guards.TRUE, ())
        at = at._replace(acked=at.sent, awaited=frozenset())
        paths = self._paths(at, late_ack=False)
        steps = [path for rule, path, _ in paths if not rule.is_optional and _changes_something(at, rule, path)]
        key = (tuple((path.atoms, path.coin) for path in steps), at.known)
        if key not in self._rests:
            self._rests[key] = _when_blocked(steps, at.known)
        return self._rests[key]


def _changes_something(at: Location, rule: Rule, path: RulePath) -> bool:
    effect = path.effect
    if effect is None or not at.sent.issuperset(path.sends):
        return True
    return not rule.is_handler and (
        effect.state != at.state or effect.leave is not None or not at.outputs.issuperset(effect.outputs)
    )


def _when_blocked(steps: list[RulePath], known: frozenset[Atom]) -> Rest:
    """Leaving a path out only makes the node seem blocked more often, which is the safe side."""
    plain = [path for path in steps if not guards.basic_sets(path.atoms, "sub")]
    views = [guards.none_of((p.atoms for p in plain if p.coin in (None, coin)), known) for coin in (0, 1)]
    choosing = [
        path.atoms
        for path in steps
        if guards.basic_sets(path.atoms, "sub")
        and not guards.basic_sets(path.atoms, "pick")
        and not any(term[0] == "copies" for atom in path.atoms for term, _ in atom.terms)
    ]
    return Rest(tuple(dict.fromkeys(views[0] + views[1])), guards.any_of(choosing))
