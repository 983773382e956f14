"""Whether a property is ever put to the test, or passes only because its premise never occurs.

A premise comes first and a conclusion last. So the property is tested where Python gets as far as its last
comparison, and where another answer to its last question about the run would make it false.
"""

from __future__ import annotations

import dis
import sys
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import CodeType, FrameType
from typing import Any

from checker.automaton import questions
from checker.automaton.counting import power_set
from checker.automaton.lens import Fact
from checker.errors import ModelError
from checker.model.properties import Predicate
from checker.model.run import Key, Run, ask

_MOST_FACTS = 8
Spot = tuple[CodeType, int]


def never_tested(claim: Predicate, keys: tuple[Key, ...], possible: set[Fact]) -> Predicate | None:
    """A property that is false just where the claim is put to the test. None if it has no premise to be seen."""
    if questions.counts(keys):
        return _never_concluded(claim)
    if len(possible) > _MOST_FACTS:
        return None
    cases = power_set(possible)
    try:
        runs = {case: _watched(claim, keys, case) for case in cases}
    except (questions.NeedsKey, ModelError):
        return None
    conclusions = set(_last_tests(getattr(claim.function, "__code__", None)))
    last = max((asked for _, asked, _ in runs.values()), key=len)[-1:]

    def rest(case: frozenset[Fact]) -> frozenset[Fact]:
        return frozenset(fact for fact in case if fact[0] not in last)

    at_stake = {rest(case) for case, (truth, _, _) in runs.items() if not truth}
    reached = set[Spot]().union(*(spots for _, _, spots in runs.values()))
    optional = conclusions - set[Spot].intersection(*(spots for _, _, spots in runs.values()))
    # A comparison that is only made on the way to False is part of a complaint, and no conclusion.
    optional -= reached - set[Spot]().union(*(spots for truth, _, spots in runs.values() if truth))
    tested = {
        case
        for case, (_, _, spots) in runs.items()
        if (not optional or optional & spots) and (not at_stake or rest(case) in at_stake)
    }
    if len(tested) == len(cases):
        return None

    def is_untested(run: Run) -> bool:
        return frozenset((key, value) for key in keys for value in ask(run, key)) not in tested

    return replace(claim, name=f"premise of {claim.name}", function=is_untested)


def _never_concluded(claim: Predicate) -> Predicate | None:
    """Numbers have too many cases for a table, so this one watches the property in each run."""
    tests = list(_last_tests(getattr(claim.function, "__code__", None)))
    if not tests:
        return None
    conclusion = max(tests, key=lambda spot: list(spot[0].co_positions())[spot[1] // 2][1::2])

    def is_untested(run: Run) -> bool:
        spots: set[Spot] = set()
        _following(claim, run, spots)
        return conclusion not in spots

    return replace(claim, name=f"premise of {claim.name}", function=is_untested)


def _watched(claim: Predicate, keys: tuple[Key, ...], facts: frozenset[Fact]) -> tuple[bool, list[Key], set[Spot]]:
    """The property's truth, what it asks in order, and the instructions of its own that it gets to."""
    asked: dict[Key, None] = {}
    spots: set[Spot] = set()

    def traced(run: Run) -> bool:
        def answer(key: Key) -> frozenset[Any]:
            asked[key] = None
            return ask(run, key)

        return _following(claim, Run(answer), spots)

    return questions.evaluate(replace(claim, function=traced), keys, facts), list(asked), spots


def _following(claim: Predicate, run: Run, spots: set[Spot]) -> bool:
    own = set(_nested(getattr(claim.function, "__code__", None)))

    def follow(frame: FrameType, *_: Any) -> Callable[..., Any] | None:
        if frame.f_code not in own:
            return None
        frame.f_trace_opcodes = True
        spots.add((frame.f_code, frame.f_lasti))
        return follow

    previous = sys.gettrace()
    sys._getframe().f_trace_opcodes = True  # Python 3.12 sends no opcodes unless some frame asked beforehand
    sys.settrace(follow)
    try:
        return claim.function(run)
    finally:
        sys.settrace(previous)


def _nested(code: CodeType | None) -> Iterator[CodeType]:
    if code is not None:
        yield code
        for constant in code.co_consts:
            yield from _nested(constant if isinstance(constant, CodeType) else None)


def _last_tests(function: CodeType | None) -> Iterator[Spot]:
    for code in _nested(function):
        tests = [
            step.offset
            for step in dis.get_instructions(code)
            if step.opname in ("COMPARE_OP", "CONTAINS_OP", "IS_OP")
            or step.opname.endswith("_NONE")  # `is None` before a jump
            or (step.opname == "LOAD_GLOBAL" and step.argval in ("__byzcheck_is__", "isinstance"))
            or (step.opname in ("LOAD_ATTR", "LOAD_METHOD") and step.argval in vars(Run))
        ]
        yield from ((code, offset) for offset in tests[-1:])
