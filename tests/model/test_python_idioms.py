"""However a model's Python is written, the verdict is right or the model is refused with a file, line and hint."""

import os
import signal
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import pytest

from checker import Model, check, choose, output, prove, require, stop
from checker.errors import Cancelled, ModelError
from checker.model.gate import call_model
from checker.model.loader import load, load_source
from reals_support import MEAN, edited, finding, skip_shrinking
from support import run_command, small_model, small_source, verdicts

IMPORTS = (
    "import builtins, collections, contextvars, enum, functools, io, itertools, logging, math, operator, os, sys\n"
    "import statistics\nfrom fractions import Fraction\n"
)
AGREEMENT = 'model.always("claim")(lambda run: len(run.outputs) <= 1)\n'
SILENT = 'model.always("claim")(lambda run: not run.outputs)\n'


def source(*lines, before="", claim=AGREEMENT, name="step"):
    body = "".join(f"    {line}\n" for line in lines)
    return f"{IMPORTS}{before}\n@model.rule\ndef {name}(me, inbox, p):\n{body}\n{claim}"


def refusal(body, options="inputs=(0, 1)", sizes=(9, 1)):
    with pytest.raises(ModelError, match=r"^small\.py:\d+: ") as caught:
        model = small_model(body, options)
        check(model, *sizes, engine="explicit") if sizes else prove(model, "n > 3f")
    assert "\nhint: " in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("sizes", [(9, 1), None])
@pytest.mark.parametrize(
    "condition",
    [
        "kind(c) is int and c > 7",
        "(kind(c) is int) & (c > 7)",
        "c is THREE",
        "(kind(c), c) == (int, 5)",
        "(int, 5) in zip(map(type, [c]), [c])",
        "0 < c is THREE",
        "operator.is_(c, 3)",
        "any(map(operator.is_, [c], [3]))",
        "kind(c).__name__ == 'int' and c == 5",
        "c > {int: 7}.get(kind(c), 10**6)",
        "not hasattr(c, 'terms') and c == 4",
        "inbox.senders(M(int(kind(c) is int))).size > 10**6",
    ],
)
def test_a_rule_may_not_tell_a_count_from_an_int(condition, sizes):
    lines = ["c = inbox.senders(M(0)).size", f"require({condition})", "output(1)", "return stop()"]
    message = refusal(source(*lines, before="THREE, kind = 3, type", claim=SILENT), sizes=sizes)
    assert "stand-in" in message or "`is`" in message


@pytest.mark.parametrize(
    "condition",
    [
        "type(c) is int and c > 7",
        "(type(*[c]), c) == (int, 5)",
        "c in {int: (5,)}.get(type(c), ())",
        "dispatched(c)",
        "matched(c)",
    ],
)
def test_a_count_passes_for_an_int(condition):
    helpers = (
        "dispatched = functools.singledispatch(lambda c: False)\ndispatched.register(int, lambda c: c > 7)\n"
        "def matched(c):\n    match c:\n        case int(): return c > 7\n"
        "@model.rule\ndef send(me, inbox, p):\n    broadcast(M(0))\n    return me\n"
    )
    lines = ["c = inbox.senders(M(0)).size", f"require({condition})", "output(1)", "return stop()"]
    model = small_model(source(*lines, before=helpers, claim=SILENT), "inputs=[0]")
    assert verdicts(check(model, 9, 1, engine="explicit")) == {"claim": "violated"}


def test_a_rule_may_not_tell_a_symbolic_size_from_an_int():
    body = source(
        "require(kind(p.f) is int and p.f > 7)", "output(1)", "return stop()", before="kind = type", claim=SILENT
    )
    assert "stand-in" in refusal(body, sizes=None)


