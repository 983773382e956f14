"""The node automaton's guards in words and symbols that a reader of the paper knows."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from checker.automaton.guards import Conjunction, Guard, SetExpr
from checker.automaton.linear import Atom, Term, Terms
from checker.model.values import Message, show

_SIGNS = {"and": " ∩ ", "or": " ∪ ", "minus": " ∖ "}  # noqa: RUF001


class GuardWriter:
    """A message stands for the set of its senders, and S1, S2 for the subsets that a rule chooses."""

    def __init__(self, messages: Sequence[Message]) -> None:
        self.messages = messages
        self._subsets: dict[int, str] = {}

    def lines(self, guard: Guard) -> list[str]:
        """What all cases share, one condition to a line, and then one line for each case. True gives no lines."""
        self._subsets = {}
        cases = [self._conditions(conjunction) for conjunction in guard]
        shared = [text for text in cases[0] if all(text in case for case in cases)] if cases else ["never"]
        rests = [" and ".join(text for text in case if text not in shared) for case in cases]
        first = "and either" if shared else "either"
        options = [f"{'or' if row else first} {rest}" for row, rest in enumerate(rests)] if all(rests) else []
        subsets = [f"for some S{index} ⊆ {base}:" for index, base in sorted(self._subsets.items())]
        return subsets + shared[:1] + [f"and {text}" for text in shared[1:]] + options

    def _conditions(self, conjunction: Conjunction) -> list[str]:
        found = []
        for atom in conjunction:
            opposite = Atom(tuple((term, -factor) for term, factor in atom.terms), -atom.constant)
            is_equation = opposite in conjunction
            if not (is_equation and _counts_the_first_senders(atom)):
                found.append(self._atom(atom, is_equation))
        return list(dict.fromkeys(found))

    def _atom(self, atom: Atom, is_equation: bool) -> str:
        counts = [(term, factor) for term, factor in atom.terms if term[0] not in ("var", "floor")] or list(atom.terms)
        # The first count goes on the left with a plus, so both halves of an equation come out as the same text.
        sign = 1 if not counts or counts[0][1] > 0 else -1
        left = [(term, sign * factor) for term, factor in counts if sign * factor > 0]
        right = [(term, -sign * factor) for term, factor in atom.terms if (term, sign * factor) not in left]
        constant = -sign * atom.constant
        if is_equation or (sign < 0 and not right and constant == 0):
            return f"{self._sum(left, 0)} = {self._sum(right, constant)}"
        if sign < 0 and right:  # `< f+1` is how a reader knows the negation of a threshold
            return f"{self._sum(left, 0)} < {self._sum(right, constant + 1)}"
        return f"{self._sum(left, 0)} {'≥' if sign > 0 else '≤'} {self._sum(right, constant)}"

    def _sum(self, terms: Iterable[tuple[Term, int]] | Terms, constant: int) -> str:
        parts = [
            f"{'+' if factor > 0 else '-'}{abs(factor) if abs(factor) != 1 else ''}{self._term(term)}"
            for term, factor in sorted(terms, key=lambda pair: pair[1] < 0)
        ]
        return ("".join(parts) + (f"{constant:+}" if constant or not parts else "")).removeprefix("+")

    def _term(self, term: Term) -> str:
        match term:
            case "var", name:
                return str(name)
            case "floor", terms, constant, divisor:
                return f"⌊({self._sum(terms, constant)})/{divisor}⌋"
            case "size", senders:
                return f"|{self._set(senders)}|"
            case "copies", letters:
                return f"copies of {self._letters(letters)}"
        return "nodes with an ACK"

    def _set(self, senders: SetExpr, inside: str = "") -> str:
        match senders:
            case "got", letter:
                return show(self.messages[letter])
            case "role", role:
                return f"the {role}"
            case "and", ("sub", index), base:
                self._subsets[index] = self._set(base)
                return f"S{index}"
            case "pick", family, count, letters:
                whom = "" if count is None else f"first {self._sum(*count)} senders"
                if letters == family:
                    return f"{whom or 'senders'} of {self._letters(family)}"
                return f"{self._letters(letters)} first" + f", among the {whom}" * bool(whom)
            case operation, left, right if operation in _SIGNS:
                text = self._set(left, operation) + _SIGNS[operation] + self._set(right, operation)
                return text if not inside or inside == operation != "minus" else f"({text})"
        return f"S{senders[1]}"

    def _letters(self, letters: Sequence[int]) -> str:
        names = [show(self.messages[letter]) for letter in letters]
        kinds = {type(self.messages[letter]) for letter in letters}
        is_whole_class = len(kinds) == 1 and len(letters) == sum(type(message) in kinds for message in self.messages)
        return f"any {kinds.pop().__name__}" if is_whole_class and len(letters) > 1 else " or ".join(names)


def _counts_the_first_senders(atom: Atom) -> bool:
    """The automaton notes that the first k senders are k, which a reader need not be told."""
    match [term for term, _ in atom.terms if term[0] not in ("var", "floor")]:
        case [("size", ("pick", family, count, letters))]:
            return count is not None and letters == family
    return False
