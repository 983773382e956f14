"""Small protocols with views: a sound design with a few parts swapped, so that many lie near the edge of a proof."""

from hypothesis import strategies as st

SKELETON = """\
from dataclasses import dataclass, replace
from checker import *

VALUES, OTHER, ANY = ("A", "B"), {{"A": "B", "B": "A"}}, NEVER.or_later

@dataclass(frozen=True)
class Report:
    since: View

@dataclass(frozen=True)
class Propose:
    v: str
    k: View

@dataclass(frozen=True)
class Vote:
    v: str

@dataclass(frozen=True)
class Commit:
    v: str

@dataclass(frozen=True)
class Skip:
    pass

@dataclass(frozen=True)
class Node:
    step: int = 0
    has_led: bool = False
    lock: str | None = None
    since: View = NEVER

model = Model(
    start=lambda _: Node(), messages=[Report, Propose, Vote, Commit, Skip], inputs=[None], knows_n=True,
    across_views={kept}, network={network!r}, parameters={{"q": {quorum!r}}},
)

def count(inbox, *messages):
    return inbox.senders(*messages).size

def is_safe(v, k, me, inbox, p):
    return ({backed}) and ({unlocked}) and ({reported}) and ({skipped})

@model.rule
def begin(me, inbox, p):
    require(me.step == 0)
    {begin}
    return replace(me, step=1)

@model.rule
def propose(me, inbox, p):
    require(me.step == 1 and not me.has_led and has_role("leader"))
    v, k = choose(VALUES), choose_view()
    require({proposable})
    broadcast(Propose(v, k))
    return replace(me, has_led=True)

@model.rule
def vote(me, inbox, p):
    require(me.step == 1)
    v, k = choose(VALUES), choose_view()
    require({heard})
    broadcast(Vote(v))
    return replace(me, step=2, {on_vote})

@model.rule{commit_kind}
def commit(me, inbox, p):
    require({may_commit})
    v = choose(VALUES)
    require({certified})
    broadcast(Commit(v))
    return replace(me, step=3, {on_commit})

@model.timeout
def skip(me, inbox, p):
    require({may_skip})
    broadcast(Skip())
    return me

@model.{leave_kind}
def leave(me, inbox, p):
    require({may_leave})
    return next_view(me)

@model.handler
def decide(inbox, p):
    v = choose(VALUES)
    require({decided})
    output(v)

@model.rule
def probe(me, inbox, p):
    require(me.step == {probe_step})
    v, k = "B", choose_view()
    require({probe})
    output("C")
    return me

@model.always("agreement")
def agreement(run):
    return not run.outputs >= {{"A", "B"}}

@model.always("apart")
def apart(run):
    return not run.outputs >= {{"A", "C"}}

@model.always("never")
def never(run):
    return "C" not in run.outputs

model.progress()
model.liveness()
"""

_POLKA = "count(inbox.of(k), Vote(v)) >= p.q"
_FREE = "me.lock in (None, v)"
_FIRST = "inbox.view.is_first"
_LED = 'inbox.sent_by("leader", Propose(v, k))'
_SAFE = "is_safe(v, k, me, inbox, p)"
_ANY_VOTE = "Vote('A'), Vote('B'), Skip()"

