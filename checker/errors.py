"""The errors that byzcheck raises on purpose. Each carries a message fit to show as it is."""

from __future__ import annotations

import difflib
import os
import threading
import traceback
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, Self

_PACKAGE = Path(__file__).parent


class ByzcheckError(Exception):
    """A bad call, model or file."""


class ModelError(ByzcheckError):
    """A mistake in a model. The message starts with the file and line."""

    def __init__(self, problem: str, hint: str = "", where: str | None = None) -> None:
        where = model_line(traceback.extract_stack()) if where is None else where
        super().__init__((f"{where}: " if where else "") + problem + (f"\nhint: {hint}" if hint else ""))

    def __reduce__(self) -> tuple[type[ModelError], tuple[str, str, str]]:
        return ModelError, (str(self), "", "")


class Refused(ModelError):
    """Model code did what none may, whether it ran on real values or on stand-ins."""


class TraceError(ByzcheckError):
    """A file that is not a readable trace."""


class Undecided(Exception):
    """An engine cannot answer: the model is outside its fragment, or its candidates were spurious."""


class OutOfBudget(Exception):
    """Time, memory or the state limit ran out, or the user interrupted."""


class OutOfTime(OutOfBudget):
    """The time limit ran out, or the user interrupted."""


class _Raised(threading.local):
    inside = ""  # the model code that this thread is running
    first: BaseException | None = None  # what should end that call


raised = _Raised()


class Unwinding(BaseException):
    """Raised by byzcheck through a model's code. It is noted, so that the gate sees if the model swallows it."""

    def __new__(cls, *arguments: Any, **_: Any) -> Self:
        self = super().__new__(cls, *arguments)
        if raised.inside and (raised.first is None or isinstance(self, Cancelled)):
            raised.first = self
        return self


class Cancelled(Unwinding):
    """Time is up, or the user interrupted. It can be raised anywhere, so no `except Exception` may swallow it."""


@cache
def is_model_file(name: str) -> bool:
    """Whether code from this file belongs to neither byzcheck's engine nor the standard library."""
    path, library = Path(name), Path(os.__file__).parent
    ours = path.is_relative_to(_PACKAGE) and path.parent.name != "bundled"
    return not (ours or path.is_relative_to(library) or name.startswith(("<string>", "<frozen")))


def model_line(frames: Iterable[traceback.FrameSummary]) -> str:
    """The innermost frame of the model's own code."""
    lines = (f"{frame.filename}:{frame.lineno}" for frame in reversed(list(frames)) if is_model_file(frame.filename))
    return next(lines, "")


def described(error: BaseException) -> str:
    """An exception from a model's Python, with the name that was probably meant."""
    meant: list[str] = []
    if isinstance(error, AttributeError) and error.name:
        meant = difflib.get_close_matches(error.name, [name for name in dir(error.obj) if name[0] != "_"], n=1)
    elif isinstance(error, NameError) and error.name in ("n", "f"):
        meant = [f"p.{error.name}"]
    return f"{type(error).__name__}: {error}".removesuffix(": ") + "".join(f". Did you mean {name}?" for name in meant)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    suggestion = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{suggestion} Known: {', '.join(names) or 'none'}."
