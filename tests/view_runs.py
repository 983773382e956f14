"""Three searches of the reference semantics of views. They share nothing with the engine, and only take real steps.

`every_state` has no reduction, and ends only for tiny systems. The other two leave runs out to get further.
"""

import contextlib
import dataclasses
import itertools

from checker.model.stamps import View, stamp
from checker.model.values import sort_key
from checker.reference.configuration import IllegalStep
from checker.reference.views import ViewWorld
from checker.trace.steps import Calm, CatchUp, Crash, Deliver, Lead, Lie, Tick


def start(instance):
    return ViewWorld(instance, [None] * instance.correct, {})


def lies(world, view):
    """Every message whose stamps are at most one view ahead, from each faulty node to each other one."""
    stamps, instance = [stamp(k) for k in range(-1, view + 2)], world.instance
    for kind in instance.model.messages.values() if instance.faulty else ():
        fields = [stamps if field.type in (View, "View") else "AB" for field in dataclasses.fields(kind)]
        for values, liar, node in itertools.product(
            itertools.product(*fields), range(instance.correct, instance.n), world.survivors
        ):
            if (liar, message := kind(*values)) not in world.part(view, node).inbox:
                yield Lie(view, liar, node, message)


def deliveries(world, view):
    for sender, node, message in sorted({*world.in_flight(view), *world.owed(view)}, key=sort_key):
        yield (Deliver if sender in world.nodes else Lie)(view, sender, node, message)


def fires(world, view, nodes=None):
    return [fire for node in nodes or world.survivors for fire, _ in world.options(view, node)]


def after(world, step):
    twin = world.copy()
    try:
        twin.apply(step)
    except IllegalStep:
        return None
    return twin


def _reachable(first, following, key):
    seen, stack = {key(first)}, [first]
    while stack:
        yield (world := stack.pop())
        for other in following(world):
            if other and (name := key(other)) not in seen:
                seen.add(name)
                stack.append(other)


def every_state(instance, views):
    def steps(world):
        for view in range(min(views, world.phases)):
            yield from (*deliveries(world, view), *lies(world, view), *fires(world, view), Calm(view), Tick(view))
            yield from (Lead(view, node) for node in range(instance.n))
            yield from (CatchUp(view, node) for node in world.survivors)
        yield from (Crash(0, node) for node in world.survivors)

    def key(world):
        parts = {
            (at, part.states[-1:], frozenset(part.inbox), part.sent, part.outputs) for at, part in world.parts.items()
        }
        rest = world.abandoned, world.calm, world.due, world.crashed, frozenset(world.last_sent.items())
        return frozenset(parts), frozenset(world.leaders.items()), tuple(world.view_of.values()), rest

    return _reachable(start(instance), lambda world: (after(world, step) for step in steps(world)), key)


def with_all_mail(instance, views):
    """View by view, with every message and every lie delivered at once. Runs that seem alike are taken once."""

    def opened(world, view):
        for leader in [instance.n - 1] if instance.faulty else world.nodes:
            twin = world.copy()
            for step in [Lead(view, leader), *lies(world, view)]:
                twin.apply(step)
            for node in (node for node in world.nodes if world.view_of[node] < view):
                twin.apply(CatchUp(view, node))
            yield twin

    def following(world):
        view = len(world.leaders) - 1
        if view + 1 < min(views, world.phases):
            yield from opened(world, view + 1)
        for fire in fires(world, view) if view >= 0 else ():
            twin = after(world, fire)
            for step in list(deliveries(twin, view)):
                twin.apply(step)
            yield twin

    def key(world):
        view = len(world.leaders) - 1

        def of(node):
            past = (world.part(k, node).sent for k in range(view))
            votes = tuple(frozenset(m for m in sent if type(m).__name__ in ("Vote", "Skip")) for sent in past)
            here = world.part(view, node)
            return hash((votes, here.states[-1:], here.sent, bool(here.leave), world.leaders.get(view) == node))

        return view, tuple(sorted(map(of, world.nodes))), frozenset().union(*world.outputs.values())

    return _reachable(start(instance), following, key)


def random_run(instance, rough, random):
    """Rough views, and then calm ones. It lies now and then, so that views also come to rest."""
    world, urge = start(instance), random.choice([0, 0.2, 0.6, 0.9])
    for _ in range(60 * instance.correct * (rough + instance.n)):
        view, steps = world.phases - 1, []
        if view not in world.leaders:
            steps = [Calm(view)] * (view == rough) + [
                Lead(view, k) for k in random.sample(range(instance.n), instance.n)
            ]
        elif random.random() < 0.02:
            steps = [Crash(view, random.choice(world.survivors))]
        elif told := random.random() < urge and list(lies(world, random.choice([view, random.randint(0, view)]))):
            steps = [random.choice(told)]
        else:
            for _ in range(random.randint(0, 2 * instance.n)):
                due = [step for each in range(view + 1) for step in deliveries(world, each)]
                world.apply(random.choice(due)) if due else None
            node = random.choice(world.survivors)
            own = fires(world, random.choice([world.view_of[node]] * 3 + [random.randint(0, view)]), [node])
            steps = (
                [random.choice(own)] if own else [Tick(min(world.view_of.values())), Tick(view), CatchUp(view, node)]
            )
        for step in steps:
            with contextlib.suppress(IllegalStep):
                world.apply(step)
        yield world
        if view > rough + instance.n or (world.calm is not None and set(world.outputs) >= set(world.survivors)):
            return


def violated(worlds, names):
    """Those of the properties that some of the worlds violate."""
    found, judged = set(), set()
    for world in worlds if names else ():
        claims, outputs = world.instance.model.properties, frozenset().union(*world.outputs.values())
        for name in set(names) - found:
            if (claims[name].needs_rest or outputs not in judged) and claims[name].violation(world):
                found.add(name)
        judged.add(outputs)
        if found == set(names):
            break
    return found
