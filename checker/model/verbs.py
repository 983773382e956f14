"""What a rule can do."""

from __future__ import annotations

from collections.abc import Iterable
from types import FunctionType, GeneratorType, MethodType
from typing import Any, TypeVar

from checker.errors import ModelError
from checker.model.execution import Execution, current
from checker.model.history import Leave
from checker.model.inbox import Senders, check_role, exact, members_of
from checker.model.stamps import View, stamps_in
from checker.model.values import check_value, distinct

T = TypeVar("T")


def require(condition: object, reason: str = "") -> None:
    """Wait until the condition is true. The reason names it when a stuck run is explained."""
    if not isinstance(reason, str) or isinstance(condition, FunctionType | MethodType | GeneratorType):
        hint = 'write require(a >= b) or require(a >= b, "why"), with any(...) or all(...) around a generator'
        raise current().refuse(ModelError("require takes a condition, and optionally a reason as text", hint))
    current().require(condition, reason)


def broadcast(message: object) -> None:
    """Send to every node, this one included. On `mac`, the main thread then waits for the ACK."""
    execution = current()
    execution.check_message(message)
    execution.sends.append(message)


def sent(message: object) -> bool:
    """Whether this node has broadcast the message in this phase."""
    execution = current()
    execution.check_message(message)
    return message in execution.sends or execution.has_sent(message)


def acked(message: object) -> bool:
    """Whether this node has the ACK for the message. On `plain` an ACK comes at once and promises nothing."""
    execution = current()
    execution.check_message(message)
    execution.has_looked = True
    return execution.has_ack(message)


def stopped() -> bool:
    """Whether this node has returned `stop()` in this phase. It is for handlers, which run on unless they ask."""
    execution = current()
    return execution.rule.is_handler and execution.has_stopped()


def has_role(role: str) -> bool:
    execution = current()
    check_role(execution, role)
    return execution.has_role(role)


def choose(options: Iterable[T]) -> T:
    """Any one of the options: every choice is explored. With no option, the rule waits."""
    execution = current()
    listed = list(options)
    for option in listed:
        check_value(option, "an option")
        if stamps_in(option):
            raise execution.refuse(ModelError("an option holds a view", "choose_view() picks an earlier view"))
    execution.require(listed, "something to choose from")
    execution.has_looked = True
    chosen: T = execution.choose(distinct(listed, "options"))
    return chosen


def choose_view() -> View:
    """Any earlier view, or NEVER: every choice is explored."""
    return current().choose_view()


def choose_subset(senders: Senders, *, size: int | None = None) -> Senders:
    """Any subset, of the given size if there is one. The rule can fire if it can for some subset."""
    execution = current()
    if execution.has_flipped:
        raise execution.refuse(ModelError("the rule chooses a subset after a coin", "do it in the next rule"))
    return Senders(execution, execution.choose_subset(members_of(senders), exact(size, "the size")))


def common_coin() -> int:
    """This phase's shared random bit. The adversary learns it at the first fault-free call."""
    return _flip("common_coin", must_come_first=True).common_coin()


def local_coin() -> int:
    """A fresh private random bit."""
    execution = _flip("local_coin", must_come_first=False)
    execution.flips.append(execution.local_coin())
    return execution.flips[-1]


def output(value: object) -> None:
    """Decide or deliver. The node keeps running."""
    current().outputs.append(value)


def next_phase(state: T) -> T:
    """Return this to finish the phase, and to enter the next one in the given state with an empty inbox."""
    leave: Any = Leave("next", state)
    return leave  # type: ignore[no-any-return]


def next_view(state: T) -> T:
    """Return this to enter the next view. Fields that do not cross views go back to their defaults."""
    current().now()
    return next_phase(state)


def stop() -> Any:
    """Return this to finish the phase and to take no part in later ones."""
    return Leave("stop")


def _flip(name: str, must_come_first: bool) -> Execution:
    execution = current()
    if execution.rule.is_handler or execution.model.is_numeric:
        raise execution.refuse(ModelError(f"{name} cannot be called from a handler, or in a model over REALS"))
    if must_come_first and execution.has_looked:
        # Otherwise the moment at which the adversary learns the coin would lie inside a step.
        hint = "store what was read in one rule, and call the coin in the next"
        raise execution.refuse(ModelError("the rule reads or chooses before it calls common_coin", hint))
    execution.has_flipped = True
    execution.has_looked |= not must_come_first
    return execution
