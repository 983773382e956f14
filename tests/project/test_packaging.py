"""The wheel works on its own."""

import os
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

pytestmark = pytest.mark.slow


def test_the_wheel_has_both_names_and_the_models(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    top_level = {"byzcheck", "checker", "byzcheck_pytest.py"}
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name.split("/")[0] for name in wheel.namelist() if ".dist-info" not in name} == top_level
        assert {"checker/py.typed", "byzcheck/py.typed"} <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    code = "import byzcheck, checker; print(checker.__file__); assert byzcheck.prove('srikanth-toueg')"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    ran = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout.strip()) == (0, str(tmp_path / "site/checker/__init__.py"))
