"""A model that the proof for any number of views would misjudge is refused, with its line."""

import pytest

import checker
from checker.errors import ByzcheckError
from checker.model.loader import load_source
from support import run_command, small_model
from view_models import rules, view_model, view_source

IN_A_RULE = {
    "inbox.view + 1": "used as a number",
    "inbox.view % 2": "used as a number",
    "require(inbox.view == 0)": "used as a number",
    "require(me.one)": "truth value",
    "str(inbox.view)": "as text",
    "require(inbox.view > 0)": "compared with something else",
    "require(inbox.view is inbox.view)": "`is`",
    "View(3)": "cannot make a view",
    "inbox.of(0)": "takes a view",
    "me = replace(me, kept=frozenset([inbox.view]))": "set of views",
    "me = replace(me, kept=k.earlier)": "range of views",
    'broadcast(M("x", k.later))': "range of views",
    'sent(M("x", k.later))': "range of views",
    "output(inbox.view)": "output holds a view",
    "choose([inbox.view])": "option holds a view",
    'require((inbox.senders(M("x")) | inbox.of(k).senders(M("x"))).size > p.f)': "several views together",
    'require(inbox.senders(M("x")).size > inbox.of(k).senders(M("x")).size)': "several views together",
    'inbox.of(k).in_every_view_after(k, M("x"), at_least=1)': "own inbox",
    'inbox.first(1, [M("x")])': "cannot use inbox.first",
    'inbox.count(M("x"))': "cannot use inbox.count",
    'choose_subset(inbox.senders(M("x")))': "cannot use choose_subset",
    'acked(M("x"))': "cannot use acked",
    "local_coin()": "coin",
    "common_coin()": "coin",
    'has_role("sender")': "role",
    "return stop()": "cannot call stop",
}
IN_A_HANDLER = {
    'broadcast(M("x"))': "may only output",
    "require(stopped())": "cannot use stopped",
    "return Node()": "may only output",
    'require(sent(M("x")))': "may only read the inbox",
    'require(has_role("leader"))': "may only read the inbox",
}
IN_A_DECLARATION = {
    "model.termination()": "does not fit a model with views",
    'model.binding("kept")': "does not fit a model with views",
    'model.in_the_end("end")(lambda run: True)': "does not fit a model with views",
    'model.always("locks")(lambda run: not run.seen("kept"))': "reads the nodes' states",
    'model.always("few")(lambda run: run.count(output="A") < run.n)': "counts nodes",
}
IN_THE_MODEL = {
    "lasting=[M]": "lasting messages",
    'roles={"sender": [0]}': "roles",
    "inputs=REALS": "inputs=REALS",
    'network="mac"': "not on 'mac'",
    'across_views="kept"': "list of the names",
    'across_views=["lock"]': "no field of the state",
    "start=lambda _: Node(step=1)": "does not cross views",
}


def refusal(load):
    with pytest.raises(ByzcheckError, match=r"tiny\.py:\d+") as raised:
        checker.prove(load(), out=None)
    return str(raised.value)


@pytest.mark.parametrize("line", IN_A_RULE)
def test_a_rule_is_refused(line):
    assert IN_A_RULE[line] in refusal(lambda: rules(line))


@pytest.mark.parametrize("line", IN_A_HANDLER)
def test_a_handler_can_only_output(line):
    assert IN_A_HANDLER[line] in refusal(lambda: view_model(f"@model.handler\ndef late(inbox, p):\n    {line}\n"))


@pytest.mark.parametrize("line", IN_A_DECLARATION)
def test_a_property_is_refused(line):
    assert IN_A_DECLARATION[line] in refusal(lambda: view_model(line))


@pytest.mark.parametrize("argument", IN_THE_MODEL)
def test_an_argument_is_refused(argument):
    name, _, value = argument.partition("=")
    assert IN_THE_MODEL[argument] in refusal(lambda: view_model("", **{name: value}))


def test_a_rule_may_not_keep_a_view_outside_its_state():
    """Every traced call would find its own view there, and a real one an earlier view."""
    model = """
        box = {}

        @model.rule
        def decide(me, inbox, p):
            output("B" if box.setdefault(0, inbox.view) < inbox.view else "A")
            return me
    """
    assert "keeps a view between calls" in refusal(lambda: view_model(model))


@pytest.mark.parametrize(
    ("condition", "verdict"),
    [("me.rose", "violated"), ("is_before(me.one, me.two)", "violated"), ("is_before(me.two, me.one)", "holds")],
)
def test_a_comparison_of_views_may_be_cached(condition, verdict):
    text = view_source(f"""
        is_before = cache(lambda one, other: one < other)

        @model.rule
        def mark(me, inbox, p):
            require(me.two == NEVER)
            output("A")
            return replace(me, one=inbox.view) if me.one == NEVER else replace(me, two=inbox.view)

        @model.rule
        def doubt(me, inbox, p):
            require(me.two != NEVER and {condition})
            output("B")
            return me
    """)
    member = "    @cached_property\n    def rose(self): return self.one < self.two\n\ndef has("
    model = load_source("from functools import *\n" + text.replace("def has(", member), "tiny.py")
    for _ in range(2):  # the second trace of a rule leaves out the checks on its Python
        assert checker.check(model, 1, 0, phases=2).verdict == verdict


def test_counting_the_views_is_refused(monkeypatch):
    monkeypatch.setattr("checker.engines.views.listing.MAX_VIEW_STATES", 50)
    assert "do not count views" in refusal(lambda: rules("return next_view(replace(me, kept=me.kept + 1))"))


@pytest.mark.parametrize("line", ["inbox.view", "choose_view()", "return next_view(me)"])
def test_a_model_without_views_cannot_ask_for_them(line):
    model = small_model(f"@model.rule\ndef ask(me, inbox, p):\n    {line}\n    return me\nmodel.progress()")
    with pytest.raises(ByzcheckError, match="needs a model with views"):
        checker.check(model, 2, 0)


@pytest.mark.parametrize(
    ("model", "options", "problem"),
    [
        ("bracha", {"network": "gossip"}, "needs a model with views"),
        ("simplex", {"network": "mac"}, "not on 'mac'"),
        ("simplex", {"engine": "explicit"}, "engine of its own"),
    ],
)
def test_an_option_that_does_not_fit_is_refused(model, options, problem):
    with pytest.raises(ByzcheckError, match=problem):
        checker.check(model, **options)


def test_a_checkpoint_is_refused(capsys, tmp_path):
    ran = run_command(capsys, "check", "simplex", "--checkpoint", tmp_path / "saved")
    assert (ran.status, "cannot be saved" in ran.err) == (2, True)
