"""`byzcheck check` and `byzcheck prove`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.cli import supervisor
from checker.cli.common import print_json, print_lines, protocol_from, working
from checker.cli.main import EXIT_STATUS
from checker.errors import OutOfTime
from checker.model.loader import bundled_models
from checker.render.findings import Part, finding_lines, summary_lines
from checker.result import Result


def run(args: argparse.Namespace) -> int:
    with working(args) as budget:
        budget.on_settled = lambda so_far: _leave_word(so_far, args)
        try:
            result = limited(budget, lambda: _result(args, budget), GRACE_SECONDS)
        except OutOfTime as limit:
            so_far = Result._of_nothing(args.model, args.property) if budget.so_far is None else budget.so_far
            result = so_far._cut_short(str(limit))
    result = result._strictly() if args.strict else result
    if args.json:
        print_json(result.to_json())
    else:
        print_lines(_lines(result, args))
    return EXIT_STATUS[result.verdict]


def _result(args: argparse.Namespace, budget: Budget) -> Result:
    protocol = protocol_from(args)
    budget.settle(Result._of_nothing(protocol.model._name, args.property or protocol.model._properties))
    if args.command == "prove":
        from checker.commands.prove import prove_protocol

        return prove_protocol(protocol, args.assume, args.property, budget, args.phases, args.out)
    instance = protocol.at(args.n, args.f)
    from checker.commands.check import check_instance

    return check_instance(instance, args.property, budget, args.engine, args.phases, args.out)


def _lines(result: Result, args: argparse.Namespace) -> Iterator[list[Part]]:
    model_file = None if args.model in bundled_models() else args.model
    for name, finding in result.properties.items():
        yield from finding_lines(name, finding, model_file)
    yield from summary_lines(result)


def _leave_word(so_far: Result, args: argparse.Namespace) -> None:
    """What the supervisor is to print if this process has to be killed."""
    result = so_far._cut_short(supervisor.REASON)
    result = result._strictly() if args.strict else result
    text = "\n".join("".join(part.text for part in line) for line in _lines(result, args))
    answer = json.dumps(result.to_json(), indent=1) if args.json else text
    supervisor.tell(answer=answer, answer_status=EXIT_STATUS[result.verdict])