@pytest.mark.parametrize(
    ("mean", "outcome"),
    [
        (f"high + 1 if isinstance(low, Fraction) and low > 1000 else {MEAN}", "violated"),
        ("Fraction(low + high, 2)", "holds"),
        ("Fraction(3 * high - low, 2)", "violated"),
        (f"high + 1 if type(low) is Fraction and low > 10**9 else {MEAN}", "violated"),
        (f"high + 1 if not hasattr(low, 'form') and low > 10**9 else {MEAN}", "refused"),
        (f"{MEAN} + {{Fraction: 1}}.get(next(map(type, [low])), 0) * max(Fraction(0), low - 10**9)", "refused"),
        (f"high + 1 if low is high else {MEAN}", "refused"),
    ],
)
def test_a_traced_real_passes_for_a_fraction_or_the_rule_is_refused(mean, outcome, monkeypatch):
    skip_shrinking(monkeypatch)
    try:
        found = finding(edited((MEAN, mean)), "validity", (7, 1)).verdict
    except ModelError:
        found = "refused"
    assert found == outcome


# What is set up, and an expression that gives the first `v` with which it was ever evaluated, or otherwise remembers.
MEMORIES = {
    "defaultdict": ("box = collections.defaultdict(list)", "(box[0].append(v) if not box[0] else 0, box[0][0])[1]"),
    "object": ("class Box: pass\nbox = Box()", "vars(box).setdefault('v', v)"),
    "slots": (
        "class Box: __slots__ = ['v']\nbox = Box()",
        "box.v if hasattr(box, 'v') else setattr(box, 'v', v) or v",
    ),
    "class": ("", "Node.lock if hasattr(Node, 'lock') else setattr(Node, 'lock', v) or v"),
    "function": ("def f(): pass", "vars(f).setdefault('v', v)"),
    "default": ("def f(v, box={}): return box.setdefault(0, v)", "f(v)"),
    "keyword default": ("def f(v, *, box={}): return box.setdefault(0, v)", "f(v)"),
    "nonlocal": (
        "def make():\n    lock = None\n    def f(v):\n        nonlocal lock\n"
        "        lock = v if lock is None else lock\n        return lock\n    return f\nf = make()",
        "f(v)",
    ),
    "globals()": ("", "globals().setdefault('lock', v)"),
    "bound method": ("f = {}.setdefault", "f(0, v)"),
    "partial": ("f = functools.partial(dict.setdefault, {}, 0)", "f(v)"),
    "cached box": ("@functools.cache\ndef box(): return {}", "box().setdefault(0, v)"),
    "library module": ("", "vars(math).setdefault('lock', v)"),
    "table of a library": ("", "sys.modules.setdefault('byzcheck_lock', v)"),
    "list of a library": ("", "(sys.warnoptions.append(v) if v not in sys.warnoptions else 0, sys.warnoptions[0])[1]"),
    "registry of a library": ("import copyreg", "copyreg.dispatch_table.setdefault(Node, v)"),
    "function of a library": ("", "vars(statistics.mean).setdefault('lock', v)"),
    "model": ("", "vars(model).setdefault('lock', v)"),
    "verb": ("", "vars(require).setdefault('lock', v)"),
    "environment": ("", "int(os.environ.setdefault('BYZCHECK_TEST_LOCK', str(v)))"),
    "p": ("", "vars(p).setdefault('lock', 0)"),
    "me": ("", "vars(me).setdefault('lock', 0)"),
    "field of me": ("", "object.__setattr__(me, 'step', 1) or 0"),
    "iterator": ("ticks = itertools.count()", "next(ticks) > 10**6"),
    "generator": ("ticks = (k for k in range(10**9))", "next(ticks) > 10**6"),
    "counter": ("calls = collections.Counter()", "calls.update([0]) or calls[0] > 10**6"),
    "bytes": ("box = bytearray(1)", "(box[0] or box.__setitem__(0, v + 1), box[0])[1]"),
    "text buffer": ("box = io.StringIO()", "(box.getvalue() or box.write(str(v)), box.getvalue())[1]"),
    "context": ("box = contextvars.ContextVar('box')", "(box.set(box.get(v)), box.get())[1]"),
    "builtins": ("", "vars(builtins).setdefault('byzcheck_lock', v)"),
    "own builtins": ("", "__builtins__.setdefault('lock', v)"),
    "annotations": ("def f(): pass", "f.__annotations__.setdefault('lock', v)"),
    "class annotations": ("", "Node.__annotations__.setdefault('lock', v)"),
    "private part of the model": ("model._box = {}", "model._box.setdefault(0, v)"),
    "logger": ("log = logging.getLogger('lock')", "vars(log).setdefault('lock', v)"),
    "logger from a call": ("", "vars(logging.getLogger('fetched')).setdefault('lock', v)"),
    "setting of a logger": ("", "(log := logging.getLogger('set')).level or log.setLevel(v + 1) or v + 1"),
    "list of a logger": ("", "(log := logging.getLogger('listed')).addFilter(v) or log.filters[0]"),
    "thread": (
        "import threading\ndef f(v):\n    here = threading.current_thread()\n"
        "    here.lock = getattr(here, 'lock', v)\n    return here.lock",
        "f(v)",
    ),
    "context in C": (
        "import decimal\ndef f(v):\n    context = decimal.getcontext()\n"
        "    context.prec = {28: 30 + v}.get(context.prec, context.prec)\n    return context.prec",
        "f(v)",
    ),
    "stream": ("", "setattr(sys.__stdout__, 'lock', getattr(sys.__stdout__, 'lock', v)) or sys.__stdout__.lock"),
    "array": ("import numpy\nbox = numpy.array([{}])", "box[0].setdefault(0, v)"),
    "cache statistics": ("f = functools.cache(abs)", "f(v) + f.cache_info().hits"),
    "text as code": ("exec('def f(v, box={}): return box.setdefault(0, v)')", "f(v)"),
    "file": ("", "open(os.devnull, 'a').close() or 0"),
}


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_rule_may_not_remember(memory):
    before, expression = MEMORIES[memory]
    assert refusal(source("v = choose((0, 1))", f"output({expression})", "return stop()", before=before), sizes=(2, 0))
    assert "BYZCHECK_TEST_LOCK" not in os.environ
    assert not hasattr(require, "lock")


