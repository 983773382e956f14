"""A model with everything fixed that a verdict depends on: sizes, parameters, network and coin."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

from checker.errors import ByzcheckError, ModelError, unknown
from checker.limits import MAX_NODES, MAX_PHASES
from checker.model.description import ADVERSARIES, NETWORKS, Description, network_misfit
from checker.model.expression import parse, respelled, whole_number
from checker.model.gate import call_or_refuse
from checker.model.properties import Property
from checker.model.repeatable import checked_call
from checker.model.values import Number, Real, State, Value, check_record, with_types

COINS = ("hidden", "known")
_TRUTH = {"true": True, "false": False, "yes": True, "no": False, "1": True, "0": False}


class Params:
    """The `p` of a rule: `p.f`, `p.n` if the model knows n, and each parameter by name."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.__dict__.update(values)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        if name == "t":  # as many papers call it
            return self.f
        if name == "n":
            raise ModelError("the rule reads n, which this model does not know", "pass knows_n=True to Model")
        raise ModelError(unknown("parameter", name, self.__dict__))

    def __setattr__(self, name: str, value: Value) -> None:
        raise ModelError("parameters cannot be changed", "keep what changes in the node's state")


@dataclass(frozen=True, eq=False)
class Protocol:
    """A model with its parameters, network and coin, at no particular size."""

    model: Description
    settings: Mapping[str, str] = field(default_factory=dict)  # only what differs from the model's defaults
    network: str = "plain"
    coin: str = "hidden"
    faulty: str | None = None  # exactly how many nodes are Byzantine; None is any number up to f
    round_rigid: bool = False  # whether the adversary finishes a phase before it learns the next coin
    adversary: str = "byzantine"
    crashes: str | None = None  # how many of the other nodes may crash; "c" leaves that open

    @staticmethod
    def of(
        model: Description,
        settings: Mapping[str, Any] | None = None,
        network: str | None = None,
        coin: str = "hidden",
        faulty: int | str | None = None,
        round_rigid: bool = False,
        adversary: str | None = None,
        crashes: int | str | None = None,
    ) -> Protocol:
        network = model.network if network is None else network
        if network not in NETWORKS:
            raise ByzcheckError(unknown("network", network, NETWORKS))
        if problem := network_misfit(network, model.has_views):
            raise ByzcheckError(problem)
        if coin not in COINS:
            raise ByzcheckError(unknown("coin", coin, COINS))
        chosen = {name: _setting(model, name, str(value)) for name, value in (settings or {}).items()}
        exactly = None if faulty is None else parse(str(faulty)).text
        adversary = model.adversary if adversary is None else adversary
        if adversary not in ADVERSARIES:
            raise ByzcheckError(unknown("adversary", adversary, ADVERSARIES))
        crashing = None if crashes is None else parse(str(crashes)).text.lower()
        if (exactly and "c" in parse(exactly).names) or (crashing and crashing != "c" and "c" in parse(crashing).names):
            raise ByzcheckError("c stands for the number of crashes, so the numbers of faults cannot depend on it")
        if adversary == "crash":
            if crashing:
                raise ByzcheckError("--crashes adds crashes to Byzantine faults, but here the f faulty nodes crash")
            exactly, crashing = "0", exactly or "f"
        protocol = Protocol(model, chosen, network, coin, exactly, round_rigid, adversary, crashing)
        numbers = [text for name, text in protocol.all_settings.items() if isinstance(model.parameters[name], str)]
        is_counted = any("c" in parse(text).names for text in numbers)
        return replace(protocol, crashes=crashing or "c") if is_counted else protocol.assuming(model.assume)

    def assuming(self, condition: str | None) -> Protocol:
        """A condition that speaks of c brings in that many crashes."""
        is_counted = condition is not None and "c" in parse(condition, condition=True).names
        return replace(self, crashes=self.crashes or "c") if is_counted else self

    def sizes(self, n: Number, f: Number, c: Number = None) -> dict[str, Number]:
        """What the names in an expression stand for. `c` is only needed where the protocol leaves it open."""
        if self.crashes != "c":
            c = parse(self.crashes or "0").value(n=n, f=f)
        elif c is None:
            raise ByzcheckError("this needs the number of crashes, c. Give it with --crashes")
        return {"n": n, "f": f, "c": c}

    def meets(self, condition: str, n: Number, f: Number, c: Number = None) -> bool:
        return bool(parse(condition, condition=True).value(**self.sizes(n, f, c)))

    @property
    def has_fewer_faults(self) -> bool:
        """Whether the user asked for something else than any number of faults up to f."""
        return self.crashes != "f" if self.adversary == "crash" else self.faulty is not None

    def at(self, n: int | str, f: int | str, c: int | None = None) -> Instance:
        """If c is open and not given, it is the most that the model's condition allows."""
        faults = whole_number("f", f)
        fixed = {"c": int(self.crashes)} if self.crashes and self.crashes.isdecimal() else {}
        nodes = whole_number("n", n, f=faults, **fixed)
        faulty = whole_number("the number of faulty nodes", self.faulty or "f", n=nodes, f=faults)
        if nodes > MAX_NODES:
            raise ByzcheckError(f"n is {nodes:,}, over the limit of {MAX_NODES:,}")
        if max(faults, faulty) >= nodes:
            what = "f" if faults >= nodes else "the number of faulty nodes"
            raise ByzcheckError(f"{what} must be less than n, but it is {max(faults, faulty)} and n is {nodes}")
        if nodes < len(self.model.roles):
            raise ByzcheckError(f"n is {nodes}, too few for the model's {len(self.model.roles)} roles")
        if self.crashes == "c":
            allowed = (k for k in range(nodes - faulty) if self.meets(self.model.assume or "c < 2", nodes, faults, k))
            return replace(self, crashes=str(max(allowed, default=0) if c is None else c)).at(nodes, faults)
        crashes = whole_number("the number of crashes", self.crashes or 0, n=nodes, f=faults)
        if faulty + crashes >= nodes:
            raise ByzcheckError(f"with {faulty} Byzantine and {crashes} crashing, none of the {nodes} nodes is left")
        return Instance(self, nodes, faults, faulty, self.params(nodes, faults), crashes)

    def with_settings(self, settings: Mapping[str, Any]) -> Protocol:
        return replace(self, settings=Protocol.of(self.model, {**self.settings, **settings}).settings)

    @property
    def all_settings(self) -> dict[str, str]:
        """Every parameter as text, defaults included."""
        defaults = {
            name: value[0] if isinstance(value, tuple) else respelled(str(value)).lower()
            for name, value in self.model.parameters.items()
        }
        return defaults | dict(self.settings)

    def params(self, n: Number, f: Number, c: Number = None) -> Params:
        """The parameters at a size, which may be symbolic."""
        values = {"f": f, "n": n} if self.model.knows_n else {"f": f}
        for name, text in self.all_settings.items():
            default = self.model.parameters[name]
            if isinstance(default, str):
                values[name] = parse(text).value(**self.sizes(n, f, c))
            else:
                values[name] = _TRUTH[text] if isinstance(default, bool) else text
        return Params(values)

    def quantity(self, text: str, n: Number, f: Number, c: Number = None) -> Number:
        """The value of a parameter's name or of an expression."""
        return parse(self.all_settings.get(text, text)).value(**self.sizes(n, f, c))

    def property_named(self, name: str) -> Property:
        if name not in self.model.properties:
            raise ByzcheckError(unknown("property", name, self.model.properties))
        return self.model.properties[name]

    def start_state(self, value: Value) -> State:
        model, purity = self.model, self.model.purity
        # Over the reals there is no end of inputs, so only a few are checked.
        is_checked = not isinstance(value, Real) and (model.value is None or value in (0, Fraction(1, 2), 1))
        if is_checked and (key := ("start", with_types(value))) not in purity.audited:
            checked_call(purity, "start", model.where, lambda: with_types(self._started(value), in_order=False))
            purity.audited.add(key)
        return self._started(value)

    def _started(self, value: Value) -> State:
        state = call_or_refuse("start", self.model.where, self.model.start, value)
        check_record(state, "the start state", self.model.where)
        if self.model.value is not None and getattr(state, self.model.value, None) is not value:
            raise ModelError(f"start must put the input in the field {self.model.value!r}", where=self.model.where)
        return state


