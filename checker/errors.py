"""The errors that byzcheck raises on purpose. Each carries a message fit to show as it is."""

from __future__ import annotations

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path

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


class TraceError(ByzcheckError):
    """A file that is not a readable trace."""


class Undecided(Exception):
    """An engine cannot answer: the model is outside its fragment, or its candidates were spurious."""


class OutOfBudget(Undecided):
    """Time, memory or the state limit ran out, or the user interrupted."""


class OutOfTime(OutOfBudget):
    """The time limit ran out, or the user interrupted."""


class Cancelled(BaseException):
    """Time is up, or the user interrupted. It can be raised anywhere, so no `except Exception` may swallow it."""


def model_line(frames: Iterable[traceback.FrameSummary]) -> str:
    """The innermost frame that belongs to neither byzcheck's engine nor the standard library."""
    library = Path(traceback.__file__).parent
    for frame in reversed(list(frames)):
        path = Path(frame.filename)
        ours = path.is_relative_to(_PACKAGE) and path.parent.name != "bundled"
        standard = path.is_relative_to(library) or frame.filename.startswith(("<string>", "<frozen"))
        if not ours and not standard:
            return f"{frame.filename}:{frame.lineno}"
    return ""


def described(error: Exception) -> str:
    """An exception from a model's Python, with the name that was probably meant."""
    meant: list[str] = []
    if isinstance(error, AttributeError) and error.name:
        meant = difflib.get_close_matches(error.name, [name for name in dir(error.obj) if name[0] != "_"], n=1)
    elif isinstance(error, NameError) and error.name in ("n", "f"):
        meant = [f"p.{error.name}"]
    return f"{type(error).__name__}: {error}" + "".join(f". Did you mean {name}?" for name in meant)


def unknown(kind: str, name: str, known: Iterable[str]) -> str:
    """The message for a name that does not exist, with the nearest one that does."""
    names = list(known)
    nearest = difflib.get_close_matches(name.lower(), names, n=1, cutoff=0.5)
    suggestion = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return f"unknown {kind} {name!r}.{suggestion} Known: {', '.join(names) or 'none'}."
