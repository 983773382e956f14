"""Running one rule on symbolic numbers, once for each way in which it can go."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, is_dataclass
from fractions import Fraction
from typing import Any, Literal, NoReturn

from checker.automaton.flow import Flow
from checker.automaton.linear import Atom, C, F, Forker, Linear, N, all_paths
from checker.budget import Budget
from checker.engines.reals.affine import OWN, Affine, Comparison, Count, Form, Rank, Recorder, form_of, recorder
from checker.engines.reals.witness import Traced, check_witnesses
from checker.errors import ModelError, Refused
from checker.model.description import Rule
from checker.model.execution import Effect, Execution, RuleRaised
from checker.model.instance import Instance, Params, Protocol
from checker.model.purity import Diverged, not_deterministic
from checker.model.reader import Numbers
from checker.model.repeatable import depends_on_order, in_order, other_orders, watch_order
from checker.model.values import Message, Number, State, Value, drop_cached


@dataclass(frozen=True)
class Branch:
    """One path through a rule: when it is taken, what it reads, and how it ends."""

    rule: Rule
    outcome: Literal["waits", "raises", "stays", "finishes"]
    atoms: tuple[Atom, ...]
    comparisons: tuple[Comparison, ...]
    distinct: bool | None  # None if it reads no bag
    first: Count | None  # the bag's size if it holds only the first senders, and None if it holds all that arrived
    ranks: tuple[Rank, ...]
    effect: Effect | None = field(compare=False)
    result: Form | None  # the node's value in the next round
    error: str = field(compare=False)


class _Tracer(Execution, Numbers):
    """The inbox is one bag, known by its size and its ranked values."""

    def __init__(self, protocol: Protocol, params: Params, rule: Rule, message: Message, log: Recorder) -> None:
        super().__init__(protocol.model, params, rule)
        self.message = message  # what the node has broadcast in this round, or None
        self.log = log
        self.request: tuple[bool, Count | None] | None = None
        self.first: Count | None = None
        self.bag_size: Any = None
        self.ranks: dict[Rank, None] = {}
        self.asked: list[Rank] = []
        self.flow = Flow()

    def numbers(self, kind: type, distinct: bool, first: Number) -> Numbers:
        if self.message is not None and kind is not type(self.message):
            self.log.refuse(f"reads {kind.__name__}, which is not the message of the round")
        request = bool(distinct), None if first is None else self._count(first)
        if self.request not in (None, request):
            self.log.refuse("reads the inbox in two different ways")
        if self.request is None:
            self.request = request
            # Linear knows that a "size" is at most n. Copies have no bound.
            self.bag_size = Linear.of(("size",) if distinct else ("copies",))
            if first is not None:
                self.require(0 <= first <= self.bag_size, "")
                self.bag_size, self.first = first, request[1]
        return self

    def size(self, senders: Any = None) -> Number:
        return self.bag_size

    def ranked(self, rank: Number, from_top: bool) -> Affine:
        quantity = Rank(self._count(rank), from_top)
        self.ranks[quantity] = None
        self.asked.append(quantity)
        return Affine.of(quantity)

    def has_sent(self, message: Message) -> bool:
        return bool(message == self.message)

    def has_ack(self, message: Message) -> bool:
        # The main thread runs only when it has every ACK.
        return self.has_sent(message)

    def _count(self, value: Value) -> Count:
        if isinstance(value, int):
            return Count((), int(value))
        if not isinstance(value, Linear) or value.whole()[2] != 1:
            self.log.refuse("uses a rank or a count that may not be a whole number")
        return Count(*value.whole()[:2])

    def _effect(self, state: State, result: Any) -> Effect:
        self.log.in_model_code = False
        return super()._effect(state, result)

    def _asks_for_senders(self, *_: Any, **__: Any) -> NoReturn:
        self.log.refuse("reads the inbox by other means than inbox.numbers")

    def _chooses(self, *_: Any, **__: Any) -> NoReturn:
        self.log.refuse("makes a free choice")

    senders = first_senders = holder = copies = has_role = _asks_for_senders
    choose = choose_subset = common_coin = local_coin = _chooses


def branches(
    protocol: Protocol, sizes: Instance | str, rule: Rule, sent: Effect | None, budget: Budget
) -> list[Branch]:
    """The rule's paths at the start of a round, or after the step `sent`."""

    what, purity = f"rule {rule.name}", protocol.model.purity
    instance = sizes if isinstance(sizes, Instance) else None
    size = instance and (instance.n, instance.f)
    key = (what, "reals", sent is None, size, protocol.crashes, tuple(protocol.all_settings.items()))

    def run(forker: Forker) -> tuple[Branch, Traced]:
        budget.check_time()
        params = instance.params if instance else protocol.params(N, F, C)
        with _recording(forker, f"{what} ({rule.where})") as log:
            tracer = _Tracer(protocol, params, rule, sent and sent.sends[0], log)
            branch = _follow(tracer, protocol, sent)
            purity.forget(what, rule.where)
        asked = tuple(tracer.asked)
        return branch, Traced(
            rule, sent, branch.atoms, branch.comparisons, tracer.request, asked, branch.effect, tracer.flow
        )

    def trace() -> list[tuple[Branch, Traced]]:
        return [found for _, found in all_paths(run, instance.n if instance else None, f"{what} ({rule.where})")]

    try:
        with purity.cold():
            watch_order(purity)
            traced = trace()
            found = [branch for branch, _ in traced]
            if key not in purity.audited:
                for turn in (0, *other_orders()):
                    with in_order(purity, turn):
                        if found != [branch for branch, _ in trace()]:
                            raise depends_on_order(what, rule.where) if turn else Diverged
                for branch, call in traced:
                    if branch.outcome != "raises":  # no proof rests on those
                        check_witnesses(protocol, instance, call)
                purity.compare_orders()
                purity.audited.add(key)
        return found
    except Diverged:
        raise not_deterministic(what, rule.where) from None


