"""From the flows of a solution to a sequence of moves, at a fixed size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from checker.automaton.build import inputs_of
from checker.automaton.counting import Sender, can_hold, faulty_senders
from checker.automaton.guards import TRUE, is_monotone
from checker.automaton.lens import Fact
from checker.automaton.plan import Branch, Candidate, Moves, Plan
from checker.engines.counting.flows import Flows, Snapshot
from checker.engines.counting.phase import Line
from checker.model.instance import Instance
from checker.model.run import INPUTS

_MOST_ATTEMPTS = 3000


def candidate(
    flows: Flows, lines: Sequence[Line[Snapshot]], instance: Instance, history: frozenset[Fact] | None
) -> Candidate | None:
    """The last solution as a run of the first phase, if its moves can be put in order."""
    value, piece, protocol = flows.solver.value, flows.slice, instance.protocol
    nodes = [start for start, count in flows.starts.items() for _ in range(value(count))]
    inputs = []
    wanted = Counter({pair: value(count) for pair, count in flows.inputs.items()} if "inputs" in vars(flows) else {})
    for position, node in enumerate(nodes):
        fitting = [v for v in inputs_of(protocol, node.role) if protocol.start_state(v) == node.state]
        fitting = [v for v in fitting if not history or v is None or (INPUTS, v) in history]
        fitting = [v for v in fitting if wanted[node.role, v] > 0] or fitting
        inputs.append(fitting[position % len(fitting)])
        wanted[node.role, inputs[-1]] -= 1
    faulty = faulty_senders(instance.faulty, instance.model.roles.keys() - {node.role for node in nodes})

    def between(early: Snapshot | None, late: Snapshot) -> Moves | None:
        counts = Counter(dict(enumerate(map(value, early.counts)))) if early else Counter(map(piece.place_of, nodes))
        left = [value(flow) - (value(early.flows[n]) if early else 0) for n, flow in enumerate(late.flows)]
        return _in_order(flows, counts, left, faulty)

    if any(
        value(flow) for line in lines for (_, m), flow in zip(flows.moves, line.last.flows, strict=True) if m.is_toss
    ):
        return None  # the explorer follows a node that commits itself before the coin
    fork = lines[0].fork
    stem = between(None, fork or lines[0].last)
    branches = []
    for line in lines if fork else ():
        moves = between(fork, line.last)
        if moves is None:
            return None
        assert fork is not None
        place, toss = next(
            (p, m)
            for p, own in enumerate(piece.moves)
            for m in own
            if m.is_toss and m.target == p and value(fork.counts[p])
        )
        branches.append(Branch(((place, toss._replace(coin=int(value(line.coin)))), *moves)))
    if stem is None:
        return None
    plan = Plan(
        piece, stem, tuple(branches), ends_at_rest=piece.lens.rest, doomed=tuple(n for n in nodes if n.is_doomed)
    )
    return Candidate(tuple(inputs), tuple(node.role for node in nodes), plan)


def _in_order(flows: Flows, counts: Counter[int], left: list[int], faulty: Counter[Sender]) -> Moves | None:
    """A depth-first search for an order in which every guard can hold.

    Only an ACK can make a guard false, so other moves go as early as they can, unless they take a node that another
    move may need sooner. A read that needs a lie waits, since the lie stays in the reader's inbox.
    """
    moves, senders = flows.moves, flows.slice.senders
    used = [number for number, flow in enumerate(left) if flow]

    everything = frozenset(range(len(flows.slice.automaton.messages)))

    def urgency(number: int) -> tuple[bool, bool, bool]:
        move = moves[number][1]
        return bool(move.acks), all(is_monotone(atom) for atoms in move.guard for atom in atoms), move.guard != TRUE

    def options(counts: Counter[int], left: list[int]) -> list[int]:
        view: Counter[Sender] = Counter()
        for place, count in counts.items():
            view[senders[place]] += count
        hoped_for: Counter[Sender] = faulty.copy()
        for sender, count in view.items():
            hoped_for[sender._replace(may=everything)] += count
        if not all(can_hold(moves[number][1].guard, hoped_for) for number in used if left[number]):
            return []  # the ACKs so far rule out a read that is still to come
        ready = [number for number in used if left[number] and counts[moves[number][0]]]
        for allies in (None, Counter[Sender](), faulty):
            for number in ready:
                place, move = moves[number]
                rivals = sum(left[other] for other in ready if other != number and moves[other][0] == place)
                is_enabled = move.guard == TRUE if allies is None else can_hold(move.guard, view + allies)
                if is_enabled and not move.acks and (counts[place] > rivals or move.guard == TRUE):
                    return [number]
        return sorted((number for number in ready if can_hold(moves[number][1].guard, view + faulty)), key=urgency)

    stack: list[tuple[Counter[int], list[int], Moves]] = [(counts, left, ())]
    tried: set[tuple[int, ...]] = set()
    while stack and len(tried) < _MOST_ATTEMPTS + 4 * sum(left):
        flows.solver.budget.check_time()
        now, remaining, made = stack.pop()
        if not any(remaining):
            return made
        if tuple(remaining) not in tried:
            tried.add(tuple(remaining))
            for number in reversed(options(now, remaining)):
                place, move = moves[number]
                after = now - Counter([place]) + Counter([move.target])
                stack.append((after, [k - (n == number) for n, k in enumerate(remaining)], (*made, moves[number])))
    return None
