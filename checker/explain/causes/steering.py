"""How the adversary uses the coin: whom it holds back, and where it then steers that node."""

from __future__ import annotations

from collections.abc import Sequence

from checker.explain.causes.cause import Cause, grounds, heard, joined, rule_of, strongest
from checker.explain.causes.deeds import Deed, first_deed
from checker.explain.causes.misses import latest_miss, told
from checker.explain.causes.quorums import two_deeds
from checker.explain.events import Event, carries
from checker.explain.timeline import Section, Timeline
from checker.model import properties as kinds
from checker.model.history import name_nodes
from checker.trace.steps import Coin, Fire, Loop


def endless(timeline: Timeline) -> Cause:
    cause = Cause(steps={event.number for event in timeline.events if isinstance(event.step, Loop)})
    again = "the nodes are back where they began, and this repeats for ever"
    forks = [section for section in timeline.sections if section.branches]
    tosses = [fork for fork in forks if isinstance(fork.branches[0].events[0].step, Coin)]
    for fork in tosses:
        if (node := _steered(fork)) is None:
            continue
        cause.sentences.append(_held_back(timeline, cause, fork, [node]))
        ways = [f"if the coin shows {_coin(branch)}, {_way(timeline, cause, branch, node)}" for branch in fork.branches]
        cause.sentences.append("; ".join(ways))
        against = f"so node {node} is always steered to the value that the coin did not show, "
        cause.sentences.append(against * _ends_against_the_coin(fork, node) + again)
        return cause
    cause.sentences.append(_without_output(timeline, cause))
    if len(tosses) < len(forks):
        marks = {event.number for event in timeline.events if isinstance(event.step, Loop)}
        way = timeline.run_to(max(cause.steps - marks, default=min(marks)))
        cause.steps &= {event.number for event in way}  # local coins give a loop many starts
        cause.sentences.append("the adversary sees each local coin as it lands, and has an answer to either value")
        again = "every answer leads back to where some phase began, so this repeats for ever"
    cause.sentences.append(again)
    return cause


def unbound(timeline: Timeline, claim: kinds.Binding) -> Cause:
    fork = timeline.sections[0]
    found: dict[object, Deed] = {}
    for section in (section for section in timeline.sections if section.end):
        assert section.end is not None
        for value, nodes in claim.values_in(section.end, timeline.violation.phase).items():
            if deed := first_deed(timeline, timeline.run_to(section.last), ("seen", claim.field), value, nodes):
                found.setdefault(value, deed)
    both = sorted(found.values(), key=lambda deed: deed.event.number)[:2]
    late = [deed for deed in both if deed.event.number > fork.last]
    if len(both) < 2:
        return Cause()
    if not late:
        return two_deeds(timeline, *both)
    cause = Cause()
    if any(deed.event.coins for deed in late):  # no steering is needed
        cause.sentences.append(joined([_can_reach(timeline, cause, deed, deed in late) for deed in both], ", and "))
        cause.sentences.append(f"so {claim.field} is not fixed before the coin is called")
        return cause
    cause.sentences.append(
        _held_back(
            timeline, cause, fork, sorted({deed.event.step.node for deed in late if isinstance(deed.event.step, Fire)})
        )
    )
    ways = [_can_reach(timeline, cause, deed, deed in late) for deed in both]
    cause.sentences.append(", and ".join(ways).replace(f"and node {both[0].event.node} can still reach", "or"))
    cause.sentences.append("so the adversary can pick the value after it has seen the coin")
    return cause


def _can_reach(timeline: Timeline, cause: Cause, deed: Deed, is_late: bool) -> str:
    cause.point_at(timeline, deed.event, strongest(timeline, deed.event))
    verb = "can still reach" if is_late else "has already reached"
    return f"node {deed.event.node} {verb} {deed.result} {grounds(timeline, deed.event)}".rstrip()


def _coin(branch: Section) -> int:
    assert isinstance(branch.events[0].step, Coin)
    return branch.events[0].step.value


