"""n, f and the number of faulty nodes as Z3 constants: fixed, or ranging over all that an assumption allows."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping

from checker.automaton.linear import Atom, C, F, Linear, N, Term, Terms, condition_paths
from checker.budget import Budget
from checker.engines.smt.solver import Formula, Solver, every, number, some, times, total
from checker.errors import ByzcheckError
from checker.limits import MAX_NODES
from checker.model.expression import parse
from checker.model.instance import Instance, Protocol

Size = tuple[int, int, int]  # n, f and c
_UNKNOWNS = ("n", "f", "c")


class Sizes:
    """Declares `n`, `f`, `c`, `faulty` and `correct`, with n > f >= 0 and a node that neither lies nor crashes."""

    def __init__(self, solver: Solver, protocol: Protocol, sizes: Instance | str) -> None:
        self.solver = solver
        for name in (*_UNKNOWNS, "faulty"):
            solver.natural(name)
        solver.define("correct", "(- n faulty)")
        solver.add(f"(and (> n f) (> correct c) (>= n {len(protocol.model.roles)}))")
        if isinstance(sizes, Instance):
            relation = "=" if len(sizes.fault_counts) == 1 else "<="
            solver.add(
                f"(and (= n {sizes.n}) (= f {sizes.f}) (= c {sizes.crashes}) ({relation} faulty {sizes.faulty}))"
            )
        else:
            faulty = Linear.of(("var", "faulty"))
            solver.add(self.condition(lambda: protocol.meets(sizes, N, F, C)))
            solver.add(self.condition(lambda: protocol.sizes(N, F, C)["c"] == C))
            count = protocol.faulty
            solver.add(self.condition(lambda: faulty == parse(count).value(n=N, f=F)) if count else "(<= faulty f)")
            solver.add("(> n (+ f c))" if protocol.crashes and not count else "true")

    def condition(self, condition: Callable[[], object]) -> str:
        return some(every(map(self.atom, atoms)) for atoms in condition_paths(condition))

    def atom(self, atom: Atom, count: Callable[[Term], str] | None = None) -> str:
        """`count` gives the text of each term that is not made of n and f."""
        return f"(>= {self.sum(atom.terms, atom.constant, count)} 0)"

    def sum(self, terms: Terms, constant: int, count: Callable[[Term], str] | None = None) -> str:
        return total([*(times(factor, self._term(term, count)) for term, factor in terms), number(constant)])

    def _term(self, term: Term, count: Callable[[Term], str] | None) -> str:
        if term[0] == "var":
            return str(term[1])
        if term[0] == "floor":
            return f"(div {self.sum(term[1], term[2])} {term[3]})"
        assert count is not None
        return count(term)

    def smallest(self, formula: Formula = "true", is_possible: Callable[[str], bool] | None = None) -> Size | None:
        """The least n, and with it the least f and then c, for which the assertions and the formula can hold."""
        solver, is_possible = self.solver, is_possible or self.solver.is_possible
        if not is_possible(formula):
            return None
        for name in _UNKNOWNS:
            low, high = 0, solver.value(name)
            while low < high:
                middle = min((low + high) // 2, 2 * low + 8)
                if is_possible(every([formula, f"(<= {name} {middle})"])):
                    high = solver.value(name)
                else:
                    low = middle + 1
            formula = every([formula, f"(= {name} {high})"])
        is_possible(formula)
        return solver.value("n"), solver.value("f"), solver.value("c")


def beyond(size: Size) -> Formula:
    """The sizes that come after this one."""
    n, f, c = size
    return f"(or (> n {n}) (and (= n {n}) (or (> f {f}) (and (= f {f}) (> c {c})))))"


def sizes_meeting(protocol: Protocol, assumption: str, budget: Budget) -> Iterator[Size]:
    """Each size that the assumption allows, by n, f and c. An assumption that allows none is an error."""
    sizes = Sizes(Solver(budget, "assumption"), protocol, assumption)
    found = sizes.smallest()
    if found is None:
        raise ByzcheckError(f"no n > f >= 0 meets the assumption {assumption!r}, so it would prove anything")
    while found and found[0] <= MAX_NODES:
        yield found
        found = sizes.smallest(beyond(found))


def many_faults(protocol: Protocol, sizes: Instance | str, budget: Budget, *leasts: int) -> list[dict[str, int]]:
    """Lower bounds on f, and on an open c, that the sizes allow. Each covers the sizes of those before it."""
    if isinstance(sizes, Instance):
        return []
    solver = Sizes(Solver(budget, "assumption"), protocol, sizes).solver
    bounds = [{"f": least} for least in leasts if solver.is_possible(f"(>= f {least})")]
    with_crashes = ((bounds[0] if bounds else {}) | {"c": least} for least in leasts if protocol.crashes == "c")
    return [each for each in with_crashes if solver.is_possible(at_least(each))] + bounds


def at_least(bounds: Mapping[str, int]) -> Formula:
    return every(f"(>= {name} {least})" for name, least in bounds.items())
