"""Explore until a number of states is stored, and print the size of the largest single search.

The command line reports the sum over a property's searches, and it drops some of them as it goes.
"""

import gc
import json
import sys
from contextlib import suppress

from checker.budget import Budget, Limits, Options
from checker.engines.search.engine import Explicit
from checker.engines.search.store import Store
from checker.errors import OutOfBudget
from checker.machine import core_count
from checker.model.instance import Protocol
from checker.model.loader import load


def main(states: int) -> None:
    protocol = Protocol.of(load("mac-rbc"))
    budget = Budget(Limits(max_states=states), Options(core_count(), frozenset({"por"})))
    engine = Explicit(protocol.at(16, 3), 1, budget)
    with suppress(OutOfBudget):
        engine.decide(protocol.property_named("v=u"))
    largest = max((store for store in gc.get_objects() if isinstance(store, Store)), key=lambda store: store.size)
    print(json.dumps({"states": largest.size, "packed_bytes": largest.rows[0].nbytes}))


if __name__ == "__main__":
    main(int(sys.argv[1]))
