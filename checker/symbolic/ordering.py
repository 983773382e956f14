"""From the flows of a solution to a sequence of moves, at a fixed size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from checker.automaton.build import inputs_of
from checker.automaton.counting import Sender, can_hold, faulty_senders
from checker.automaton.graph import Location
from checker.automaton.plan import Branch, Candidate, Moves, Plan
from checker.automaton.slicing import Fact
from checker.model.instance import Instance
from checker.model.properties import INPUTS
from checker.symbolic.flows import Flows, Line, Snapshot

_MOST_ATTEMPTS = 3000


def candidate(
    flows: Flows, lines: Sequence[Line], instance: Instance, history: frozenset[Fact] | None
) -> Candidate | None:
    """The last solution as a run of the first phase, if its moves can be put in order."""
    value, piece, protocol = flows.solver.value, flows.slice, instance.protocol
    nodes = [start for start, count in flows.starts.items() for _ in range(value(count))]
    inputs = []
    for position, node in enumerate(nodes):
        fitting = [v for v in inputs_of(protocol, node.role) if Location(protocol.start_state(v), node.role) == node]
        fitting = [v for v in fitting if not history or v is None or (INPUTS, v) in history]
        inputs.append(fitting[position % len(fitting)])
    faulty = faulty_senders(instance.faulty, instance.model._roles.keys() - {node.role for node in nodes})

    def between(early: Snapshot | None, late: Snapshot) -> Moves | None:
        counts = Counter(dict(enumerate(map(value, early.counts)))) if early else Counter(map(piece.place_of, nodes))
        left = [value(flow) - (value(early.flows[n]) if early else 0) for n, flow in enumerate(late.flows)]
        return _in_order(flows, counts, left, faulty)

    fork = lines[0].fork
    stem = between(None, fork or lines[0].last)
    branches = []
    for line in lines if fork else ():
        moves = between(fork, line.last)
        if moves is None:
            return None
        assert fork is not None
        place, toss = next(
            (p, m) for p, own in enumerate(piece.moves) for m in own if m.is_toss and value(fork.counts[p])
        )
        branches.append(Branch(((place, toss._replace(coin=int(value(line.coin)))), *moves)))
    if stem is None:
        return None
    plan = Plan(piece, stem, tuple(branches), ends_at_rest=piece.lens.rest)
    return Candidate(tuple(inputs), tuple(node.role for node in nodes), plan)


def _in_order(flows: Flows, counts: Counter[int], left: list[int], faulty: Counter[Sender]) -> Moves | None:
    """Only an ACK can make a guard false, so all else goes as early as it can, and the search is over ACKs."""
    moves, senders = flows.moves, flows.slice.senders
    used = [number for number, flow in enumerate(left) if flow]
    stack: list[tuple[Counter[int], list[int], Moves, int | None]] = [(counts, left, (), None)]
    tried: set[tuple[int, ...]] = set()
    while stack and len(tried) < _MOST_ATTEMPTS:
        flows.solver.budget.check_time()
        counts, left, made, number = stack.pop()
        counts, left = counts.copy(), list(left)
        while True:
            if number is not None:
                place, move = moves[number]
                counts.update({place: -1})
                counts.update({move.target: 1})
                left[number] -= 1
                made += (moves[number],)
            view = faulty.copy()
            for place, count in counts.items():
                view[senders[place]] += count
            ready = [number for number in used if left[number] and counts[moves[number][0]]]
            number = next((n for n in ready if not moves[n][1].acks and can_hold(moves[n][1].guard, +view)), None)
            if number is None:
                break
        if not any(left):
            return made
        if tuple(left) not in tried:
            tried.add(tuple(left))
            stack += [(counts, left, made, number) for number in ready if moves[number][1].acks]
    return None
