"""Which engines serve a model. They are imported late, since Z3 and Numba are slow to load."""

from __future__ import annotations

from checker.budget import Budget
from checker.engines.interface import Engine
from checker.model.instance import Instance, Protocol


def prover(protocol: Protocol, sizes: Instance | str, phases: int | None, budget: Budget) -> Engine:
    if protocol.model.has_views:
        from checker.engines.views.engine import Views

        return Views(protocol, sizes, phases, budget)
    if protocol.model.is_numeric:
        from checker.engines.reals.engine import Reals

        return Reals(protocol, sizes, phases, budget)
    from checker.engines.counting.engine import Symbolic

    return Symbolic(protocol, sizes, phases, budget)


def searcher(instance: Instance, phases: int | None, budget: Budget) -> Engine:
    from checker.engines.search.engine import Explicit
    from checker.engines.search.grid import Grid

    return (Explicit if search_is_complete(instance.protocol) else Grid)(instance, phases, budget)


def search_is_complete(protocol: Protocol) -> bool:
    """Whether the searcher's pass is worth as much as the prover's."""
    return not protocol.model.is_numeric
