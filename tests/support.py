"""Shared by the tests: running the command, and variants of the bundled models."""

import json
import textwrap
from dataclasses import dataclass
from pathlib import Path

from checker.cli.main import main
from checker.model.loader import bundled_models, load_source

ROOT = Path(__file__).parent.parent


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def run_command(capsys, *words):
    try:
        status = main([str(word) for word in words])
    except SystemExit as leaving:
        status = leaving.code
    return Ran(status, *capsys.readouterr())


def edited_source(name, *replacements):
    """A bundled model's text with each (old, new) applied. A replacement that matches nothing is a broken test."""
    source = bundled_models()[name].read_text()
    for old, new in replacements:
        assert old in source
        source = source.replace(old, new)
    return source


def edited(name, *replacements):
    return load_source(edited_source(name, *replacements), f"{name}-edited.py")


def verdicts(result):
    return {name: finding.verdict for name, finding in result.properties.items()}


PRELUDE = """\
from dataclasses import dataclass, replace
from checker import *

@dataclass(frozen=True)
class M:
    v: int

@dataclass(frozen=True)
class Node:
    v: int
    step: int = 0
    data: object = None

"""


def small_source(body, options="inputs=(0, 1)"):
    return PRELUDE + f"model = Model(start=Node, messages=[M], {options})\n" + textwrap.dedent(body)


def small_model(body, options="inputs=(0, 1)"):
    return load_source(small_source(body, options), "small.py")
