"""A loaded model, as everything but its builder sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from checker.model.properties import Goal, Property
from checker.model.purity import Purity
from checker.model.values import State, Value

NETWORKS = ("mac", "plain", "gossip")
ADVERSARIES = ("byzantine", "crash")


@dataclass(frozen=True)
class Rule:
    name: str
    function: Callable[..., Any]
    is_handler: bool
    is_optional: bool = False  # it may fire, but a node can rest without
    is_timeout: bool = False

    @property
    def where(self) -> str:
        return f"{self.function.__code__.co_filename}:{self.function.__code__.co_firstlineno}"

    @property
    def summary(self) -> str:
        return first_line(self.function.__doc__)


def first_line(text: str | None) -> str:
    return (text or "").strip().split("\n")[0].rstrip()


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """The fields are those of `Model`, which docs/model-api.md describes."""

    start: Callable[[Value], State]
    messages: Mapping[str, type]
    lasting: tuple[type, ...]
    inputs: tuple[Value, ...]
    is_numeric: bool  # the inputs are all real numbers
    network: str
    adversary: str
    knows_n: bool
    assume: str | None
    parameters: Mapping[str, str | int | tuple[str, ...]]
    roles: Mapping[str, tuple[Value, ...]]
    value: str | None
    last_phase: Callable[[Any], int] | None
    across_views: tuple[str, ...] | None
    rules: Mapping[str, Rule]
    properties: Mapping[str, Property]
    goals: Mapping[str, Goal]
    purity: Purity
    where: str
    # These are known only for a model that comes from a file.
    name: str = "model"
    summary: str = ""
    path: str = ""
    source: str = ""
    is_bundled: bool = False

    @property
    def has_views(self) -> bool:
        return self.across_views is not None


def network_misfit(network: str, has_views: bool) -> str:
    """Why the network does not go with the model, if it does not."""
    if network == "gossip" and not has_views:
        return "the gossip network needs a model with views"
    return "a model with views runs on 'plain' or 'gossip', not on 'mac'" if network == "mac" and has_views else ""