def _free_moves(branch: Section, node: int) -> list[Event]:
    """The rules of its main thread that go by the inbox, and not by the coin alone."""
    return [e for e in branch.events if e.node == node and isinstance(e.step, Fire) and e.view and e.counts]


def _handover(branch: Section, node: int) -> Event | None:
    return next((event for event in branch.events if event.node == node and event.moves_on), None)


def _ends_against_the_coin(fork: Section, node: int) -> bool:
    def is_against(branch: Section) -> bool:
        view = event.view if (event := _handover(branch, node)) else None
        return view is not None and carries(view.state, 1 - _coin(branch)) and not carries(view.state, _coin(branch))

    return all(map(is_against, fork.branches))


def _steered(fork: Section) -> int | None:
    """A node that is shown different quorums, depending on the coin."""

    def differs(node: int) -> bool:
        moves = [_free_moves(branch, node) for branch in fork.branches]
        shown = {tuple(quorum.subject for event in own for quorum in event.quorums) for own in moves}
        return all(moves) and len(shown) > 1

    nodes = sorted({event.node for event in fork.branches[0].events if event.node is not None})
    return max(
        filter(differs, nodes),
        key=lambda node: (_ends_against_the_coin(fork, node), len(_free_moves(fork.branches[0], node))),
        default=None,
    )


def _held_back(timeline: Timeline, cause: Cause, fork: Section, nodes: Sequence[int]) -> str:
    tosses = [branch.events[0] for branch in fork.branches]
    cause.steps.update(toss.number for toss in tosses)
    if timeline.instance.protocol.coin == "known":
        return f"the adversary knows the coin in advance, and picks what {name_nodes(nodes)} will hear"
    caller = next((node for node in fork.callers if node not in nodes), fork.callers[0])
    rules = [event for event in timeline.run_to(fork.last) if isinstance(event.step, Fire) and event.view]
    cause.steps.update([event.number for event in rules if event.node == caller][-1:])
    resumed = next((move for branch in fork.branches for move in _free_moves(branch, nodes[0])), None)
    where = ""
    if resumed and len(nodes) == 1:
        is_late = resumed.step.phase < tosses[0].step.phase
        where = f" before {rule_of(resumed)}" + f" of {timeline.phase_word} {resumed.step.phase}" * is_late + ","
    coin = f"the coin of {timeline.phase_word} {tosses[0].step.phase}" if tosses[0].step.phase else "the coin"
    return f"the adversary holds {name_nodes(nodes)} back{where} until node {caller} calls {coin} and so reveals it"


def _way(timeline: Timeline, cause: Cause, branch: Section, node: int) -> str:
    handover = _handover(branch, node)
    moves = _free_moves(branch, node)
    move = ([move for move in moves if handover and move.number <= handover.number] or moves)[-1]
    quorum, last = strongest(timeline, move), handover or move
    cause.point_at(timeline, move, quorum)
    cause.steps.add(last.number)
    gets = f"gets {heard(timeline, quorum)}" if quorum else f"runs {rule_of(move)} {grounds(timeline, move)}".rstrip()
    return f"node {node} {gets}, and {last.effects[-1] if last.effects else 'goes on'}"


def _without_output(timeline: Timeline, cause: Cause) -> str:
    """For a loop that needs no steering: how a node that never outputs gets through a phase."""
    start, nodes = min(cause.steps), timeline.violation.nodes
    handovers = [e for e in timeline.events[start:] if e.moves_on and e.node in nodes and e.view and not e.view.outputs]
    if not handovers:
        return f"node {nodes[0]} never outputs"
    miss = latest_miss(timeline, handovers)
    handover = miss.last if miss else handovers[0]
    cause.steps.add(handover.number)
    words = f"node {handover.node} {handover.changes[-1]} and no output"
    return f"{words}: {told(timeline, cause, miss)}" if miss else words
