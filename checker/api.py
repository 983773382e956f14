"""Checking from Python: for scripts, notebooks and tests. docs/python-api.md has examples."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.commands.conditions import instance_for
from checker.errors import ByzcheckError, ModelError, OutOfTime
from checker.finding import Report, RuleRaises, cut_short, nothing_settled, strictly
from checker.model.definition import Model
from checker.model.description import Description
from checker.model.instance import Protocol
from checker.model.loader import bundled_name, load
from checker.render.findings import exception_text
from checker.result import Result
from checker.text import listed_names

if TYPE_CHECKING:
    from checker.answers import Replayed

File = str | os.PathLike[str]


def check(
    model: File | Model,
    n: int | str | None = None,
    f: int = 1,
    *,
    properties: Iterable[str] | str = (),
    settings: Mapping[str, object] | None = None,
    network: str | None = None,
    faulty: int | str | None = None,
    coin: str = "hidden",
    phases: int | None = None,
    engine: str = "auto",
    timeout: float | None = None,
    out: File | None = None,
    round_rigid: bool = False,
    strict: bool = False,
    adversary: str | None = None,
    crashes: int | str | None = None,
) -> Result:
    """The verdicts at one size, by default the least that the model assumes. Only `out` saves traces."""
    budget, names = Budget.within(timeout), _names(properties)

    def work() -> Report:
        from checker.commands.check import check_instance

        options = settings, network, coin, faulty, round_rigid, adversary, crashes
        protocol = Protocol.of(_load(model, names, budget), *options)
        return check_instance(instance_for(protocol, n, f), names, budget, engine, phases, _folder(out))

    return _result(_in_time(budget, work, model, names), model, strict)


def prove(
    model: File | Model,
    assume: str | None = None,
    *,
    properties: Iterable[str] | str = (),
    settings: Mapping[str, object] | None = None,
    network: str | None = None,
    faulty: int | str | None = None,
    coin: str = "hidden",
    phases: int | None = None,
    timeout: float | None = None,
    out: File | None = None,
    round_rigid: bool = False,
    strict: bool = False,
    adversary: str | None = None,
    crashes: int | str | None = None,
) -> Result:
    """The verdicts for every n and f that meet the assumption, by default the model's own."""
    budget, names = Budget.within(timeout), _names(properties)

    def work() -> Report:
        from checker.commands.prove import prove_protocol

        options = settings, network, coin, faulty, round_rigid, adversary, crashes
        protocol = Protocol.of(_load(model, names, budget), *options)
        return prove_protocol(protocol, assume, names, budget, phases, _folder(out))

    return _result(_in_time(budget, work, model, names), model, strict)


def replay(
    trace: File | None,
    model: File | Model | None = None,
    *,
    timeout: float | None = None,
    settings: Mapping[str, object] | None = None,
) -> Replayed:
    """Run a saved counterexample again. The answer is true if the violation reproduces, and has a `reason`."""
    from checker.answers import Replayed
    from checker.explain.retrial import with_settings
    from checker.reference.replay import replay_for_user
    from checker.trace.format import read

    if trace is None:
        raise ByzcheckError("there is no trace: only a violation has one, and only if `out` named a folder for it")

    def work() -> Replayed:
        run = with_settings(read(trace, model), settings or {})
        return Replayed(**vars(replay_for_user(run)), run=run)

    try:
        return limited(Budget.within(timeout), work)
    except OutOfTime as limit:  # a false answer would read as "the bug is mended"
        raise ByzcheckError(f"the replay did not finish: {limit}") from None


def _load(model: File | Model, names: list[str], budget: Budget) -> Description:
    loaded = load(model)
    names[:] = listed_names(names, loaded.properties)
    budget.progress.settle(nothing_settled(loaded.name, names or loaded.properties))
    return loaded


def _in_time(budget: Budget, work: Callable[[], Report], model: File | Model, names: list[str]) -> Report:
    try:
        return limited(budget, work, GRACE_SECONDS)
    except RuleRaises as error:
        raise ModelError(exception_text(error), where="") from None
    except OutOfTime as limit:
        so_far = nothing_settled(str(model), names) if budget.progress.so_far is None else budget.progress.so_far
        return cut_short(so_far, str(limit))


def _result(report: Report, model: File | Model, strict: bool) -> Result:
    report = strictly(report) if strict else _warned(report)
    is_a_file = isinstance(model, str | os.PathLike) and not bundled_name(os.fspath(model))
    return Result(report.model, report.properties, report.warnings, str(model) if is_a_file else None)


def _warned(result: Report) -> Report:
    """A true result is rarely printed, so a pass that says less than was asked has to speak up."""
    if empty := [name for name, finding in result.properties.items() if finding.vacuous]:
        warnings.warn(f"{result.model}: {', '.join(empty)} held only because nothing happens", stacklevel=4)
    for name, finding in result.properties.items():
        if finding.caveat:
            warnings.warn(f"{result.model}: {name} {finding.caveat}", stacklevel=4)
    return result


def _names(properties: Iterable[str] | str) -> list[str]:
    return [properties] if isinstance(properties, str) else list(properties)


def _folder(out: File | None) -> Path | None:
    return None if out is None else Path(out)
