"""The one way into a model's Python. Whatever that code does, it returns, raises an Exception, or is refused."""

from __future__ import annotations

import dis
import os
import sys
import threading
import traceback
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

from checker.errors import Cancelled, ModelError, Refused, Unwinding, described, is_model_file, model_line, raised
from checker.model.watchdog import WATCHDOG, Overtime

T = TypeVar("T")
LOADING = "loading the model"
_MAIN_THREAD = threading.main_thread().ident
_EXIT = os._exit
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_ENDS_THE_PROCESS = {"os.exec", "os.kill", "os.killpg", "os.fork"}
_CHANGES_THE_WORLD = {
    *("os.putenv", "os.unsetenv", "os.mkdir", "os.rmdir", "os.remove", "os.rename", "os.link", "os.symlink"),
    *("os.chdir", "os.chmod", "os.utime", "os.truncate", "os.system", "os.posix_spawn", "subprocess.Popen"),
    *("socket.connect", "socket.sendto", "sqlite3.connect", "_thread.start_new_thread"),
}
_WATCHED = {"open", "builtins.id", "compile", *_ENDS_THE_PROCESS, *_CHANGES_THE_WORLD}


def call_model(what: str, where: str, function: Callable[..., T], *arguments: Any) -> T:
    """`what` names the code in messages, and `where` is its place if no better one is known."""
    if raised.inside:
        return function(*arguments)
    is_watched = threading.get_ident() == _MAIN_THREAD
    tracing = sys.gettrace()
    try:
        try:
            raised.inside, raised.first, os._exit = what, None, _exit
            if is_watched:
                WATCHDOG.call = object()
                if not WATCHDOG.is_armed:
                    WATCHDOG.arm()
            result = function(*arguments)
        except Exception as error:
            if not isinstance(error, ModelError):
                str(error)  # its own __str__ is model code too, and callers will run it with no gate
            raise
        finally:
            raised.inside, os._exit = "", _EXIT
            if is_watched:
                WATCHDOG.call = None
            if sys.gettrace() is not tracing:
                sys.settrace(tracing)
    except BaseException as error:
        first, raised.first, raised.inside = raised.first, None, ""  # a signal may have cut `finally` short
        if first is not None and (first is not error or not isinstance(error, Unwinding)):
            _honour(first, what, where)
        if isinstance(error, Exception | Unwinding) or _is_ctrl_c(error):
            raise
        hint = "model code may not end the program; use require to wait, and a property to report a failure"
        raise Refused(f"{what} raised {described(error)}", hint, place_of(error) or where) from None
    if raised.first is not None:
        _honour(raised.first, what, where)
    return result


def call_or_refuse(what: str, where: str, function: Callable[..., T], *arguments: Any) -> T:
    """For code in which any exception is a mistake in the model."""
    try:
        return call_model(what, where, function, *arguments)
    except ModelError:
        raise
    except Exception as error:
        raise ModelError(f"{what} raised {described(error)}", where=place_of(error) or where) from None


def refuse(error: ModelError) -> NoReturn:
    """Raise an error that stands even if the model catches it."""
    if raised.inside and raised.first is None:
        raised.first = error
    raise error


def place_of(error: BaseException) -> str:
    return model_line(traceback.extract_tb(error.__traceback__))


def _honour(first: BaseException, what: str, where: str) -> NoReturn:
    """The call was meant to end with `first`."""
    if isinstance(first, Overtime):
        first.where = first.where or where
        raise first.error(what) from None
    if isinstance(first, Cancelled | ModelError):
        raise first from None
    problem = f"{what} catches the exception with which byzcheck suspends it"
    hint = "write `except Exception`, not a bare `except`, and do not return from `finally`"
    raise Refused(problem, hint, place_of(first) or where) from None


def _is_ctrl_c(error: BaseException) -> bool:
    """A real one does not come from a `raise` statement of the model."""
    last = error.__traceback__
    if type(error) is not KeyboardInterrupt or last is None:
        return False
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    return not (is_model_file(code.co_filename) and dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS")


def _exit(status: int) -> NoReturn:
    if raised.inside:
        refuse(Refused(f"{raised.inside} calls os._exit", "model code may not end the program"))
    _EXIT(status)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    """Python reports these events however the model gets at them."""
    if event not in _WATCHED or not raised.inside:
        return
    if event == "compile":
        if "__byzcheck_is__" in sys._getframe(1).f_builtins:  # the caller is a model's own file
            refuse(Refused("the model runs text as code, which byzcheck cannot follow", "write it as a function"))
    elif raised.inside == LOADING and event not in _ENDS_THE_PROCESS:
        return
    elif event == "builtins.id":
        if is_model_file(sys._getframe(1).f_code.co_filename):
            refuse(Refused(f"{raised.inside} uses id(), which tells equal values apart", "compare with =="))
    elif (event != "open" or arguments[2] & _WRITING) and _is_the_models_doing():
        problem = f"{raised.inside} changes something outside the model ({event}), so it is not deterministic"
        refuse(Refused(problem, "keep what changes in the node's state"))


def _is_the_models_doing() -> bool:
    """Not that of an import, or of one of our signal handlers."""
    for frame, _ in traceback.walk_stack(sys._getframe(2)):
        if is_model_file(frame.f_code.co_filename):
            return True
        if frame.f_globals.get("__name__", "").startswith(("importlib", "_frozen_importlib", "checker.")):
            break
    return False


sys.addaudithook(_audit)
