"""`check` and `prove` as questions for a job."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from checker.budget import Budget
from checker.commands.inquiry import Inquiry, left_to_check
from checker.commands.session import Session
from checker.finding import UNFINISHED, Finding
from checker.jobs.job import Answer
from checker.model.instance import Protocol
from checker.text import listed_names


def cheapest_first(protocol: Protocol, names: Sequence[str]) -> tuple[str, ...]:
    """The named properties, or all that have no condition of their own and can be proved."""
    known, left_out = protocol.model.properties, left_to_check(protocol)
    provable = [name for name in known if name not in left_out]
    names = listed_names(names, known) or [name for name in provable if known[name].assume is None] or provable
    claims = [protocol.property_named(name) for name in dict.fromkeys(names)]
    claims.sort(key=lambda claim: claim.cost)
    return tuple(claim.name for claim in claims)


def unasked(protocol: Protocol, names: Sequence[str]) -> list[str]:
    """A sweep's answer can be too good where it leaves out a property that has no proof for every n."""
    left_out = [name for name in left_to_check(protocol) if name not in names]
    return [f"This leaves out {name}. `bounds -p {name}` checks it size by size." for name in left_out]


@dataclass(frozen=True)
class Verdicts:
    """At one size (n, f), or for all that meet an assumption. A rule that can raise violates every property."""

    sizes: tuple[int, int] | str
    names: tuple[str, ...]
    until_violated: bool = False
    engine: str = "auto"
    phases: int | None = None

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        session = Session(partial(self._inquiry, protocol, budget), self.names, until_violated=self.until_violated)
        for _ in session.settle():
            yield Answer(dict(session.findings), cut_short=next(iter(session.limits.values()), UNFINISHED))
        cut_short = next(iter(session.limits.values()), "")
        is_refuted = self.until_violated and outcome(Answer(session.findings)) == "violated"
        if len(session.findings) < len(session.claims) and not is_refuted:
            cut_short = cut_short or session.stopped
        if session.goals_doubt:
            yield Answer(session.findings, cut_short=cut_short or f"a pass may be vacuous: {session.goals_doubt}")
        else:
            yield Answer(session.findings, warnings=tuple(session.warnings), cut_short=cut_short)

    def __str__(self) -> str:
        return self.sizes if isinstance(self.sizes, str) else "n={}, f={}".format(*self.sizes)

    def _inquiry(self, protocol: Protocol, budget: Budget) -> Inquiry:
        from checker.commands.check import Check
        from checker.commands.prove import Prove

        if isinstance(self.sizes, str):
            return Prove(protocol, self.sizes, self.phases, budget)
        return Check(protocol.at(*self.sizes), self.engine, self.phases, budget)


@dataclass(frozen=True)
class FirstUnproved:
    """The fact "unproved": a property that Z3 does not prove, or None. No counterexample is looked for."""

    assumption: str
    names: tuple[str, ...]
    phases: int | None = None

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        yield Answer(facts={"unproved": self.ask(protocol, budget)})

    def ask(self, protocol: Protocol, budget: Budget) -> str | None:
        from checker.commands.prove import Prove

        engine = Prove(protocol, self.assumption, self.phases, budget).engine
        return next((name for name in self.names if not engine.proves(protocol.property_named(name))), None)


def settled(answer: Answer, name: str) -> Finding:
    """The finding for a property that was asked for, whether or not the job got to it."""
    finding = answer.findings.get(name, Finding("inconclusive", "nothing settled", answer.cut_short))
    if finding.verdict == "holds" and answer.cut_short:
        return replace(finding, reason=f"not tested for vacuity ({answer.cut_short})")
    return finding


def outcome(answer: Answer) -> str:
    """All the findings in a word: holds, vacuous, violated or inconclusive."""
    verdicts = {finding.verdict for finding in answer.findings.values()}
    if "violated" in verdicts:
        return "violated"
    if answer.cut_short or verdicts != {"holds"}:
        return "inconclusive"
    return "vacuous" if any(finding.vacuous for finding in answer.findings.values()) else "holds"


def doubt_of(answer: Answer) -> str:
    reasons = (f"{name}: {found.reason}" for name, found in answer.findings.items() if found.verdict == "inconclusive")
    return next(reasons, answer.cut_short)
