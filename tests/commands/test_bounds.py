import re
from pathlib import Path

import pytest

import checker
from checker.commands.check import Check
from checker.errors import Undecided
from sweep_support import ask, edited, say, trace_facts

pytestmark = pytest.mark.slow

ROUNDED_DOWN = ("bracha", "-f", "1", "--set", "echo_quorum=ceil((n+f)/2)")


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def verdicts(answer, f="1"):
    return {int(n): size["verdict"] for n, size in answer["sizes"][f].items()}


def test_mac_bac_needs_5f_plus_2_nodes_and_is_stuck_just_below(capsys):
    status, answer = ask(capsys, "bounds", "mac-bac", "-f", "1..2")
    assert (status, answer["least_n"], answer["formula"]) == (0, {"1": 7, "2": 12}, "5f+2")
    assert answer["proved"] == "n >= 5f+2 and f >= 1"
    trace = answer["sizes"]["2"]["11"]["traces"]["progress"]
    assert trace_facts(trace) == ("progress", 11, 2)
    assert checker.replay(trace)


def test_mac_rbc_needs_six_nodes_for_one_fault(capsys):
    status, answer = ask(capsys, "bounds", "mac-rbc", "-f", "1", "-p", "progress", "-p", "v=u")
    assert (status, answer["least_n"], answer["formula"]) == (0, {"1": 6}, None)
    assert answer["sizes"]["1"]["5"]["properties"] == {"progress": "violated", "v=u": "holds"}


@pytest.mark.parametrize(("wait", "least"), [("4f+1", 6), ("9f+3", 13)])
def test_the_answer_does_not_come_from_the_models_own_claim(capsys, wait, least):
    _, answer = ask(capsys, "bounds", "mac-bac", "-f", "1", "--set", f"wait={wait}")
    assert answer["least_n"] == {"1": least}
    assert len(answer["sizes"]["1"][str(least - 1)]["properties"]) == 5


def test_mmr_escapes_the_attack_on_its_coin_with_one_more_node(capsys):
    _, answer = ask(capsys, "bounds", "mmr", "-f", "1", "-p", "binding", "-p", "progress")
    assert answer["least_n"] == {"1": 5}
    assert checker.replay(answer["sizes"]["1"]["4"]["traces"]["binding"])


def test_a_failure_above_the_least_n_is_found_and_said(capsys):
    status, answer = ask(capsys, "bounds", *ROUNDED_DOWN)
    assert (status, answer["least_n"], answer["proved"]) == (0, {"1": 4}, None)
    assert verdicts(answer) == {2: "violated", 3: "violated", 4: "holds", 5: "violated", 6: "holds", 7: "violated"}
    assert checker.replay(answer["sizes"]["1"]["5"]["traces"]["agreement"])
    _, text = say(capsys, "bounds", *ROUNDED_DOWN)
    assert "it fails again at n = 5, 7" in text
    assert "Nothing is known beyond n = 7" in text


def test_a_size_that_holds_vacuously_neither_works_nor_fails(capsys):
    status, answer = ask(capsys, "bounds", "mac-bac", "-f", "1", "-p", "shrink")
    assert (status, answer["least_n"]) == (0, {"1": 6})
    assert {verdicts(answer)[n] for n in range(2, 6)} == {"vacuous"}


def test_a_protocol_that_never_works_is_said_not_to(capsys):
    status, text = say(capsys, "bounds", "srikanth-toueg", "-f", "1", "--set", "echo=f")
    assert status == 0
    assert "No n up to 8 works. Larger n were not checked." in text
    assert "byzcheck replay" in text


def test_an_undecided_size_below_leaves_the_least_n_open(capsys, monkeypatch):
    decide = Check.decide

    def fails_at_four(self, claim):
        if self.instance.n == 4:
            raise Undecided("out of its depth")
        return decide(self, claim)

    monkeypatch.setattr(Check, "decide", fails_at_four)
    status, answer = ask(capsys, "bounds", "dolev", "-f", "1")
    assert (status, answer["least_n"], answer["verdict"]) == (3, {"1": None}, "inconclusive")
    assert (verdicts(answer)[4], verdicts(answer)[6]) == ("inconclusive", "holds")


def test_a_pass_that_might_be_vacuous_does_not_count(capsys, monkeypatch):
    def gives_up(self, findings):
        raise Undecided("too many states")

    monkeypatch.setattr(Check, "gaps", gives_up)
    status, answer = ask(capsys, "bounds", "srikanth-toueg", "-f", "1")
    assert (status, answer["least_n"]) == (3, {"1": None})


def test_a_state_limit_ends_in_inconclusive(capsys):
    status, answer = ask(capsys, "bounds", "bracha", "-f", "1", "--engine", "explicit", "--max-states", "3")
    assert (status, answer["least_n"]) == (3, {"1": None})
    assert "limit of 3 states" in answer["reason"]


def test_a_rule_that_raises_at_every_size_is_an_error(capsys):
    model = edited("srikanth-toueg", 'output("accept")', "output({}[0])")
    status, answer = ask(capsys, "bounds", model, "-f", "1")
    assert status == 2
    assert "KeyError" in answer["error"]


def test_the_report_links_to_a_page_for_each_violation(capsys):
    assert say(capsys, "bounds", "dolev", "-f", "1", "--html", "report/bounds.html")[0] == 0
    links = re.findall(r'href="([^"]+\.html)"', Path("report/bounds.html").read_text())
    assert len(links) == 4
    assert all(Path("report", link).is_file() for link in links)


def test_a_propertys_name_stays_text(capsys):
    model = edited("dolev", 'shrinks("shrink"', r'shrinks("[/red]\x1b[2J<b>"')
    status, text = say(capsys, "bounds", model, "-f", "1", "--html", "report.html")
    assert status == 0
    assert r"[/red]\x1b[2J<b>" in text
    assert "\x1b" not in text
    assert "<b>" not in Path("report.html").read_text()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["-f", "2..1"], "rising range"),
        (["-f", "one"], "rising range"),
        (["-f", "1..100000"], "over the limit"),
        (["-p", "shrnk"], "Did you mean 'shrink'"),
        (["--faulty", "n"], "must be less than n"),
        (["--out", "taken/traces"], "cannot write"),
        (["--html", "taken/report.html"], "cannot write"),
        (["--html", "."], "it is a folder"),
    ],
)
def test_a_bad_call_is_refused_before_any_work(capsys, monkeypatch, words, complaint):
    Path("taken").touch()
    monkeypatch.setattr(Check, "decide", lambda *_: pytest.fail("work began"))
    status, answer = ask(capsys, "bounds", "dolev", *words)
    assert status == 2
    assert complaint in answer["error"]
