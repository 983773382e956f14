"""The docs are run. In a `console` block, each line under a command must begin some line of its output."""

import re
import shlex

import nbformat
import pytest
from nbclient import NotebookClient

import checker
from checker.model.loader import load_source
from support import ROOT, run_command

pytestmark = pytest.mark.slow

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "counterexamples/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def examples(page):
    """The commands in order. On the way, each block marked `file=NAME` is added to that file."""
    for kind, name, text in re.findall(r"^```(\w+)(?: file=(\S+))?\n(.*?)^```", page.read_text(), re.S | re.M):
        if name:
            with open(name, "a") as file:
                file.write(text + "\n\n")
        elif kind == "console":
            yield from re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name)
def test_commands_do_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for example in examples(page):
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


def test_the_readme_quotes_the_starter():
    starter = (ROOT / "checker/cli/starter.py").read_text()
    assert all(piece.strip() in starter for piece in blocks(ROOT / "README.md", "python")[0].split("\n\n"))


def test_the_notebook_runs_and_its_cells_run_again(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "docs/example.ipynb", as_version=4)
    notebook.cells += [
        nbformat.v4.new_code_cell(cell.source) for cell in notebook.cells if "@model.always" in cell.source
    ]
    NotebookClient(notebook, timeout=120, resources={"metadata": {"path": tmp_path}}).execute()
    drawn = [out.data["text/html"] for cell in notebook.cells for out in cell.get("outputs", ()) if "data" in out]
    assert ["<iframe" in html for html in drawn] == [True, False, True]
    assert "Why: " in drawn[0]
    assert "every n and f" in drawn[1]
    assert "the least n is 4" in drawn[2]


def test_the_changelog_and_the_citation_are_of_this_version():
    assert f"\n## {checker.__version__}\n" in (ROOT / "CHANGELOG.md").read_text()
    assert f"\nversion: {checker.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_every_public_name_is_documented():
    text = (ROOT / "docs/model-api.md").read_text() + (ROOT / "docs/python-api.md").read_text()
    assert [name for name in checker.__all__ if not re.search(rf"\b{name}\b", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", prose) + re.findall(r'src="([^"]+)"', prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []
