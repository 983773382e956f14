"""A counterexample replayed once, with all that the story, the page and the exports say about it."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

from checker.explain.events import Event, brief
from checker.explain.recorder import Recorder
from checker.explain.tightness import attained, outside_assumption
from checker.explain.waits import Wait, waits
from checker.model import properties as kinds
from checker.model.history import Violation, name_nodes
from checker.model.values import ordered, show
from checker.reference.coins import Situation
from checker.reference.rules import CoinNotTossed
from checker.reference.views import start_of
from checker.reference.world import World
from checker.text import counted, plain
from checker.trace.steps import EXCEPTION, Coin, Crash, Lie, Loop, Path, Trace


@dataclass
class Section:
    """Steps with no branching between them. The first section is the stem, and each other one is a continuation."""

    label: str  # such as 2.1; the stem has none
    events: list[Event]
    title: str = ""
    is_leaf: bool = False
    ending: str = ""  # what the end of a continuation shows
    returns_to: int | None = None  # the step that marks the start to which a loop has come back
    last: int = 0  # the last step of the run up to here
    branches: list[Section] = field(default_factory=list)
    callers: list[int] = field(default_factory=list)  # the nodes that call the coin where it branches
    end: World | None = None  # of a leaf


class Timeline:
    """The trace must replay, and `violation` is what it replays to. All text has been through `plain`."""

    def __init__(self, trace: Trace, violation: Violation) -> None:
        self.trace, self.violation, self.instance = trace, violation, trace.instance
        self.claim = trace.instance.model.properties.get(trace.property)
        self.events: list[Event] = []
        self.sections: list[Section] = []
        self.waits: dict[int, tuple[Wait, ...]] = {}
        self.looked_at: dict[int, list[int]] = {}  # by stuck node, the deliveries that its waits read
        self.rounds: list[dict[int, Fraction]] = []  # the nodes' numbers before each round, and after the last
        self.read: set[int] = set()  # the deliveries that a rule reads, or that a stuck node looks at
        self.evidence: set[int] = set()  # the steps at which the violation shows
        world = start_of(trace)
        recorder = Recorder(world)
        self.start = dict(recorder.views)
        self.phase_word = world.phase_word
        self._loops = _Loops()
        self._walk(recorder, trace.path, "")
        self.end = next(section.end for section in self.sections if section.end)
        self.attained = attained(self.claim, violation, self.end)
        crashed = max(len(section.end.crashed) for section in self.sections if section.end)
        self.aside = "" if self.attained else plain(outside_assumption(self.instance, crashed))
        self.first_sent = {type(message): event.number for event in reversed(self.events) for message in event.sends}
        self.repeated_kinds = self._kinds_sent_twice()
        self._sort_out_lies()
        for section, situation, whereabouts in self._loops.ends:
            if start := self._loops.starts.get(situation):
                section.returns_to = start.number
                section.ending = (
                    f"Back at the loop's start (step {start.number}), up to the names of the nodes: {whereabouts}."
                )

    @property
    def title(self) -> str:
        name = self.instance.model.name
        if self.attained:
            ratio, bound = self.attained
            how = f"so its bound of {bound} is tight" if ratio == bound else f"within its bound of {bound}"
            return plain(f"{name} can leave {ratio} of the range, {how}")
        what = "raises an exception" if self.trace.property == EXCEPTION else f"violates {self.trace.property}"
        return plain(f"{name} {what}")

    @property
    def setting(self) -> str:
        instance, protocol = self.instance, self.instance.protocol
        parts = [f"n={instance.n}", f"f={instance.f}", f"{protocol.network} network"]
        parts += [f"{instance.faulty} faulty"] * (instance.faulty != instance.f and protocol.adversary != "crash")
        parts += [f"up to {instance.crashes} crashing"] * (instance.crashes > 0)
        parts += ["coin known in advance"] * (protocol.coin == "known")
        lowered = self.claim.bounds if self.claim and self.attained else ()
        parts += [f"{name}={value}" for name, value in protocol.settings.items() if name not in lowered]
        return plain(", ".join(parts))

    @property
    def is_a_bug(self) -> bool:
        """False for a run that only shows where the model's own claims end."""
        return not self.attained and not self.aside

    @property
    def has_loop(self) -> bool:
        return bool(self._loops.starts)

    @property
    def promise(self) -> str:
        return plain(self.claim.summary) if self.claim else ""

    @property
    def outcome(self) -> str:
        if self.attained:
            return f"After round {self.violation.phase}, exactly {self.attained[0]} of the range is left."
        return plain(self.violation.sentence)

    @property
    def cast(self) -> str:
        """Who starts with what, who has a role, and who is faulty."""
        holders: dict[Any, list[int]] = {}
        for node, value in enumerate(self.trace.inputs):
            if value is not None:
                holders.setdefault(value, []).append(node)
        inputs = "; ".join(f"{show(value)} at {name_nodes(holders[value])}" for value in ordered(holders))
        parts = [f"Inputs: {inputs}."] if inputs else []
        parts += [f"The {role} is node {node}." for role, node in self.trace.roles.items()]
        if faulty := range(self.instance.correct, self.instance.n):
            silent = not any(getattr(event.step, "sender", None) in faulty for event in self.events)
            parts.append(f"Faulty{' and silent' if silent else ''}: {name_nodes(faulty)}.")
        if crashing := {event.step.node for event in self.events if isinstance(event.step, Crash)}:
            parts.append(f"Crashing: {name_nodes(crashing)}.")
        return plain(" ".join(parts))

    def caption(self, node: int) -> str:
        """What a lane's heading says under the node's number."""
        notes = [role for role, holder in self.trace.roles.items() if holder == node]
        if node >= self.instance.correct:
            notes.append("faulty")
        elif self.trace.inputs[node] is not None:
            notes.append(f"input {show(self.trace.inputs[node])}")
        return plain(", ".join(notes))

    def grouped_waits(self) -> list[tuple[str, Wait]]:
        """Nodes that fall short in the same way, under one sentence that names them."""
        groups: dict[Wait, dict[int, Wait]] = {}
        for node, found in self.waits.items():
            for wait in found:
                groups.setdefault(replace(wait, context=()), {})[node] = wait
        grouped = []
        for shared, members in groups.items():
            context = []
            for line in dict.fromkeys(line for wait in members.values() for line in wait.context):
                nodes = [node for node, wait in members.items() if line in wait.context]
                context.append(line if len(nodes) == len(members) else f"{name_nodes(nodes)}: {line}")
            who = name_nodes(members).capitalize() + (" wait" if len(members) > 1 else " waits")
            grouped.append(
                (f"{who} in {shared.rule} until {shared.condition}", replace(shared, context=tuple(context)))
            )
        return grouped

    def run_to(self, number: int) -> list[Event]:
        """The steps that lead to this one, and itself."""
        run = []
        while number:
            run.append(self.events[number - 1])
            number = run[-1].previous
        return run[::-1]

    def _walk(self, recorder: Recorder, path: Path, label: str) -> Section:
        section = Section(label, [], is_leaf=not path.branches)
        self.sections.append(section)
        if label:
            first = path.steps[0] if path.steps else None
            section.title = f"Continuation {label}, from {f'step {recorder.last}' if recorder.last else 'the start'}"
            if isinstance(first, Coin) and self.claim and self.claim.shape == "loop":  # binding's may share a value
                section.title += f": if the coin shows {first.value}"
        for step in path.steps:
            event = recorder.take(step, len(self.events) + 1)
            self.events.append(event)
            section.events.append(event)
            self.read.update(event.uses)
            if isinstance(step, Loop):
                self._loops.starts.setdefault(Situation(recorder.world), event)
        if label and self.has_loop and section.events and (flips := section.events[0].flips):
            shows = "coin shows" if len(flips) == 1 else "coins show"
            section.title += f": if node {section.events[0].node}'s {shows} {', '.join(map(str, flips))}"
        section.last = recorder.last
        if path.branches:
            section.callers = _callers(recorder.world, path.branches[0].steps[0].phase)
        for position, branch in enumerate(path.branches, 1):
            section.branches.append(self._walk(recorder.fork(), branch, f"{label}.{position}".lstrip(".")))
        if section.is_leaf:
            section.end = recorder.world
            self._finish(recorder, section)
        return section

    def _kinds_sent_twice(self) -> set[type]:
        """Those of which some fault-free node sends two values in one phase."""
        ends = [section.end for section in self.sections if section.end]
        sent = [Counter(map(type, part.sent)) for end in ends for part in end.parts.values()]
        return {kind for counts in sent for kind, count in counts.items() if count > 1}

    def _sort_out_lies(self) -> None:
        """Two values of one kind are no equivocation if fault-free nodes send both too, as in an echo."""
        for event in self.events:
            if isinstance(event.step, Lie):
                event.contradicts = "" if type(event.step.message) in self.repeated_kinds else event.contradicts
                event.is_harmless = not event.contradicts and (event.is_harmless or event.number not in self.read)

    def _finish(self, recorder: Recorder, section: Section) -> None:
        world, phase, culprits = recorder.world, self.violation.phase, self.violation.nodes
        if isinstance(self.claim, kinds.Binding):
            found = self.claim.values_in(world, phase)
            ways = [f"{self.claim.field} = {show(value)} at {name_nodes(found[value])}" for value in ordered(found)]
            section.ending = plain(f"Here {' and '.join(ways)}.") if ways else ""
            culprits = tuple(node for nodes in found.values() for node in nodes)
        if self.has_loop:
            self._loops.ends.append((section, Situation(world), _whereabouts(recorder)))
            self.evidence.update(recorder.latest.values())
        elif self.violation.stuck:
            rules = self.instance.model.rules
            if self.violation.counts_outputs:  # those that are missing from a count show it too
                culprits = tuple(world.survivors)
            self.waits = {
                node: tuple(wait for wait in waits(world, phase, node) if not rules[wait.name].is_optional)
                for node in culprits or world.survivors
            }
            for node, node_waits in self.waits.items():
                positions = sorted({position for wait in node_waits for position in wait.positions})
                self.looked_at[node] = [recorder.arrivals[phase, node][position] for position in positions]
                self.read.update(self.looked_at[node])
            self.evidence.update(recorder.latest[node] for node in culprits if node in recorder.latest)
        elif self.instance.model.has_views and not world.error:
            self.evidence.update(event.number for event in self.events if event.outputs)
        else:
            # A node may have done its part in an earlier phase, such as by an output.
            by_node = {node: number for (at, node), number in sorted(recorder.last_rule.items()) if at <= phase}
            last_rules = [by_node[node] for node in culprits if node in by_node]
            self.evidence.update(last_rules or [recorder.last] * bool(recorder.last))
        if self.instance.model.is_numeric:
            self.rounds = [values for after in range(world.phases + 1) if (values := world.round_values(after))]


@dataclass
class _Loops:
    starts: dict[Situation, Event] = field(default_factory=dict)
    ends: list[tuple[Section, Situation, str]] = field(default_factory=list)


def _callers(world: World, phase: int) -> list[int]:
    return [n for n in world.nodes if any(isinstance(result, CoinNotTossed) for _, result in world.options(phase, n))]


def _whereabouts(recorder: Recorder) -> str:
    """The nodes' states without their names."""
    newest = recorder.world.phases - 1
    places = Counter(
        f"{'still behind, ' * (view.phase < newest and not view.stopped)}with {brief(view.state)}"
        for view in recorder.views.values()
        if not view.crashed
    )
    return "; ".join(sorted(f"{counted(count, 'node')} {place}" for place, count in places.items()))
