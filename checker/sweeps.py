"""`worst`, `bounds` and `tune` from Python. The keywords mean what they mean for `check`."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, TypeVar, Unpack

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.commands.conditions import instance_for
from checker.errors import ByzcheckError, ModelError, OutOfBudget, Undecided, unknown
from checker.files import check_writable
from checker.finding import RuleRaises
from checker.model.definition import Model
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.render.findings import exception_text

if TYPE_CHECKING:
    from checker.answers import Answer, BoundsAnswer, TuneAnswer, WorstAnswer

A = TypeVar("A", bound="Answer")
File = str | os.PathLike[str]


class Shared(TypedDict, total=False):
    settings: Mapping[str, object] | None
    network: str | None
    faulty: int | str | None
    coin: str
    round_rigid: bool
    adversary: str | None
    crashes: int | str | None
    timeout: float | None
    out: File | None


def worst(
    model: File | Model, n: int | str | None = None, f: int = 1, *, phases: int | None = None, **shared: Unpack[Shared]
) -> WorstAnswer:
    """The worst convergence ratio, or the worst odds of termination, at one size."""
    from checker.answers import WorstAnswer
    from checker.commands.worst import worst_case

    def work(protocol: Protocol, budget: Budget, out: Path | None) -> WorstAnswer:
        return WorstAnswer.of(worst_case(instance_for(protocol, n, f), budget, phases, out))

    return _ask(WorstAnswer, work, model, shared)


def bounds(
    model: File | Model,
    f: int | str | range = "1..2",
    *,
    properties: Iterable[str] | str = (),
    phases: int | None = None,
    engine: str = "auto",
    **shared: Unpack[Shared],
) -> BoundsAnswer:
    """The least n that works for each f."""
    from checker.answers import BoundsAnswer
    from checker.commands.bounds import fault_range, find_bounds
    from checker.commands.session import saved
    from checker.jobs.choice import runner_for

    faults = fault_range(f"{f.start}..{f.stop - 1}" if isinstance(f, range) and f.step == 1 else str(f))

    def work(protocol: Protocol, budget: Budget, out: Path | None) -> BoundsAnswer:
        with runner_for(budget) as runner:
            found = find_bounds(protocol, faults, _names(properties), runner, engine, phases)
        return BoundsAnswer.of(found, partial(saved, out=out, budget=budget))

    return _ask(BoundsAnswer, work, model, shared)


def tune(
    model: File | Model, over: Iterable[str] | str, *, properties: Iterable[str] | str = (), **shared: Unpack[Shared]
) -> TuneAnswer:
    """The thresholds for the parameters in `over` that need the fewest nodes."""
    from checker.answers import TuneAnswer
    from checker.commands.session import saved
    from checker.commands.tune import tune as search
    from checker.jobs.choice import runner_for

    if not (parameters := _names(over)):
        raise ByzcheckError("`over` names no parameter to tune")

    def work(protocol: Protocol, budget: Budget, out: Path | None) -> TuneAnswer:
        with runner_for(budget) as runner:
            found = search(protocol, parameters, _names(properties), runner)
        return TuneAnswer.of(found, partial(saved, out=out, budget=budget))

    return _ask(TuneAnswer, work, model, shared)


def _ask(kind: type[A], work: Callable[[Protocol, Budget, Path | None], A], model: File | Model, shared: Shared) -> A:
    if strays := sorted(shared.keys() - Shared.__optional_keys__):
        raise TypeError(unknown("keyword", strays[0], sorted(Shared.__optional_keys__)))
    budget, folder = Budget.within(shared.get("timeout")), shared.get("out")
    out = None if folder is None else Path(folder)
    if out:
        check_writable(out)
    options: dict[str, Any] = {name: value for name, value in shared.items() if name not in ("timeout", "out")}
    try:
        return limited(budget, lambda: work(Protocol.of(load(model), **options), budget, out), GRACE_SECONDS)
    except RuleRaises as error:
        raise ModelError(exception_text(error), where="") from None
    except (Undecided, OutOfBudget) as doubt:
        return kind(reason=str(doubt))


def _names(names: Iterable[str] | str) -> list[str]:
    return [names] if isinstance(names, str) else list(names)
