"""Turning edges into steps of the reference semantics. Only what an edge needs is delivered for it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence

from checker.automaton.tracer import SIZES
from checker.automaton.witness import value_of
from checker.engines.views.listing import RAISES, Listing
from checker.engines.views.needs import Group, Need, Record, bits
from checker.engines.views.node import Edge
from checker.model.execution import Effect
from checker.model.instance import Instance
from checker.model.stamps import NO_VIEW, Span, matches, stamp, with_stamps
from checker.model.values import Message, Value, ordered, sort_key
from checker.model.views import carried
from checker.reference.configuration import IllegalStep
from checker.reference.rules import Outcome
from checker.reference.views import ViewWorld
from checker.trace.steps import EXCEPTION, CatchUp, Deliver, Lead, Lie, Path, Step, Trace

_MOST_STEPS = 20_000


def shortfall(need: Need, instance: Instance) -> int:
    """What the groups must add up to."""
    sizes = dict(zip(SIZES, (instance.n, instance.f, instance.crashes), strict=True))
    return -value_of(need.sizes, need.constant, sizes)


class Builder:
    """Each method raises IllegalStep if the run cannot go on as it is asked to."""

    def __init__(self, listing: Listing, instance: Instance, inputs: Sequence[Value]) -> None:
        self.listing, self.instance = listing, instance
        self.world = ViewWorld(instance, inputs, {})
        self.steps: list[Step] = []

    def trace(self, name: str) -> Trace:
        name = EXCEPTION if self.world.error else name
        return Trace(self.instance, name, self.world.inputs, {}, Path(tuple(self.steps)))

    def do(self, step: Step) -> None:
        if len(self.steps) >= _MOST_STEPS:
            raise IllegalStep("the run is too long")
        self.world.apply(step)
        self.steps.append(step)

    def enter(self, view: int, node: int) -> None:
        if self.world.view_of[node] < view:
            self.do(CatchUp(view, node))

    def play(self, view: int, leader: int, edges: Mapping[int, Sequence[Edge]]) -> None:
        """Any order will do in which each edge can be taken, since a step never makes another's needs false."""
        self.do(Lead(view, leader))
        left = {node: list(own) for node, own in edges.items() if own}
        for node in left:
            self.enter(view, node)
        while any(left.values()) and not self.world.error:
            ready = [node for node, own in left.items() if own and self.can_take(node, own[0])]
            if not ready:
                raise IllegalStep("no node can take its next edge")
            stay = [node for node in ready if not left[node][0].target.has_left]
            for node in stay or ready:
                if not self.world.error:
                    self.take(view, node, left[node].pop(0))

    def can_take(self, node: int, edge: Edge) -> bool:
        return all(self._mail(node, need) is not None for need in self.listing.needs.among(edge.all_needs | edge.lies))

    def provide(self, node: int, needs: int) -> None:
        for need in self.listing.needs.among(needs):
            if (mail := self._mail(node, need)) is None:
                raise IllegalStep("the messages that an edge needs have not been sent")
            for step in mail:
                self.do(step)

    def take(self, view: int, node: int, edge: Edge) -> None:
        # The narrowest come first, or other messages would take their places and exceed an upper bound.
        for number in sorted(bits(edge.implied), key=lambda number: len(self.listing.needs.items[number].patterns())):
            self.provide(node, 1 << number)
        self.provide(node, edge.needs | edge.lies)
        for more in itertools.chain([[]], () if edge.is_exact else self._more_mail(node, edge)):
            for arrival in more:
                self.do(arrival)
            for step, outcome in self.world.options(view, node):
                if step.rule == edge.rule.name and self._fits(view, node, edge, outcome):
                    return self.do(step)
        raise IllegalStep(f"rule {edge.rule.name} does not do what its edge does")

    def _more_mail(self, node: int, edge: Edge) -> Iterator[list[Step]]:
        """The needs say too little if the rule compares two counts. One more sender at a time may tip the scale."""
        needs = [need for need in self.listing.needs.among(edge.needs) if not need.of_leader]
        for need in sorted(needs, key=lambda need: shortfall(need, self.instance)):
            for (group, _), sender in itertools.product(need.groups, range(self.instance.n)):
                if mail := self._joining(node, need.view, sender, group):
                    yield mail

    def deliver_all(self, view: int) -> None:
        """All that is owed for this view and the earlier ones."""
        for each in range(view + 1):
            while owed := sorted(set(self.world.owed(each)), key=sort_key):
                for sender, receiver, message in owed:
                    self.do(self._arrival(each, sender, receiver, message))

    def settle(self, view: int, *, timeouts: bool) -> None:
        """Deliver and fire until nothing more must happen. Without `timeouts`, only those fire that are due."""
        world, rules = self.world, self.instance.model.rules
        while not world.error:
            self.deliver_all(view)
            fires = (fire for v in range(view + 1) for node in world.survivors for fire, _ in world.options(v, node))
            for fire in fires:
                is_due = timeouts or (view, fire.node, fire.rule) in world.due
                if is_due if rules[fire.rule].is_timeout else not rules[fire.rule].is_optional:
                    self.do(fire)
                    break
            else:
                return

    def _fits(self, view: int, node: int, edge: Edge, outcome: Outcome) -> bool:
        target, listing, part = edge.target, self.listing, self.world.part(view, node)
        if not isinstance(outcome, Effect) or target.outputs & RAISES:
            return not isinstance(outcome, Effect) and bool(target.outputs & RAISES)
        if not {*part.outputs, *outcome.outputs}.issuperset(listing.values.among(target.outputs)):
            return False
        if edge.rule.is_handler:
            return True
        state = listing.state(target.state)
        wanted, found = (
            (carried(listing.model, state), outcome.leave.state) if outcome.leave else (state, outcome.state)
        )
        sent = part.sent.union(outcome.sends)
        has_sent = sent.issuperset(map(listing.message, listing.letters.among(target.sent)))
        return bool(outcome.leave) == target.has_left and wanted == found and has_sent

    def _mail(self, node: int, need: Need) -> list[Step] | None:
        """Few arrivals after which the node meets the need: fault-free messages as far as they go, and then lies."""
        lacking = shortfall(need, self.instance)
        senders = [self.world.leaders[need.view]] if need.of_leader else range(self.instance.n)
        offers = [
            (mail, sender, factor)
            for group, factor in need.groups
            for sender in senders
            if (mail := self._joining(node, need.view, sender, group)) is not None
        ]
        steps: list[Step] = []
        for mail, _, factor in sorted(offers, key=lambda offer: (bool(offer[0]), offer[1] >= self.instance.correct)):
            if lacking > 0:
                steps += [step for step in mail if step not in steps]
                lacking -= factor
        return steps if lacking <= 0 else None

    def _joining(self, node: int, view: int, sender: int, group: Group) -> list[Step] | None:
        """What must still arrive for the node to count the sender in the group."""
        if group[0] != "got":
            ways = [self._joining(node, view, sender, part) for part in group[1:]]
            found = [way for way in ways if way is not None]
            if group[0] == "any":
                return min(found, key=lambda way: (len(way), sum(map(self._stands_out, way))), default=None)
            return list(dict.fromkeys(step for way in found for step in way)) if len(found) == len(ways) else None
        pattern = self._pattern(group)
        if any(who == sender and matches(pattern, got) for who, got in self.world.part(view, node).inbox):
            return []
        sent = self._lies(view, sender, group) if sender not in self.world.nodes else self.world.part(view, sender).sent
        candidates = ordered(sent) if isinstance(sent, frozenset) else sent
        return next(([self._arrival(view, sender, node, m)] for m in candidates if matches(pattern, m)), None)

    def _lies(self, view: int, sender: int, pattern: Group) -> Iterator[Message]:
        """One that is out already, or else one that says as little as it can: nobody asks for a stamp to come."""
        inboxes = (self.world.part(view, node).inbox for node in self.world.nodes)
        yield from (message for inbox in inboxes for who, message in inbox if who == sender)
        shifts = {"==": 0, "<=": 0, "<": -1, ">=": 0, ">": 1}
        places = [
            max(place + shifts[relation], view + 1 if ">" in relation else NO_VIEW) for relation, place in pattern[2]
        ]
        yield self.listing.message(Record(pattern[1], tuple(places)))

    def _stands_out(self, step: Step) -> bool:
        """A lie that no fault-free node has sent too would only distract."""
        sent = (self.world.part(step.phase, node).sent for node in self.world.nodes)
        return isinstance(step, Lie) and not any(step.message in own for own in sent)

    def _pattern(self, group: Group) -> Message:
        holes = iter(group[2])

        def span(_: object) -> Span:
            relation, place = next(holes)
            return Span(relation, stamp(place))

        return with_stamps(self.listing.message(Record(group[1], (0,) * len(group[2]))), span)

    def _arrival(self, view: int, sender: int, receiver: int, message: Message) -> Step:
        return (Deliver if sender in self.world.nodes else Lie)(view, sender, receiver, message)
