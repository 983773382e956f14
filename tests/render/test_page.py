"""The replay page and the report, in headless Chromium."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

import render_runs as runs
from checker.render.page import page
from checker.render.report import Cell, Table, write_report
from checker.trace.format import read

pytestmark = pytest.mark.slow

QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic --no-first-run"


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=chromium, args=QUIET.split())
        yield launched
        launched.close()


@pytest.fixture
def tab(browser, tmp_path):
    """Fails the test on any console message, script error, dialog, or request for more than a page of this test."""
    opened = browser.new_page(viewport={"width": 1400, "height": 900}, offline=True)
    trouble, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        opened.on(event, lambda what: trouble.append(str(what)))
    opened.on("request", lambda request: requests.append(request.url))
    yield opened
    opened.close()
    assert trouble == []
    assert set(requests) <= {file.as_uri() for file in tmp_path.glob("*.html")}


@pytest.fixture
def show(tab, tmp_path):
    def opened(trace):
        (tmp_path / "run.html").write_text(page(runs.timeline_of(trace)), encoding="utf-8")
        tab.goto((tmp_path / "run.html").as_uri())
        return tab

    return opened


def cell(tab, node, column):
    return tab.locator(f"#nodes tbody .{column}").nth(node).inner_text()


def test_a_lasting_message_stays_in_the_inboxes_of_later_phases(show):
    tab = show(runs.lasting_vote())
    assert tab.inner_text("#inbox-heading") == "Inbox of phase 1"
    assert "Vote(0) from 0" in cell(tab, 0, "inbox")


def test_keys_slider_and_clicks_change_the_shown_state(show):
    tab = show(runs.split_vote())
    assert "has output 1" in cell(tab, 1, "state")
    tab.keyboard.press("ArrowLeft")
    assert "has output" not in cell(tab, 1, "state")
    tab.keyboard.press("Home")
    assert ("voted=False" in cell(tab, 0, "state"), cell(tab, 0, "inbox")) == (True, "")
    tab.keyboard.press("ArrowRight")
    assert tab.inner_text("#nodes .changed") == "voted=True"
    tab.locator("#slider").fill("21")
    assert cell(tab, 0, "inbox") == "Vote(0) from 0,1,4!\nVote(1) from 2,3"
    tab.keyboard.press("Shift+ArrowRight")
    assert tab.inner_text("#position") == "step 23 of 24"
    assert tab.locator(".used .arrow").count() == 5
    tab.click("[data-step='2'] .box")
    assert tab.inner_text("#sentence").startswith("Step 2: node 1 runs vote")


def test_equivocation_and_the_causal_past_are_marked(show):
    tab = show(runs.split_vote())
    assert tab.locator(".box.lie").all_text_contents() == ["Vote(0)", "Vote(1)equivocation"]
    opacity = "shape => getComputedStyle(shape).opacity"
    aside = tab.locator(".step.aside")
    assert (aside.count(), float(aside.first.evaluate(opacity)) < 1) == (8, True)
    tab.uncheck("#causal")
    assert aside.first.evaluate(opacity) == "1"


def test_the_stuck_run_opens_on_its_explanation(show):
    tab = show(read(runs.GALLERY_FOLDER / "mac-rbc-progress-n5-f1.json"))
    assert tab.inner_text("#why").startswith("The Aux values split 2 against 2")
    assert tab.locator(".box.rule:visible .first").all_text_contents() == ["send_aux"] * 4
    assert "y & Aux" not in tab.inner_text("body")
    assert tab.locator("#nodes tbody tr").count() == 2
    tab.click(".wait summary")
    tab.keyboard.press("End")
    assert "needs 3 (x_size), has at best 2: 1 short" in tab.inner_text(".wait")
    assert tab.locator(".box.stuck:visible").count() == 4
    assert tab.locator(".box.ack:visible").count() == 16


def test_each_coin_branch_starts_from_the_state_before_the_coin(show):
    tab = show(runs.coin_branches("termination"))
    tab.click("#branches >> text=if the coin shows 0")
    tab.keyboard.press("ArrowRight")
    assert "result=0" in cell(tab, 0, "state")
    tab.click("#branches >> text=if the coin shows 1")
    assert "result=None" in cell(tab, 0, "state")
    tab.locator("#branches >> text=back to step 1").last.click()
    assert tab.inner_text("#sentence") == "Step 1: the loop starts here"


def test_twelve_nodes_and_a_thousand_steps_stay_usable(show):
    tab = show(runs.many_rounds(12, 7))
    assert tab.locator("#plot .course").count() == 11
    tab.locator("#slider").fill("300")
    assert tab.inner_text("#position") == "step 300 of 1080"
    pane, current = tab.locator("#run").bounding_box(), tab.locator(".current").last.bounding_box()
    assert pane["y"] < current["y"] < pane["y"] + pane["height"]
    milliseconds = tab.evaluate(
        """() => {
            const began = performance.now();
            for (let i = 0; i < 20; i++) document.getElementById("forward").click();
            return (performance.now() - began) / 20;
        }"""
    )
    assert milliseconds < 250


def test_hostile_text_stays_text_in_the_page(show):
    for trace in runs.hostile_runs():
        tab = show(trace)
        assert runs.HOSTILE_SHOWN in cell(tab, 0, "inbox")
        assert runs.HOSTILE_SHOWN in tab.inner_text("header")
        assert (tab.locator("img").count(), tab.locator("script").count()) == (0, 2)


def test_a_report_links_to_one_page_for_each_distinct_trace(tab, tmp_path):
    rows = [
        [Cell(runs.HOSTILE, "holds"), Cell("split", "violated", runs.split_vote())],
        [Cell("the same split", "violated", runs.split_vote()), Cell("stuck", "violated", runs.stuck_vote())],
    ]
    table = Table(runs.HOSTILE, [runs.HOSTILE, "b"], rows, notes=[runs.HOSTILE])
    write_report(tmp_path / "my #1 report.html", runs.HOSTILE, [table])
    assert len(list(tmp_path.iterdir())) == 3
    tab.goto((tmp_path / "my #1 report.html").as_uri())
    assert tab.inner_text("body").count(runs.HOSTILE_SHOWN) == 5
    tab.click("td.violated >> text=stuck")
    assert tab.inner_text("h1").startswith("voting violates progress")
