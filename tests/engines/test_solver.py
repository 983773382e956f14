"""The door to Z3."""

import z3

from checker.budget import Budget
from checker.engines.smt.solver import Solver
from checker.errors import Cancelled


def test_a_context_knows_that_it_is_freed_though_the_time_ran_out_meanwhile(monkeypatch):
    context, free = Solver(Budget(), "test")._context, z3.Z3_del_context

    def free_too_slowly(pointer):
        free(pointer)
        raise Cancelled

    with monkeypatch.context() as patch:
        patch.setattr(z3.z3, "Z3_del_context", free_too_slowly)
        context.__del__()
    context.owner = False  # the collector finalizes only once, but here it would be the second time
    assert context.ref() is None
