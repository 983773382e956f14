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
from checker.finding import Report, cut_short, nothing_settled, strictly
from checker.model.loader import bundled_models
from checker.render.findings import Part, finding_lines, summary_lines


def run(args: argparse.Namespace) -> int:
    with working(args) as budget:
        budget.progress.on_settled = lambda so_far: _leave_word(so_far, args)
        try:
            result = limited(budget, lambda: _result(args, budget), GRACE_SECONDS)
        except OutOfTime as limit:
            so_far = (
                nothing_settled(args.model, args.property) if budget.progress.so_far is None else budget.progress.so_far
            )
            result = cut_short(so_far, str(limit))
    result = strictly(result) if args.strict else result
    if args.json:
        print_json(result.to_json())
    else:
        print_lines(_lines(result, args))
    return EXIT_STATUS[result.verdict]


def _result(args: argparse.Namespace, budget: Budget) -> Report:
    protocol = protocol_from(args)
    budget.progress.settle(nothing_settled(protocol.model.name, args.property or protocol.model.properties))
    if args.command == "prove":
        from checker.commands.prove import prove_protocol

        return prove_protocol(protocol, args.assume, args.property, budget, args.phases, args.out)
    instance = protocol.at(args.n, args.f)
    from checker.commands.check import check_instance

    return check_instance(instance, args.property, budget, args.engine, args.phases, args.out)


def _lines(result: Report, args: argparse.Namespace) -> Iterator[list[Part]]:
    model_file = None if args.model in bundled_models() else args.model
    for name, finding in result.properties.items():
        yield from finding_lines(name, finding, model_file)
    yield from summary_lines(result)


def _leave_word(so_far: Report, args: argparse.Namespace) -> None:
    """What the supervisor is to print if this process has to be killed."""
    result = cut_short(so_far, supervisor.REASON)
    result = strictly(result) if args.strict else result
    text = "\n".join("".join(part.text for part in line) for line in _lines(result, args))
    answer = json.dumps(result.to_json(), indent=1) if args.json else text
    supervisor.tell(answer=answer, answer_status=EXIT_STATUS[result.verdict])
