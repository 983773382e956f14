"""The docs are run. In a `console` block, each line under a command must begin some line of its output."""

import re
import shlex

import pytest

import checker
from checker.model.loader import load_source
from support import ROOT, run_command

pytestmark = pytest.mark.slow

PAGES = [ROOT / "README.md", ROOT / "counterexamples/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_commands_do_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]:
        command, *shown = example.splitlines()
        status = re.search(r"# exit (\d)", command)
        program, *words = shlex.split(command, comments=True)
        ran = run_command(capsys, *(ROOT / word if word.startswith("counterexamples/") else word for word in words))
        assert (program, ran.status) == ("byzcheck", int(status[1]) if status else 0), command + ran.err
        for line in shown:
            assert any(printed.startswith(line) for printed in ran.out.splitlines()), f"{line}\nis not in\n{ran.out}"


def test_the_example_model_checks_and_proves():
    model = load_source(blocks(ROOT / "docs/model-api.md", "python")[0], "example.py")
    assert checker.check(model, 4, 1)
    assert checker.prove(model)
    assert checker.check(model, 3, 1).verdict == "violated"


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(ROOT / "docs/python-api.md", "python")[0], {})
    assert "faulty 4 tells" in capsys.readouterr().out


def test_every_public_name_is_documented():
    text = (ROOT / "docs/model-api.md").read_text() + (ROOT / "docs/python-api.md").read_text()
    assert [name for name in checker.__all__ if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose) + re.findall(r'src="([^"]+)"', prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
