"""A model's rules as data: for each shape of state, every way through every rule, with names for the stamps."""

from __future__ import annotations

import itertools
from typing import Any, NamedTuple

from checker.automaton import guards
from checker.automaton.linear import Atom
from checker.automaton.symbolic import Alphabet, RulePath
from checker.budget import Budget
from checker.engines.views.needs import Group, Need, Numbered, Record
from checker.engines.views.tracing import Hole, ViewTracer
from checker.engines.views.upper_bounds import NOBODY, implied, without
from checker.errors import ModelError
from checker.limits import MAX_VIEW_STATES
from checker.model.description import Rule
from checker.model.instance import Instance, Protocol
from checker.model.run import INPUTS, OUTPUTS
from checker.model.stamps import NEVER, NO_VIEW, Place, View, place_of, stamp, stamps_in, with_stamps
from checker.model.values import Message, State, Value, show, with_types
from checker.model.views import carried, check_start

RAISES = 1  # the bit of an output that stands for an exception
_BLANK = Hole("", "")


class Literal(NamedTuple):
    need: Need
    is_met: bool
    of_every_view: bool  # after the need's view, and before the current one


class Way(NamedTuple):
    rule: Rule
    facts: tuple[tuple[tuple[Any, ...], bool], ...]  # about the order of stamps, and about being the leader
    choices: tuple[str, ...]  # the names of earlier views that it picks
    has_sent: tuple[tuple[Group, bool], ...]
    literals: tuple[Literal, ...]
    implied: tuple[Need, ...]  # by several literals together
    is_exact: bool  # or else the literals only follow from its guard
    target: Record | None  # None if it raises, and for a handler
    sends: tuple[Record, ...]
    outputs: int
    leaves: bool


