"""No decision rule does without f: the indistinguishability argument, for an uninterpreted rule.

In the first scenario, nodes a and b are fault-free and alone, with inputs 0 and 1. In the second, one of them is
faulty and acts as it did in the first, and all other nodes are slow and share the input of the remaining one.
"""

from __future__ import annotations

from checker.budget import Budget
from checker.engines.smt.solver import Solver, every
from checker.errors import Undecided

_INPUTS = {"a": "0.0", "b": "1.0"}


def refute_every_rule(budget: Budget, *, widest: str = "(< epsilon 1.0)") -> bool:
    """Whether the scenarios contradict each other for every rule, and for every epsilon >= 0 that meets `widest`."""
    solver = Solver(budget, "knowing-f")
    # Nothing is assumed of what a node has received, nor of how the rule decides from that and its own input.
    solver.command("(declare-sort Received 0)")
    solver.command("(declare-fun decide (Real Received) Real)")
    solver.declare("epsilon", "Real")
    solver.add(f"(and (>= epsilon 0.0) {widest})")
    alone = {node: solver.declare(f"{node}.received_alone", "Received") for node in _INPUTS}
    fooled = {node: solver.declare(f"{node}.received_from_impostor", "Received") for node in _INPUTS}
    a, b = (f"(decide {value} {alone[node]})" for node, value in _INPUTS.items())
    agreement = f"(and (<= (- {a} {b}) epsilon) (<= (- {b} {a}) epsilon))"
    validity = every(f"(= (decide {value} {fooled[node]}) {value})" for node, value in _INPUTS.items())
    equal_views = every(f"(= {alone[node]} {fooled[node]})" for node in _INPUTS)
    for parts in ([agreement, equal_views], [validity, equal_views], [agreement, validity]):
        if not solver.is_possible(every(parts)):
            raise Undecided("a part of the argument contradicts itself, so the whole proves nothing")
    return not solver.is_possible(every([agreement, validity, equal_views]), obligation="no rule meets both scenarios")
