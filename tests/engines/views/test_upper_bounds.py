"""Rules that say "a quorum of reports, of which few or none are such and such"."""

import random

import pytest

import checker
from checker.engines.views.needs import Need, Record, fits, is_member
from checker.engines.views.upper_bounds import implied, without
from checker.model.stamps import NO_VIEW, RELATIONS
from checker.reference.replay import replay
from support import edited

VOUCHING = "reports(without=w) > p.reports - p.blocking"
PROMISES = "promises = inbox.senders(*(Promise(highest.or_earlier, w) for w in (None, *VALUES)))"
ALL_PROMISES = PROMISES.replace("highest.or_earlier", "NEVER.or_later")
HIGHER = "inbox.senders(*(Promise(highest.later, w) for w in VALUES))"


@pytest.mark.parametrize(
    ("model", "old", "new", "verdict"),
    [
        ("fab", VOUCHING, "inbox.senders(Rep(w)).size < p.blocking", "holds"),
        ("fab", VOUCHING, "reports() - inbox.senders(Rep(w)).size > p.reports - p.blocking", "holds"),
        # No reports vouch for anything then, so no node changes its value.
        ("fab", VOUCHING, VOUCHING.replace(">", "<="), "holds"),
        ("paxos", PROMISES, f"{ALL_PROMISES}; require(not {HIGHER})", "holds"),
        ("paxos", PROMISES, f"{ALL_PROMISES}; require({HIGHER}.size <= 1)", "violated"),
        ("paxos", PROMISES, f"{ALL_PROMISES} - {HIGHER}", "holds"),
    ],
)
def test_a_quorum_with_a_bound_on_a_part_of_it(model, old, new, verdict):
    finding = checker.prove(edited(model, (old, new)), properties="agreement", out=None).properties["agreement"]
    assert finding.verdict == verdict
    assert verdict == "holds" or replay(finding.counterexample).violation


def test_what_is_derived_is_true_of_every_inbox():
    dice, places = random.Random(0), (NO_VIEW, 0, 1)
    holes = [(relation, place) for relation in RELATIONS for place in places] + [(">=", NO_VIEW)] * 15

    def group(depth=2):
        if not depth or dice.random() < 0.5:
            return "got", dice.randrange(2), tuple(dice.choices(holes, k=2))
        return dice.choice(["any", "any", "all"]), group(depth - 1), group(depth - 1)

    def members(senders, inbox):
        return {k for k, sent in enumerate(inbox) if is_member(senders, lambda p, s=sent: any(fits(p, m) for m in s))}

    def is_met(need, inbox):
        counts = sum(factor * len(members(senders, inbox)) for senders, factor in need.groups)
        return counts + sum(len(inbox) * factor for _, factor in need.sizes) + need.constant >= 0

    derived = 0
    for _ in range(1000):
        inbox = [[Record(dice.randrange(2), tuple(dice.choices(places, k=2))) for _ in range(k)] for k in (1, 1, 1, 2)]
        one, other = group(), group()
        assert members(one, inbox) - members(other, inbox) <= members(without(one, other), inbox)
        sizes = [((("var", "n"), -dice.randrange(2)),) for _ in range(5)]
        needs = [Need(0, ((group(), dice.randint(1, 3)),), each, dice.randint(-3, 1)) for each in sizes]
        for need in implied(*([each for each in needs if is_met(each, inbox) == truth] for truth in (True, False))):
            derived += 1
            assert is_met(need, inbox)
    assert derived > 500
