"""The machine code of the inner loops: when it is stored, and when a stored file is trusted."""

import os
import subprocess
import sys

import numpy as np
import pytest

from checker.engines.search import kernel

pytestmark = pytest.mark.slow

PROGRAM = """
import sys
import numpy as np
from checker.engines.search import compiling

@compiling.entry_point
def pick(table, where):
    return table[where[0], where[1]] + len(table) * 100

compiling._PLAIN_SECONDS = -1
for kind in sys.argv[1:]:
    print(pick(np.arange(6, dtype=kind).reshape(2, 3), (1, 2)), end=" ")
print("compiled" if "numba" in sys.modules else "loaded")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "mine.py").write_text(PROGRAM)

    def output(*kinds, **settings):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | settings
        command = [sys.executable, tmp_path / "mine.py", *kinds]
        return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout.strip()

    return output


def test_stored_code_is_used_unless_it_is_damaged_or_outdated(run, tmp_path):
    assert run("int64") == "205 compiled"
    assert run("int64") == "205 loaded"
    (file,) = (tmp_path / "cache").rglob("*.code")
    file.write_bytes(file.read_bytes()[:-1] + b"!")
    assert run("int64", "int32") == "205 205 compiled"
    assert run("int32", "int64") == "205 205 loaded"
    (tmp_path / "mine.py").write_text(PROGRAM.replace("100", "200"))
    assert run("int64") == "405 compiled"


def test_the_users_cache_stands_in_for_a_folder_that_cannot_be_written_to(run, tmp_path):
    (tmp_path / "__pycache__").write_text("a file in the folder's place")
    settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "home")}
    assert [run("int64", **settings) for _ in range(2)] == ["205 compiled", "205 loaded"]


def test_a_search_needs_neither_a_cache_nor_the_compiler(run, tmp_path):
    assert run("int64", NUMBA_DISABLE_JIT="1").startswith("205")
    assert not (tmp_path / "cache").exists()
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert run("int64") == "205 compiled"


def test_an_array_with_gaps_is_refused():
    numbers = np.zeros(8, np.int32)
    with pytest.raises(ValueError, match="contiguous"):
        kernel.propagate(numbers[::2], numbers[:4], np.zeros((1, 1), np.int64))


def test_each_named_tuple_is_read_with_its_own_arrays(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        PROGRAM.partition("@")[0]
        + "import collections\nPair = collections.namedtuple('Pair', 'table at')\n"
        + "pick = compiling.entry_point(lambda pair: pair.table[pair.at])\ncompiling._PLAIN_SECONDS = -1\n"
        + "one, other = Pair(np.arange(3), 1), Pair(np.arange(5, 9), 3)\n"
        + "print(*map(pick, (one, one, other, one)), *(pick(Pair(np.full(1, k), 0)) for k in range(3)))"
    )
    assert run() == "1 1 8 1 0 1 2"
