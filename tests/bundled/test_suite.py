"""The ByMC suite and the protocols bundled from it: each holds for every n, and each broken variant is caught."""

import importlib
import shlex
import sys

import pytest

import checker
from support import ROOT, run_command, verdicts

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.*round-rigid")]

sys.path.insert(0, str(ROOT / "benchmarks"))
SUITE = importlib.import_module("suite").SUITE
sys.path.pop(0)
each_protocol = pytest.mark.parametrize("entry", SUITE, ids=lambda entry: entry.name)


def test_it_has_all_eighteen():
    assert len({entry.name for entry in SUITE}) == 18


@each_protocol
def test_it_holds_for_every_size(entry):
    result = checker.prove(entry.path)
    assert result.verdict == "holds" and entry.breaks in result.properties
    assert not any(found.vacuous for found in result.properties.values())


@each_protocol
def test_its_broken_variant_has_a_run_that_replays(capsys, tmp_path, entry):
    size = ["-n", 4, "-f", 1] if entry.name == "rs-bosco" else []  # its proof takes long to fail
    words = [entry.path, "-p", entry.breaks, *shlex.split(entry.broken), *size, "--out", tmp_path, "--json"]
    ran = run_command(capsys, "check" if size else "prove", *words)
    assert ran.status == 1
    model = ["--model", entry.path] * entry.path.endswith(".py")
    assert run_command(capsys, "replay", ran.json["properties"][entry.breaks]["trace"], *model).status == 0


@pytest.mark.parametrize("model", ["crusader", "hbbft-aba"])
def test_it_is_proved_with_overlapping_phases(model):
    result = checker.prove(model)
    assert set(verdicts(result).values()) == {"holds"} and result.warnings == ()
    assert "phases may overlap" in result.properties["termination"].scope


@pytest.mark.parametrize(
    ("model", "n", "name", "settings"),
    [
        ("bosco", 4, "agreement", {"adopt": "n-f+1", "decide": "n-f"}),
        ("bosco", 5, "weakly-one-step", {}),
        ("bv-broadcast", 4, "justification", {"echo": "f"}),
        ("bv-broadcast", 4, "uniformity", {"accept": "f+1"}),
        ("bv-broadcast", 3, "termination", {}),
        ("ben-or-crash", 3, "agreement", {"decide": "f"}),
        ("ben-or-crash", 3, "validity", {"propose": 0}),
        ("ben-or-crash", 3, "termination", {"decide": "n"}),
        ("crusader", 4, "binding", {"binding": False}),
        ("crusader", 3, "weak-agreement", {}),
        ("hbbft-aba", 4, "progress", {"term": False}),
        ("hbbft-aba", 4, "progress", {"linger": False}),
        ("hbbft-aba", 4, "validity", {"expedite": "f"}),
    ],
)
def test_a_broken_variant_violates(model, n, name, settings):
    assert checker.check(model, n, 1, properties=name, settings=settings).verdict == "violated"
