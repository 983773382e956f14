"""A call of model code must give one result, whatever came before it and however sets are walked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from checker.errors import ModelError
from checker.model.hooks import TURNS, order, walking_sets
from checker.model.purity import Purity, not_deterministic

T = TypeVar("T")
_ANY_SIZE = 3


def depends_on_order(what: str, where: str) -> ModelError:
    hint = "equal sets can be walked in different orders; use sorted, min or max, or choose in a rule"
    return ModelError(f"{what} depends on the order of a set, or on a hash", hint, where)


def watch_order(purity: Purity) -> None:
    """Begin to note whether the order of a set could matter."""
    order.largest = _ANY_SIZE if purity.other_loads else 0


def other_orders() -> range:
    """The turns that are worth trying for what has run since `watch_order`."""
    return range(1, 1 + (0 if not order.largest else 2 if order.largest == 2 else TURNS))


@contextmanager
def in_order(purity: Purity, turn: int, *, every_set: bool = False) -> Iterator[None]:
    with walking_sets(turn, of_every_set=every_set), purity.as_loaded_in(turn):
        yield


def checked_call(purity: Purity, what: str, where: str, run: Callable[[], T], *, every_set: bool = False) -> T:
    with purity.cold():
        watch_order(purity)
        with walking_sets(0, of_every_set=every_set):
            result = purity.checked(what, where, run)
        for turn in (0, *other_orders()):
            with in_order(purity, turn, every_set=every_set):
                if run() != result:
                    raise depends_on_order(what, where) if turn else not_deterministic(what, where)
            purity.forget(what, where)
    return result