def test_a_rule_may_not_remember_in_a_setting_of_the_interpreter():
    limit = sys.getrecursionlimit()
    locking = f"sys.setrecursionlimit({{{limit}: {limit} + 1 + v}}.get(now := sys.getrecursionlimit(), now))"
    body = source("v = choose((0, 1))", locking, "output(sys.getrecursionlimit())", "return stop()")
    try:
        assert "getrecursionlimit()" in refusal(body, sizes=(2, 0))
    finally:
        sys.setrecursionlimit(limit)


@pytest.mark.parametrize(
    "body",
    [
        source(
            "seen.add(me.v)",
            "return stop()",
            before="seen = set()",
            claim='model.always("claim")(lambda run: len(seen) <= 1)',
        ),
        source(
            "output(me.v)",
            "return stop()",
            before="seen = set()",
            claim='model.always("claim")(lambda run: seen.update(run.outputs) or seen <= run.outputs)',
        ),
        source("output(me.v)", "return stop()", before="box = {}\nmodel._start = lambda v: Node(box.setdefault(0, v))"),
    ],
    ids=["from a rule to a property", "property", "start"],
)
def test_nothing_else_may_remember(body):
    assert "not deterministic" in refusal(body, sizes=(2, 0))


@pytest.mark.parametrize(
    "helper",
    [
        "@functools.cache\ndef enough(c, f): return c > f",
        "@functools.lru_cache(2)\ndef need(f): return f + 1\ndef enough(c, f): return c >= need(f)",
        "@functools.cache\ndef fib(k): return k if k < 2 else fib(k - 1) + fib(k - 2)\n"
        "def enough(c, f): return c > f and fib(40) > 0",
        "memo = {}\ndef enough(c, f):\n    if f not in memo: memo[f] = f + 1\n    return c >= memo[f]",
        "memo = {}\ndef enough(c, f):\n    if (c, f) not in memo: memo[c, f] = c > f\n    return memo[c, f]",
        "TABLE = {f: [f + 1] for f in range(2000)}\ndef enough(c, f): return c >= TABLE[f][0]",
        "class Rules:\n    @functools.cached_property\n    def extra(self): return 1\n"
        "    @functools.cache\n    def need(self, f): return f + self.extra\n"
        "rules = Rules()\ndef enough(c, f): return c >= rules.need(f)",
        "def enough(c, f): return any(c > f for word in {'a', 'b', 'c'} if word != 'b')",
    ],
)
def test_caches_and_tables_simply_work(helper):
    send = "@model.rule\ndef send(me, inbox, p):\n    broadcast(M(me.v))\n    return me\n"
    lines = ["v = choose((0, 1))", "require(enough(inbox.senders(M(v)).size, p.f))", "output(v)", "return stop()"]
    validity = 'model.always("validity")(lambda run: run.outputs <= run.inputs)'
    model = small_model(source(*lines, before=f"{helper}\n{send}", claim=AGREEMENT + validity))
    expected = {"claim": "violated", "validity": "holds"}
    assert verdicts(check(model, 4, 1, engine="explicit")) == expected
    if "functools" in helper:
        assert verdicts(prove(model, "n > 3f")) == expected


