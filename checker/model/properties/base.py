"""What every kind of property has."""

from __future__ import annotations

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Literal

from checker.errors import ModelError, unknown
from checker.model.gate import call_or_refuse
from checker.model.history import History, Violation
from checker.model.purity import Purity
from checker.model.repeatable import checked_call
from checker.model.run import HAS_OUTPUT, INPUTS, OUTPUTS, STATES, Key
from checker.model.values import State, Value, check_record, check_value, show, with_types


@dataclass(frozen=True)
class Property:
    name: str
    summary: str
    where: str
    purity: Purity = dataclasses.field(default_factory=partial(Purity, tuple), kw_only=True, compare=False, repr=False)
    assume: str | None = dataclasses.field(default=None, kw_only=True)  # it is only claimed where this holds

    over_reals: ClassVar[bool | None] = False  # whether it goes with real inputs; None if with any
    over_views: ClassVar[bool] = False  # whether it goes with a model that has views
    needs_a_size: ClassVar[bool] = False  # `prove` and the sweeps leave it out, unless it is named
    cost: ClassVar[int] = 9  # sweeps ask the cheapest first
    needs_rest: ClassVar[bool] = False  # a pass says nothing of a node that takes steps for ever
    shape: ClassVar[Literal["run", "fork", "loop"]] = "run"  # the most that a counterexample can be
    fits_a_grid: ClassVar[bool] = True  # a few rounds on a grid can show a violation
    ignores_phases: ClassVar[bool] = False  # it is about all phases, whatever bound the user gives
    nodes_that_show_it: ClassVar[int | None] = None  # so many fault-free nodes of a violation are one too

    @property
    def span(self) -> int:
        """How many phases in a row it compares."""
        return 1

    @property
    def bounds(self) -> tuple[str, ...]:
        """The parameters or expressions that are part of the claim, and not of the protocol."""
        return ()

    def violation(self, world: History) -> Violation | None:
        """How the world breaks it. A fork or a loop takes several runs: see reference/replay.py."""
        return next(filter(None, (self.violation_in(world, phase) for phase in range(world.phases))), None)

    def violation_in(self, world: History, phase: int) -> Violation | None:
        return None

    def check_phases(self, has_phases: bool) -> None:
        """Refuse a model of which it cannot speak."""

    def extent(self, phases: int | None, coin: str) -> str:
        """The words for how far a pass reaches, in a model with phases."""
        bound = "the first phase" if phases == 1 else f"the first {phases} phases"
        return "any number of phases" if phases is None else bound

    def subjects(self, value: str | None) -> list[list[Key]]:
        """Groups of keys. If nothing of some group ever happens, it had nothing to judge."""
        return []

    def witnesses(self, world: History, key: Key, phase: int) -> dict[Value, list[int]]:
        """The answer to a property's question, with the nodes behind each value."""
        kind, field = key
        found = defaultdict(list)
        for node in world.survivors if self.needs_rest and key != INPUTS else world.nodes:
            part = world.part(phase, node)
            values: list[Value]
            if key == INPUTS:
                values = [world.inputs[node]]
            elif key == OUTPUTS:
                values = [value for value, since in world.outputs.get(node, {}).items() if since <= phase]
            elif key == HAS_OUTPUT:
                values = [node in world.outputs]
            else:
                handed_on = (part.leave.state,) if part.leave and part.leave.how == "next" else ()
                states = {"seen": part.states, "before": part.states[:1], "after": handed_on, "final": part.states[-1:]}
                values = [self.read(state, field) for state in states[kind]]
            for value in dict.fromkeys(values):
                if value is not None or kind not in ("inputs", "seen"):
                    found[value].append(node)
        return found

    def read(self, state: State, field: str) -> Value:
        """A field or a Python property of a node's state."""
        purity = self.purity
        twins = purity.twins_of(STATES, state)
        if (key := ("read", state, field, len(twins))) not in purity.audited:
            if field not in dir(state):
                known = [name for name in dir(state) if not name.startswith("_")]
                raise ModelError(unknown("field", str(field), known), where=self.where)
            values = [self._checked_value(twin, field) for twin in (state, *twins)]
            for value in values:
                if value != values[0]:
                    raise self._tells_apart(show(state), "a state")
                purity.note_twin(field, value)
            purity.audited.add(key)
        return self._value(state, field)

    def _checked_value(self, state: State, field: str) -> Value:
        if field in state.__dataclass_fields__:
            return self._value(state, field)
        what, before = f"{type(state).__name__}.{field}", with_types(state)
        value = checked_call(self.purity, what, self.where, partial(self._value, state, field))
        check_record(state, "the node's state", self.where)
        if with_types(state) != before:
            raise ModelError(f"{what} changes the state", "only a rule may, by returning a new one", self.where)
        return value

    def _value(self, state: State, field: str) -> Value:
        value = call_or_refuse(f"property {self.name!r}", self.where, getattr, state, field)
        check_value(value, f"{type(state).__name__}.{field}, which property {self.name!r} reads,", self.where)
        return value

    def _tells_apart(self, shown: str, kind: str) -> ModelError:
        hint = "0 equals False and 1 equals True, and equal sets can be walked in different orders"
        return ModelError(f"property {self.name!r} tells {shown} from {kind} that equals it", hint, self.where)
