"""`liveness` at one size: a short proof where one good leader is enough, and else a search of the whole rotation."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from contextlib import suppress

from checker.engines.smt.sizes import sizes_meeting
from checker.engines.views.knowledge import LIAR
from checker.engines.views.listing import Listing
from checker.engines.views.one_view import REVEAL, TICK, State
from checker.engines.views.realise import Builder
from checker.engines.views.rotation import Rotation, Stage
from checker.engines.views.sampling import EarlyCrashes, SampledRotation
from checker.engines.views.searcher import Searcher
from checker.errors import Undecided
from checker.model.instance import Instance
from checker.reference.configuration import IllegalStep
from checker.trace.steps import Calm, Crash, Lead, Tick, Trace

_CANDIDATES = 200
# With so few fault-free nodes, the search is done sooner than Z3 is with more courses than this.
_FEW_NODES, _MOST_COURSES = 3, 3000
Accept = Callable[[Builder], Trace | None]


def lifeless_run(searcher: Searcher, rough: int, accept: Accept) -> Trace | None:
    """A run that violates it after up to so many rough views, or None if there is none."""
    instance = searcher.sizes
    if not isinstance(instance, Instance):
        return _at_a_small_size(searcher, instance, rough, accept)
    # Views with faulty leaders may as well be rough, as long as they end.
    views = range(rough + instance.faulty + instance.crashes + 1)
    never_stuck = searcher.is_never_stuck(searcher.loose) or searcher.is_never_stuck(searcher.exact)
    most_courses = _MOST_COURSES if instance.correct <= _FEW_NODES else math.inf
    if never_stuck and all(searcher.a_good_leader_decides(view, most_courses) for view in views):
        return None
    # With the faulty leaders first, the others depend on a change of view.
    for leaders in (range(instance.n), range(instance.n)[::-1]):
        with suppress(IllegalStep):
            if trace := accept(_with_silent_faults(searcher.listing, instance, leaders)):
                return trace
    if instance.correct > _FEW_NODES:
        sample = SampledRotation(searcher.exact.node, instance.with_faulty(instance.faulty), rough, searcher.budget)
        if trace := _first_real(sample, accept):
            return trace
    is_in_doubt = False
    for faulty in instance.fault_counts:
        rotation = Rotation(searcher.exact.node, instance.with_faulty(faulty), rough, searcher.budget)
        if not is_in_doubt and not any(rotation.failures(needs_a_leaver=False)):
            return None
        if any(rotation.failures(needs_a_leaver=True)):
            is_in_doubt = True
            if instance.crashes:
                rotation = EarlyCrashes(rotation.node, rotation.instance, rough, searcher.budget)
            if trace := _first_real(rotation, accept):
                return trace
    if is_in_doubt:
        raise Undecided(f"the search found ways to fail, but no real inboxes fit them{searcher.blame()}")
    return None


def _first_real(rotation: Rotation, accept: Accept) -> Trace | None:
    for stages in itertools.islice(rotation.failures(needs_a_leaver=True), _CANDIDATES):
        with suppress(IllegalStep):
            if trace := accept(_built(rotation, stages)):
                return trace
    return None


def _with_silent_faults(listing: Listing, instance: Instance, leaders: Sequence[int]) -> Builder:
    """The plainest calm run, which is quick at sizes that the search cannot reach."""
    inputs = itertools.islice(itertools.cycle(value for value, _ in listing.starts), instance.correct)
    builder = Builder(listing, instance.with_faulty(instance.faulty), list(inputs))
    world = builder.world
    for node in world.nodes[instance.correct - instance.crashes :]:
        builder.do(Crash(0, node))
    builder.do(Calm(0))
    for view, leader in enumerate(leaders):
        builder.do(Lead(view, leader))
        builder.settle(view, timeouts=False)
        while not world.is_at_rest(view):
            builder.do(Tick(view))
            builder.settle(view, timeouts=False)
        if world.phases == view + 1 or all(node in world.outputs for node in world.survivors):
            break
        for node in world.survivors:
            builder.enter(view + 1, node)
    return builder


def _at_a_small_size(searcher: Searcher, assumption: str, rough: int, accept: Accept) -> Trace:
    protocol, budget = searcher.protocol, searcher.budget
    sizes = list(itertools.islice(sizes_meeting(protocol, assumption, budget), 20))
    instance = protocol.at(*next((size for size in sizes if size[1]), sizes[0]))
    if trace := lifeless_run(Searcher(protocol, instance, budget), rough, accept):
        return trace
    raise Undecided(f"it holds at n={instance.n}, f={instance.f}, but byzcheck has no proof of it for every n")


def _built(rotation: Rotation, stages: Sequence[Stage]) -> Builder:
    """The stages have their nodes sorted. Here each node keeps its number."""
    listing, stage = rotation.node.listing, stages[0]
    inputs = {state: value for value, state in reversed(listing.starts)}
    builder = Builder(listing, rotation.instance, [inputs[member.state] for member in stage.members])
    for wanted in stages[1:]:
        start, outcome, after = next(way for way in rotation.following(stage) if rotation.normal(way[2]) == wanted)
        _play(builder, rotation, stage, start, outcome)
        stage = after
    return builder


def _play(builder: Builder, rotation: Rotation, stage: Stage, state: State, outcome: int) -> None:
    engine, view, world, is_calm = rotation.engine(stage), stage.view, builder.world, stage.view >= stage.calm
    if view == stage.calm:
        for node in (node for node, member in enumerate(stage.members) if not member.survives):
            builder.do(Crash(world.view_of[node], node))
        builder.do(Calm(view))
        for node in world.survivors:
            builder.enter(view, node)
    led = [world.leaders[each] for each in range(stage.calm, view)]
    liars = (node for node in reversed(range(rotation.instance.n)) if node not in led)
    builder.do(Lead(view, next(liars) if state.leader == LIAR else state.leader))
    roots = [rotation.root(stage, node, state.leader) for node in world.nodes]
    while True:
        here, following = engine.expand(state)
        if here == engine.outcomes.items[outcome]:
            break
        (kind, node, index), state = next(way for way in following if engine.reach(way[1]) >> outcome & 1)
        if kind == TICK:
            builder.settle(view, timeouts=False)
            builder.do(Tick(view))
            continue
        at, written, past = roots[node]
        edge = engine.spots.spot(*roots[node])[1][index]
        if kind == REVEAL:
            builder.provide(node, edge.needs)
        else:
            builder.enter(view, node)
            builder.take(view, node, edge)
            roots[node] = edge.target, written | engine.spots.written(at, edge), past
    if is_calm:
        builder.settle(view, timeouts=False)
        for node in world.survivors if world.phases > view + 1 else ():
            builder.enter(view + 1, node)
