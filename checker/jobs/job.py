"""A job and its answer, as plain data that can go to another machine and come back."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from typing import Any

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.errors import ByzcheckError, OutOfBudget, OutOfTime, Undecided
from checker.finding import Finding
from checker.model.description import Description
from checker.model.instance import Protocol
from checker.model.loader import load_source
from checker.reference.replay import replay
from checker.trace.format import dumps, loads


@dataclass(frozen=True)
class Answer:
    findings: Mapping[str, Finding] = field(default_factory=dict)
    facts: Mapping[str, Any] = field(default_factory=dict)  # what is not a verdict, such as a ratio
    warnings: tuple[str, ...] = ()
    cut_short: str = ""  # why the job did not finish; until it has, a pass may still turn out to be vacuous
    error: ByzcheckError | None = None
    traces: Mapping[str, str] = field(default_factory=dict)  # the findings' counterexamples, while in transit

    def or_raise(self) -> Answer:
        if self.error:
            raise self.error
        return self


# It yields all that it knows so far, so that a job that is stopped still says what it covered.
Question = Callable[[Protocol, Budget], Iterator[Answer]]

_REPLAY_SECONDS = 0.1  # what a counterexample gets even after the time limit
_load_once = lru_cache(maxsize=16)(load_source)


@dataclass(frozen=True)
class Job:
    """It carries the model's text, since a worker may not have the file."""

    question: Question
    source: tuple[str, str, str | None] | Description  # a model that was built in Python has no text
    options: dict[str, Any]  # the fields of the protocol, but for its model
    subject: str = ""  # for the progress display

    @staticmethod
    def of(protocol: Protocol, question: Question) -> Job:
        model = protocol.model
        source = model.source, model.path, model.name if model.is_bundled else None
        options = {each.name: getattr(protocol, each.name) for each in fields(protocol) if each.name != "model"}
        sizes = f", {question}" if hasattr(question, "sizes") else ""
        subject = " ".join([model.name, *(f"{name}={value}" for name, value in protocol.settings.items())]) + sizes
        return Job(question, source if model.source else model, options, subject)

    @property
    def can_travel(self) -> bool:
        return isinstance(self.source, tuple)

    def _model(self) -> Description:
        return _load_once(*self.source) if isinstance(self.source, tuple) else self.source

    def perform(self, budget: Budget) -> Iterator[Answer]:
        """The worker's side."""
        answer = Answer()

        def answers() -> Iterator[Answer]:
            yield from map(_packed, self.question(Protocol(self._model(), **self.options), budget))

        try:
            budget.check_time()
            budget.check_memory(0)
            budget.progress.states = 0
            steps = answers()
            while known := limited(budget, lambda: next(steps, None), GRACE_SECONDS / 2):
                yield (answer := known)
        except (Undecided, OutOfBudget) as doubt:
            yield replace(answer, cut_short=str(doubt))
        except MemoryError:
            yield replace(answer, cut_short="out of memory")
        except ByzcheckError as error:
            yield Answer(error=ByzcheckError(str(error)))

    def received(self, answer: Answer, budget: Budget | None = None) -> Answer:
        """The client's side. A worker's word is not taken for a counterexample."""
        findings = dict(answer.findings)
        for name, finding in answer.findings.items():
            if finding.verdict == "violated" or name in answer.traces:
                findings[name] = self._replayed(finding, answer.traces.get(name, ""), budget or Budget())
        return replace(answer, findings=findings, traces={})

    def _replayed(self, finding: Finding, text: str, budget: Budget) -> Finding:
        try:
            trace = limited(budget, lambda: loads(text.encode(), self._model()), _REPLAY_SECONDS)
            result = limited(budget, lambda: replay(trace), _REPLAY_SECONDS)
        except OutOfTime as limit:
            return Finding("inconclusive", finding.scope, f"the worker's counterexample was not replayed: {limit}")
        except ByzcheckError as error:
            return Finding("inconclusive", finding.scope, f"the worker's counterexample cannot be read: {error}")
        if not result:
            return Finding("inconclusive", finding.scope, f"the worker's counterexample fails: {result.rejection}")
        return replace(finding, counterexample=trace)


def _packed(answer: Answer) -> Answer:
    return replace(
        answer,
        findings={name: replace(finding, counterexample=None) for name, finding in answer.findings.items()},
        traces={name: dumps(trace) for name, finding in answer.findings.items() if (trace := finding.counterexample)},
    )
