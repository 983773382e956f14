"""Which part of a node's local states is to blame when there are too many."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from checker.automaton.graph import Location
from checker.model.values import Message


def what_grows(locations: Sequence[Location], messages: Sequence[Message], in_all_phases: bool) -> str:
    kind = Counter(type(at.state) for at in locations if at.state is not None).most_common(1)[0][0]
    states = {at.state for at in locations if type(at.state) is kind}
    sent, outputs = {at.sent for at in locations}, {at.outputs for at in locations}
    if len(sent) > max(len(states), len(outputs)):
        name, count = Counter(type(messages[m]).__name__ for m in frozenset[int]().union(*sent)).most_common(1)[0]
        return (
            f"what grows is the set of messages that a node has sent in one phase: {len(sent):,} sets, from {count:,} "
            f"different {name} messages, against {len(states):,} states. Keep rounds apart with next_phase, or as views"
        )
    if len(outputs) > len(states):
        return f"what grows is the set of values that a node has output: {len(outputs):,} sets. Output fewer values"
    names = getattr(kind, "__dataclass_fields__", ())
    name = max(names, key=lambda name: len({getattr(state, name) for state in states}), default="")
    hint = f"the field {name!r} takes the most values; bound it"
    if in_all_phases and any(at.leave for at in locations):
        hint += ". A phase number need not be kept, but can be checked to a bound with --phases"
    return hint
