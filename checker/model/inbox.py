"""What a rule can ask about the messages of its phase. No answer names a node, which makes symmetry sound."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NoReturn

from checker.errors import ModelError, unknown
from checker.model.reader import Numbers, Reader
from checker.model.stamps import LEADER, View
from checker.model.values import Message, Number, Opaque, float_error, ordered


def exact(number: Number, what: str) -> Any:
    """A count or rank that a rule passes in, as a whole number where it is concrete."""
    if isinstance(number, float):
        raise float_error(what)
    if isinstance(number, Fraction):
        if number.denominator != 1:
            raise ModelError(f"{what} is {number}, not a whole number", "round it with floor or ceil")
        return number.numerator
    if isinstance(number, Opaque) and number != math.floor(number):  # type: ignore[call-overload]
        raise ModelError(f"{what} is not a whole number", "round it with floor or ceil")
    return number


class Senders(Opaque):
    """A set of nodes. It has `&`, `|`, `-`, `<=` and a size, and does not tell who is in it."""

    def __init__(self, execution: Reader, members: Any) -> None:
        self._execution = execution
        self._members = members

    @property
    def size(self) -> int:
        size: int = self._execution.size(self._members)
        return size

    def __and__(self, other: Senders) -> Senders:
        return Senders(self._execution, self._members & self._of(other))

    def __or__(self, other: Senders) -> Senders:
        return Senders(self._execution, self._members | self._of(other))

    def __sub__(self, other: Senders) -> Senders:
        return Senders(self._execution, self._members - self._of(other))

    def __le__(self, other: Senders) -> bool:
        return not self - other

    def __ge__(self, other: Senders) -> bool:
        self._of(other)
        return other <= self

    def __eq__(self, other: Any) -> bool:
        return bool(self <= other and other <= self)

    def __bool__(self) -> bool:
        return self.size > 0

    def __len__(self) -> NoReturn:
        raise self._execution.refuse(ModelError("a set of senders has no len()", "use its .size"))

    def _identity(self, *_: Any) -> NoReturn:
        problem = "the rule asks who the senders are, and node identity breaks symmetry"
        raise self._execution.refuse(ModelError(problem, "use .size, & | -, or give the special node a role"))

    __iter__ = __contains__ = __getitem__ = _identity

    def __hash__(self) -> int:
        self._identity()

    def __repr__(self) -> str:
        return "<senders>"

    def _of(self, other: object) -> Any:
        if not isinstance(other, Senders):
            raise self._execution.refuse(ModelError("senders combine only with senders", "to count them, use .size"))
        return members_of(other)


def members_of(senders: Senders) -> Any:
    return senders._members  # noqa: SLF001


class Bag(Opaque):
    """Received numbers, with repeats."""

    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers

    @property
    def size(self) -> int:
        size: int = self._numbers.size()
        return size

    def smallest(self, rank: int = 1) -> Fraction:
        """The rank-th smallest, counting from 1."""
        return self._ranked(rank, from_top=False)

    def largest(self, rank: int = 1) -> Fraction:
        """The rank-th largest, counting from 1."""
        return self._ranked(rank, from_top=True)

    def _ranked(self, rank: int, from_top: bool) -> Fraction:
        rank = exact(rank, "a rank")
        if not 1 <= rank <= self.size:
            raise IndexError("the bag has no value of that rank")
        value: Fraction = self._numbers.ranked(rank, from_top)
        return value

    def __bool__(self) -> bool:
        return self.size > 0


class Inbox(Opaque):
    """All that has arrived for the phase in which the rule runs. Other phases cannot be read, but earlier views can."""

    def __init__(self, execution: Reader, view: View | None = None) -> None:
        self._execution = execution
        self._view = view

    @property
    def view(self) -> View:
        return self._execution.now() if self._view is None else self._view

    def of(self, view: View) -> Inbox:
        """All that has arrived for this view or an earlier one. For NEVER, nothing has."""
        self._execution.now()
        if not isinstance(view, View):
            raise self._execution.refuse(
                ModelError("inbox.of takes a view", "use choose_view(), or one that is stored")
            )
        return Inbox(self._execution, view)

    def in_every_view_after(self, view: View, message: Message, *more: Any, at_least: int) -> bool:
        """Whether that many nodes sent the message, or any of several, in each view between `view` and this one."""
        if self._view is not None:
            raise self._execution.refuse(ModelError("in_every_view_after needs the rule's own inbox"))
        if isinstance(at_least, float):
            raise float_error("at_least")
        return self._execution.in_every_view_after(
            self.of(view).view, lambda each: members_of(self.of(each).senders(message, *more)), at_least
        )

    def senders(self, message: Message, *more: Any, without: str | None = None) -> Senders:
        """The nodes from which the message, or any of several, has arrived. `without` leaves out a role's holder."""
        if without is not None:
            return self.senders(message, *more) - self._left_out(without)
        reader = self._look(message)
        members = reader.senders(message) if self._view is None else reader.senders_in(self._view, message)
        found = Senders(reader, members)
        return found | self.senders(*more) if more else found

    def count(self, message: Message) -> int:
        """How many copies have arrived. One faulty node can send any number."""
        copies: int = self._look(message).copies(message)
        return copies

    def first(self, count: int, messages: Iterable[Message]) -> dict[Any, Senders]:
        """Wait for `count` senders of these messages. Map each message to those of them who sent it first."""
        listed = list(messages)
        self._look(*listed)
        found = self._execution.first_senders(ordered(set(listed)), exact(count, "the count"))
        return {message: Senders(self._execution, members) for message, members in found.items()}

    def sent_by(self, role: str, message: Message) -> bool:
        """Whether the message has arrived from the node that has the role."""
        check_role(self._execution, role)
        holder = self._execution.holder(role) if self._view is None else self._execution.leader_of(self._view)
        return bool(self.senders(message) & Senders(self._execution, holder))

    def numbers(self, kind: type, *, distinct: bool = True, first: int | None = None) -> Bag:
        """The numbers in messages of a class with one field: each sender's first, or all if not `distinct`.

        With `first`, wait for that many senders and take only theirs.
        """
        execution = self._look()
        if not execution.model.is_numeric:
            raise execution.refuse(ModelError("inbox.numbers needs a model with inputs=REALS"))
        if kind not in execution.model.messages.values() or len(dataclasses.fields(kind)) != 1:
            raise execution.refuse(ModelError("inbox.numbers takes a message class with exactly one field"))
        if first is not None and not distinct:
            raise execution.refuse(ModelError("first counts senders, so it needs distinct=True"))
        return Bag(execution.numbers(kind, distinct, exact(first, "first")))

    def _left_out(self, role: str) -> Senders:
        if self._execution.model.has_views:  # their proof counts the leader's messages only to hear a proposal
            raise self._execution.refuse(ModelError("a model with views cannot leave the leader out of a count"))
        check_role(self._execution, role)
        return Senders(self._execution, self._execution.holder(role))

    def _look(self, *messages: Message) -> Reader:
        for message in messages:
            self._execution.check_message(message)
        self._execution.has_looked = True
        return self._execution


def check_role(execution: Reader, role: str) -> None:
    roles = [LEADER] if execution.model.has_views else execution.model.roles
    if role not in roles:
        raise execution.refuse(ModelError(unknown("role", role, roles)))
