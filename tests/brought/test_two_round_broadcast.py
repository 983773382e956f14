"""A protocol that is not bundled, written from the manual alone. It counts all senders but the broadcaster."""

from pathlib import Path

import pytest

import checker
from checker.explain.why import why
from checker.model.loader import load_source
from checker.trace.format import read
from support import verdicts

FILE = Path(__file__).parent / "two_round_broadcast.py"


def test_it_is_proved_for_every_size():
    result = checker.prove(FILE, strict=True)
    assert verdicts(result) == dict.fromkeys(("agreement", "validity", "totality"), "holds")
    assert not result.warnings


def test_a_node_that_halts_strands_the_others(tmp_path):
    result = checker.check(FILE, properties="totality", settings={"halt": True}, out=tmp_path)
    finding = result.properties["totality"]
    assert "needs 2 senders (fast = n-f-1)" in finding.why
    assert "is the broadcaster and does not count" in finding.why
    assert "has stopped without sending it" in finding.why
    assert f"byzcheck replay {finding.trace} --model {FILE}" in repr(result)
    assert not checker.replay(finding.trace, FILE, settings={"halt": False})


def test_counting_the_broadcaster_breaks_agreement():
    model = load_source(FILE.read_text().replace(', without="broadcaster"', ""), "counted.py")
    assert verdicts(checker.check(model, properties="agreement")) == {"agreement": "violated"}


def test_a_threshold_of_nought_is_named_as_the_cause():
    cause = checker.check(FILE, 1, 0, properties="validity").properties["validity"].why
    assert "needs 0 senders" in cause


def test_the_role_that_is_left_out_must_exist():
    model = load_source(FILE.read_text().replace('without="broadcaster"', 'without="leader"'), "misspelt.py")
    with pytest.raises(checker.ByzcheckError, match="role"):
        checker.check(model)


def test_an_output_is_not_put_down_to_the_quorum_of_an_earlier_rule():
    cause = why(read(FILE.with_name("two_round_broadcast-agreement-n7-f2.json"), FILE))
    assert "Node 0 output 0 on Echo0(0)" in cause
    assert "node 3 output 1 after it ran echo1 on Echo0(1)" in cause
