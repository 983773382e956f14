"""`byzcheck check` and `byzcheck prove`."""

from __future__ import annotations

import argparse
import json
from collections.abc import Iterator

from checker.alarm import GRACE_SECONDS, limited
from checker.budget import Budget
from checker.cli import supervisor
from checker.cli.common import model_file_of, protocol_from, working
from checker.cli.main import EXIT_STATUS
from checker.cli.printing import print_json, print_lines
from checker.cli.progress import checkpoint_note
from checker.commands.conditions import instance_for
from checker.errors import OutOfTime
from checker.finding import Report, cut_short, nothing_settled, strictly
from checker.render.findings import Part, finding_lines, summary_lines
from checker.text import listed_names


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
    names = listed_names(args.property, protocol.model.properties)
    budget.progress.settle(nothing_settled(protocol.model.name, names or protocol.model.properties))
    if args.command == "prove":
        from checker.commands.prove import prove_protocol

        return prove_protocol(protocol, args.assume, names, budget, args.phases, args.out)
    instance = instance_for(protocol, args.n, args.f)
    from checker.commands.check import check_instance

    return check_instance(instance, names, budget, args.engine, args.phases, args.out)


def _lines(result: Report, args: argparse.Namespace) -> Iterator[list[Part]]:
    model_file = model_file_of(args)
    for name, finding in result.properties.items():
        yield from finding_lines(name, finding, model_file)
    is_open = any(finding.verdict == "inconclusive" for finding in result.properties.values())
    if is_open and (note := checkpoint_note(getattr(args, "checkpoint", None))):
        yield [Part(note)]
    yield from summary_lines(result)


def _leave_word(so_far: Report, args: argparse.Namespace) -> None:
    """What the supervisor is to print if this process has to be killed."""
    result = cut_short(so_far, supervisor.REASON)
    result = strictly(result) if args.strict else result
    text = "\n".join("".join(part.text for part in line) for line in _lines(result, args))
    answer = json.dumps(result.to_json(), indent=1) if args.json else text
    supervisor.tell(answer=answer, answer_status=EXIT_STATUS[result.verdict])
