"""Verdicts as lines of text."""

from __future__ import annotations

import shlex
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from checker.finding import Finding, Report, RuleRaises
from checker.text import plain
from checker.trace.steps import Trace

STYLES = {"holds": "green", "violated": "bold red", "inconclusive": "yellow"}
COMMAND = "cyan"  # the style of a line to be pasted into a shell
_WIDTH = 80
_INDENT = " " * 14


class Part(NamedTuple):
    text: str
    style: str = ""


def finding_lines(name: str, finding: Finding, model_file: str | None = None) -> Iterator[list[Part]]:
    """`model_file` is needed to replay a model that is not bundled."""
    states = f"{finding.states:,} state{'s' * (finding.states != 1)}"
    cost = [finding.engine, states if finding.states else "", f"{finding.seconds:.1f} s"]
    yield [
        Part(f"{finding.verdict:<{len(_INDENT)}}", STYLES[finding.verdict]),
        Part(plain(name), "bold"),
        Part(" (vacuously)" if finding.vacuous else "", "yellow"),
        Part(f"  ({', '.join(filter(None, cost))})", "dim"),
    ]
    yield from why_lines(finding.why, _INDENT)
    for text in filter(None, (finding.reason, finding.time_went)):
        yield [Part(_INDENT), Part(plain(text))]
    yield [Part(_INDENT), Part(plain(finding.scope), "dim")]
    if finding.trace:
        yield [Part(_INDENT), replay_command(finding.trace, model_file)]


def why_lines(why: str, indent: str = "") -> Iterator[list[Part]]:
    """It is prose, so it is wrapped in a pipe too. Several paragraphs are told apart by hanging indents."""
    hang, width = "  " * ("\n" in why), _WIDTH - len(indent)
    for paragraph in f"Why: {why}".split("\n") if why else ():
        lines = textwrap.wrap(paragraph, width, subsequent_indent=hang, break_long_words=False, break_on_hyphens=False)
        yield from ([Part(indent), Part(plain(line))] for line in lines)


def replay_command(trace: Path, model_file: str | None) -> Part:
    model = ["--model", _argument(model_file)] if model_file else []
    return Part(plain(shlex.join(["byzcheck", "replay", _argument(str(trace)), *model])), COMMAND)


def check_command(trace: Trace, model_file: str | None) -> str:
    """The `check` that covers all runs in the setting of this one."""
    instance, protocol = trace.instance, trace.instance.protocol
    words = [_argument(model_file or instance.model.name), "-n", str(instance.n), "-f", str(instance.f)]
    words += ["--faulty", str(instance.faulty)] * (instance.faulty > instance.f)
    words += ["--adversary", protocol.adversary] * (protocol.adversary != instance.model.adversary)
    if instance.crashes > (instance.f if protocol.adversary == "crash" else 0):
        words += ["--faulty" if protocol.adversary == "crash" else "--crashes", str(instance.crashes)]
    words += ["--network", protocol.network] * (protocol.network != instance.model.network)
    words += ["--coin", protocol.coin] * (protocol.coin != "hidden")
    words += [word for name, value in protocol.settings.items() for word in ("--set", f"{name}={value}")]
    return plain(shlex.join(["byzcheck", "check", *words]))


def _argument(path: str) -> str:
    return "./" + path if path.startswith("-") else path


def summary_lines(result: Report) -> Iterator[list[Part]]:
    for warning in result.warnings:
        yield [Part(f"{'warning':<{len(_INDENT)}}", "yellow"), Part(plain(warning))]
    is_empty = result.verdict == "holds" and any(finding.vacuous for finding in result.properties.values())
    caveat = Part(", but vacuously" if is_empty else "", "yellow")
    yield [Part(f"{plain(result.model)}: "), Part(result.verdict, STYLES[result.verdict]), caveat]


def text_of(lines: Iterable[Sequence[Part]]) -> str:
    return "\n".join("".join(part.text for part in line) for line in lines)


def result_lines(result: Report, model_file: str | None = None) -> list[list[Part]]:
    *warnings, verdict = summary_lines(result)
    findings = (line for item in result.properties.items() for line in finding_lines(*item, model_file))
    return [verdict, *findings, *warnings]


def result_text(result: Report, model_file: str | None = None) -> str:
    """The verdicts, and the story of the first counterexample."""
    from checker.render.story import story_text

    traces = [finding.counterexample for finding in result.properties.values() if finding.counterexample]
    return text_of(result_lines(result, model_file)) + ("\n\n" + story_text(traces[0]) if traces else "")


def exception_text(error: RuleRaises) -> str:
    from checker.render.story import story_text

    return f"{error}\n\n{story_text(error.run)}\n{error.where_saved}".rstrip()
