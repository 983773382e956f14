"""What the tests of bounds, tune, audit and their jobs share."""

import json
from pathlib import Path

from checker.cli.main import main
from checker.model.loader import bundled_models


def ask(capsys, *words, workers=1):
    """The exit status and the JSON answer."""
    status = main([*map(str, words), "--json", "--workers", str(workers)])
    return status, json.loads(capsys.readouterr().out)


def say(capsys, *words):
    """The exit status and the text."""
    status = main([*map(str, words), "--workers", "1"])
    return status, capsys.readouterr().out


def edited(name, old="", new="", file="mine.py"):
    """A user's copy of a bundled model, in the current folder."""
    source = bundled_models()[name].read_text()
    assert old in source
    Path(file).write_text(source.replace(old, new) if old else source + new)
    return file


def trace_facts(file):
    trace = json.loads(Path(file).read_text())
    return trace["property"], trace["n"], trace["f"]
