"""Tiny models with views, for tests that each make one point."""

import textwrap

from checker.model.loader import load_source

PRELUDE = """\
from dataclasses import dataclass, replace
from checker import *

@dataclass(frozen=True)
class M:
    v: str
    view: View = NEVER

@dataclass(frozen=True)
class Node:
    step: int = 0
    kept: object = 0
    one: View = NEVER
    two: View = NEVER

def has(inbox, message):
    return bool(inbox.senders(message))

"""
OPTIONS = {"inputs": "[None]", "across_views": '["kept", "one", "two"]', "knows_n": "True", "assume": '"n > 3f"'}
ENDING = """
@model.timeout
def leave(me, inbox, p):
    return next_view(me)

@model.always("agreement")
def agreement(run):
    return len(run.outputs) <= 1
"""


def view_source(body, **options):
    given = {"start": "lambda _: Node()", **OPTIONS, **options}
    arguments = ", ".join(f"{name}={value}" for name, value in given.items())
    return f"{PRELUDE}model = Model(messages=[M], {arguments})\n{textwrap.dedent(body)}{ENDING}"


def view_model(body, **options):
    return load_source(view_source(body, **options), "tiny.py")


def rules(*bodies, **options):
    """A model with one rule for each body, in which `k` is any earlier view."""
    template = "@model.rule\ndef rule_{}(me, inbox, p):\n    k = choose_view()\n    {}\n    return me\n"
    return view_model("".join(template.format(*each) for each in enumerate(bodies)), **options)
