"""Which kind of cause a counterexample has."""

from __future__ import annotations

from functools import lru_cache

from checker.explain.causes import numbers, quorums, steering
from checker.explain.causes.cause import Cause, grounds, rule_of
from checker.explain.causes.deeds import deeds
from checker.explain.causes.stuck import stopped_without_output, stuck
from checker.explain.causes.views import stalled_timeouts, view_by_view
from checker.explain.timeline import Timeline
from checker.model import properties as kinds
from checker.model.run import HAS_OUTPUT, OUTPUTS
from checker.text import plain
from checker.trace.steps import Fire


@lru_cache(maxsize=1)  # each part of a page asks
def cause_of(timeline: Timeline) -> Cause:
    """Its text has been through `plain`. It is empty if the run has nothing to tell, as when it has no step."""
    cause = _of_its_kind(timeline)
    if not cause.sentences:
        cause = _last_rule(timeline)
    cause.sentences = [plain(sentence) for sentence in cause.sentences]
    return cause


def _of_its_kind(timeline: Timeline) -> Cause:
    claim, violation = timeline.claim, timeline.violation
    if timeline.has_loop:
        return steering.endless(timeline)
    if isinstance(claim, kinds.Binding):
        return steering.unbound(timeline, claim)
    if isinstance(claim, kinds.StaysInRange):
        return numbers.out_of_range(timeline)
    if isinstance(claim, kinds.Shrinks | kinds.EndsWithin):
        return numbers.too_far_apart(timeline)
    if timeline.instance.model.has_views and not timeline.end.error:
        cause = view_by_view(timeline)
        if any(timeline.waits.values()):
            ending = stuck(timeline)
            cause.sentences += [*ending.sentences, *stalled_timeouts(timeline, ending.text)]
            cause.steps |= ending.steps
            cause.support |= ending.support
        return cause
    if isinstance(claim, kinds.Termination) and not violation.stuck:
        return stopped_without_output(timeline, violation.nodes[0])
    found = deeds(timeline)
    # At the end of a run, what is missing matters more than what is there.
    is_missing = False in violation.answers.get(HAS_OUTPUT, ()) or not found
    is_unfinished = any(kind == "final" for kind, _ in violation.answers) and any(timeline.waits.values())
    is_too_few = violation.counts_outputs and any(node not in timeline.end.outputs for node in timeline.waits)
    if violation.stuck and (is_missing or is_unfinished or is_too_few):
        return stuck(timeline)
    if violation.counts_outputs and violation.answers[OUTPUTS]:
        return quorums.counted_deeds(timeline)
    if len(found) > 1:
        return quorums.two_deeds(timeline, *found[-2:])
    return quorums.one_deed(timeline, found[0]) if found else Cause()


def _last_rule(timeline: Timeline) -> Cause:
    """Such as the one that raises."""
    cause = Cause()
    shown = [timeline.events[number - 1] for number in sorted(timeline.evidence)]
    for event in [event for event in shown if isinstance(event.step, Fire)][-2:]:
        cause.point_at(timeline, event)
        runs = f"node {event.node} runs {rule_of(event)} {grounds(timeline, event)}".rstrip()
        cause.sentences.append(f"{runs}: {'; '.join(event.effects) or 'no change'}")
    return cause
