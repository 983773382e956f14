"""Rules that a switch turns off. They never fire, and that is no cause for a warning."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress

from checker.budget import Budget
from checker.errors import ByzcheckError, Undecided
from checker.model.instance import Instance, Protocol


def without_switched_off(
    warnings: Sequence[str], protocol: Protocol, sizes: Instance | str, budget: Budget
) -> list[str]:
    """A rule is off if no inbox at all leads to it, while one does with another value of one switch."""
    about = {text: rule for text in warnings for rule in protocol.model.rules if text.startswith(f"rule {rule} never ")}
    others = list(_with_one_switch_changed(protocol))
    if not about or not others:
        return list(warnings)
    in_use = _rules_in_use(protocol, sizes, budget)
    unexplained = set(about.values()) - in_use if in_use else set()
    off: set[str] = set()
    for other in others:
        if unexplained - off:
            off |= unexplained & _rules_in_use(other, sizes, budget)
    return [text for text in warnings if about.get(text) not in off]


def _with_one_switch_changed(protocol: Protocol) -> Iterator[Protocol]:
    for name, default in protocol.model.parameters.items():
        values = ("true", "false") if isinstance(default, bool) else default if isinstance(default, tuple) else ()
        yield from (protocol.with_settings({name: value}) for value in values if value != protocol.all_settings[name])


def _rules_in_use(protocol: Protocol, sizes: Instance | str, budget: Budget) -> set[str]:
    """None, if the automaton cannot be built."""
    from checker.automaton.build import Style, build

    with suppress(Undecided, ByzcheckError):
        automaton = build(protocol.at(sizes.n, sizes.f) if isinstance(sizes, Instance) else protocol, budget, Style())
        return {edge.rule for edges in automaton.edges for edge in edges}
    return set()
