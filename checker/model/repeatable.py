"""A call of `start`, `last_phase` or a property must give one result, whatever came before and however sets are walked."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from checker.errors import ModelError
from checker.model.hooks import OTHER_ORDERS, order, walking_sets
from checker.model.purity import Purity, not_deterministic

T = TypeVar("T")


def depends_on_order(what: str, where: str) -> ModelError:
    hint = "equal sets can be walked in different orders; use sorted, min or max, or choose in a rule"
    return ModelError(f"{what} depends on the order of a set, or on a hash", hint, where)


def checked_call(purity: Purity, what: str, where: str, run: Callable[[], T], *, every_set: bool = False) -> T:
    with purity.cold():
        order.mattered = False
        with walking_sets(0, of_every_set=every_set):
            result = purity.checked(what, where, run)
        for turn in (0, *OTHER_ORDERS) if order.mattered else (0,):
            with walking_sets(turn, of_every_set=every_set):
                if run() != result:
                    raise depends_on_order(what, where) if turn else not_deterministic(what, where)
            purity.forget(what, where)
    return result
