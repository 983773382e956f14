"""`byzcheck worst`."""

from __future__ import annotations

import argparse

from checker.budget import Budget
from checker.cli.common import in_time, model_file_of, protocol_from
from checker.cli.printing import print_json, print_lines
from checker.commands.conditions import instance_for
from checker.commands.worst import Worst, worst_case
from checker.render.worst import worst_lines


def run(args: argparse.Namespace) -> int:
    def work(budget: Budget) -> Worst:
        return worst_case(instance_for(protocol_from(args), args.n, args.f), budget, args.phases, args.out)

    worst = in_time(args, work)
    if args.json:
        print_json(worst.to_json())
    else:
        print_lines(worst_lines(worst, model_file_of(args)))
    return 0
