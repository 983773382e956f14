"""`byzcheck list`."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from contextlib import redirect_stdout
from typing import Any

from checker.budget import Budget
from checker.cli.printing import print_json, print_lines
from checker.errors import ByzcheckError, Undecided
from checker.model.description import Description
from checker.model.instance import Protocol
from checker.model.loader import bundled_models, load
from checker.render.findings import Part
from checker.text import plain


def run(args: argparse.Namespace) -> int:
    if args.graph and (args.model is None or args.json):
        raise ByzcheckError("--graph needs a model, and prints DOT, not JSON")
    with redirect_stdout(sys.stderr):
        models = [load(name) for name in (bundled_models() if args.model is None else [args.model])]
        graph = _graph(models[0]) if args.graph else None
    if graph:
        print(graph)
    elif args.json:
        print_json({"models": {model.name: _describe(model) for model in models}})
    else:
        print_lines(line for model in models for line in _lines(model, in_full=args.model is not None))
    return 0


def _describe(model: Description) -> dict[str, Any]:
    return {
        "summary": model.summary,
        "network": model.network,
        "assume": model.assume,
        "knows_n": model.knows_n,
        "parameters": Protocol.of(model).all_settings,
        "properties": {name: claim.summary for name, claim in model.properties.items()},
        "rules": {name: rule.summary for name, rule in model.rules.items()},
    }


def _lines(model: Description, in_full: bool) -> Iterator[list[Part]]:
    facts = _describe(model)
    yield [Part(plain(model.name), "bold"), Part("  " + plain(model.summary))]
    setting = [f"{model.network} network", "knows n" if model.knows_n else "does not know n", model.assume]
    parameters = [
        f"{name}={'|'.join(default) if isinstance(default := model.parameters[name], tuple) else value}"
        for name, value in facts["parameters"].items()
    ]
    rows = ["; ".join(filter(None, setting)), "parameters: " + (", ".join(parameters) or "none")]
    if in_full:
        for kind in ("properties", "rules"):
            rows += [f"{kind}:", *(f"  {name:<18} {summary}".rstrip() for name, summary in facts[kind].items())]
    else:
        rows.append("properties: " + ", ".join(model.properties))
    for row in rows:
        yield [Part("  "), Part(plain(row))]


def _graph(model: Description) -> str:
    """With n and f as symbols where the model allows that, and otherwise at its smallest size with a fault."""
    from checker.automaton.build import Style, build
    from checker.engines.smt.sizes import sizes_meeting
    from checker.render.dot import dot

    if model.has_views:
        raise ByzcheckError("--graph cannot draw a model with views")
    protocol, budget = Protocol.of(model), Budget()
    try:
        return dot(build(protocol, budget, Style()))
    except Undecided:
        size = next(sizes_meeting(protocol, f"({model.assume or 'n > 3f'}) and f > 0", budget))
        return dot(build(protocol.at(*size), budget, Style()))
