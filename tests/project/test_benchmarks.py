"""The benchmark harness gives no credit for a run that did not finish. Speed itself is never tested."""

import importlib
import sys

import pytest

from support import ROOT

pytestmark = pytest.mark.slow


@pytest.fixture
def harness(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def test_a_peer_that_was_cut_short_has_no_verdict(harness):
    peers = harness("peer_tools")
    assert peers.spin_verdict("errors: 0") == "holds"
    assert peers.spin_verdict("Warning: Search not completed\nerrors: 0") == "not finished"
    assert peers.tlc_verdict("9 states left on queue\nNo error has been found\n0 states left on queue") == "holds"
    assert peers.tlc_verdict("No error has been found\n1,000 states left on queue") == "not finished"


def test_a_target_is_met_only_with_equal_verdicts_and_within_its_memory(harness):
    side_by_side, run = harness("side_by_side"), harness("measure").Run
    entry, theirs = side_by_side.Entry("explicit", 10, 10**9), run("holds", 60, 0)
    assert side_by_side.comparison(entry, run("holds", 5, 10**8), theirs) == ["12.0x", "10x, under 1 GB", "met"]
    for ours in (run("holds", 7, 0), run("holds", 5, 2 * 10**9), run("inconclusive", 1, 0), run("violated", 1, 0)):
        assert side_by_side.comparison(entry, ours, theirs)[2] != "met"


def test_a_wrong_verdict_is_a_fault_and_a_slow_process_is_stopped(harness, tmp_path):
    bench = harness("measure").Bench(tmp_path, quick=True, repeats=1, limit=120)
    assert bench.byzcheck("check dolev -n 5 -f 1 -p shrink").verdict == "violated"
    assert len(bench.faults) == 1
    bench.limit = 0.1
    assert bench.process([sys.executable, "-c", "import time; time.sleep(600)"]).status is None


def test_the_page_has_a_region_for_each_section(harness):
    run = harness("run")
    regions = {name: f"table of {name}." for name in ("hardware", *run.SECTIONS)}
    page = run.with_regions(run.PAGE.read_text(), regions)
    assert all(page.count(text) == 1 for text in regions.values())
    assert run.with_regions(page, regions) == page