@dataclass(frozen=True, eq=False)
class Instance:
    """A protocol at one size. Nodes 0 to correct-1 run the protocol, and the rest are Byzantine.

    If the protocol does not fix the number of faulty nodes, `faulty` is the most that there can be.
    """

    protocol: Protocol
    n: int
    f: int
    faulty: int
    params: Params
    crashes: int = 0  # the most nodes that crash, among those that run the protocol

    @property
    def model(self) -> Description:
        return self.protocol.model

    @property
    def correct(self) -> int:
        return self.n - self.faulty

    @property
    def sizes(self) -> dict[str, int]:
        """What a property may ask."""
        return {"n": self.n, "f": self.f, "faulty": self.faulty}

    @property
    def fault_counts(self) -> range:
        """How many nodes may be faulty, the most first."""
        return range(self.faulty, -1 if self.protocol.faulty is None else self.faulty - 1, -1)

    def with_faulty(self, count: int) -> Instance:
        return replace(self, protocol=replace(self.protocol, faulty=str(count)), faulty=count)

    def quantity(self, text: str) -> Number:
        return self.protocol.quantity(text, self.n, self.f)

    @cached_property
    def last_phase(self) -> int | None:
        if self.model.last_phase is None:
            return None
        run = partial(call_or_refuse, "last_phase", self.model.where, self.model.last_phase, self.params)
        last = checked_call(self.model.purity, "last_phase", self.model.where, run)
        if type(last) is not int or not 0 <= last < MAX_PHASES:
            raise ModelError(f"last_phase must be from 0 to {MAX_PHASES - 1}, not {last}", where=self.model.where)
        return last


def _setting(model: Description, name: str, text: str) -> str:
    if name not in model.parameters:
        raise ByzcheckError(unknown("parameter", name, model.parameters))
    default, text = model.parameters[name], text.strip()
    if isinstance(default, bool):
        if text.lower() not in _TRUTH:
            raise ByzcheckError(f"parameter {name} is true or false, not {text!r}")
        return str(_TRUTH[text.lower()]).lower()
    if isinstance(default, tuple):
        if text not in default:
            raise ByzcheckError(unknown(f"value of {name}", text, default))
    elif "n" in parse(text).names and not model.knows_n:
        raise ByzcheckError(f"{name}={text} uses n, which the nodes of {model.name} do not know")
    return text if isinstance(default, tuple) else parse(text).text
