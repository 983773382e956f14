"""One call of one rule.

`Execution` enforces what a rule may do and collects what it did. Its subclasses decide what the rule sees: real
messages in the reference semantics, symbolic ones in the tracers.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Literal

from checker.errors import ModelError, Undecided, Unwinding, described
from checker.model.definition import Model, Rule
from checker.model.gate import call_model, place_of
from checker.model.instance import Params
from checker.model.values import check_record, check_value

_running: ContextVar[Execution] = ContextVar("execution")


class Blocked(Unwinding):
    """A `require` failed. Not an Exception, so that a rule's own `except` does not swallow it."""


class RuleCrashed(Exception):
    """The model's Python raised."""

    def __init__(self, rule: Rule, error: Exception) -> None:
        self.where = place_of(error) or rule.where
        super().__init__(f"rule {rule.name} raised {described(error)}")


@dataclass(frozen=True)
class Leave:
    """What `next_phase` and `stop` return."""

    how: Literal["next", "stop"]
    state: Any = None


@dataclass(frozen=True)
class Effect:
    state: Any  # the node's state in this phase after the rule
    sends: tuple[Any, ...]
    outputs: tuple[Any, ...]
    leave: Leave | None


def current() -> Execution:
    try:
        return _running.get()
    except LookupError:
        raise ModelError("this can only be called while a rule runs") from None


class Execution(ABC):
    """A set of senders is whatever the subclass likes, as long as it has `&`, `|` and `-`."""

    def __init__(self, model: Model, params: Params, rule: Rule) -> None:
        self.model = model
        self.params = params
        self.rule = rule
        self.sends: list[Any] = []
        self.outputs: list[Any] = []
        self.has_looked = False
        self.has_flipped = False
        self._refusal: Exception | None = None

    def run(self, state: Any) -> Effect | None:
        """What the rule does, or None if it must wait."""
        from checker.model.inbox import Inbox

        arguments = (Inbox(self), self.params) if self.rule.is_handler else (state, Inbox(self), self.params)
        token = _running.set(self)
        try:
            result = call_model(f"rule {self.rule.name}", self.rule.where, self.rule.function, *arguments)
        except Blocked:
            return None
        except (ModelError, Undecided):
            raise
        except Exception as error:
            raise RuleCrashed(self.rule, error) from None
        finally:
            _running.reset(token)
            if self._refusal:
                raise self._refusal
        return self._effect(state, result)

    def refuse(self, error: Exception) -> Exception:
        """Make an error final, even if the rule catches it."""
        self._refusal = error
        return error

    def require(self, condition: Any, reason: str) -> None:
        if not condition:
            if self.has_flipped:
                raise self.refuse(ModelError("the rule waits after a coin", "store the coin; wait in the next rule"))
            raise Blocked

    def check_message(self, message: Any) -> None:
        kind = message if isinstance(message, type) else type(message)
        if self.model._messages.get(kind.__name__) is not kind:
            raise self.refuse(ModelError(f"{kind.__name__} is not one of the messages", "list it in Model(messages=)"))
        if kind is message:
            raise self.refuse(ModelError(f"{kind.__name__} is a class, not a message", f"write {kind.__name__}(...)"))
        check_record(message, "a message", plain=True)

    def _effect(self, state: Any, result: Any) -> Effect:
        where = self.rule.where
        leave = result if isinstance(result, Leave) else None
        if self.rule.is_handler:
            if result is not None or self.outputs:
                raise ModelError(f"handler {self.rule.name} may only broadcast", "use @model.rule for the rest", where)
        elif result is None:
            raise ModelError(f"rule {self.rule.name} returned nothing", "return the next state, or me", where)
        elif leave is None:
            check_record(result, "the node's state", where)
            state = result
        elif leave.how == "next":
            check_record(leave.state, "the node's state", where)
            if self.sends:
                raise ModelError("a rule broadcasts and leaves the phase at once", "split it into two rules", where)
        if self.model._is_numeric and (self.outputs or (leave and leave.how == "stop")):
            raise ModelError("a model over REALS cannot call output or stop", "it outputs after last_phase", where)
        for value in self.outputs:
            check_value(value, "an output", where)
        return Effect(state, tuple(dict.fromkeys(self.sends)), tuple(self.outputs), leave)

    @abstractmethod
    def senders(self, message: Any) -> Any: ...

    @abstractmethod
    def first_senders(self, messages: Sequence[Any], count: Any) -> dict[Any, Any]:
        """For each message, who among the first `count` senders of any of them sent it first. It waits for them."""

    @abstractmethod
    def holder(self, role: str) -> Any:
        """The set of the one node that has the role."""

    @abstractmethod
    def size(self, senders: Any) -> Any: ...

    @abstractmethod
    def copies(self, message: Any) -> Any: ...

    @abstractmethod
    def numbers(self, kind: type, distinct: bool, first: Any) -> Numbers: ...

    @abstractmethod
    def choose(self, options: Sequence[Any]) -> Any: ...

    @abstractmethod
    def choose_subset(self, senders: Any, size: Any) -> Any: ...

    @abstractmethod
    def common_coin(self) -> int: ...

    @abstractmethod
    def local_coin(self) -> int: ...

    @abstractmethod
    def has_sent(self, message: Any) -> bool: ...

    @abstractmethod
    def has_ack(self, message: Any) -> bool: ...

    @abstractmethod
    def has_role(self, role: str) -> bool: ...


class Numbers(ABC):
    """The contents of a `Bag`."""

    @abstractmethod
    def size(self) -> Any: ...

    @abstractmethod
    def ranked(self, rank: Any, from_top: bool) -> Any:
        """The rank-th smallest or largest, where 1 <= rank <= size."""
