"""One call of one rule.

`Execution` enforces what a rule may do and collects what it did. Its subclasses decide what the rule sees: real
messages in the reference semantics, symbolic ones in the tracers.
"""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

from checker.errors import ModelError, OutOfBudget, Undecided, Unwinding, described
from checker.model.description import Description, Rule
from checker.model.gate import call_model, place_of
from checker.model.history import Leave
from checker.model.inbox import Inbox
from checker.model.instance import Params
from checker.model.reader import Reader
from checker.model.values import Message, State, Value, check_record, check_value

_running: ContextVar[Execution] = ContextVar("execution")


class Blocked(Unwinding):
    """A `require` failed. Not an Exception, so that a rule's own `except` does not swallow it."""


class RuleRaised(Exception):
    """The model's Python raised."""

    def __init__(self, rule: Rule, error: Exception) -> None:
        self.where = place_of(error) or rule.where
        super().__init__(f"rule {rule.name} raised {described(error)}")


@dataclass(frozen=True)
class Effect:
    state: State  # the node's state in this phase after the rule
    sends: tuple[Message, ...]
    outputs: tuple[Value, ...]
    leave: Leave | None
    flips: tuple[int, ...] = ()  # what its local coins showed

    def without_flips(self) -> Effect:
        return replace(self, flips=())


def current() -> Execution:
    try:
        return _running.get()
    except LookupError:
        raise ModelError("this can only be called while a rule runs") from None


class Execution(Reader):
    def __init__(self, model: Description, params: Params, rule: Rule) -> None:
        super().__init__(model)
        self.params = params
        self.rule = rule
        self.sends: list[Message] = []
        self.outputs: list[Value] = []
        self.has_flipped = False
        self.flips: list[int] = []

    def run(self, state: State) -> Effect | None:
        """What the rule does, or None if it must wait."""
        arguments = (Inbox(self), self.params) if self.rule.is_handler else (state, Inbox(self), self.params)
        token = _running.set(self)
        try:
            result = call_model(f"rule {self.rule.name}", self.rule.where, self.rule.function, *arguments)
        except Blocked:
            return None
        except (ModelError, Undecided, OutOfBudget):
            raise
        except Exception as error:
            raise RuleRaised(self.rule, error) from None
        finally:
            _running.reset(token)
            if self._refusal:
                raise self._refusal
        return self._effect(state, result)

    def require(self, condition: Any, reason: str) -> None:
        if not condition:
            if self.has_flipped:
                raise self.refuse(ModelError("the rule waits after a coin", "store the coin; wait in the next rule"))
            raise Blocked

    def _effect(self, state: State, result: Any) -> Effect:
        where = self.rule.where
        leave = result if isinstance(result, Leave) else None
        fleeting = [message for message in self.sends if type(message) not in self.model.lasting]
        if self.rule.is_handler:
            if len(fleeting) < len(self.sends):
                raise ModelError(f"handler {self.rule.name} broadcasts a lasting message", "use @model.rule", where)
            if result is not None or self.outputs:
                raise ModelError(f"handler {self.rule.name} may only broadcast", "use @model.rule for the rest", where)
        elif result is None:
            raise ModelError(f"rule {self.rule.name} returned nothing", "return the next state, or me", where)
        elif leave is None:
            check_record(result, "the node's state", where)
            state = result
        elif leave.how == "next":
            check_record(leave.state, "the node's state", where)
            if fleeting:
                raise ModelError("a rule broadcasts and leaves the phase at once", "split it into two rules", where)
        if self.model.is_numeric and (self.outputs or (leave and leave.how == "stop")):
            raise ModelError("a model over REALS cannot call output or stop", "it outputs after last_phase", where)
        for value in self.outputs:
            check_value(value, "an output", where)
        return Effect(state, tuple(dict.fromkeys(self.sends)), tuple(self.outputs), leave, tuple(self.flips))
