"""A protocol with views that is not bundled, written from the manual alone. Its thresholds are shares of n."""

from pathlib import Path

import pytest

import checker
from checker.model.loader import load_source
from support import verdicts

FILE = Path(__file__).parent / "votor.py"
EACH_BLOCK = "all(inbox.senders(Skip(), *(Notar(w) for w in VALUES if w != v)).size >= p.safe for v in VALUES)"
VOTES = "[inbox.senders(Notar(v)).size for v in VALUES]"


def edited(old, new):
    assert old in FILE.read_text()
    return load_source(FILE.read_text().replace(old, new), "edited.py")


def test_it_is_proved_for_every_size_and_any_number_of_views():
    assert verdicts(checker.prove(FILE, strict=True)) == {"agreement": "holds", "progress": "holds"}


def test_a_fast_path_on_three_fifths_is_caught(tmp_path):
    result = checker.check(FILE, properties="agreement", settings={"fast": "3n/5"}, out=tmp_path)
    finding = result.properties["agreement"]
    assert finding.verdict == "violated"
    assert "Fallback" in finding.why
    assert "of view 0 from" in finding.why
    assert not checker.replay(finding.trace, FILE, settings={"fast": "4n/5"})


@pytest.mark.slow
def test_a_sum_of_votes_counts_a_faulty_node_twice():
    """The run needs more mail than the proof asks for, since `max` sets one count against another."""
    model = edited(EACH_BLOCK, f"inbox.senders(Skip()).size + sum({VOTES}) - max({VOTES}) >= p.safe")
    finding = checker.check(model, properties="agreement", phases=2).properties["agreement"]
    assert finding.verdict == "violated"
    assert "(Skip + Notar(A) + Notar(B)) - Notar(" in finding.why


def test_an_output_on_a_vote_without_a_value_names_the_value_too():
    why = checker.check(FILE, 5, 1, properties="agreement").properties["agreement"].why
    assert "outputs A on Notar(A) from" in why
    assert "and Final from" in why


def test_the_leader_cannot_be_left_out_of_a_count():
    with pytest.raises(checker.ByzcheckError, match="cannot leave the leader out"):
        checker.check(edited("senders(Final())", 'senders(Final(), without="leader")'))
