"""Running a trace from its inputs. Nothing in it is trusted but the choice of steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from checker.errors import ModelError, TraceError, unknown
from checker.limits import MAX_RATIO_DIGITS
from checker.model import properties as kinds
from checker.model.history import Part, Violation
from checker.reference.coins import Situation, a_caller_goes_on, answers_every_flip
from checker.reference.configuration import IllegalStep
from checker.reference.views import start_of
from checker.reference.world import World
from checker.trace.steps import EXCEPTION, Coin, Fire, Loop, Path, Trace

_TOO_LONG = 10**MAX_RATIO_DIGITS


@dataclass(frozen=True)
class Replay:
    """A violation, or the reason why the trace shows none."""

    violation: Violation | None
    rejection: str = ""
    bad_step: int | None = None  # counted from 1 in the order of the file; 0 is the start
    model_raised: bool = False

    @property
    def reason(self) -> str:
        return self.violation.sentence if self.violation else self.rejection

    def __bool__(self) -> bool:
        return self.violation is not None

    def __repr__(self) -> str:
        return f"<{'reproduces' if self else 'does not reproduce'}: {self.reason}>"


class _Rejected(Exception):
    def __init__(self, reason: str, step: int | None = None, model_raised: bool = False) -> None:
        self.result = Replay(None, reason if step is None else f"step {step}: {reason}", step, model_raised)


def replay(trace: Trace) -> Replay:
    try:
        return Replay(_judge(trace))
    except _Rejected as rejected:
        return rejected.result


def world_after(trace: Trace) -> World:
    """The end of a trace without branches, whose steps are known to be possible."""
    world = start_of(trace)
    for step in trace.path.steps:
        world.apply(step)
    return world


def replay_for_user(trace: Trace) -> Replay:
    """A model that raises must not pass for one that has been mended."""
    result = replay(trace)
    if result.model_raised:
        raise ModelError(result.rejection, where="")
    return result


def _judge(trace: Trace) -> Violation:
    properties = trace.instance.model.properties
    if trace.property != EXCEPTION and trace.property not in properties:
        raise _Rejected(unknown("property", trace.property, properties))
    try:
        world = start_of(trace)
    except IllegalStep as error:
        raise _Rejected(str(error), 0) from None
    claim = properties.get(trace.property)
    walk = _Walk(may_raise=claim is None)
    if isinstance(claim, kinds.Binding):
        return _unbound(world, claim, trace.path, walk)
    for leaf, loop in walk.leaves(world, trace.path):
        if loop is not None:
            walk.close_loop(leaf, loop)
        elif trace.path.branches:
            raise _Rejected(f"a counterexample to {trace.property} is one run, or a loop")
    if walk.entries:
        if not isinstance(claim, kinds.Termination):
            raise _Rejected("only a counterexample to termination has a loop")
        return walk.endless(claim)
    if claim is None and world.error:
        return Violation(f"{world.error.where}: {world.error}", world.phases - 1, ())
    found = claim.violation(world) if claim else None
    if found is None:
        raise _Rejected(f"every step is possible, but the run does not end in a violation of {trace.property}")
    return found


def _unbound(world: World, claim: kinds.Binding, path: Path, walk: _Walk) -> Violation:
    stem = next(walk.leaves(world, Path(path.steps)))[0]
    tosses = [branch.steps[0] for branch in path.branches if branch.steps and isinstance(branch.steps[0], Coin)]
    if not tosses or len(tosses) != len(path.branches) or len({toss.phase for toss in tosses}) != 1:
        raise _Rejected("a counterexample to binding has continuations that each begin with the same phase's coin")
    phase = tosses[0].phase
    if not stem.coin_is_called(phase):
        raise _Rejected("no fault-free node calls the coin where the continuations begin", walk.count + 1)
    walk.check_caller(stem, phase, path.branches)
    ends = (leaf for branch in path.branches for leaf, _ in walk.leaves(stem.copy(), branch))
    if found := claim.violation_among(ends, phase):
        return found
    raise _Rejected(f"every step is possible, but the continuations do not give {claim.field} two values")


@dataclass
class _Walk:
    """Applies a tree of steps, and checks that a loop is a winning strategy for the adversary.

    From a loop mark on, the adversary must answer both values of every coin, and each answer must end at the start
    of a later phase that equals a marked one up to renaming nodes. Phases share no messages, so it can repeat that.
    A node may be left behind in an earlier phase. It then is as far behind at each return, so it keeps moving.
    """

    may_raise: bool
    count: int = 0
    entries: list[Situation] = field(default_factory=list)
    returns: list[Situation] = field(default_factory=list)
    first: tuple[int, tuple[int, ...]] | None = None

    def leaves(self, world: World, path: Path, loop: int | None = None) -> Iterator[tuple[World, int | None]]:
        """The end of each run, with the phase of its last loop mark."""
        for position, step in enumerate(path.steps):
            self.count += 1
            flips = world.local_flips
            try:
                world.apply(step)
            except IllegalStep as error:
                raise _Rejected(str(error), self.count) from None
            if world.error and not self.may_raise:
                raise _Rejected(f"{world.error.where}: {world.error}", self.count, model_raised=True)
            if isinstance(step, Fire):
                self._check_digits(world.part(step.phase, step.node))
            if isinstance(step, Loop):
                loop = step.phase
                self.entries.append(self._situation(world, loop))
                self.first = self.first or (loop, tuple(n for n in world.survivors if n not in world.outputs))
            elif loop is not None and position > 0 and (world.local_flips > flips or isinstance(step, Coin)):
                raise _Rejected("inside a loop, the adversary must answer both values of a coin", self.count)
        if not path.branches:
            yield world, loop
        elif loop is not None:
            tosses = [branch.steps[0] if branch.steps else None for branch in path.branches]
            if isinstance(tosses[0], Coin) and tosses == [Coin(tosses[0].phase, value) for value in (0, 1)]:
                self.check_caller(world, tosses[0].phase, path.branches)
            elif not answers_every_flip(world, tosses):
                raise _Rejected("a loop branches into coin 0 and coin 1", self.count + 1)
        for branch in path.branches:
            yield from self.leaves(world.copy(), branch, loop)

    def check_caller(self, world: World, phase: int, branches: tuple[Path, ...]) -> None:
        is_revealed_by_a_call = world.instance.protocol.coin == "hidden" and world.coin_is_called(phase)
        if is_revealed_by_a_call and not a_caller_goes_on(world, phase, branches):
            raise _Rejected("no node that calls the coin here goes on with that rule and inbox", self.count + 1)

    def _check_digits(self, part: Part) -> None:
        """Exact numbers grow from round to round, and Python refuses to print very long ones."""
        for record in (part.state, part.leave and part.leave.state, *part.sent):
            for value in (getattr(record, name, None) for name in getattr(record, "__dataclass_fields__", ())):
                if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator) >= _TOO_LONG:
                    raise TraceError(f"step {self.count}: a ratio has over {MAX_RATIO_DIGITS:,} digits")

    def close_loop(self, world: World, loop: int) -> None:
        if world.phases - 1 <= loop:
            raise _Rejected("the loop does not finish a phase", self.count)
        self.returns.append(self._situation(world, world.phases - 1))

    def endless(self, claim: kinds.Termination) -> Violation:
        if any(end not in self.entries for end in self.returns):
            raise _Rejected("every step is possible, but a branch does not return to the start of the loop")
        assert self.first is not None
        return claim.endless(*self.first, lags=any(entry.behind for entry in self.entries))

    def _situation(self, world: World, phase: int) -> Situation:
        own = (part for (p, _), part in world.parts.items() if p >= phase)
        touched = any(since > phase for kept in world.kept.values() for since, _, _ in kept) or any(
            part != Part(part.states[:1], tuple(entry for entry in part.inbox if world.is_lasting(entry[1])))
            for part in own
        )
        if touched or world.phases != phase + 1 or any(p >= phase for p in world.coins):
            raise _Rejected(f"the nodes are not all at the very start of phase {phase}, or before it", self.count)
        if any(world.owed(phase)):
            raise _Rejected("a lasting message cannot be held back for ever", self.count)
        if all((node in world.outputs) for node in world.survivors):
            raise _Rejected("every node has output", self.count)
        return Situation(world)
