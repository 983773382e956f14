"""The wheel works on its own, and imports point one way."""

import ast
import os
import subprocess
import sys
import zipfile

from support import ROOT


def test_the_wheel_has_one_package_and_its_models(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    top_level = {"checker", "byzcheck_pytest.py"}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == top_level
        assert "checker/py.typed" in wheel.namelist()
        wheel.extractall(tmp_path / "site")
    code = "import checker; print(checker.__file__); assert checker.prove('srikanth-toueg')"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.strip()) == (0, str(tmp_path / "site/checker/__init__.py"))


def imports_by_package():
    found = {}
    for path in (ROOT / "checker").glob("*/**/*.py"):
        names = found.setdefault(path.relative_to(ROOT).parts[1], set())
        for node in ast.walk(ast.parse(path.read_text())):
            modules = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            modules += [node.module] if isinstance(node, ast.ImportFrom) else []
            names |= {module.removeprefix("checker.").split(".")[0] for module in modules}
    return found


def test_only_the_right_packages_know_z3_rich_and_numba():
    imports = imports_by_package()
    assert {package for package, names in imports.items() if "z3" in names} == {"engines"}
    assert {package for package, names in imports.items() if "numba" in names} == {"engines"}
    assert {package for package, names in imports.items() if "rich" in names} <= {"cli", "render"}


def test_the_judge_knows_no_engine():
    imports = imports_by_package()
    judge = imports["model"] | imports["trace"] | imports["reference"]
    assert judge.isdisjoint({"automaton", "explorer", "symbolic", "analysis", "render", "cli"})
