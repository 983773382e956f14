import re
from pathlib import Path

import pytest

import checker
from checker.cli import audit as command
from checker.commands.audit import read_claims
from sweep_support import ask, edited, say

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def claims(monkeypatch):
    """Makes `audit` read the given claims in place of the paper's."""

    def use(*entries):
        head = 'source = "A paper"\n[[section]]\ntitle = "Claims"\n'
        text = "".join(f'[[section.claim]]\nname = "C{i}"\nsays = "So."\n{own}\n' for i, own in enumerate(entries))
        Path("claims.toml").write_text(head + text)
        monkeypatch.setattr(command, "read_claims", lambda: read_claims(Path("claims.toml")))

    return use


def test_every_lemma_and_theorem_is_among_the_claims():
    names = {claim.name for claim in read_claims()[1]}
    assert names >= {f"Lemma {number}" for number in (5, 6, 7, 12, 15, 16, 17)}
    assert names >= {f"Theorem {number}" for number in (8, 10, 11, 14, 18)}


def test_the_quick_claims_hold_and_can_be_improved(capsys, monkeypatch):
    source, every = read_claims()
    quick = [claim for claim in every if claim.model == "mac-bac" or claim.ask == "check"]
    monkeypatch.setattr(command, "read_claims", lambda: (source, quick))
    status, answer = ask(capsys, "audit", "--html", "report/audit.html")
    rows = {row["name"]: row for row in answer["claims"]}
    of_the_paper = {name for name, row in rows.items() if row["section"] == "The paper's claims"}
    assert (status, len(of_the_paper)) == (0, 7)
    assert all(rows[name]["verdict"] == "holds" and rows[name]["scope"].startswith("every") for name in of_the_paper)
    assert {name: row["verdict"] for name, row in rows.items() if name not in of_the_paper} == {
        "Theorem 18, played out": "violated",
        "Theorem 8, to the letter": "violated",
        "Worst ratio at n = 7": "ratio 1/4",
        "Worst ratio at n = 8": "ratio 1/4",
        "Worst ratio at n = 9": "ratio 3/4",
        "The reading of WAIT": "violated",
        "MAC-RBC with n = 5f": "violated",
        "MAC-BAC with n >= 5f+1": "holds",
        "MAC-BAC with 4f values": "violated",
    }
    traces = [row["trace"] for row in rows.values() if row["trace"] or row["verdict"] == "violated"]
    assert all(map(checker.replay, traces))
    links = re.findall(r'href="([^"]+\.html)"', Path("report/audit.html").read_text())
    assert len(links) == len(traces) == 8
    assert all(Path("report", link).is_file() for link in links)


def test_a_verdict_follows_the_model(capsys, claims):
    broken = edited("mac-bac", "received.smallest(p.trim + 1)", "received.smallest(1)")
    claims(*(f'model = "{model}"\nproperties = ["progress", "validity"]' for model in ("mac-bac", broken)))
    status, answer = ask(capsys, "audit")
    assert (status, [row["verdict"] for row in answer["claims"]]) == (0, ["holds", "violated"])
    assert checker.replay(answer["claims"][1]["trace"], broken)


def test_an_empty_pass_is_not_printed_as_holds(capsys, claims):
    claims('model = "mac-bac"\nask = "check"\nn = 4\nf = 1\nproperties = ["shrink"]')
    assert ask(capsys, "audit")[1]["claims"][0]["verdict"] == "vacuous"


def test_the_two_runs_of_the_impossibility_are_shown(capsys, claims):
    claims('model = "mac-bac"\nask = "no-rule"', 'model = "mac-bac"\nask = "two-runs"\nn = 4\nf = 0\nfaulty = 1')
    status, text = say(capsys, "audit")
    assert status == 0
    for words in ("every deterministic rule", "Run 1: n=2", "Run 2: n=4", "the same view in both", "byzcheck replay"):
        assert words in text


def test_it_opens_with_a_summary_and_what_is_not_in_the_paper(capsys, monkeypatch):
    source, every = read_claims()
    chosen = [claim for claim in every if claim.name.startswith(("Theorem 18", "MAC-BAC with 4f"))]
    monkeypatch.setattr(command, "read_claims", lambda: (source, chosen))
    text = say(capsys, "audit", "--workers", "1", "--html", "audit.html")[1]
    assert text.splitlines()[1].startswith("1 of the paper's 1 claims hold")
    assert text.splitlines()[2] == "Not in the paper, and shown to fail: MAC-BAC with 4f values."
    assert text.index("Beyond the paper") < text.index("The paper's claims")
    assert 'class="violated"' not in Path("audit.html").read_text()


def test_without_time_no_claim_gets_a_verdict(capsys):
    status, answer = ask(capsys, "audit", "--timeout", "0.000001")
    assert (status, answer["verdict"]) == (3, "inconclusive")
    assert {row["verdict"] for row in answer["claims"]} == {"inconclusive"}


@pytest.mark.parametrize("entry", ['verdict = "holds"', 'ask = "guess"', 'properties = ["nonsense"]', "not toml"])
def test_a_claim_that_cannot_be_asked_is_an_error(capsys, claims, entry):
    claims(f'model = "mac-bac"\n{entry}')
    assert ask(capsys, "audit")[0] == 2
