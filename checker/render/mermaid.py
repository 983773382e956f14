"""A counterexample as a Mermaid sequence diagram, for an issue or a README."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator

from checker.explain.causes.choice import cause_of
from checker.explain.events import Event
from checker.explain.timeline import Section, Timeline
from checker.text import plain
from checker.trace.steps import Ack, Deliver, Fire, Lie

# Mermaid gives a meaning to much punctuation, so only this is left as it is. The rest becomes entity codes.
_UNSAFE = re.compile(r"[^A-Za-z0-9 _.,()=/+!'-]")


def mermaid(timeline: Timeline, *, full: bool = False) -> str:
    """Without `full`, fault-free deliveries and ACKs are folded into what each rule read."""
    lines = ["sequenceDiagram"]
    for node in range(timeline.instance.n):
        caption = timeline.caption(node)
        lines.append(f"participant N{node} as {_text(f'node {node}' + f' ({caption})' * bool(caption))}")
    lines.append(_banner(timeline, f"{timeline.title} ({timeline.setting})"))
    if why := cause_of(timeline).text:
        lines.append(_banner(timeline, why))
    depth = 0
    for section in timeline.sections:
        level = len(section.label.split(".")) if section.label else 0
        lines += ["end"] * max(depth - level, 0)
        if level:
            lines.append(f"{'alt' if level > depth else 'else'} {_text(section.title)}")
        depth = level
        lines += _section(timeline, section, full)
    lines += ["end"] * depth
    lines.append(_banner(timeline, timeline.outcome))
    lines += [_banner(timeline, heading, *wait.shortfalls) for heading, wait in timeline.grouped_waits()]
    return "\n    ".join(lines) + "\n"


def _section(timeline: Timeline, section: Section, full: bool) -> Iterator[str]:
    for event in section.events:
        if full or not isinstance(event.step, Deliver | Ack):
            yield _statement(timeline, event)
    if section.ending:
        yield _banner(timeline, section.ending)


def _statement(timeline: Timeline, event: Event) -> str:
    match event.step:
        case Fire(_, node, rule):
            texts = [f"{event.number}. {rule}", *(f"read {fact}" for fact in event.reads), *event.effects]
            return f"Note over N{node}: {_lines(texts, 44)}"
        case Deliver(_, sender, receiver):
            return f"N{sender}->>N{receiver}: {_text(f'{event.number}. {event.message}')}"
        case Lie(_, sender, receiver):
            contrast = f", but sent {event.contradicts}" if event.contradicts else ""
            return f"N{sender}--xN{receiver}: {_text(f'{event.number}. faulty {event.message}{contrast}')}"
        case Ack(_, node):
            return f"Note over N{node}: {_text(f'{event.number}. ACK {event.message}')}"
    return _banner(timeline, f"{event.number}. {event.sentence}")


def _banner(timeline: Timeline, *texts: str) -> str:
    return f"Note over N0,N{timeline.instance.n - 1}: {_lines(list(texts), 80)}"


def _lines(texts: list[str], width: int) -> str:
    return "<br/>".join(_text(line) for text in texts for line in textwrap.wrap(plain(text), width))


def _text(text: str) -> str:
    return _UNSAFE.sub(lambda match: f"#{ord(match[0])};", text)
