"""`bounds`: the least n that works for each f.

More nodes are not always safer, so nothing is bisected: every n is checked from the smallest up, and the sizes above
the least are proved or checked as well.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from checker.commands.conditions import claimed_n, linear
from checker.commands.questions import FirstUnproved, Verdicts, cheapest_first, doubt_of, outcome
from checker.commands.session import refuse_if_raising
from checker.errors import ByzcheckError
from checker.finding import Finding
from checker.jobs.job import Answer, Job, Question
from checker.jobs.runner import Runner
from checker.limits import MAX_NODES
from checker.model.expression import parse, respelled
from checker.model.instance import Protocol
from checker.scope import faults

MAX_FAULTS = 100
_SIZES_PER_BATCH = 2  # not the number of workers, or the table would depend on that


@dataclass
class Sweep:
    """What is known for one f."""

    f: int
    sizes: dict[int, Answer] = field(default_factory=dict)

    def where(self, wanted: str) -> list[int]:
        return [n for n, answer in sorted(self.sizes.items()) if outcome(answer) == wanted]

    @property
    def first_working(self) -> int | None:
        return min(self.where("holds"), default=None)

    @property
    def in_the_way(self) -> list[int]:
        """The undecided sizes that might be the least."""
        return [n for n in self.where("inconclusive") if n < (self.first_working or math.inf)]

    @property
    def least(self) -> int | None:
        return None if self.in_the_way else self.first_working

    @property
    def failing_above(self) -> list[int]:
        return [n for n in self.where("violated") if n > (self.first_working or math.inf)]

    @property
    def failing_below(self) -> int | None:
        """The nearest size under the first that works; if none works, the largest that was checked."""
        return max((n for n in self.where("violated") if n < (self.first_working or math.inf)), default=None)

    def violations(self, n: int) -> dict[str, Finding]:
        return {name: found for name, found in self.sizes[n].findings.items() if found.verdict == "violated"}


@dataclass
class Bounds:
    protocol: Protocol
    names: tuple[str, ...]
    sweeps: list[Sweep]
    proved: str | None = None  # the sizes for which every property is proved
    unproved: str = ""  # or why there are none
    cut_short: str = ""

    @property
    def formula(self) -> str | None:
        leasts = {sweep.f: sweep.least for sweep in self.sweeps if sweep.least}
        return _fit(leasts) if len(leasts) == len(self.sweeps) else None

    @property
    def scope(self) -> str:
        """What "works" means, apart from the size: a pass on a grid or in a few phases says so here."""
        working = [sweep.sizes[n] for sweep in self.sweeps for n in sweep.where("holds")]
        scopes = (finding.scope.split("; ")[2:] for answer in working for finding in answer.findings.values())
        parts = dict.fromkeys(part for scope in scopes for part in scope)
        return "; ".join([faults(self.protocol, ""), *parts]) if parts else ""

    @property
    def doubt(self) -> str:
        """Why the command has not reached its answer, if it has not."""
        for sweep in self.sweeps:
            for n, answer in sorted(sweep.sizes.items()):
                if n in sweep.in_the_way or (answer.cut_short and outcome(answer) == "inconclusive"):
                    return f"n={n}, f={sweep.f}: {doubt_of(answer)}"
        return self.cut_short


def fault_range(text: str) -> range:
    match = re.fullmatch(r"([0-9]{1,9})\s*(?:(?:\.\.|-)\s*([0-9]{1,9}))?", respelled(text))
    faults = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
    if not faults:
        raise ByzcheckError(f"f takes a number or a rising range, such as 1, 1..3 or 1-3, not {text!r}")
    if faults[-1] > MAX_FAULTS:
        raise ByzcheckError(f"f is {faults[-1]:,}, over the limit of {MAX_FAULTS} for bounds")
    return faults


def find_bounds(
    protocol: Protocol,
    faults: Sequence[int],
    names: Sequence[str],
    runner: Runner,
    engine: str = "auto",
    phases: int | None = None,
) -> Bounds:
    bounds = Bounds(protocol, cheapest_first(protocol, names), [Sweep(f) for f in faults])
    search = _Search(bounds, runner, engine, phases)
    search.climb()
    search.refuse_a_broken_model()
    search.look_around()
    return bounds


@dataclass
class _Search:
    bounds: Bounds
    runner: Runner
    engine: str
    phases: int | None
    proofs: dict[str, Answer] = field(default_factory=dict)  # by assumption

    def climb(self) -> None:
        protocol, sweeps = self.bounds.protocol, self.bounds.sweeps
        left = {sweep.f: _sizes_to_try(protocol, sweep.f) for sweep in sweeps}
        claimed = {sweep.f: claimed_n(protocol, sweep.f) for sweep in sweeps}
        while climbing := [sweep for sweep in sweeps if left[sweep.f] and not sweep.first_working]:
            batch = []
            for sweep in climbing:
                sizes = left[sweep.f]
                count = sum(n <= claimed[sweep.f] for n in sizes) or _SIZES_PER_BATCH
                # If the model's claim is right, this is the size just below, which is wanted in full.
                batch += [(sweep, n, n == claimed[sweep.f] - 1) for n in sizes[:count]]
                left[sweep.f] = sizes[count:]
            self._check(batch, _from_there_on(claimed))  # most claims are right, and the proof is the longest job
            if self.runner.stopped and any(left[sweep.f] and not sweep.first_working for sweep in sweeps):
                self.bounds.cut_short = self.runner.stopped
                return

    def refuse_a_broken_model(self) -> None:
        """A rule may raise for want of nodes. If it does so however many there are, the model has a mistake."""
        for sweep in self.bounds.sweeps:
            if not sweep.first_working and not self.bounds.doubt:
                for finding in sweep.violations(max(sweep.sizes)).values():
                    refuse_if_raising(finding, None)

    def look_around(self) -> None:
        """Fill in the size just below, and prove the sizes above; failing that, check some of them."""
        bounds = self.bounds
        firsts = [(sweep, first) for sweep in bounds.sweeps if (first := sweep.first_working)]
        if not firsts:
            return
        below = [
            (sweep, n - 1, True)
            for sweep, n in firsts
            if n - 1 in sweep.sizes and len(sweep.sizes[n - 1].findings) < len(bounds.names)
        ]
        rest = _from_there_on({sweep.f: n for sweep, n in firsts})
        is_refuted = any(sweep.failing_above for sweep in bounds.sweeps)
        self._check(below, None if is_refuted else rest)
        if not is_refuted and (proof := self.proofs.get(rest)):
            bounds.cut_short = bounds.cut_short or proof.cut_short
            if proof.facts and proof.facts["unproved"] is None:
                bounds.proved = rest
                return
            bounds.unproved = proof.cut_short or str(proof.error or f"Z3 does not prove {proof.facts['unproved']}")
        if self.runner.stopped:
            bounds.cut_short = self.runner.stopped
            return
        self._check(
            (sweep, n, True)
            for sweep, first in firsts
            for n in range(first + 1, first + sweep.f + 3)
            if n not in sweep.sizes and _exists(bounds.protocol, n, sweep.f)
        )

    def _check(self, batch: Iterable[tuple[Sweep, int, bool]], assumption: str | None = None) -> None:
        """Check each (sweep, n, in full), and meanwhile try a proof under the assumption."""
        protocol, names = self.bounds.protocol, self.bounds.names
        sizes = sorted(batch, key=lambda size: size[1])  # quick jobs first, in case time runs out
        to_prove = [assumption] if assumption and assumption not in self.proofs and self.engine != "explicit" else []
        questions: list[Question] = [FirstUnproved(text, names, self.phases) for text in to_prove]
        questions += [Verdicts((n, sweep.f), names, not full, self.engine, self.phases) for sweep, n, full in sizes]
        answers = self.runner.run([Job.of(protocol, question) for question in questions])
        self.proofs.update(zip(to_prove, answers, strict=False))
        for (sweep, n, _), answer in zip(sizes, answers[len(to_prove) :], strict=True):
            if outcome(answer.or_raise()) != "inconclusive" or n not in sweep.sizes:
                sweep.sizes[n] = answer


def _fit(sizes: dict[int, int]) -> str | None:
    """a*f + b, if it gives the n of each of at least two f."""
    if len(sizes) < 2:
        return None
    (f0, n0), (f1, n1), *_ = sizes.items()
    a = (n1 - n0) // (f1 - f0)
    return linear(a, n0 - a * f0) if all(n - n0 == a * (f - f0) for f, n in sizes.items()) else None


def _from_there_on(sizes: dict[int, int]) -> str:
    """The assumption that covers these n and all larger ones, and with a formula all larger f as well."""
    if formula := _fit(sizes):
        return f"n >= {formula} and f >= {min(sizes)}"
    return " or ".join(f"f = {f} and n >= {n}" for f, n in sizes.items())


def _sizes_to_try(protocol: Protocol, f: int) -> list[int]:
    """Up to well past the model's claim, and past two disjoint quorums of its largest threshold in f."""
    texts = [protocol.all_settings[name] for name, value in protocol.model.parameters.items() if type(value) is str]
    thresholds = [parse(text).value(f=f) for text in texts if parse(text).names == {"f"}]
    last = max(claimed_n(protocol, f), 5 * f, *(2 * math.ceil(size) + f for size in thresholds)) + f + 2
    last = min(last, MAX_NODES)
    sizes = [n for n in range(f + 1, last + 1) if _exists(protocol, n, f)]
    if not sizes:
        _ = protocol.at(last, f).last_phase  # it says why
        raise ByzcheckError(f"there is no size to check for f={f}")
    return sizes


def _exists(protocol: Protocol, n: int, f: int) -> bool:
    try:
        _ = protocol.at(n, f).last_phase
    except ByzcheckError:
        return False
    return True
