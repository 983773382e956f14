"""The questions that a running rule can put, for the reference semantics and each tracer to answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from checker.errors import ModelError
from checker.model.description import Description
from checker.model.stamps import View
from checker.model.values import Message, Number, Value, check_record


class Reader(ABC):
    """A set of senders is whatever the subclass likes, as long as it has `&`, `|` and `-`."""

    def __init__(self, model: Description) -> None:
        self.model = model
        self.has_looked = False
        self._refusal: Exception | None = None

    def refuse(self, error: Exception) -> Exception:
        """Make an error final, even if the rule catches it."""
        self._refusal = error
        return error

    def check_message(self, message: Message) -> None:
        kind = message if isinstance(message, type) else type(message)
        if self.model.messages.get(kind.__name__) is not kind:
            raise self.refuse(ModelError(f"{kind.__name__} is not one of the messages", "list it in Model(messages=)"))
        if kind is message:
            raise self.refuse(ModelError(f"{kind.__name__} is a class, not a message", f"write {kind.__name__}(...)"))
        check_record(message, "a message", plain=True)

    @abstractmethod
    def senders(self, message: Message) -> Any: ...

    @abstractmethod
    def first_senders(self, messages: Sequence[Message], count: Number) -> dict[Any, Any]:
        """For each message, who among the first `count` senders of any of them sent it first. It waits for them."""

    @abstractmethod
    def holder(self, role: str) -> Any:
        """The set of the one node that has the role."""

    @abstractmethod
    def size(self, senders: Any) -> Number: ...

    @abstractmethod
    def copies(self, message: Message) -> Number: ...

    @abstractmethod
    def numbers(self, kind: type, distinct: bool, first: Number) -> Numbers: ...

    @abstractmethod
    def choose(self, options: Sequence[Value]) -> Value: ...

    @abstractmethod
    def choose_subset(self, senders: Any, size: Number) -> Any: ...

    @abstractmethod
    def common_coin(self) -> int: ...

    @abstractmethod
    def local_coin(self) -> int: ...

    @abstractmethod
    def has_sent(self, message: Message) -> bool: ...

    @abstractmethod
    def has_ack(self, message: Message) -> bool: ...

    def has_stopped(self) -> bool:
        raise self.refuse(ModelError("stopped() has no meaning in this kind of model"))

    @abstractmethod
    def has_role(self, role: str) -> bool: ...

    # The rest is only for models with views.
    def now(self) -> View:
        self._has_no_views()

    def choose_view(self) -> View:
        self._has_no_views()

    def senders_in(self, view: View, message: Message) -> Any:
        self._has_no_views()

    def leader_of(self, view: View) -> Any:
        self._has_no_views()

    def in_every_view_after(self, view: View, senders: Callable[[View], Any], count: Number) -> bool:
        self._has_no_views()

    def _has_no_views(self) -> NoReturn:
        raise self.refuse(ModelError("this needs a model with views", "pass across_views to Model"))


class Numbers(ABC):
    """The contents of a `Bag`."""

    @abstractmethod
    def size(self) -> Number: ...

    @abstractmethod
    def ranked(self, rank: Number, from_top: bool) -> Number:
        """The rank-th smallest or largest, where 1 <= rank <= size."""