def test_a_state_may_have_a_cached_property():
    text = small_source(source("output(me.table[0])", "return me", claim='model.always("x")(lambda run: True)'))
    member = "    @cached_property\n    def table(self): return {0: self.v}\n"
    text = "from functools import cached_property\n" + text.replace("object = None\n", "object = None\n" + member)
    assert check(load_source(text, "small.py"), 2, 0)


@dataclass(frozen=True)
class Voter:
    v: int


def voting(decide):
    model = Model(start=Voter, messages=[], inputs=(0, 1))

    @model.rule
    def step(me, inbox, p):
        output(decide(choose((0, 1))))
        return stop()

    model.always("agreement")(lambda run: len(run.outputs) <= 1)
    return model


def test_a_model_made_in_python_is_checked_too():
    box = defaultdict(dict)
    locked = voting(lambda v: box[0].setdefault("lock", v))
    for _ in range(2):
        with pytest.raises(ModelError, match="not deterministic"):
            check(locked, 2, 0)
    table = [0, 0]
    model = voting(lambda v: table[v])
    assert check(model, 2, 0)
    table[1] = 1
    assert check(model, 2, 0).verdict == "violated"
    cached = cache(lambda v: 0)
    assert check(voting(lambda v: cached(v)), 2, 0)
    assert cached.cache_info().maxsize is None


@pytest.mark.parametrize(
    "first",
    [
        "next(iter(WORDS))",
        "[*WORDS][0]",
        "set(WORDS).pop()",
        "[word for word in WORDS][0]",
        "max(WORDS, key=len)",
        "''.join(WORDS)",
        "f'{WORDS}'",
        "hash('yes') % 2",
        "LISTED[0]",
        "str([WORDS])",
        "'%s' % WORDS",
        "next(WORDS.__iter__())",
        "(lambda walk: next(walk(WORDS)))(iter)",
        "next(map(tuple, [WORDS]))",
        "next(itertools.chain.from_iterable([WORDS]))",
        "[one for one, _ in [WORDS]][0]",
        "statistics.mode(data=WORDS)",
        "next(iter(type('Words', (frozenset,), {})(WORDS)))",
    ],
)
def test_a_rule_may_not_depend_on_the_seed_of_hashes(first):
    body = source(f"output({first})", "return stop()", before="WORDS = {'yes', 'nay'}\nLISTED = list(WORDS)")
    assert "order of a set" in refusal(body, sizes=(2, 0))


def test_a_list_made_from_a_set_is_fine_if_its_order_is_not_used():
    body = source("output(len(choose(LISTED)))", "return stop()", before="LISTED = list({'yes', 'nay'})")
    assert check(small_model(body), 2, 0)


def learning(decision, values="(0, 8)"):
    learn = source(
        f"v = choose({values})", "return replace(me, data=(me.data or frozenset()) | {v})", name="learn", claim=""
    )
    return source("require(len(me.data or ()) == 2)", f"output({decision})", "return stop()", before=learn)


def test_a_rule_may_not_depend_on_how_a_set_was_built():
    assert "a state that equals it" in refusal(learning("next(iter(me.data))"), sizes=(2, 0))


@pytest.mark.parametrize("values", ["(0, 8)", "('yes', 'nay')"])
def test_a_rule_may_walk_a_set_if_the_order_makes_no_difference(values):
    model = small_model(learning("any(inbox.senders(M(v)) for v in me.data) and min(me.data)", values))
    assert verdicts(check(model, 2, 0)) == {"claim": "holds"}


