"""Equal states share a location, so no rule may tell them apart, as `is False` does with 0 and False."""

from __future__ import annotations

from checker.automaton.graph import Location
from checker.automaton.tracer import Tracer
from checker.errors import ModelError
from checker.model.instance import Protocol
from checker.model.run import INPUTS, OUTPUTS, STATES
from checker.model.values import show, with_types

_HINT = (
    "0 equals False and 1 equals True, so use None for 'not yet'; "
    "equal sets can be walked in different orders, so use sorted, min or choose"
)


def check_equal_states(protocol: Protocol, tracer: Tracer, roots: list[Location], locations: list[Location]) -> None:
    waiting = {(at.state, at.role) for at in locations if at.is_waiting}
    rules = [rule for rule in protocol.model.rules.values() if not rule.is_handler]
    model, purity = protocol.model, tracer.purity
    pending, seen = [(root.state, root.role) for root in roots], set()
    for role, inputs in ((None, model.inputs), *model.roles.items()):
        for value in inputs:  # two inputs may give equal start states, of which the roots have one
            purity.note_twin(INPUTS, value)
            pending.append((protocol.start_state(value), role))
    for state, role in pending:
        if state is None or (key := (with_types(state), role)) in seen:
            continue
        seen.add(key)
        purity.note_twin(STATES, state)
        for rule in rules if (state, role) in waiting else ():
            paths = tracer.exact_paths(rule, state, role)
            if not tracer.are_alike(paths, tracer.paths(rule, state, role)):
                problem = f"rule {rule.name} tells {show(state)} from a state that equals it"
                raise ModelError(problem, _HINT, rule.where)
            for effect in (path.effect for path in paths if path.effect):
                pending.append(((effect.leave or effect).state, role))
                for value in effect.outputs:
                    purity.note_twin(OUTPUTS, value)
    purity.compare_orders()
