"""Partial-order reduction: quiet moves that may as well come first.

A quiet move only sends, with no ACK yet, so it widens what others may read and takes nothing from them. If it also
commutes with all else that its node can do, every run is matched by one that makes it first, with the same facts.
So where one is enabled, the search tries nothing else. The node automaton has no cycle, so nothing is put off for ever.

A search for states at rest needs the very same last state, so there the move must also be inevitable: its guard is
monotone, and true without faulty help. An echo that needs a lie can stay unsent, and that can be the bug.
Nor is a move inevitable if an ACK can overtake it, if its rule is optional, or if its node may crash.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

from checker.automaton import guards
from checker.automaton.graph import STOP
from checker.automaton.slicing import Move, Slice
from checker.model.run import OUTPUT_COUNTS

Group = tuple[Move, ...]  # alternatives with one guard, of which the node takes one


def urgent_groups(piece: Slice) -> list[list[Group]]:
    """For each place, the groups of moves that may go first."""
    if piece.automaton.can_loop or (piece.lens.rest and piece.automaton.can_be_skipped):
        return [[] for _ in piece.moves]
    locations = enumerate(piece.automaton.locations)
    unobliged = {
        piece.place[number] for number, at in locations if at.is_doomed or (at.state is None and at.leave == STOP)
    }

    def commutes(place: int, group: Group) -> bool:
        pending, seen = [(place, group)], {(place, group)}
        for place, group in pending:
            if (piece.lens.ends or OUTPUT_COUNTS in piece.lens.keys) and any(
                piece.labels[move.target] != piece.labels[place] for move in group
            ):
                return False
            for other in piece.moves[place]:
                later = () if other in group else after(group, other)
                if later is None:
                    return False
                if later and (other.target, later) not in seen:
                    seen.add((other.target, later))
                    pending.append((other.target, later))
        return True

    def after(group: Group, other: Move) -> Group | None:
        """The group's moves once the other is made: none if that does their work, and None if the order matters."""
        later = []
        for move in group:
            joins = [step.target for step in piece.moves[move.target] if step[1:] == other[1:]]
            joins += [move.target] * other.is_quiet  # the move may have sent all that the other would
            if other.target in joins:
                return ()
            later += [step for step in piece.moves[other.target] if step.target in joins and step[1:] == move[1:]][:1]
        return tuple(later) if len(later) == len(group) else None

    def candidates(place: int) -> list[Group]:
        quiet = [move for move in piece.moves[place] if move.is_quiet and place not in unobliged]
        if piece.lens.rest:
            quiet = [move for move in quiet if all(guards.is_monotone(a) for atoms in move.guard for a in atoms)]
        unguarded = tuple(move for move in quiet if move.guard == guards.TRUE)
        # Where the toss matters, the adversary gains by putting a choice off until it knows the coin.
        may_choose_now = len(unguarded) > 1 and not piece.lens.tosses
        return [(move,) for move in quiet] + ([unguarded] if may_choose_now else [])

    return [[group for group in candidates(place) if commutes(place, group)] for place in range(len(piece.moves))]


def fusing(groups: list[list[Group]]) -> Callable[[Iterable[Move]], list[Move]]:
    """Carries moves on through the unguarded urgent ones after them, so that no state is stored in between."""

    @cache
    def landings(place: int) -> tuple[int, ...]:
        for group in groups[place]:
            if group[0].guard == guards.TRUE:
                return tuple(dict.fromkeys(end for move in group for end in landings(move.target)))
        return (place,)

    def carried_on(move: Move) -> list[Move]:
        return [move] if move.is_toss else [move._replace(target=end) for end in landings(move.target)]

    return lambda moves: list(dict.fromkeys(fused for move in moves for fused in carried_on(move)))
