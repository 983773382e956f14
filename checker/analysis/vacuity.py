"""Passes that say nothing, because what the property speaks of never happens."""

from __future__ import annotations

from dataclasses import replace

from checker.analysis.engine import Engine
from checker.automaton.slicing import CALLED_COIN, fired
from checker.model import properties as kinds
from checker.model.properties import Key, Property
from checker.result import Finding

_STATES_FOR_GOALS = 2_000_000


def warnings_about(findings: dict[str, Finding]) -> list[str]:
    empty = [name for name, found in findings.items() if found.vacuous]
    warnings = [f"{name} holds only because nothing that it speaks of ever happens" for name in empty]
    return warnings + [f"{name} {found._caveat}" for name, found in findings.items() if found._caveat]


def flag_empty_passes(findings: dict[str, Finding], engine: Engine | None) -> list[str]:
    if engine is None:
        return []
    model = engine.protocol.model
    passed = [model._properties[name] for name, finding in findings.items() if finding.verdict == "holds"]
    if not passed:
        return []
    subjects = {claim.name: _subjects(engine, claim) for claim in passed}
    keys = {*map(fired, model._rules), *(key for own in subjects.values() for group in own for key in group)}
    with engine.budget.at_most(_STATES_FOR_GOALS):
        missing = set(engine.never_shown(keys, passed[0]))
        unmet = [name for name, goal in model._goals.items() if not engine.can_meet(goal)]
    for name, groups in subjects.items():
        if any(missing.issuperset(group) for group in groups):
            findings[name] = replace(findings[name], vacuous=True)
    idle = [f"rule {name} never fires" for name in model._rules if fired(name) in missing]
    return idle + [f"the goal {name!r} is never met" for name in unmet]


def _subjects(engine: Engine, claim: Property) -> list[list[Key]]:
    """Groups of keys. If nothing of some group ever happens, the property had nothing to judge."""
    if isinstance(claim, kinds.Binding):
        return [[CALLED_COIN], [("seen", claim.field)]]
    if isinstance(claim, kinds.StaysInRange | kinds.Shrinks):
        return [[("after", str(engine.protocol.model._value))]]
    if not isinstance(claim, kinds.Predicate):
        return []
    keys = [kinds.OUTPUTS if key == kinds.HAS_OUTPUT else key for key in engine.keys_of(claim)]
    events = [key for key in keys if key[0] in ("outputs", "seen", "after")]
    return [events] if events else [[fired(rule) for rule in engine.protocol.model._rules]]
