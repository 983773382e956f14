"""Small random protocols, as model files, that use every part of the model API."""

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from checker.model.loader import load_source
from support import PRELUDE


def quick(examples):
    return settings(
        max_examples=examples, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
    )


one_of = st.sampled_from
messages = one_of(["M(0)", "M(1)", "M(me.v)", "M(1 - me.v)"])
thresholds = one_of(["1", "2", "p.f + 1", "p.n - p.f", "p.n", "(p.n + p.f) // 2 + 1"])

# Other ways to write `count >= k`, which the engines must see through.
AT_LEAST = [
    "{count} >= {k}",
    "cached_at_least({count}, {k})",
    "{count} >= cached_same({k})",
    "(isinstance({count}, int) and {count} >= {k})",
    "(type({count}) is int and {count} >= {k})",
    "COMPARISONS['at least']({count}, {k})",
    "all({count} >= {k} for _ in {{'one', 'two'}})",
]
HELPERS = """\
import functools, operator
cached_at_least = functools.cache(lambda count, k: count >= k)
cached_same = functools.lru_cache(1)(lambda k: k)
COMPARISONS = {"at least": operator.ge}
"""


@st.composite
def sender_sets(draw, messages):
    one, other = (f"inbox.senders({draw(messages)})" for _ in range(2))
    return draw(one_of([one, one, f"({one} | {other})", f"({one} & {other})", f"({one} - {other})"]))


@st.composite
def conditions(draw, messages=messages, with_role=False):
    senders, k, message = draw(sender_sets(messages)), draw(thresholds), draw(messages)
    options = [
        f"{senders}.size >= {k}",
        draw(one_of(AT_LEAST)).format(count=f"{senders}.size", k=k),
        f"{senders}.size < {k}",
        f"{senders}.size == {k}",
        f"{senders}.size > {draw(sender_sets(messages))}.size",
        f"(choose_subset({senders}, size={k}) & inbox.senders({message})).size {draw(one_of(['>= 1', '== 0']))}",
        f"inbox.first({draw(one_of(['1', 'p.n - p.f']))}, [M(0), M(1)])[{message}].size >= 1",
        f"{draw(one_of(['', 'not ']))}{draw(one_of(['sent', 'acked']))}({message})",
        f"inbox.count(M(2)) >= {draw(one_of(['1', '2']))}",
        "True",
    ]
    return draw(one_of(options + [f"inbox.sent_by('boss', {message})", "has_role('boss')"] * with_role))


@st.composite
def main_rules(draw, number, step, last, with_phases, with_role):
    lines = [f"require(me.step == {step})"]
    if draw(st.integers(0, 7)) == 0:
        lines.append(f"v = {draw(one_of(['common_coin()', 'common_coin() & me.v', 'local_coin()']))}")
    else:
        lines += [f"require({draw(conditions(with_role=with_role))})"] * (step > 0 or draw(st.booleans()))
        fork = f"int({draw(conditions(with_role=with_role))})"
        lines.append(f"v = {draw(one_of(['me.v', 'me.v', fork, fork, 'choose((0, 1))']))}")
    if draw(st.integers(0, 2)) == 0 or (step == last and draw(st.booleans())):
        lines.append(draw(one_of(["output(v)", "output(v)", "v == me.v and output(v)"])))
    if step == last:
        onward = ["next_phase(Node(v))"] * 3 + ["next_phase(Node(v)) if v else stop()"] if with_phases else ["stop()"]
        lines.append(f"return {draw(one_of(onward))}")
    else:
        lines += [f"broadcast({draw(one_of(['M(v)', 'M(v)', 'M(1 - v)', 'M(0)']))})"] * (draw(st.integers(0, 4)) > 0)
        lines.append(f"return Node(v, {step + 1}, {draw(one_of(['None', 'me.data', 'v']))})")
    return f"@model.rule\ndef rule{number}(me, inbox, p):\n" + "".join(f"    {line}\n" for line in lines)


