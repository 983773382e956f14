"""`audit`: a file of claims, each turned into a question. The file holds no verdicts."""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from checker.budget import Budget
from checker.commands.questions import Verdicts, cheapest_first, settled
from checker.errors import ByzcheckError
from checker.finding import Finding
from checker.jobs.job import Answer, Job, Question
from checker.jobs.runner import Runner
from checker.model.instance import Protocol
from checker.model.loader import bundled_folder, load


@dataclass(frozen=True)
class Claim:
    """One entry of the file, which documents the fields."""

    section: str
    name: str
    says: str
    model: str
    ask: Literal["prove", "check", "worst", "no-rule", "two-runs"] = "prove"
    properties: Sequence[str] = ()
    assume: str | None = None
    n: int = 0
    f: int = 0
    faulty: int | None = None
    network: str | None = None
    coin: str = "hidden"
    set: Mapping[str, str] = field(default_factory=dict)

    @property
    def subject(self) -> str:
        """Claims with the same subject share a job, and with it the engines' work on the model."""
        return repr({key: value for key, value in vars(self).items() if key not in _NOT_THE_SUBJECT})


_NOT_THE_SUBJECT = ("section", "name", "says", "properties")


@dataclass(frozen=True)
class Row:
    claim: Claim
    finding: Finding
    evidence: str
    value: str | None = None  # a worst case, which answers the claim in place of a verdict
    details: Sequence[str] = ()
    cut_short: str = ""

    @property
    def doubt(self) -> str:
        return self.evidence if self.finding.verdict == "inconclusive" else self.cut_short


def read_claims(file: Path | None = None) -> tuple[str, list[Claim]]:
    """The source of the claims, and the claims."""
    file = file or bundled_folder() / "claims.toml"
    try:
        document = tomllib.loads(file.read_text(encoding="utf-8"))
        sections = document["section"]
        return document["source"], [Claim(each["title"], **claim) for each in sections for claim in each["claim"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ByzcheckError(f"cannot use the claims in {str(file)!r}: {error}") from None


def audit(claims: Sequence[Claim], runner: Runner) -> list[Row]:
    groups: dict[str, list[Claim]] = {}
    for claim in claims:
        groups.setdefault(claim.subject, []).append(claim)
    protocols = {subject: _protocol(group[0]) for subject, group in groups.items()}
    # The jobs over finite domains take longest. Started first, they do not leave one worker running on alone.
    subjects = sorted(groups, key=lambda subject: protocols[subject].model.is_numeric)
    jobs = [Job.of(protocols[subject], _question(protocols[subject], groups[subject])) for subject in subjects]
    answers = dict(zip(subjects, runner.run(jobs), strict=True))
    return [_row(claim, protocols[claim.subject], answers[claim.subject].or_raise()) for claim in claims]


def _protocol(claim: Claim) -> Protocol:
    return Protocol.of(load(claim.model), claim.set, claim.network, claim.coin, claim.faulty)


def _question(protocol: Protocol, group: Sequence[Claim]) -> Question:
    claim = group[0]
    names = cheapest_first(protocol, [name for each in group for name in cheapest_first(protocol, each.properties)])
    match claim.ask:
        case "prove" if assumption := claim.assume or protocol.model.assume:
            return Verdicts(assumption, names)
        case "check":
            return Verdicts((claim.n, claim.f), names)
        case "worst":
            return _WorstCase(claim.n, claim.f)
        case "no-rule":
            return _no_rule
        case "two-runs":
            return _TwoRuns(claim.n, claim.f)
    raise ByzcheckError(f"the claim {claim.name!r} has no question that can be asked: {claim.ask!r}")


def _row(claim: Claim, protocol: Protocol, answer: Answer) -> Row:
    if claim.ask not in ("prove", "check"):
        finding = settled(answer, claim.ask)
        facts = {} if finding.verdict == "inconclusive" else answer.facts
        return Row(claim, finding, facts.get("evidence", finding.reason), facts.get("value"), facts.get("details", ()))
    findings = {name: settled(answer, name) for name in claim.properties or protocol.model.properties}
    name, finding = min(findings.items(), key=lambda item: _weight(item[1]))
    if finding.verdict != "holds" or finding.vacuous:
        return Row(claim, finding, f"{claim.model} {name}: {finding.reason or 'nothing that it speaks of happens'}")
    # The claim holds only as far as each of its properties does.
    covered = "; ".join(dict.fromkeys(part for each in findings.values() for part in each.scope.split("; ")))
    engines = " and ".join(sorted({each.engine for each in findings.values()}))
    caveats = "".join(dict.fromkeys(f"; {each.reason}" for each in findings.values() if each.reason))
    evidence = f"{claim.model} {', '.join(findings)}: by {engines}{caveats}"
    return Row(claim, Finding("holds", covered, engine=engines), evidence, cut_short=answer.cut_short)


def _weight(finding: Finding) -> tuple[int, bool]:
    """Least for the finding that has to speak for a claim."""
    return ("violated", "inconclusive", "holds").index(finding.verdict), not finding.vacuous


@dataclass(frozen=True)
class _WorstCase:
    n: int
    f: int

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        from checker.commands.worst import worst_case

        worst = worst_case(protocol.at(self.n, self.f), budget)
        value, evidence = f"{worst.expected_phases} phases", worst.reason or "the game over the coin, solved exactly"
        if worst.ratio is not None:
            value, evidence = f"ratio {worst.ratio}", "z3 proves the bound, and a run attains it"
        finding = Finding("holds", worst.scope, counterexample=worst.counterexample)
        yield Answer({"worst": finding}, {"value": value, "evidence": f"{protocol.model.name}: {evidence}"})


def _no_rule(_: Protocol, budget: Budget) -> Iterator[Answer]:
    from checker.commands.knowing_f import no_rule_without_f

    finding = no_rule_without_f(budget)
    yield Answer({"no-rule": finding}, {"evidence": f"by {finding.engine}: {finding.reason}"})


@dataclass(frozen=True)
class _TwoRuns:
    n: int
    f: int

    def __call__(self, protocol: Protocol, budget: Budget) -> Iterator[Answer]:
        from checker.commands.knowing_f import two_runs

        runs = two_runs(protocol.at(self.n, self.f), budget)
        views = "equal" if runs.views_equal else "different"
        evidence = f"{protocol.model.name}: two runs in which node {runs.victim} has {views} views"
        yield Answer({"two-runs": runs.finding}, {"evidence": evidence, "details": runs.lines()})
