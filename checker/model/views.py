"""What a rule of a model with views may do. The proof for any number of views rests on these restrictions."""

from __future__ import annotations

import dataclasses
from typing import Any, NoReturn

from checker.errors import ModelError
from checker.model.description import Description
from checker.model.execution import Effect, Execution
from checker.model.history import Leave
from checker.model.stamps import Span, stamps_in, with_stamps
from checker.model.values import Message, State, check_record, check_value, rebuilt, with_types


def kept_fields(model: Description, state: State) -> list[str]:
    """The fields that cross views: those that the model names, and those that have no default to go back to."""
    fields, named = dataclasses.fields(state), model.across_views or ()
    if strays := [name for name in named if name not in {field.name for field in fields}]:
        raise ModelError(f"across_views names {strays[0]!r}, which is no field of the state", where=model.where)
    if any(field.default_factory is not dataclasses.MISSING for field in fields):
        raise ModelError("a field of the state has a default_factory", "give it a plain default", model.where)
    return [field.name for field in fields if field.name in named or field.default is dataclasses.MISSING]


def carried(model: Description, state: State) -> State:
    """The state in which a node enters a later view."""
    kept, twin = kept_fields(model, state), rebuilt(state, lambda value: value)
    for field in dataclasses.fields(state):
        if field.name not in kept:
            check_value(field.default, f"the default of {field.name}", model.where)
            object.__setattr__(twin, field.name, field.default)
    return twin


def check_start(model: Description, state: State) -> None:
    if with_types(carried(model, state)) != with_types(state):
        hint = "every view begins with such fields at their defaults; name the field in across_views"
        raise ModelError("start sets a field that does not cross views", hint, model.where)


class ViewExecution(Execution):
    def check_message(self, message: Message) -> None:
        """A span is as good as a stamp in a question. It is refused where the message is sent."""
        super().check_message(with_stamps(message, lambda part: part.view if isinstance(part, Span) else part))

    def need_no_span(self, message: Message, where: str | None = None) -> None:
        if any(isinstance(part, Span) for part in stamps_in(message)):
            hint = "a range such as view.or_earlier is only for inbox.senders and inbox.sent_by"
            raise self.refuse(ModelError("a node's own message holds a range of views", hint, where))

    def need_a_rule(self, what: str) -> None:
        if self.rule.is_handler:
            problem = f"handler {self.rule.name} calls {what}"
            raise self.refuse(ModelError(problem, "it runs for every view, so it may only read the inbox and output"))

    def _effect(self, state: State, result: Any) -> Effect:
        rule, leave = self.rule, result if isinstance(result, Leave) else None
        for value in self.outputs:
            check_value(value, "an output", rule.where)
            if stamps_in(value):
                raise ModelError("an output holds a view", "output the value alone", rule.where)
        for message in self.sends:
            self.need_no_span(message, rule.where)
        if rule.is_handler:
            if result is not None or self.sends:
                hint = "a node acts only in its current view: use @model.rule; the gossip network passes messages on"
                raise ModelError(f"handler {rule.name} may only output", hint, rule.where)
            return Effect(state, (), tuple(self.outputs), None)
        if result is None:
            raise ModelError(f"rule {rule.name} returned nothing", "return the next state, or me", rule.where)
        if leave and leave.how == "stop":
            raise ModelError("a model with views cannot call stop", "a node keeps taking part", rule.where)
        after = leave.state if leave else result
        check_record(after, "the node's state", rule.where)
        if type(after) is not type(state):
            raise ModelError("in a model with views, all states must be of one class", where=rule.where)
        if leave:
            after, leave = state, Leave("next", carried(self.model, after))
        return Effect(after, tuple(dict.fromkeys(self.sends)), tuple(self.outputs), leave)

    def senders(self, message: Message) -> Any:
        return self.senders_in(self.now(), message)

    def holder(self, role: str) -> Any:
        return self.leader_of(self.now())

    def _lacks(self, what: str) -> NoReturn:
        hint = "count with inbox.senders and inbox.sent_by, and pick with choose"
        raise self.refuse(ModelError(f"a model with views cannot use {what}", hint))

    def first_senders(self, *_: Any, **__: Any) -> NoReturn:
        self._lacks("inbox.first")

    def copies(self, *_: Any, **__: Any) -> NoReturn:
        self._lacks("inbox.count")

    def choose_subset(self, *_: Any, **__: Any) -> NoReturn:
        self._lacks("choose_subset")

    def common_coin(self) -> NoReturn:
        self._lacks("a coin")

    def local_coin(self) -> NoReturn:
        self._lacks("a coin")

    def has_ack(self, *_: Any, **__: Any) -> NoReturn:
        self._lacks("acked")

    def has_stopped(self) -> NoReturn:
        self._lacks("stopped")
