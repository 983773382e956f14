"""`byzcheck tune`."""

from __future__ import annotations

import argparse

from checker.cli.common import model_file_of, protocol_from
from checker.cli.printing import print_lines
from checker.cli.tables import conclude, with_jobs
from checker.commands.session import saved
from checker.commands.tune import tune
from checker.render.tuning import as_json, tuning_lines, weaker_steps


def run(args: argparse.Namespace) -> int:
    tuning = with_jobs(args, lambda runner: tune(protocol_from(args), args.over, args.property, runner))
    weaker = weaker_steps(tuning, lambda finding: saved(finding, args.out))
    if args.json:
        return conclude(as_json(tuning, weaker), tuning.doubt)
    print_lines(tuning_lines(tuning, weaker, model_file_of(args)))
    return conclude(None, tuning.doubt)
