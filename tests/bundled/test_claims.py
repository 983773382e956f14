"""What the checker must find about MAC-RBC, MAC-BAC and the classics."""

from fractions import Fraction

import pytest

import checker
from checker.budget import Budget
from checker.commands.worst import worst_case
from checker.model.instance import Protocol
from checker.model.loader import load
from checker.reference.replay import replay
from support import verdicts

pytestmark = pytest.mark.slow

RBC = ("v=u", "agreement", "validity", "unanimity", "progress", "binding", "termination")
PLAIN, KNOWN, ONE_PHASE = {"network": "plain"}, {"coin": "known"}, {"phases": 1}


def setting(**settings):
    return {"settings": settings}


# model, n, f, options, what holds, what is violated
ROWS = [
    ("mac-rbc", 6, 1, {}, RBC, ()),
    ("mac-rbc", 7, 1, ONE_PHASE, ("v=u", "progress", "binding"), ()),
    ("mac-rbc", 5, 1, {}, ("v=u",), ("progress", "termination")),
    ("mac-rbc", 4, 1, {}, ("v=u",), ("progress",)),
    ("mac-rbc", 6, 1, setting(x_size="2f"), (), ("v=u", "binding")),
    ("mac-rbc", 6, 1, setting(complete=False), (), ("v=u",)),
    ("mac-rbc", 6, 1, setting(aux="pick"), (), ("v=u",)),
    ("mac-rbc", 6, 1, PLAIN, (), ("v=u", "agreement")),
    ("mac-rbc", 6, 1, setting(echo="f"), (), ("validity", "unanimity")),
    ("mac-rbc", 6, 1, setting(accept="f+1"), (), ("progress",)),
    ("mac-rbc-optimal", 4, 1, {}, RBC, ()),
    ("mac-rbc-optimal", 5, 1, {}, ("v=u", "progress", "binding"), ()),
    ("mac-rbc-optimal", 3, 1, {}, (), ("progress",)),
    ("mac-bac", 7, 1, {}, ("validity", "second-movers", "shrink", "progress"), ()),
    ("mac-bac", 9, 1, {}, ("validity", "second-movers", "shrink", "progress"), ()),
    ("mac-bac", 6, 1, {}, (), ("progress",)),
    ("mac-bac", 6, 1, setting(wait="4f+1"), ("shrink", "progress"), ()),
    ("mac-bac", 6, 1, setting(wait="4f"), (), ("shrink",)),
    ("mac-bac", 8, 1, setting(rate="1/4"), ("shrink",), ()),
    ("mac-bac", 7, 1, setting(rate="1/5"), (), ("shrink",)),
    ("mac-bac", 3, 1, setting(distinct=False, wait="3f"), (), ("validity",)),
    ("mac-bac", 9, 1, PLAIN, (), ("second-movers",)),
    ("mac-bac", 4, 0, {"faulty": 1}, (), ("validity",)),
    ("srikanth-toueg", 4, 1, {}, ("unforgeability", "correctness", "relay"), ()),
    ("srikanth-toueg", 3, 1, {}, (), ("relay",)),
    ("srikanth-toueg", 4, 1, setting(echo="f"), (), ("unforgeability",)),
    ("srikanth-toueg", 4, 1, setting(accept="n"), (), ("correctness",)),
    *[("bracha", n, f, {}, ("agreement", "validity", "totality"), ()) for n, f in [(4, 1), (5, 1), (7, 2)]],
    ("bracha", 3, 1, {}, (), ("validity", "totality")),
    ("bracha", 4, 1, setting(echo_quorum="ceil((n+f)/2)"), ("agreement",), ()),
    ("bracha", 5, 1, setting(echo_quorum="ceil((n+f)/2)"), (), ("agreement",)),
    ("ben-or", 6, 1, {}, ("agreement", "validity", "progress"), ()),
    ("ben-or", 5, 1, {}, (), ("agreement", "validity")),
    ("ben-or", 6, 1, setting(wait="n"), (), ("progress",)),
    ("mmr", 4, 1, {}, ("agreement", "validity", "progress"), ("binding", "termination")),
    ("mmr", 4, 1, setting(conf=True), ("agreement", "validity", "progress", "binding", "termination"), ()),
    ("mmr", 4, 1, setting(wait="n-2f", accept="f"), (), ("agreement", "validity")),
    ("mmr", 3, 1, {}, (), ("progress",)),
    ("mac-rbc-optimal", 3, 1, setting(x_size="f+1"), (), ("v=u", "binding", "agreement")),
    ("mac-rbc-optimal", 4, 1, setting(echo="f"), (), ("validity", "unanimity")),
    ("mac-rbc-optimal", 4, 1, KNOWN, (), ("termination",)),
    ("dolev", 6, 1, {}, ("validity", "shrink", "progress"), ()),
    ("dolev", 5, 1, {}, (), ("shrink",)),
]
SLOW_ROWS = [
    ("mac-rbc", 6, 1, KNOWN | {"engine": "explicit"}, (), ("termination",)),
    ("mac-bac", 7, 1, setting(distinct=False), (), ("validity",)),
    ("mac-rbc", 10, 2, {}, (), ("progress",)),
    ("mac-rbc", 11, 2, {}, RBC, ()),
    ("mac-rbc", 101, 20, {}, ("v=u",), ()),
    *[("mac-rbc-optimal", n, f, {}, ("v=u", "progress", "binding"), ()) for n, f in [(6, 1), (7, 2)]],
]


