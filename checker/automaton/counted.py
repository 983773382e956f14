"""Properties that count, for every n: each is traced as a rule is, with stand-ins for the numbers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from checker.automaton.flow import Flow
from checker.automaton.lens import Fact
from checker.automaton.linear import Atom, Forker, Linear, Term, all_paths
from checker.automaton.questions import NeedsKey, evaluate
from checker.automaton.witness import TooHard, whole_numbers
from checker.errors import ModelError
from checker.model.properties import Predicate, PropertyFails
from checker.model.run import Key
from checker.model.values import Value

Unknowns = Mapping[Key, Mapping[Value, str]]  # for each key that is answered with numbers, their names


def cases_of(
    truth: bool, claim: Predicate, keys: tuple[Key, ...], facts: Iterable[Fact], unknowns: Unknowns
) -> list[list[Atom]]:
    """The numbers with which the property has that truth on these facts, or raises."""
    listed = list(facts)
    terms = {(key, name): ("var", own) for key in keys for name, own in unknowns.get(key, {}).items()}

    def call(numbers: Mapping[Term, Any]) -> tuple[bool | None, Flow]:
        def answer(key: Key) -> Any:
            if key not in keys:
                raise NeedsKey(key)
            if key in unknowns:
                return [(name, numbers[terms[key, name]]) for name in unknowns[key]]
            return frozenset(value for own, value in listed if own == key)

        flow, verdict = Flow(), None
        with claim.purity.cold():  # a cache must neither hash a stand-in nor keep one
            with suppress(PropertyFails):  # no run need have these facts; if one does, replay reports the error
                verdict = flow.record(claim.verdict, answer)
            claim.purity.forget(f"property {claim.name!r}", claim.where)
        return verdict, flow

    def traced(_: Forker) -> tuple[bool | None, Flow]:
        return call({term: Linear.of(term) for term in terms.values()})

    cases = []
    for forker, (verdict, flow) in all_paths(traced, None, f"property {claim.name!r} ({claim.where})"):
        for high in (False, True):
            with suppress(TooHard):
                if (numbers := whole_numbers(forker.atoms, terms.values(), None, high=high)) is None:
                    break
                with suppress(PropertyFails):  # this call has the checks against memory and the order of sets
                    evaluate(claim, keys, [*listed, *((key, (name, numbers[t])) for (key, name), t in terms.items())])
                real, real_flow = call(numbers)
                if real != verdict or flow.parting(real_flow) is not None:
                    problem = f"property {claim.name!r} acts differently on a real number than on its stand-in"
                    raise ModelError(
                        problem, "only add, scale and compare counts", flow.parting(real_flow) or claim.where
                    )
        cases += [forker.atoms] if verdict in (truth, None) else []
    return cases