# The first of each is the default.
PARTS = {
    "network": ["gossip", "plain"],
    "quorum": ["n-f", "floor((n+f)/2)+1", "f+1", "n"],
    "kept": ['["lock", "since"]', '["lock"]', '["since"]'],
    "begin": ["pass", "broadcast(Report(me.since))", "broadcast(Report(inbox.view))", "broadcast(Report(NEVER))"],
    "backed": [
        f"k == NEVER or {_POLKA}",
        "True",
        f"{_FIRST} or {_POLKA}",
        f"k == NEVER or k.is_first or {_POLKA}",
        "k == NEVER or count(inbox.of(k), Vote(v)) > p.f",
        "k == NEVER or count(inbox.of(k), Commit(v)) > p.f",
        'k == NEVER or inbox.of(k).sent_by("leader", Propose(v, ANY))',
        "count(inbox.of(k), Vote(OTHER[v])) < p.q",
        "me.since == NEVER or count(inbox.of(me.since), Vote(v)) >= p.q",
    ],
    "unlocked": [
        "True",
        f"{_FREE} or me.since <= k",
        f"{_FREE} or me.since < k",
        f"{_FREE} or me.since > k != NEVER",
        f"{_FREE} or me.since == k",
        f"{_FREE} or k != NEVER",
        f"{_FREE} or me.since.is_first",
        f"{_FREE} or NEVER < k < choose_view() < me.since",
        _FREE,
    ],
    "reported": [
        "True",
        f"{_FIRST} or count(inbox, Report(k.or_earlier)) >= p.q",
        f"{_FIRST} or count(inbox, Report(k.earlier), Report(NEVER)) >= p.q",
        f"{_FIRST} or count(inbox, Report(k.or_later)) >= p.q",
        f"{_FIRST} or count(inbox, Report(k.or_earlier)) > p.f",
        "count(inbox, Report(k)) >= p.q",
        "count(inbox, Report(k.later)) <= p.f",
        "k == NEVER or count(inbox.of(k), Report(k)) >= p.q",
        "k == NEVER or count(inbox.of(k), Report(me.since.later)) > p.f",
        f"{_FIRST} or (count(inbox, Report(ANY)) >= p.q and not inbox.senders(Report(k.later)))",
        f"{_FIRST} or (count(inbox, Report(ANY)) >= p.q and count(inbox, Report(k.later)) <= p.f)",
        f"{_FIRST} or (inbox.senders(Report(ANY)) - inbox.senders(Report(k.later))).size >= p.q",
        f"{_FIRST} or count(inbox, Report(ANY)) - count(inbox, Report(k.or_later)) > p.f",
    ],
    "skipped": [
        "True",
        "inbox.in_every_view_after(k, Skip(), at_least=p.q)",
        "inbox.in_every_view_after(k, Skip(), at_least=p.f + 1)",
        "inbox.in_every_view_after(k, Skip(), Vote(v), at_least=p.q)",
        "inbox.in_every_view_after(me.since, Skip(), at_least=p.q)",
        "k == NEVER or not inbox.in_every_view_after(k, Commit(OTHER[v]), at_least=p.f + 1)",
        f"{_FIRST} or count(inbox.of(choose_view()), Skip()) >= p.q",
    ],
    "proposable": [_SAFE, "True", "k == me.since and me.lock in (None, v)"],
    "heard": [f"{_LED} and {_SAFE}", _LED, _SAFE, f"({_LED} and {_SAFE}) or count(inbox, Vote(v)) > p.f"],
    "on_vote": ["", "lock=v, since=inbox.view", "lock=v, since=k", "since=k", "lock=None"],
    "commit_kind": ["", "(optional=True)"],
    "may_commit": ["me.step == 2", "me.step == 2 and not sent(Skip())", "me.step in (1, 2)"],
    "certified": [
        "count(inbox, Vote(v)) >= p.q",
        "count(inbox, Vote(v)) > p.f",
        "count(inbox.of(choose_view()), Vote(v)) >= p.q",
        "(inbox.senders(Vote(v)) - inbox.senders(Skip())).size >= p.q",
        "count(inbox, Vote(v)) - count(inbox, Vote(OTHER[v])) > p.f",
        "count(inbox, Vote(v)) >= p.q and count(inbox, Vote(OTHER[v])) == 0",
        "count(inbox, Vote(v)) >= p.q or count(inbox, Commit(v)) > p.f",
        f"count(inbox, {_ANY_VOTE}) >= p.q and count(inbox, Vote(OTHER[v])) <= p.f and count(inbox, Skip()) == 0",
    ],
    "on_commit": [
        "lock=v, since=inbox.view",
        "lock=v, since=me.since if me.lock == v else inbox.view",
        "lock=me.lock or v, since=inbox.view",
        "lock=v, since=choose_view()",
        "",
    ],
    "may_skip": ["False", "me.step < 3", "me.step == 1", "True"],
    "leave_kind": ["timeout", "timeout", "rule"],
    "may_leave": [
        "True",
        "count(inbox, Skip()) >= p.q or me.step == 3",
        "me.step >= 2",
        f"count(inbox, {_ANY_VOTE}) >= p.q",
        "count(inbox, Skip()) > p.f or any(count(inbox, Vote(w)) >= p.q for w in VALUES)",
    ],
    "decided": [
        "count(inbox, Commit(v)) >= p.q",
        "count(inbox, Commit(v)) > p.f",
        "count(inbox, Vote(v)) >= p.n",
        "count(inbox.of(choose_view()), Commit(v)) >= p.q",
        "count(inbox, Vote(v)) >= p.q and count(inbox.of(choose_view()), Commit(v)) >= p.q",
        "(inbox.senders(Vote(v)) & inbox.senders(Commit(v))).size >= p.q",
        f"{_FIRST} and count(inbox, Commit(v)) >= p.q",
    ],
}
DESIGNS = [
    {"unlocked": 1},
    {"begin": 1, "reported": 1},
    {"skipped": 1, "may_commit": 1, "may_skip": 1, "may_leave": 1, "leave_kind": 2},
]
_PROBES = [
    *(option for part in ("backed", "unlocked", "reported", "skipped") for option in PARTS[part] if option != "True"),
    *(_POLKA, _FIRST, "me.lock == v", "k.is_first", "me.since.is_first", "k < me.since", "me.since < k"),
    *("me.since == inbox.view", "sent(Vote(v))", "sent(Report(k))", 'has_role("leader")', _LED),
    "count(inbox.of(k), Commit(v)) > p.f",
    "count(inbox.of(k), Report(k.earlier)) > p.f and k != NEVER",
]


def protocol_with(probe="False", probe_step=1, **chosen):
    parts = {part: options[chosen.get(part, 0)] for part, options in PARTS.items()}
    return SKELETON.format(**parts, probe=probe, probe_step=probe_step)


@st.composite
def view_protocols(draw):
    """The source of one. Its rule `probe` outputs C in some state, which lets a property ask about that state."""
    chosen = dict(draw(st.sampled_from(DESIGNS)))
    for part in draw(st.lists(st.sampled_from(sorted(PARTS)), min_size=1, max_size=3)):
        chosen[part] = draw(st.integers(0, len(PARTS[part]) - 1))
    tests = draw(
        st.lists(st.tuples(st.sampled_from(["", "", "not "]), st.sampled_from(_PROBES)), min_size=1, max_size=3)
    )
    probe = " and ".join(f"{sign}({test})" for sign, test in tests)
    probe += draw(st.sampled_from(["", " and me.lock == v", f" and {_POLKA}"]))
    return protocol_with(probe, draw(st.integers(1, 3)), **chosen)