def name_of(row):
    model, n, f, options, *_ = row
    return f"{model}-{n}-{f}-{options.get('settings', options) or ''}"


def assert_row(row, engine):
    model, n, f, options, holding, failing = row
    result = checker.check(model, n, f, properties=holding + failing, **{"engine": engine} | options)
    assert verdicts(result) == dict.fromkeys(holding, "holds") | dict.fromkeys(failing, "violated")
    assert not any(finding.vacuous for finding in result.properties.values()) or "progress" in failing
    assert all(replay(result.properties[name].counterexample) for name in failing)


@pytest.mark.parametrize("row", ROWS, ids=name_of)
def test_the_explorer_finds(row):
    assert_row(row, "explicit")


# Z3 is slow on mac-rbc-optimal and on whole protocols with a coin. The proofs for every size, below, cover those.
Z3_ROWS = [row for row in ROWS if row[0] != "mac-rbc-optimal" and "termination" not in row[4]]


@pytest.mark.parametrize("row", Z3_ROWS, ids=name_of)
def test_z3_finds(row):
    *setting, holding, failing = row
    assert_row((*setting, holding, failing[:1]), "z3")


@pytest.mark.parametrize("row", SLOW_ROWS, ids=name_of)
def test_one_engine_finds(row):
    assert_row(row, "auto")


@pytest.mark.filterwarnings("ignore:.*local coins")
@pytest.mark.parametrize(
    "model", ["mac-rbc", "mac-rbc-optimal", "mac-bac", "srikanth-toueg", "bracha", "ben-or", "dolev"]
)
def test_everything_is_proved_for_every_size(model):
    result = checker.prove(model)
    assert result
    assert [text for text in result.warnings if model != "ben-or" or "local coins" not in text] == []
    assert all("every n and f with" in finding.scope for finding in result.properties.values())


def test_mmr_is_proved_only_with_conf():
    assert checker.prove("mmr", settings={"conf": True})
    failing = [name for name, verdict in verdicts(checker.prove("mmr")).items() if verdict != "holds"]
    assert failing == ["binding", "termination"]


def test_v_equals_u_needs_no_bound_on_n():
    assert checker.prove("mac-rbc", "n > f", properties="v=u")


def test_with_5f_nodes_the_proof_ends_in_the_stuck_run():
    finding = checker.prove("mac-rbc", "n >= 5f", properties="progress").properties["progress"]
    assert (finding.verdict, finding.to_json()["n"], finding.to_json()["f"]) == ("violated", 5, 1)
    assert replay(finding.counterexample).violation.stuck


@pytest.mark.parametrize(
    ("options", "name"),
    [
        (setting(x_size="2f"), "v=u"),
        (setting(complete=False), "v=u"),
        (setting(aux="pick"), "v=u"),
        (PLAIN, "v=u"),
        (setting(echo="f"), "validity"),
        (setting(accept="f+1"), "progress"),
        (KNOWN, "termination"),
    ],
)
def test_each_broken_variant_fails_under_prove(options, name):
    assert checker.prove("mac-rbc", properties=name, **options).verdict == "violated"


def test_mac_rbc_takes_four_phases_at_worst():
    worst = worst_case(Protocol.of(load("mac-rbc")).at(6, 1), Budget())
    assert (worst.expected_phases, worst.from_equal_inputs) == ("4", 2)
    assert worst.odds == tuple(1 - Fraction(k + 1, 2**k) for k in range(1, 7))


def test_a_protocol_that_need_not_terminate_has_no_expected_time():
    worst = worst_case(Protocol.of(load("mmr")).at(4, 1), Budget())
    assert worst.expected_phases == "infinite"
    assert replay(worst.counterexample)