@st.composite
def handlers(draw, with_role):
    condition = draw(conditions(one_of(["M(v)", "M(v)", "M(1 - v)"]), with_role))
    once = draw(one_of(["not sent(M(v))", "not sent(M(v))", "not sent(M(0)) and not sent(M(1))"]))
    body = f"v = choose((0, 1))\n    require({once} and {condition})\n    broadcast(M(v))"
    return f"@model.handler\ndef relay(inbox, p):\n    {body}\n"


@st.composite
def sources(draw, with_phases):
    with_role, last = draw(st.integers(0, 4)) == 0, draw(st.integers(1, 2))
    options = f"network={draw(one_of(['mac', 'plain']))!r}" + ", roles={'boss': (0, 1)}" * with_role
    parts = [PRELUDE + HELPERS + f"model = Model(start=Node, messages=[M], inputs=(0, 1), knows_n=True, {options})\n"]
    steps = [*range(last + 1), *draw(st.lists(st.integers(0, last), max_size=1))]
    parts += [draw(main_rules(number, step, last, with_phases, with_role)) for number, step in enumerate(steps)]
    parts += draw(st.lists(handlers(with_role), max_size=1))
    parts += [
        'model.always("agreement")(lambda run: len(run.outputs) <= 1)',
        'model.always("validity")(lambda run: run.outputs <= run.inputs)',
        'model.always("one-mark")(lambda run: len(run.seen("data")) <= 1)',
        'model.always("marked-first")(lambda run: run.outputs <= run.seen("data") | run.before("v"))',
        "model.progress()",
        'model.always("unanimity")(lambda run: run.after("v") <= run.before("v"))'
        if with_phases
        else 'model.in_the_end("totality")(lambda run: not run.outputs or run.all_output)',
        'model.binding("data")',
        "model.termination()",
    ]
    return "\n".join(parts) + "\n"


def models(with_phases):
    return sources(with_phases).map(lambda source: load_source(source, "generated.py"))


LASTING = "@dataclass(frozen=True)\nclass L:\n    v: int\n"
COUNTING = [
    'model.always("supported")(lambda run: all(run.count(input=v) > run.f for v in run.outputs))',
    'model.always("lead")(lambda run: run.count(input=1) - run.count(input=0) <= run.f or 0 not in run.outputs)',
]
COUNTING_AT_REST = [
    'model.in_the_end("most")(lambda run: run.count(output=1) in (0, run.n - run.byzantine - run.crashed))',
    'model.in_the_end("no-crash")(lambda run: run.crashed > 0 or run.all_output)',
    'model.always("few")(lambda run: run.count(output=0) <= run.f + 1)',
]


@st.composite
def richer_sources(draw):
    """With optional rules, lasting messages, handlers that know of a stop, and properties that count."""
    with_phases = draw(st.booleans())
    source = draw(sources(with_phases))

    def here_and_there(old, new):
        first, *rest = source.split(old)
        return first + "".join((new if draw(st.booleans()) else old) + part for part in rest)

    if draw(st.integers(0, 2)) == 0:
        source = here_and_there("@model.rule\n", "@model.rule(optional=True)\n")
    source = here_and_there("require(not sent(M(", "require(not stopped() and not sent(M(")
    if with_phases and draw(st.booleans()):
        source = source.replace("model = Model(", LASTING + "model = Model(lasting=[L], ")
        source = here_and_there("inbox.senders(M(0))", "inbox.senders(M(0), L(0))")
        source = here_and_there("inbox.senders(M(me.v))", "inbox.senders(M(me.v), L(me.v))")
        halt = draw(one_of(["stop()", "stop()", "next_phase(Node(v))"]))
        when = draw(one_of(["v", "v == me.v", "inbox.senders(L(v))"]))
        farewell = f"    if {when}:\n        output(v)\n        broadcast(L(v))\n        return {halt}\n"
        source = source.replace("    return next_phase", farewell + "    return next_phase", 1)
    return source + "\n".join(COUNTING + COUNTING_AT_REST * (not with_phases)) + "\n"


richer_models = richer_sources().map(lambda source: load_source(source, "generated.py"))
faults = one_of([{"faulty": "f"}, {"adversary": "crash"}, {"adversary": "crash"}, {"faulty": "f", "crashes": "1"}])
