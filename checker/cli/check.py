"""`byzcheck check` and `byzcheck prove`."""

from __future__ import annotations

import argparse

from checker.cli.common import print_json, print_lines, protocol_from, working
from checker.cli.main import EXIT_STATUS
from checker.render.findings import finding_lines, summary_lines


def run(args: argparse.Namespace) -> int:
    protocol = protocol_from(args)
    with working(args) as budget:
        if args.command == "prove":
            from checker.analysis.prove import prove_protocol

            result = prove_protocol(protocol, args.assume, args.property, budget, args.phases, args.out)
        else:
            instance = protocol.at(args.n, args.f)
            from checker.analysis.check import check_instance

            result = check_instance(instance, args.property, budget, args.engine, args.phases, args.out)
    result = result._strictly() if args.strict else result
    if args.json:
        print_json(result.to_json())
    else:
        model_file = None if protocol.model._is_bundled else args.model
        for name, finding in result.properties.items():
            print_lines(finding_lines(name, finding, model_file))
        print_lines(summary_lines(result))
    return EXIT_STATUS[result.verdict]