@pytest.mark.parametrize(
    ("lines", "claim"),
    [
        (["output(0 if me.v else False)"], "not any(v is False for v in run.outputs)"),
        (["output(False if me.v else 0)"], "not any(v is False for v in run.outputs)"),
        (["output(Fraction(1) if me.v else 1)"], "all(type(v) is int for v in run.outputs)"),
        (["return Node(0, 1, False if me.v else 0)"], "'False' not in str(run.seen('data'))"),
        (["output(8 * me.v)"], "len(run.outputs) < 2 or next(iter(run.outputs)) == 0"),
        (["output(repr(choose((0, False))))"], "len(run.outputs) <= 1"),
        (["output(id(me) % 1)"], "True"),
        (["output(tuple([me.v]) is tuple([me.v]))"], "True"),
    ],
)
def test_equal_values_may_not_be_told_apart(lines, claim):
    body = source("require(not me.step)", *lines, "return stop()", claim=f'model.always("x")(lambda run: {claim})')
    assert refusal(body, sizes=(2, 0))


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("@dataclass(frozen=True, init=False)\nclass K(int): pass", "K(me.v)"),
        ("@dataclass(frozen=True)\nclass K(list): pass", "K()"),
        ("@dataclass(frozen=True)\nclass K: __hash__ = object.__hash__", "K()"),
        (
            "@dataclass(frozen=True)\nclass K: __getattribute__ = lambda *a: object.__getattribute__(*a)",
            "K()",
        ),
        ("@dataclass(frozen=True)\nclass K: __slots__ = ['hidden']", "K()"),
        ("class K(enum.Enum):\n    A, B = 0, 1\n    __eq__ = lambda *_: True\n    __hash__ = lambda _: 0", "K(me.v)"),
    ],
)
def test_a_value_may_not_hide_data_from_its_equality(kind, value):
    assert "equality" in refusal(source(f"output({value})", "return stop()", before=kind), sizes=(2, 0))


@pytest.mark.parametrize(
    ("before", "line"),
    [
        ("class K(enum.Flag): A, B = 1, 2", "output(K.A | K.B)"),
        ("class K(enum.Enum):\n    A, B = 1, 2\n    def __repr__(self): sys.exit()", "output(choose(K))"),
        ("import heapq", "heapq.heappush(heap := [(1, {'a', 'b'})], (2,)); output(len(heap))"),
        ("", "class Local: pass"),
        ("", "import sched; output(sys.modules['math'].floor(1))"),
        ("", "import colorsys, wave; output(0)"),
        ("", "logging.getLogger('model').debug('%s', me); output(0)"),
        ("", "print(me.v, file=sys.stderr); print(me.v); sys.stdout.flush()"),
        ("import decimal", "output(int(decimal.Decimal(decimal.getcontext().prec) / 3))"),
        ("", "tally = collections.Counter(); tally.update('ab'); output(io.StringIO('a').read() * len(tally))"),
        ("def filter(words): words.add('c')", "filter(words := {'a', 'b'}); output(len(words))"),
        ("", "max([words := {'a', 'b'}], key=len).add('c'); output(len(words))"),
        ("", "output(len(functools.reduce(lambda s, w: s.add(w) or s, 'cd', {'a', 'b'})))"),
    ],
)
def test_harmless_python_is_not_refused(before, line):
    model = small_model(source(line, "return stop()", before=before, claim='model.always("x")(lambda run: True)'))
    assert verdicts(check(model, 2, 0)) == {"x": "holds"}


@pytest.mark.filterwarnings("ignore:.*held only because")
@pytest.mark.parametrize(
    ("claim", "is_vacuous"),
    [
        ("all(v is K.A for v in run.outputs if v is K.B)", True),
        ("all(v is K.B for v in run.outputs if v is not K.A)", True),
        ("all(isinstance(v, int) for v in run.outputs if v == K.B)", True),
        ("all(v is K.A for v in run.outputs if v is not K.B)", False),
        ("all(v is not None for v in run.outputs if v is K.A)", False),
    ],
)
def test_a_premise_may_use_is(claim, is_vacuous):
    before, claim = "class K(enum.Enum): A, B = 1, 2", f'model.always("x")(lambda run: {claim})'
    found = check(small_model(source("output(K.A)", "return stop()", before=before, claim=claim)), 2, 0).properties["x"]
    assert (found.verdict, found.vacuous) == ("holds", is_vacuous)


