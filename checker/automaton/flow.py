"""The way that a call takes through the model's own code.

A rule that tells a stand-in from a real number may hide a branch that no witness happens to take. But the test that
hides it comes out differently, and that shows in the instructions that run or in the rule's variables.
"""

from __future__ import annotations

import gc
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, TypeVar

from checker.errors import ModelError, is_model_file
from checker.model.description import Rule

T = TypeVar("T")
_MAX_STEPS = 200_000
_DEEP_CALLS = 100  # Python's own limit falls elsewhere for stand-ins than for numbers
_PLAIN = {type(None), bool, int, str, Fraction}


class Flow:
    def __init__(self) -> None:
        self.steps: list[tuple[CodeType, int]] = []
        self.variables: list[dict[str, Any]] = []  # the plain ones, at each return
        self.deepest = self._depth = 0  # calls within calls
        self._import: FrameType | None = None  # it runs its code only at the first call, as an ABC does

    def record(self, run: Callable[..., T], *arguments: Any) -> T:
        previous, was_collecting = sys.gettrace(), gc.isenabled()
        gc.disable()  # a collection runs other code at any moment, which would count as the rule's
        sys._getframe().f_trace_opcodes = True  # Python 3.12 reports instructions only if some frame has asked before
        sys.settrace(self._enter)
        try:
            return run(*arguments)
        finally:
            sys.settrace(previous)
            if was_collecting:
                gc.enable()

    def _enter(self, frame: FrameType, _event: str, _argument: Any) -> Any:
        # This runs at every call of any function, and each look at a frame's code goes through the audit hook.
        if self._import or _is_ours(frame.f_globals.get("__file__")):
            return None
        code = frame.f_code
        if code.co_name in ("_find_and_load", "__subclasscheck__"):
            self._import = frame
            return self._end_import
        if not is_model_file(code.co_filename) or code.co_name in ("__hash__", "__del__"):
            return None
        self._depth += 1
        self.deepest = max(self.deepest, self._depth)
        step = partial(self._step, code)
        frame.f_trace, frame.f_trace_lines, frame.f_trace_opcodes = step, False, True
        return step

    def _end_import(self, _frame: FrameType, event: str, _argument: Any) -> None:
        if event == "return":
            self._import = None

    def _step(self, code: CodeType, frame: FrameType, event: str, _argument: Any) -> None:
        if event == "opcode":
            if len(self.steps) < _MAX_STEPS:
                self.steps.append((code, frame.f_lasti))
        elif event == "return":
            self._depth -= 1
            if len(self.steps) < _MAX_STEPS:
                self.variables.append({name: value for name, value in frame.f_locals.items() if _is_plain(value)})

    @property
    def key(self) -> int:
        return hash(tuple(offset for _, offset in self.steps))

    def parting(self, other: Flow) -> str | None:
        """The file and line at which the two part, if they do. It is empty if only their variables differ."""
        if self.steps != other.steps:
            pairs = enumerate(zip(self.steps, other.steps, strict=False))
            agreed = next((k for k, (one, two) in pairs if one != two), min(len(self.steps), len(other.steps)))
            if not agreed:
                return ""
            code, offset = self.steps[agreed - 1]
            line = next(line for start, end, line in code.co_lines() if start <= offset < end)
            return f"{code.co_filename}:{line or code.co_firstlineno}"
        for one, two in zip(self.variables, other.variables, strict=False):
            if any(one[name] != two[name] for name in one.keys() & two.keys()):
                return ""
        return None


@cache
def _is_ours(file: str | None) -> bool:
    return file is not None and Path(file).is_relative_to(Path(__file__).parents[1]) and not is_model_file(file)


def _is_plain(value: Any) -> bool:
    if type(value) is type:
        return "<locals>" not in value.__qualname__  # each call makes such a class anew
    return type(value) in _PLAIN or (type(value) is tuple and len(value) < 20 and all(map(_is_plain, value)))


def tells_stand_ins_apart(rule: Rule, traced: Flow, real: Flow) -> ModelError:
    where = traced.parting(real)
    if min(traced.deepest, real.deepest) > _DEEP_CALLS:
        hint = "see that the recursion ends, or write it as a loop"
        return ModelError(f"rule {rule.name} nests its calls too deeply", hint, where or rule.where)
    problem = f"rule {rule.name} acts differently on a real number than on the stand-in with which it is traced"
    hint = "only compute with counts, parameters and received numbers; do not ask for their type or identity"
    return ModelError(problem, hint, where or rule.where)