class Listing:
    def __init__(self, size: Instance | Protocol, budget: Budget) -> None:
        self.protocol = size.protocol if isinstance(size, Instance) else size
        self.model = model = self.protocol.model
        self._alphabet = Alphabet()
        self._tracer = ViewTracer(size, self._alphabet)
        self._states: Numbered[State] = Numbered()
        self._messages: Numbered[Message] = Numbered()
        self.values: Numbered[Value] = Numbered()
        self.values.number(object())  # RAISES
        self.needs: Numbered[Need] = Numbered()
        self.letters: Numbered[Record] = Numbered()
        self.starts = [(value, self._start(value)) for value in model.inputs]
        self.first_states = list(dict.fromkeys(state for _, state in self.starts))
        self.handlers = self._ways(None, [rule for rule in model.rules.values() if rule.is_handler])
        self.ways: list[list[Way]] = []
        self._carried: list[Record] = []
        rules = [rule for rule in model.rules.values() if not rule.is_handler]
        for state in self._states.items:  # it grows
            budget.check_time()
            self.ways.append(self._ways(state, rules))
            self._carried.append(self._state(carried(model, state)))
        model.purity.compare_orders()

    def all_ways(self) -> list[Way]:
        return [way for ways in (self.handlers, *self.ways) for way in ways]

    def carried(self, state: Record) -> Record:
        return self._carried[state.shape].renamed(lambda name: state.stamps[int(name)])

    def named(self, shape: int) -> Record:
        """The state that the ways of a shape start from."""
        return self._state(self._states.items[shape])

    def state(self, record: Record) -> State:
        return with_stamps(self._states.items[record.shape], lambda view: _filled(view, record))

    def message(self, record: Record) -> Message:
        places = iter(record.stamps)
        return with_stamps(self._messages.items[record.shape], lambda _: stamp(next(places)), Hole)

    def _start(self, value: Value) -> Record:
        self.model.purity.note_twin(INPUTS, value)
        state = self.protocol.start_state(value)
        check_start(self.model, state)
        return self._state(state)

    def _state(self, state: State) -> Record:
        """In a shape, the stamps other than NEVER are named "0", "1" and so on."""
        names = map(str, itertools.count())
        shape = with_stamps(state, lambda view: view if view is NEVER else stamp(next(names)))
        number = self._states.number(shape)
        if with_types(self._states.items[number], in_order=False) != with_types(shape, in_order=False):
            hint = "0 equals False and 1 equals True, so use None for 'not yet'"
            raise ModelError(f"the state {show(shape)} equals another that is not the same", hint, self.model.where)
        if number >= MAX_VIEW_STATES:
            problem = f"the local state space does not close: there are over {MAX_VIEW_STATES:,}, such as {show(shape)}"
            raise ModelError(problem, "do not count views; store inbox.view instead", self.model.where)
        views = (view for view in stamps_in(state) if isinstance(view, View))
        return Record(number, tuple(place_of(view) for view in views if view is not NEVER))

    def _pattern(self, message: Message) -> Group:
        holes: list[Hole] = []
        shape = with_stamps(message, lambda hole: holes.append(hole) or _BLANK, Hole)  # type: ignore[func-returns-value]
        return "got", self._messages.number(shape), tuple((hole.relation, hole.place) for hole in holes)

    def _ways(self, state: State, rules: list[Rule]) -> list[Way]:
        return [self._way(rule, path) for rule in rules for path in self._tracer.exact_paths(rule, state, None)]

    def _way(self, rule: Rule, path: RulePath) -> Way:
        asked, effect = self._alphabet.messages, path.effect
        facts = [(asked[letter], truth) for letter, truth in path.acked.items()]
        literals = [self._literal(atom, rule) for atom in path.atoms]
        plain = [literal for literal, _ in literals if literal and not literal.of_every_view]
        met, unmet = ([each.need for each in plain if each.is_met == truth] for truth in (True, False))
        sends = [self._pattern(asked[letter]) for letter in path.sends] if effect else []
        for value in effect.outputs if effect else ():
            self.model.purity.note_twin(OUTPUTS, value)
        return Way(
            rule,
            tuple((fact, truth) for fact, truth in facts if fact[0] != "chosen"),
            tuple(fact[1] for fact, truth in facts if fact[0] == "chosen" and truth),
            tuple((self._pattern(asked[letter]), truth) for letter, truth in path.sent.items()),
            tuple(literal for literal, _ in literals if literal),
            tuple(implied(met, unmet)),
            all(is_exact for _, is_exact in literals),
            self._state((effect.leave or effect).state) if effect and not rule.is_handler else None,
            tuple(Record(shape, tuple(place for _, place in holes)) for _, shape, holes in sends),
            sum({self.values.bit(value) for value in effect.outputs}) if effect else RAISES,
            bool(effect and effect.leave),
        )

    def _literal(self, atom: Atom, rule: Rule) -> tuple[Literal | None, bool]:
        """The atom as a need that is met or is not, and whether that is all of it.

        If some messages help and others hurt, those that hurt do not help and are otherwise left out. That only adds
        runs.
        """
        counts = [(term, factor) for term, factor in atom.terms if term[0] in ("size", "least")]
        basics = [entry for term, _ in counts for entry in guards.leaves(term[1])]
        views = {self._alphabet.messages[leaf[1]][1].place for leaf, _ in basics if leaf[0] == "got"}
        of_every_view = any(term[0] == "least" for term, _ in counts)
        if len(views) > 1 or (of_every_view and len(counts) > 1):
            hint = "a certificate is of one view; compare the count of each view with its own threshold"
            raise ModelError(f"rule {rule.name} counts senders of several views together", hint, rule.where)
        directions = {factor > 0 for _, factor in counts}
        is_exact = len(directions) < 2 and all(sign > 0 for _, sign in basics)
        is_met = directions != {False}
        if not is_met and not is_exact:
            return None, False
        atom = atom if is_met else atom.negated()
        helping = [(term[1], k) for term, k in atom.terms if term[0] in ("size", "least") and k > 0]
        of_leader = any(leaf[0] == "leader" for leaf, _ in basics)  # only sent_by asks, for one sender
        groups = tuple(sorted(((self._group(senders), k) for senders, k in helping), key=repr))
        if len(directions) > 1 and len(groups) == 1:
            ((group, k),) = groups
            hurting = (self._surely_in(term[1]) for term, factor in counts if factor <= -k)
            groups = ((without(group, ("any", *hurting)), k),)
        sizes = tuple((term, k) for term, k in atom.terms if term[0] not in ("size", "least"))
        need = Need(views.pop() if views else NO_VIEW, groups, sizes, atom.constant, of_leader)
        return Literal(need, is_met, of_every_view), is_exact

    def _group(self, senders: guards.SetExpr) -> Group:
        if senders[0] == "got":
            return self._pattern(self._alphabet.messages[senders[1]][2])
        if senders[0] == "minus":
            return without(self._group(senders[1]), self._surely_in(senders[2]))
        if senders[2] == ("leader",):
            return self._group(senders[1])
        word = "any" if senders[0] == "or" else "all"
        parts = {each for part in map(self._group, senders[1:]) for each in (part[1:] if part[0] == word else [part])}
        return word, *sorted(parts, key=repr)

    def _surely_in(self, senders: guards.SetExpr) -> Group:
        """A part of them, whereas `_group` may have more."""
        if senders[0] == "or":
            return "any", *map(self._surely_in, senders[1:])
        return self._group(senders) if senders[0] == "got" else NOBODY


def _filled(view: View, record: Record) -> View:
    name: Place = place_of(view)
    return view if view is NEVER else stamp(record.stamps[int(name)])
