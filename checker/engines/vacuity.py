"""Passes that say nothing, because what the property speaks of never happens."""

from __future__ import annotations

from dataclasses import replace

from checker.automaton.questions import possible_facts
from checker.automaton.slicing import CALLED_COIN, fired
from checker.engines.finite import Engine
from checker.engines.premise import never_tested
from checker.model import properties as kinds
from checker.model.properties import Key, Property
from checker.result import Finding

_STATES_FOR_GOALS = 2_000_000


def warnings_about(findings: dict[str, Finding]) -> list[str]:
    empty = {name: found for name, found in findings.items() if found.vacuous}
    warnings = [f"{name} holds only because {found._emptiness}" for name, found in empty.items()]
    return warnings + [f"{name} {found._caveat}" for name, found in findings.items() if found._caveat]


def flag_empty_passes(findings: dict[str, Finding], engine: Engine | None) -> list[str]:
    """It marks the findings, and returns warnings about rules and goals."""
    if engine is None:
        return []
    model = engine.protocol.model
    passed = [model._properties[name] for name, finding in findings.items() if finding.verdict == "holds"]
    if not passed:
        return []
    gaps: dict[tuple[str, str], str] = {}  # what never happens, and for which sizes
    with engine.budget.at_most(_STATES_FOR_GOALS):
        for narrower, where in engine.with_many_faults():
            found = _gaps(narrower, passed)
            gaps |= dict.fromkeys(found, where)
            if not found:
                break
    for (name, gap), where in gaps.items():
        if name:
            findings[name] = replace(findings[name], vacuous=True, _emptiness=gap + where)
    return [gap + where for (name, gap), where in gaps.items() if not name]


def _gaps(engine: Engine, passed: list[Property]) -> list[tuple[str, str]]:
    """Each with the property that it makes vacuous, if any."""
    model = engine.protocol.model
    subjects = {claim.name: _subjects(engine, claim) for claim in passed}
    keys = {*map(fired, model._rules), *(key for own in subjects.values() for group in own for key in group)}
    missing = set(engine.never_shown(keys, passed[0]))
    gaps = [("", f"rule {name} never fires") for name in model._rules if fired(name) in missing]
    gaps += [
        ("", f"the goal {name!r} is never met") for name, goal in model._goals.items() if not engine.can_be(True, goal)
    ]
    for claim in passed:
        if any(missing.issuperset(group) for group in subjects[claim.name]):
            gaps.append((claim.name, "nothing that it speaks of ever happens"))
        elif isinstance(claim, kinds.Predicate):
            own = engine.keys_of(claim)
            untested = never_tested(claim, own, possible_facts(claim, own, engine.automaton))
            if untested and not engine.can_be(False, untested):
                gaps.append((claim.name, "its premise never occurs"))
    return gaps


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
