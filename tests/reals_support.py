"""Variants of the models over the reals, and verdicts whose counterexamples are checked on the way."""

import cvc5

from checker.budget import Budget
from checker.engines.reals.engine import Reals
from checker.model.instance import Protocol
from checker.model.loader import bundled_models, load, load_source
from checker.reference.replay import replay
from checker.trace.format import dumps, loads

MEAN = "(low + high) / 2"


def edited(*replacements, name="mac-bac"):
    """A bundled model with each (old, new) pair of texts replaced."""
    source = bundled_models()[name].read_text()
    for old, new in replacements:
        assert old in source
        source = source.replace(old, new)
    return load_source(source, "edited.py")


def finding(model, name, sizes, network=None, faulty=None, budget=None, **settings):
    """`sizes` is (n, f) or an assumption."""
    protocol = Protocol.of(load(model), settings, network, faulty=faulty)
    sizes = sizes if isinstance(sizes, str) else protocol.at(*sizes)
    found = Reals(protocol, sizes, None, budget or Budget()).decide(protocol.property_named(name))
    if found.verdict == "violated":
        assert replays_from_a_file(found.counterexample).sentence == found.reason
    return found


def replays_from_a_file(trace):
    violation = replay(loads(dumps(trace).encode(), trace.instance.model)).violation
    assert violation is not None
    return violation


def holds(*arguments, **settings):
    found = finding(*arguments, **settings)
    return found.verdict == "holds" and not found.vacuous


def fails_at(*arguments, **settings):
    """The n and f of the counterexample, or None if the property holds."""
    trace = finding(*arguments, **settings).counterexample
    return trace and (trace.instance.n, trace.instance.f)


def skip_shrinking(monkeypatch):
    """Shrinking takes most of the time, and has tests of its own."""
    monkeypatch.setattr("checker.engines.reals.search.SHRINK_SECONDS", 0)


def cvc5_answer(file):
    solver = cvc5.Solver(cvc5.TermManager())
    parser = cvc5.InputParser(solver)
    parser.setFileInput(cvc5.InputLanguage.SMT_LIB_2_6, str(file))
    said = ""
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, parser.getSymbolManager())
    return said.strip()