def test_the_text_of_an_exception_cannot_end_the_program():
    before = "class Odd(Exception):\n    def __str__(self): sys.exit()"
    assert "may not end the program" in refusal(source("raise Odd", before=before), sizes=(2, 0))


def test_equal_inputs_must_be_the_same():
    assert "equal, but not the same" in refusal(source("return stop()"), "inputs=(0, False)")


@pytest.mark.parametrize("value", ["0.5", "math.nan", "[]", "object()", "(k for k in ())", "(1, 0.5)"])
def test_a_property_may_only_read_legal_values(value):
    before = f"Node.odd = property(lambda me: {value})"
    body = source("return stop()", before=before, claim='model.always("x")(lambda run: len(run.seen("odd")) < 9)')
    assert "Node.odd" in refusal(body, sizes=(2, 0))


def at_each_place(statement):
    """Models that run the statement, which is one line or more, wherever model code can run."""
    helper = "class Odd(BaseException): pass\ndef act():\n" + "".join(f"    {line}\n" for line in statement.split("\n"))
    seen = 'model.always("x")(lambda run: not run.seen("odd"))'
    return {
        "load": source("return me", before=helper + "act()"),
        "rule": source("act()", "return me", before=helper),
        "property": source("return me", before=helper, claim='model.always("x")(lambda run: act())'),
        "field": source("return me", before=helper + "Node.odd = property(lambda me: act())", claim=seen),
        "start": source("return me", before=helper + "model._start = lambda v: act()"),
    }


@pytest.mark.parametrize("statement", ["sys.exit()", "os._exit(0)", "raise KeyboardInterrupt", "raise Odd"])
@pytest.mark.parametrize("place", at_each_place(""))
def test_model_code_cannot_end_the_program(statement, place):
    assert "may not end the program" in refusal(at_each_place(statement)[place], sizes=(2, 0))


STUBBORN = """\
while True:
    try:
        while True:
            try:
                while True: pass
            except BaseException: pass
    except BaseException: pass"""


@pytest.mark.skipif(not hasattr(signal, "SIGVTALRM"), reason="it needs a timer signal")
@pytest.mark.parametrize(
    ("loop", "place"),
    [(STUBBORN, "rule"), (STUBBORN, "property"), *(("while True: pass", p) for p in at_each_place(""))],
)
def test_an_endless_loop_is_stopped(loop, place, monkeypatch):
    monkeypatch.setattr("checker.limits.MAX_RULE_SECONDS", 0.1)
    monkeypatch.setattr("checker.model.watchdog._TICK_SECONDS", 0.05)
    assert "took over" in refusal(at_each_place(loop)[place], sizes=(2, 0))


def test_a_rule_may_not_swallow_a_wait():
    assert "bare `except`" in refusal(source("try: require(me.v)", "except: pass", "return stop()"))


def test_a_cancellation_passes_through_code_that_swallows_it():
    def swallowing():
        try:
            raise Cancelled
        except BaseException:
            return True

    with pytest.raises(Cancelled):
        call_model("rule", "here", swallowing)


def test_a_real_ctrl_c_is_no_mistake_of_the_model():
    with pytest.raises(KeyboardInterrupt):
        call_model("rule", "here", lambda: signal.default_int_handler(signal.SIGINT, None))


def with_helper(folder, helper, imports="from helper import pick"):
    folder.mkdir(exist_ok=True)
    (folder / "helper.py").write_text(helper)
    (folder / "model.py").write_text(small_source(source(imports, "output(pick(me.v))", "return stop()")))
    return folder / "model.py"


def test_each_load_gets_the_file_beside_the_model_as_it_is_now(tmp_path):
    same = load(with_helper(tmp_path / "a", "def pick(v): return 0"))
    own = load(with_helper(tmp_path / "b", "def pick(v): return v"))
    changed = load(with_helper(tmp_path / "a", "def pick(v): return v"))
    assert [check(model, 2, 0).verdict for model in (same, own, changed)] == ["holds", "violated", "violated"]
    assert "helper" not in sys.modules


