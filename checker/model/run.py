"""What a property may ask about a run."""

from __future__ import annotations

from collections.abc import Callable

from checker.model.values import Opaque, Value

Key = tuple[str, str]  # a question about a run: (kind, field of the node's state)
INPUTS: Key = ("inputs", "")
OUTPUTS: Key = ("outputs", "")
HAS_OUTPUT: Key = ("has output", "")
STATES: Key = ("states", "")
CALLED_COIN: Key = ("called coin", "")
# The answer to each of these pairs names or values with numbers.
SIZES: Key = ("sizes", "")
CRASHED: Key = ("crashed", "")
INPUT_COUNTS: Key = ("input counts", "")
OUTPUT_COUNTS: Key = ("output counts", "")
NUMBERS = frozenset({SIZES, CRASHED, INPUT_COUNTS, OUTPUT_COUNTS})


class Run(Opaque):
    """What the fault-free nodes have done up to one moment of one phase. No answer names a node."""

    def __init__(self, answer: Callable[[Key], frozenset[Value]]) -> None:
        self._answer = answer

    @property
    def inputs(self) -> frozenset[Value]:
        """Their inputs, without None."""
        return self._answer(INPUTS)

    @property
    def outputs(self) -> frozenset[Value]:
        """What they have output in this phase or an earlier one."""
        return self._answer(OUTPUTS)

    def seen(self, field: str) -> frozenset[Value]:
        """Every value but None that the field has had at some node in this phase."""
        return self._answer(("seen", field))

    def before(self, field: str) -> frozenset[Value]:
        """The field's values in the states with which nodes entered this phase."""
        return self._answer(("before", field))

    def after(self, field: str) -> frozenset[Value]:
        """The field's values in the states that nodes have handed to the next phase."""
        return self._answer(("after", field))

    def final(self, field: str) -> frozenset[Value]:
        """The field's values when nothing more can happen. Only for `in_the_end`."""
        return self._answer(("final", field))

    @property
    def all_output(self) -> bool:
        """Whether every node has output when nothing more can happen. Only for `in_the_end`."""
        return False not in self._answer(HAS_OUTPUT)

    def count(self, **which: Value) -> int:
        """`count(input=v)` or `count(output=v)`: how many of them have that input, or have output that value."""
        if list(which) not in (["input"], ["output"]):
            raise TypeError("write run.count(input=v) or run.count(output=v)")
        values, counts = (INPUTS, INPUT_COUNTS) if "input" in which else (OUTPUTS, OUTPUT_COUNTS)
        self._answer(values)  # so that a violation names the nodes, and an engine watches them
        return self._number(counts, *which.values())

    @property
    def n(self) -> int:
        return self._number(SIZES, "n")

    @property
    def f(self) -> int:
        return self._number(SIZES, "f")

    @property
    def byzantine(self) -> int:
        """How many nodes are Byzantine in this run."""
        return self._number(SIZES, "faulty")

    @property
    def crashed(self) -> int:
        """How many nodes have crashed when nothing more can happen. Only for `in_the_end`."""
        return self._number(CRASHED, "crashed")

    def _number(self, key: Key, name: Value) -> int:
        number: int = dict(self._answer(key)).get(name, 0)
        return number


def is_about_the_end(key: Key) -> bool:
    return key in (HAS_OUTPUT, CRASHED) or key[0] == "final"


def ask(run: Run, key: Key) -> frozenset[Value]:
    return run._answer(key)  # noqa: SLF001
