"""One verdict from one engine, with no falling back on another."""

from checker.budget import Budget, Limits, Options
from checker.engines.choice import searcher
from checker.engines.counting.engine import Symbolic
from checker.errors import OutOfBudget, Undecided


def verdicts_of(engine, names=None, max_states=None):
    """None where the engine has no answer."""
    found = {}
    for name, claim in engine.protocol.model.properties.items():
        if names is None or name in names:
            engine.budget.progress.states, engine.budget.limits = 0, Limits(max_states=max_states)
            try:
                found[name] = "violated" if engine.counterexample(claim) else "holds"
            except (Undecided, OutOfBudget):
                found[name] = None
    return found


def explicit(instance, phases=None, without=(), **options):
    return verdicts_of(searcher(instance, phases, Budget(options=Options(without=frozenset(without)))), **options)


def unreduced(instance, phases=None, max_states=4000, **options):
    return explicit(instance, phases, ["lazy-delivery"], max_states=max_states, **options)


def symbolic(protocol, sizes, phases=None, **options):
    return verdicts_of(Symbolic(protocol, sizes, phases, Budget()), **options)


def disagreements(one, other):
    return {name: (one[name], other[name]) for name in one if one[name] and other.get(name) not in (None, one[name])}
