"""A count that leaves out a role's holder, in each engine and in the unreduced search."""

import pytest

import checker
from checker.model.loader import load_source
from support import run_command, small_source

BODY = """
@model.rule
def send(me, inbox, p):
    require({sends})
    broadcast(M(1))
    return me

@model.rule
def hear(me, inbox, p):
    require(inbox.senders(M(1), without="boss").size {test})
    output(1)
    return me

model.always("silence")(lambda run: not run.outputs or not run.inputs)
model.in_the_end("all hear")(lambda run: run.all_output or not run.inputs)
"""
OPTIONS = 'inputs=[None], roles={"boss": [0]}, knows_n=True, assume="n > 2f and f > 0"'


# With a fault-free boss, up to f others lie and at least n-f-1 are fault-free.
@pytest.mark.parametrize(
    ("sends", "test", "name", "verdict"),
    [
        ('has_role("boss")', "> p.f", "silence", "holds"),
        ('has_role("boss")', ">= p.f", "silence", "violated"),
        ("True", ">= p.n - p.f - 1", "all hear", "holds"),
        ("True", ">= p.n - p.f", "all hear", "violated"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* held only because")
def test_the_engines_agree(sends, test, name, verdict, tmp_path, capsys):
    source = small_source(BODY.format(sends=sends, test=test), OPTIONS)
    model = load_source(source, "small.py")
    assert checker.prove(model, properties=name).verdict == verdict
    assert checker.check(model, properties=name, engine="explicit").verdict == verdict
    (path := tmp_path / "small.py").write_text(source)
    unreduced = run_command(
        capsys, "check", path, "-p", name, "--without", "lazy-delivery", "--out", tmp_path, "--json"
    )
    assert unreduced.json["verdict"] == verdict
