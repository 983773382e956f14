"""The one place that talks to Z3. Encodings are SMT-LIB text, so what Z3 saw is what `--emit-smt` writes."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any, Literal

import z3

from checker.alarm import aside
from checker.budget import Budget
from checker.engines.smt.legend import Description, Topic, comment, header
from checker.errors import Cancelled, Undecided
from checker.files import file_stem, write_new

Formula = str  # SMT-LIB text: a term of any sort

# Without a time limit from the user, one query may take this long before another engine gets its turn.
QUERY_SECONDS = 60
# What a query may take before it starts afresh, in Z3's own steps. These do not depend on the machine.
_EFFORT = {None: 0, "small": 40_000_000, "large": 200_000_000}
_QUICK_TO_READ = 1 << 18  # characters
_MEMORY_TO_SPARE = 1 << 25
_eliminated: dict[Formula, Formula] = {}


def number(value: int | Fraction, *, real: bool = False) -> Formula:
    if value < 0:
        return f"(- {number(-value, real=real)})"
    if value.denominator != 1:
        return f"(/ {value.numerator}.0 {value.denominator}.0)"
    return f"{value.numerator}.0" if real else str(value.numerator)


def _joined(operator: str, parts: Iterable[Formula], neutral: str) -> str:
    listed = [part for part in parts if part != neutral]
    return f"({operator} {' '.join(listed)})" if len(listed) > 1 else listed[0] if listed else neutral


def total(parts: Iterable[Formula]) -> Formula:
    return _joined("+", parts, "0")


def every(parts: Iterable[Formula]) -> Formula:
    return _joined("and", parts, "true")


def some(parts: Iterable[Formula]) -> Formula:
    return _joined("or", parts, "false")


def times(factor: int, term: Formula) -> Formula:
    return "0" if factor == 0 or term == "0" else term if factor == 1 else f"(* {number(factor)} {term})"


class _Context(z3.Context):  # type: ignore[misc]
    """What outlives one must see that it is gone, even if a time limit lands while it is freed.

    The alarm spares finalizers, but where it cancels from another thread, one may begin just after it has looked.
    """

    owner = False  # until it is made

    def __del__(self) -> None:
        try:
            super().__del__()
        except Cancelled:  # it cannot leave a finalizer, and the next tick raises it again
            self.ctx = None


class Solver:
    """A growing set of assertions, and questions about it."""

    def __init__(
        self,
        budget: Budget,
        title: str,
        topic: Topic | None = None,
        *,
        is_flow: Literal["small", "large"] | None = None,
    ) -> None:
        self.budget = budget
        self.title = title
        self._topic = topic
        self._descriptions: dict[str, Description] = {}  # by the line that declares the constant
        self._context = _Context()  # its own, so that an answer does not depend on earlier questions
        z3.Z3_enable_concurrent_dec_ref(self._context.ref())  # the garbage collector may run during a query
        self._is_flow = is_flow
        self._restarts = int(is_flow == "large")
        self._solver = self._fresh()
        self._lines: list[str] = []
        self._given = 0
        self._sorts: dict[str, str] = {}
        self._model: Any = None

    def declare(self, hint: str, sort: str = "Int", description: Description = "") -> str:
        """A fresh constant. Its name is the hint, with a number if that is taken. The description is for files."""
        name = hint if hint not in self._sorts else f"{hint}_{len(self._sorts)}"
        self._sorts[name] = sort
        self._lines.append(f"(declare-const {name} {sort})")
        if description and self.budget.options.emit_smt:
            self._descriptions[self._lines[-1]] = description
        return name

    def has(self, name: str) -> bool:
        return name in self._sorts

    def natural(self, hint: str, description: Description = "") -> str:
        name = self.declare(hint, "Int", description)
        self.add(f"(>= {name} 0)")
        return name

    def define(self, hint: str, term: Formula, sort: str = "Int", description: Description = "") -> str:
        name = self.declare(hint, sort, description)
        self.add(f"(= {name} {term})")
        return name

    def add(self, formula: Formula) -> None:
        if formula != "true":
            self._lines.append(f"(assert {formula})")

    def command(self, text: str) -> None:
        """Any other SMT-LIB command, such as declare-fun."""
        self._lines.append(text)

    def is_possible(self, formula: Formula = "true", *, obligation: str | None = None) -> bool:
        """Whether the assertions and the formula can all hold.

        Name an obligation where a proof rests on the answer `no`: that is what `--emit-smt` writes.
        """
        question = self.define("question", formula, "Bool")
        effort, began = _EFFORT[self._is_flow], time.monotonic()
        while (answer := self._check(question, effort)) is None:
            if not effort or (self.budget.limits.deadline is None and time.monotonic() > began + QUERY_SECONDS):
                raise Undecided(f"Z3 answered unknown ({self._solver.reason_unknown()})")
            # A flow query that runs long has usually gone astray, and a fresh start with other arithmetic is quicker.
            self._restarts, self._given, effort = self._restarts + 1, 0, min(effort * 3 // 2, 2**31)
            self._solver = self._fresh()
        if not answer and obligation is not None:
            self._emit(obligation, [*self._lines, f"(assert {question})"])
        return answer

    def is_plainly_possible(self, formula: Formula) -> bool:
        """Like `is_possible`, but it says no where that is hard to tell. No proof may rest on it."""
        return bool(self._check(self.define("question", formula, "Bool"), _EFFORT["small"] // 2))

    def _fresh(self) -> Any:
        solver = z3.Solver(ctx=self._context)
        solver.set("ctrl_c", False)  # Z3's own handler loses some signals, and reports others as a timeout
        if self._is_flow:  # the older arithmetic is several times faster on small flows, and slower on large ones
            solver.set("smt.arith.solver", 6 if self._restarts % 2 else 2, "random_seed", self._restarts)
        return solver

    def _check(self, question: str, effort: int) -> bool | None:
        self.budget.spend(0)
        text = "\n".join(self._lines[self._given :])
        if len(text) > _QUICK_TO_READ:
            aside(lambda: self._solver.from_string(text))
        else:
            self._solver.from_string(text)
        self._given = len(self._lines)
        self._solver.set("timeout", self._milliseconds(), "rlimit", effort)
        answer = self._watched(lambda: self._solver.check(z3.Bool(question, self._context)))
        if answer == z3.sat:
            self._model = self._solver.model()
        elif answer == z3.unknown:
            self.budget.check_time()
            return None
        return bool(answer == z3.sat)

    def without_exists(self, names: Sequence[str], free: Sequence[str], formula: Formula) -> Formula:
        """A formula without the named integers that is true just when some values of them make this one true."""
        if formula in _eliminated and not self.budget.options.emit_smt:
            return _eliminated[formula]
        used = [name for name in dict.fromkeys(re.findall(r"[\w]+", formula)) if name in self._sorts or name in free]
        declarations = [f"(declare-const {name} Int)" for name in used]
        quantified = f"(exists ({' '.join(f'({name} Int)' for name in names)}) {formula})"
        goal = z3.Goal(ctx=self._context)
        goal.add(z3.parse_smt2_string("".join(declarations) + f"(assert {quantified})", ctx=self._context))
        try:
            tactic = z3.TryFor(z3.Tactic("qe_rec", self._context), self._milliseconds(), self._context)
            result: str = self._watched(lambda: tactic(goal)).as_expr().sexpr()
        except z3.Z3Exception as error:
            self.budget.check_time()
            raise Undecided(f"Z3 could not eliminate a choice of subsets ({error})") from None
        self._emit("elimination", [*declarations, f"(assert {result})", f"(assert (not {quantified}))"])
        _eliminated[formula] = result
        return result

    def value(self, name: str) -> Any:
        """A declared constant in the last solution: a bool, an int or a Fraction."""
        sort = self._sorts[name]
        value = self._model.eval(getattr(z3, sort)(name, self._context), model_completion=True)
        return z3.is_true(value) if sort == "Bool" else value.as_long() if sort == "Int" else value.as_fraction()

    def _watched(self, query: Callable[[], Any]) -> Any:
        """Z3 works on a thread of its own, so that this one sees Ctrl-C and the memory limit."""
        return aside(query, lambda: self.budget.check_memory(_MEMORY_TO_SPARE), self._context.interrupt)

    def _milliseconds(self) -> int:
        left = self.budget.seconds_left()
        return max(1, int(1000 * min(QUERY_SECONDS if left is None else left + 0.01, 10**6)))

    def _emit(self, obligation: str, lines: list[str]) -> None:
        if self.budget.options.emit_smt is None:
            return
        names = (line.split()[1] for line in lines if line.startswith("(declare-const "))
        legend = header(self.title, obligation, self._topic, self.budget.progress.activity, names)
        body = (f"{line} {comment(self._descriptions[line])}" if line in self._descriptions else line for line in lines)
        text = "\n".join([*legend, "(set-logic ALL)", "(set-info :status unsat)", *body, "(check-sat)", ""])
        write_new(self.budget.options.emit_smt, file_stem(f"{self.title} {obligation}"), ".smt2", text)
