"""Runs that are no bug: they attain a bound of the model, or lie outside what it assumes."""

from __future__ import annotations

from fractions import Fraction

from checker.model import properties as kinds
from checker.model.history import Violation, width
from checker.model.instance import Instance, Protocol
from checker.reference.world import World

_JUST_BELOW = Fraction(99, 100)


def attained(claim: kinds.Property | None, violation: Violation, end: World) -> tuple[Fraction, Fraction] | None:
    """The ratio of the run and the model's own rate, if the run only breaks a rate that was set just below it.

    That is how `worst` stores the run that attains its figure.
    """
    instance = end.instance
    if not isinstance(claim, kinds.Shrinks) or claim.after_acks or claim.rate not in instance.protocol.settings:
        return None
    before, after = (width(end.round_values(violation.phase + 1 - back).values()) for back in (claim.rounds, 0))
    own = Protocol.of(instance.model).at(instance.n, instance.f).quantity(claim.rate)
    if before and _JUST_BELOW * Fraction(after, before) <= instance.quantity(claim.rate) and after <= own * before:
        return Fraction(after, before), Fraction(own)
    return None


def outside_assumption(instance: Instance, crashed: int) -> str:
    protocol, assumption = instance.protocol, instance.model.assume
    counts_crashes = Protocol.of(instance.model, protocol.settings).crashes == "c"
    if instance.faulty + (0 if counts_crashes else crashed) > instance.f:
        return "This run has more faulty nodes than the protocol is told to tolerate."
    if assumption is None or protocol.meets(assumption, instance.n, instance.f, instance.crashes):
        return ""
    if protocol.meets(assumption, instance.n + 1, instance.f, instance.crashes):
        return f"The model assumes {assumption}. This run has one node fewer."
    return f"The model assumes {assumption}, which this run does not meet."
