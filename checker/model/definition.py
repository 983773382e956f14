"""`Model`: the rules, parameters and properties of one protocol."""

from __future__ import annotations

import dataclasses
import inspect
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from enum import Enum
from functools import partial
from types import MappingProxyType, ModuleType
from typing import Any, TypeVar, overload

from checker.errors import ByzcheckError, ModelError, model_line
from checker.model import properties as kinds
from checker.model.description import ADVERSARIES, NETWORKS, Description, Rule, first_line, network_misfit
from checker.model.expression import parse
from checker.model.purity import Purity
from checker.model.run import Run
from checker.model.values import Value, check_value, distinct

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Check = Callable[[Run], bool]


class Domain(Enum):
    REALS = "all real numbers"


REALS = Domain.REALS


class Model:
    """One node's state machine. docs/model-api.md describes every argument and decorator."""

    def __init__(
        self,
        *,
        start: Callable[[Any], Any],
        messages: Iterable[type],
        inputs: Iterable[Value] | Domain,
        lasting: Iterable[type] = (),
        network: str = "plain",
        adversary: str = "byzantine",
        knows_n: bool = False,
        assume: str | None = None,
        parameters: Mapping[str, str | int | bool | tuple[str, ...]] | None = None,
        roles: Mapping[str, Iterable[Any]] | None = None,
        value: str | None = None,
        last_phase: Callable[[Any], int] | None = None,
        across_views: Iterable[str] | None = None,
    ) -> None:
        self._start = start
        self._lasting = tuple(lasting)
        self._messages = {kind.__name__: kind for kind in (*messages, *self._lasting)}
        self._is_numeric = inputs is REALS
        self._inputs = () if isinstance(inputs, Domain) else _input_values(inputs)
        self._network = network
        self._adversary = adversary
        self._knows_n = knows_n
        self._assume = assume
        self._parameters = {k: str(v) if type(v) is int else v for k, v in (parameters or {}).items()}
        self._roles = {role: _input_values(values) for role, values in (roles or {}).items()}
        self._value = value
        self._last_phase = last_phase
        self._across_views = None if across_views is None else _field_names(across_views)
        self._has_views = across_views is not None
        self._rules: dict[str, Rule] = {}
        self._properties: dict[str, kinds.Property] = {}
        self._goals: dict[str, kinds.Goal] = {}
        self._where = model_line(traceback.extract_stack())
        self._is_interactive = _is_interactive(sys._getframe(1).f_globals)
        self._validate()

    @overload
    def rule(self, function: F) -> F: ...

    @overload
    def rule(self, *, optional: bool) -> Callable[[F], F]: ...

    def rule(self, function: Any = None, *, optional: bool = False) -> Any:
        """A step of the main thread: `(me, inbox, p)` to the node's next state. An `optional` one need never fire."""
        if function is None:
            return partial(self.rule, optional=optional)
        self._add_rule(function, ("me", "inbox", "p"), bool(optional))
        return function

    def timeout(self, function: F) -> F:
        """A rule of a model with views that may fire at any time, until the network calms down."""
        if not self._has_views:
            raise ModelError(
                "a timeout needs a model with views", "pass across_views to Model, or use an optional rule"
            )
        self._add_rule(function, ("me", "inbox", "p"))
        self._rules[function.__name__] = replace(self._rules[function.__name__], is_timeout=True)
        return function

    def handler(self, function: F) -> F:
        """A background step, `(inbox, p)`. It has no state, and runs for past and future phases too."""
        self._add_rule(function, ("inbox", "p"))
        return function

    def always(self, name: str, *, assume: str | None = None) -> Callable[[Check], Check]:
        """A property that must be true at every moment."""
        return self._predicate(kinds.ViewAlways if self._has_views else kinds.Always, name, assume)

    def in_the_end(self, name: str, *, assume: str | None = None) -> Callable[[Check], Check]:
        """A property that must be true when all is delivered and no rule can fire."""
        return self._predicate(kinds.InTheEnd, name, assume)

    def sometimes(self, name: str) -> Callable[[Check], Check]:
        """A goal that some run should meet. One that none meets is reported."""
        return self._predicate(kinds.ViewGoal if self._has_views else kinds.Goal, name)

    def progress(self, name: str = "progress", *, assume: str | None = None) -> None:
        kind, word = (kinds.ViewProgress, "view") if self._has_views else (kinds.Progress, "phase")
        self._declare(kind, name, f"No fault-free node is ever stuck in a {word}.", assume=assume)

    def liveness(self, name: str = "liveness", *, assume: str | None = None) -> None:
        summary = "Once the network is calm, all output within one rotation of leaders."
        self._declare(kinds.Liveness, name, summary, assume=assume)

    def termination(self, name: str = "termination", *, assume: str | None = None) -> None:
        self._declare(kinds.Termination, name, "Every fault-free node outputs with probability 1.", assume=assume)

    def binding(self, field: str, name: str = "binding") -> None:
        self._declare(kinds.Binding, name, f"Once the coin is called, at most one value can become {field}.", field)

    def stays_in_range(self, name: str = "validity") -> None:
        self._declare(kinds.StaysInRange, name, "Each round stays in the hull of the fault-free values before it.")

    def shrinks(self, name: str, *, rate: str, rounds: int = 1, after_acks: str | None = None) -> None:
        """`rate` and `after_acks` are each a parameter's name or an expression."""
        if type(rounds) is not int or rounds < 1 or (after_acks is not None and rounds != 1):
            raise ModelError("rounds must be a positive whole number, and 1 if after_acks is given")
        rate = str(rate)
        self._check_expression(rate)
        whom = ""
        if after_acks is not None:
            self._check_expression(after_acks)
            whom = f" among the nodes after the first {after_acks} ACKs"
        share = f"`{rate}` times" if rate in self._parameters else f"{rate} of"
        span = "One round leaves" if rounds == 1 else f"{rounds} rounds leave"
        self._declare(kinds.Shrinks, name, f"{span} at most {share} the range{whom}.", rate, rounds, after_acks)

    def ends_within(self, epsilon: str, name: str = "epsilon-agreement") -> None:
        if self._last_phase is None:
            raise ModelError("ends_within needs a last round", "pass last_phase to Model")
        self._check_expression(epsilon)
        self._declare(kinds.EndsWithin, name, f"From inputs in [0, 1], outputs differ by at most {epsilon}.", epsilon)

    def _validate(self) -> None:
        if self._network not in NETWORKS:
            raise ModelError(f"network must be 'mac', 'plain' or 'gossip', not {self._network!r}")
        if problem := network_misfit(self._network, self._has_views):
            raise ModelError(problem)
        if self._has_views and (self._is_numeric or self._roles):
            raise ModelError("a model with views cannot have roles or inputs=REALS", 'each view has a "leader"')
        if self._has_views and self._lasting:
            raise ModelError("a model with views cannot have lasting messages", "inbox.of(view) reads an earlier view")
        if self._adversary not in ADVERSARIES:
            raise ModelError(f"adversary must be 'byzantine' or 'crash', not {self._adversary!r}")
        for kind in self._messages.values():
            if not dataclasses.is_dataclass(kind):
                raise ModelError(f"message {kind.__name__} is not a dataclass", "add @dataclass(frozen=True)")
        if self._is_numeric != (self._value is not None) or (self._last_phase and not self._is_numeric):
            raise ModelError("value and last_phase go with inputs=REALS", "value names the field that holds the number")
        if self._is_numeric and (self._roles or self._lasting):
            raise ModelError("a model with inputs=REALS cannot have roles or lasting messages")
        for name, default in self._parameters.items():
            if name in ("n", "f") or not name.isidentifier() or name.startswith("_"):
                raise ModelError(f"{name!r} cannot be the name of a parameter")
            if isinstance(default, str):
                self._parse(default, condition=False)
            elif isinstance(default, float):
                raise ModelError(f"parameter {name} is a float", "write it as text, such as '3/4'")
            elif not isinstance(default, bool | tuple) or default == ():
                raise ModelError(f"parameter {name} must be an expression, a bool or a tuple of words")
        if self._assume is not None:
            self._parse(self._assume, condition=True)

    def _check_expression(self, text: str) -> None:
        if not isinstance(self._parameters.get(text), str):
            self._parse(text, condition=False)

    def _parse(self, text: str, *, condition: bool) -> None:
        try:
            names = parse(str(text), condition=condition).names
        except ByzcheckError as error:
            raise ModelError(str(error)) from None
        if "n" in names and not condition and not self._knows_n:
            raise ModelError(f"{text!r} uses n, which this model does not know", "pass knows_n=True to Model")

    def _add_rule(self, function: Callable[..., Any], arguments: tuple[str, ...], optional: bool = False) -> None:
        if not inspect.isfunction(function) or inspect.isgeneratorfunction(function):
            raise ModelError("a rule must be a plain function", "write @model.rule with no parentheses, and no yield")
        rule = Rule(function.__name__, function, is_handler=len(arguments) == 2, is_optional=optional)
        if len(inspect.signature(function).parameters) != len(arguments):
            raise ModelError(f"{rule.name} must take ({', '.join(arguments)})", where=rule.where)
        if self._clashes(self._rules.get(rule.name), rule.where):
            raise ModelError(f"there are two rules named {rule.name}", where=rule.where)
        self._rules[rule.name] = rule

    def _predicate(self, kind: type[kinds.Predicate], name: str, assume: str | None = None) -> Callable[[Check], Check]:
        if not isinstance(name, str):
            raise ModelError("a property needs a name", 'write @model.always("agreement")')

        def register(function: Check) -> Check:
            self._declare(kind, name, first_line(function.__doc__), function, assume=assume)
            return function

        return register

    def _declare(
        self, kind: Callable[..., kinds.Property], name: str, summary: str, *details: Any, assume: str | None = None
    ) -> None:
        if assume is not None:
            self._parse(assume, condition=True)
        declared = kind(name, summary, model_line(traceback.extract_stack()), *details, assume=assume)
        if self._clashes(self._properties.get(name) or self._goals.get(name), declared.where):
            raise ModelError(f"there are two properties named {name!r}")
        if declared.over_views != self._has_views:
            hint = "a model with across_views has always, sometimes, progress and liveness; liveness needs views"
            raise ModelError(f"property {name!r} does not fit a model with{'out' * declared.over_views} views", hint)
        if declared.over_reals not in (None, self._is_numeric):
            raise ModelError(
                f"property {name!r} does not fit the model's inputs",
                "stays_in_range, shrinks and ends_within go with inputs=REALS; progress goes with any inputs",
            )
        if isinstance(declared, kinds.Goal):
            self._goals[name] = declared
            self._properties.pop(name, None)
        else:
            self._properties[name] = declared
            self._goals.pop(name, None)

    def _clashes(self, earlier: Rule | kinds.Property | None, where: str) -> bool:
        """In a notebook a cell is run again to replace what it defined. Twice in one cell is still a mistake."""
        if earlier is None or not self._is_interactive:
            return earlier is not None
        return earlier.where != where and earlier.where.rpartition(":")[0] == where.rpartition(":")[0]