@contextmanager
def _recording(forker: Forker, subject: str) -> Iterator[Recorder]:
    token = recorder.set(Recorder(forker, subject))
    try:
        yield recorder.get()
    finally:
        recorder.reset(token)


def _follow(tracer: _Tracer, protocol: Protocol, sent: Effect | None) -> Branch:
    log = tracer.log
    effect, result, error = None, None, ""
    try:
        state = sent.state if sent else protocol.start_state(Affine.of(OWN))
        drop_cached(state, tracer.rule.where)
        effect = tracer.flow.record(tracer.run, state)
        if effect and effect.leave:
            result = _handed_on(protocol, effect.leave.state, log)
    except (RuleRaised, ModelError) as raised:
        if isinstance(raised, Refused):
            raise
        # The path may be impossible, or the error may come from tracing. A concrete run decides.
        error = str(raised)
        if isinstance(log.forker.refusal, ModelError):
            log.forker.refusal = None
    return Branch(
        tracer.rule,
        "raises" if error else "waits" if effect is None else "stays" if result is None else "finishes",
        tuple(log.forker.atoms),
        tuple(Comparison(*answer) for answer in log.answers.items()),
        tracer.request[0] if tracer.request else None,
        tracer.first,
        tuple(tracer.ranks),
        effect,
        result,
        error,
    )


def _handed_on(protocol: Protocol, state: State, log: Recorder) -> Form:
    """The next value. It has to be all that the node remembers, so that every round is like the first."""
    log.in_model_code = True
    value = getattr(state, str(protocol.model.value), None)
    if isinstance(value, int):  # halving it in the next round would give a float
        log.refuse(f"hands on the int {value}, where a round begins with a Fraction")
    form = form_of(value)
    if form is None or not same(state, protocol.start_state(value)):
        log.refuse(f"carries more into the next round than the number in {protocol.model.value!r}")
    return form


def same(one: Any, other: Any) -> bool:
    """Whether two states or messages are equal whatever the symbolic numbers in them stand for."""
    if type(one) is not type(other):
        return False
    if isinstance(one, Affine):
        return form_of(one) == form_of(other)
    if is_dataclass(one):
        return all(same(getattr(one, part.name), getattr(other, part.name)) for part in fields(one))
    if isinstance(one, tuple):
        return len(one) == len(other) and all(map(same, one, other))
    return bool(one == other)


def carries_own_value(message: Message) -> bool:
    values = [getattr(message, part.name) for part in fields(message)]
    return len(values) == 1 and same(values[0], Affine({OWN: Fraction(1)}))
