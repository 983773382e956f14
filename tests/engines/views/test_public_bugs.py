"""Bugs that others have reported, each found and then fixed. Tendermint's livelock is in the gallery."""

from pathlib import Path

import pytest

import checker
from checker.model.loader import load
from checker.trace.steps import Fire, Lead
from support import verdicts

pytestmark = pytest.mark.slow

IBFT, FAST_PATH = (load(str(Path(__file__).parent / "public_bugs" / name)) for name in ("ibft.py", "fast_path.py"))
ALL_HOLD = dict.fromkeys(("agreement", "progress", "liveness"), "holds")


def test_ibfts_locks_are_never_released():
    result = checker.check(IBFT)
    assert verdicts(result) == ALL_HOLD | {"liveness": "violated"}
    assert "lock=A" in (why := result.properties["liveness"].why) or "lock=B" in why
    assert verdicts(checker.check(IBFT, settings={"fixed": True})) == ALL_HOLD
    assert checker.prove(IBFT, settings={"fixed": True})


def test_fabs_leader_finds_no_value():
    finding = checker.check(FAST_PATH, properties="liveness", settings={"view_change": "fab"}).properties["liveness"]
    assert any(isinstance(step, Fire) and step.rule == "find_no_value" for step in finding.counterexample.path.steps)
    assert "the leader runs find_no_value" in finding.why


def test_zyzzyvas_old_certificate_beats_newer_votes():
    result = checker.check(FAST_PATH, properties="agreement", settings={"view_change": "zyzzyva"})
    finding = result.properties["agreement"]
    assert sum(isinstance(step, Lead) for step in finding.counterexample.path.steps) == 3
    assert "of view 0" in finding.why.splitlines()[2]


def test_the_newer_of_the_two_mends_both():
    assert checker.prove(FAST_PATH, properties="agreement")
    assert checker.check(FAST_PATH, properties="liveness", phases=1)
