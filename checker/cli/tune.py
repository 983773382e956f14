"""`byzcheck tune`."""

from __future__ import annotations

import argparse

from checker.cli.common import model_file_of, protocol_from
from checker.cli.printing import print_lines
from checker.cli.tables import conclude, with_jobs
from checker.commands.session import saved
from checker.commands.tune import Tuning, tune
from checker.jobs.runner import Runner
from checker.render.tuning import Weaker, as_json, tuning_lines, weaker_steps


def run(args: argparse.Namespace) -> int:
    def work(runner: Runner) -> tuple[Tuning, Weaker]:
        tuning = tune(protocol_from(args), args.over, args.property, runner)
        return tuning, weaker_steps(tuning, lambda finding: saved(finding, args.out, runner.budget))

    tuning, weaker = with_jobs(args, work)
    if args.json:
        return conclude(as_json(tuning, weaker), tuning.doubt)
    print_lines(tuning_lines(tuning, weaker, model_file_of(args)))
    return conclude(None, tuning.doubt)