def _is_interactive(space: Mapping[str, object]) -> bool:
    return space.get("__name__") == "__main__" and "__file__" not in space


def describe(model: Model, modules: Iterable[ModuleType] = ()) -> Description:
    """The model as it is now. `modules` are the files of its code, where that is known."""
    if not model._rules:
        raise ModelError("the model has no rule", "add a function with @model.rule", model._where)
    if not model._properties:
        raise ModelError("the model has no property", 'add one with @model.always("name")', model._where)
    claims = (*model._properties.values(), *model._goals.values())
    code = [model._start, model._last_phase, *model._messages.values()]
    code += [rule.function for rule in model._rules.values()]
    code += [claim.function for claim in claims if isinstance(claim, kinds.Predicate)]
    roots = [*code, *modules]
    purity = Purity(lambda: roots)
    return Description(
        start=model._start,
        messages=_frozen(model._messages),
        lasting=model._lasting,
        inputs=model._inputs,
        is_numeric=model._is_numeric,
        network=model._network,
        adversary=model._adversary,
        knows_n=model._knows_n,
        assume=model._assume,
        parameters=_frozen(model._parameters),
        roles=_frozen(model._roles),
        value=model._value,
        last_phase=model._last_phase,
        across_views=model._across_views,
        rules=_frozen(model._rules),
        properties=_frozen({name: replace(claim, purity=purity) for name, claim in model._properties.items()}),
        goals=_frozen({name: replace(goal, purity=purity) for name, goal in model._goals.items()}),
        purity=purity,
        where=model._where,
    )


def _frozen(entries: Mapping[str, T]) -> Mapping[str, T]:
    return MappingProxyType(dict(entries))


def _field_names(names: Iterable[str]) -> tuple[str, ...]:
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ModelError("across_views must be a list of the names of fields", 'write across_views=["lock"], or []')
    return tuple(names)


def _input_values(values: Iterable[Value]) -> tuple[Any, ...]:
    listed = list(values)
    if not listed:
        raise ModelError("there are no inputs", "use inputs=[None] for nodes that have no input")
    for value in listed:
        check_value(value, "an input", plain=True)
    return tuple(distinct(listed, "inputs"))
