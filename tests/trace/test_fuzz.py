"""Whatever the text, the parsers and replay give an answer or a clear refusal. FUZZ_EXAMPLES makes a run longer."""

import copy
import json
import os
from fractions import Fraction
from functools import cache

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from checker.errors import ByzcheckError, TraceError
from checker.model.expression import Expression
from checker.model.loader import load
from checker.reference.replay import replay
from checker.render.story import story_text
from checker.trace.format import dumps, loads
from support import ROOT

pytestmark = pytest.mark.slow

GALLERY = {file.stem: file.read_text() for file in sorted((ROOT / "counterexamples").glob("*.json"))}
fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 200)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
model_named = cache(load)

WORDS = "n f F 0 1 5 0.5 .5 007 + - * / // % ( ) , < <= = == != ≥ and or not ceil floor min max if else in is for _"
soups = st.lists(st.sampled_from([*WORDS.split(), " ", "\n", "\0", "'", "İ", "²", "9" * 40]), max_size=12).map("".join)


@fuzz
@given(soups | st.text(max_size=12), st.booleans(), st.integers(0, 4))
def test_any_text_is_an_exact_value_or_is_refused(text, is_condition, f):
    try:
        value = Expression(text, condition=is_condition).value(n=4, f=f)
    except ByzcheckError as error:
        assert "expression" in str(error) or "digits" in str(error)
    else:
        assert type(value) in ((bool,) if is_condition else (int, Fraction))


def combined(parts):
    def join(left, sign, right):
        value = {"+": left[1] + right[1], "-": left[1] - right[1], "*": left[1] * right[1]}[sign]
        return f"({left[0]}) {sign}({right[0]})", value

    def rounded(part, by):
        return f"ceil(({part[0]})/{by})", -(-part[1] // by)

    return st.builds(join, parts, st.sampled_from("+-*"), parts) | st.builds(rounded, parts, st.integers(1, 7))


@fuzz
@given(
    st.recursive(st.sampled_from([("n", 11), ("F", 2), ("5f+1", 11), ("3", 3), ("2(n-f)", 18)]), combined, max_leaves=8)
)
def test_an_expression_means_what_it_says(case):
    text, value = case
    assert Expression(text).value(n=11, f=2) == value


def answer(data, name):
    """The story of a trace, which also replays it. Only a ByzcheckError may come instead."""
    try:
        trace = loads(data, model_named(json.loads(GALLERY[name])["model"]))
        story = story_text(trace)
    except ByzcheckError as error:
        return str(error)
    if replay(trace):
        assert replay(loads(dumps(trace).encode(), trace.instance.model)).reason == replay(trace).reason
    return story


def slots(value):
    """(container, key) for everything in a JSON document."""
    keys = value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ()
    for key in keys:
        yield value, key
        yield from slots(value[key])


ODD_VALUES = [None, True, -1, 0, 1, 2, 5, 9999, 10**40, 1.0, float("nan"), "", "\ud800", "loop", "coin", "ack", [], {}]
ODD_VALUES += [{"ratio": "1"}, {"ratio": "-7/3"}, {"ratio": "1/0"}, {"set": [[]]}, {"nodes": [0, 0]}, {"steps": []}]
ODD_VALUES += [
    {"do": "loop", "phase": 0},
    {"do": "coin", "phase": 1, "value": 1},
    "(exception in a rule)",
    "termination",
]


@fuzz
@given(st.sampled_from(list(GALLERY)), st.randoms(use_true_random=True))
def test_an_edited_trace_gets_an_answer(name, chance):
    document = json.loads(GALLERY[name])
    for _ in range(chance.randint(1, 3)):
        everywhere = list(slots(document))
        shallow = [slot for slot in everywhere if slot[0] is document or isinstance(slot[0], list)]
        container, key = chance.choice(chance.choice([everywhere, shallow]))
        alike = [c[k] for c, k in everywhere if type(c[k]) is type(container[key])]
        value = copy.deepcopy(chance.choice(chance.choice([ODD_VALUES, alike])))
        match chance.choice(["replace", "replace", "delete", "insert"]):
            case "delete":
                del container[key]
            case "insert" if isinstance(container, list):
                container.insert(key, value)
            case _:
                container[key] = value
    assert answer(json.dumps(document).encode(), name)


@fuzz
@given(st.sampled_from(list(GALLERY)), st.sampled_from(["utf-8", "utf-16"]), st.integers(0), st.binary(max_size=4))
def test_a_trace_with_broken_bytes_gets_an_answer(name, encoding, position, noise):
    data = GALLERY[name].encode(encoding)
    at = position % len(data)
    assert answer(data[:at] + noise + data[at + 1 :], name)


@pytest.mark.parametrize("depth", [100, 900, 950, 980, 5000])
@pytest.mark.parametrize("place", ['"choices": [', '"inputs": [', '"echo": ', '"v": '])
def test_deep_nesting_is_refused_wherever_it_stands(place, depth):
    """Just under Python's recursion limit, JSON still loads and only quoting it overflows."""
    deep = '{"a":' * depth + "0" + "}" * depth + ("," if place.endswith("[") else ', "other": ')
    text = GALLERY["mac-rbc-progress-n5-f1"]
    assert place in text
    with pytest.raises(TraceError, match="nested"):
        loads(text.replace(place, place + deep, 1).encode())


@pytest.mark.parametrize("lookalike", [True, {"ratio": "1"}])
def test_an_input_that_only_equals_an_allowed_one_is_rejected(lookalike):
    document = json.loads(GALLERY["mac-rbc-progress-n5-f1"])
    document["inputs"][document["inputs"].index(1)] = lookalike
    result = replay(loads(json.dumps(document).encode()))
    assert not result and result.bad_step == 0
