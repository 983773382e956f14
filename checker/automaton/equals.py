"""Equal states share a location, so no rule may tell them apart, as `is False` does with 0 and False."""

from __future__ import annotations

from checker.automaton.graph import Location
from checker.automaton.tracer import Tracer
from checker.errors import ModelError
from checker.model.instance import Protocol
from checker.model.values import show, with_types


def check_equal_states(protocol: Protocol, tracer: Tracer, roots: list[Location], locations: list[Location]) -> None:
    waiting = {(at.state, at.role) for at in locations if at.is_waiting}
    rules = [rule for rule in protocol.model._rules.values() if not rule.is_handler]
    pending, seen = [(root.state, root.role) for root in roots], set()
    for state, role in pending:
        if (state, role) not in waiting or (key := (with_types(state), role)) in seen:
            continue
        seen.add(key)
        for rule in rules:
            paths = tracer.exact_paths(rule, state, role)
            if paths != tracer.paths(rule, state, role):
                problem = f"rule {rule.name} tells {show(state)} from a state that equals it"
                raise ModelError(problem, "0 equals False and 1 equals True; use None for 'not yet'", rule.where)
            pending += [((path.effect.leave or path.effect).state, role) for path in paths if path.effect]