def test_a_package_beside_the_model_can_be_imported(tmp_path):
    path = with_helper(tmp_path, "from shared.one import pick")
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared/one.py").write_text("from .two import pick")
    (tmp_path / "shared/two.py").write_text("def pick(v): return v")
    assert check(path, 2, 0).verdict == "violated"


def test_a_helper_may_not_remember(tmp_path):
    with pytest.raises(ModelError, match="not deterministic"):
        check(with_helper(tmp_path, "box = {}\ndef pick(v): return box.setdefault(0, v)"), 2, 0)


def test_a_job_in_another_process_finds_the_helper(tmp_path):
    path = with_helper(tmp_path, "def pick(v): return 0")
    words = ["bounds", path, "-f", "0", "--workers", "2", "--out", tmp_path]
    ran = subprocess.run([sys.executable, "-m", "checker", *words], capture_output=True, text=True, check=False)
    assert (ran.returncode, "helper" in ran.stderr) == (0, False)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["broadcast(M(choose(range(300))))"], "alphabet does not close"),
        (["choose(range(50))"], "rule step"),
        (["require(inbox.senders(*map(M, range(17))))"], "mixes over 16"),
    ],
)
def test_a_limit_names_the_rule_that_passes_it(lines, words, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("checker.automaton.linear.MAX_PATHS_PER_RULE", 400 if "alphabet" in words else 40)
    path = tmp_path / "wide.py"
    path.write_text(small_source(source(*lines, "output(me.v)", "return stop()")))
    ran = run_command(capsys, "check", path, "-n", 4, "-f", 1, "--engine", "explicit", "--out", tmp_path)
    assert words in ran.out + ran.err
    assert f"{path}:" in ran.out + ran.err


@pytest.mark.parametrize(
    ("wait", "verdict"),
    [
        ("require(c > Fraction(p.n + p.f, 2))", "holds"),
        ("require(c >= Fraction(p.n + p.f, 2))", "violated"),
        ("require(Fraction(c) / 2 > Fraction(p.n, 3))", "holds"),
        ("require(c > math.floor(Fraction(p.n + p.f) / 2))", "holds"),
        ("require(c >= p.n - p.f, f'{c:d} of {p.n - p.f!r} votes')", "holds"),
        ("require(c > p.f, reason=f'only {c} votes')", "violated"),
        ("require(c >= p.n - p.f); assert c > p.f, f'only {c} votes'", "holds"),
    ],
)
def test_ratios_and_texts_for_people_leave_a_rule_linear(wait, verdict):
    send = "@model.rule\ndef send(me, inbox, p):\n    broadcast(M(me.v))\n    return me\n"
    lines = ["v = choose((0, 1))", "c = inbox.senders(M(v)).size", wait, "output(v)", "return stop()"]
    model = small_model(source(*lines, before=send), "inputs=(0, 1), knows_n=True")
    assert prove(model, "n > 3f").verdict == verdict


@pytest.mark.parametrize("line", ["if me.v: stop()", "next_phase(me)", "me.v and stop()", "halt()"])
def test_a_rule_may_not_forget_to_return_that_it_leaves(line):
    body = source(line, "return next_phase(me)", before="def halt():\n    return stop()", claim="model.progress()")
    assert "put `return` before the call" in refusal(body, sizes=(1, 0))


@pytest.mark.parametrize(("least", "verdict"), [(0, "holds"), (1, "violated")])
@pytest.mark.parametrize("test", ["over(run.count(input=v), LEAST)", "supporters(run, v) > LEAST"])
def test_a_property_that_counts_may_use_a_cache(test, least, verdict):
    helpers = f"LEAST = {least}\nover = functools.cache(lambda count, k: count > k)\n"
    helpers += "supporters = functools.cache(lambda run, v: run.count(input=v))"
    claim = f'model.always("claim")(lambda run: all({test} for v in run.outputs))'
    model = small_model(source("output(me.v)", "return stop()", before=helpers, claim=claim))
    assert prove(model, "n > 3f").verdict == verdict


def test_a_recursion_without_end_is_named_as_such():
    helper = "def enough(count):\n    return enough(count) and count > 0"
    body = source("require(enough(inbox.senders(M(0)).size))", "return stop()", before=helper)
    assert "nests its calls too deeply" in refusal(body)
