"""avgen verify"""

import argparse

from avgen.cli.options import MODEL, add_scenario, given
from avgen.cli.progress import progress_bar
from avgen.cli.reporting import REPORTING, add_reporting, show

_SCENARIO = (*MODEL, "time", "digits", "seed", "title", "unit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, *_SCENARIO)
    parser.epilog = "--label all compares the paper's three label models."
    parser.add_argument(
        "--claim", action="append", metavar="'NAME = EXPR'", help="a formula of your own to check; repeatable"
    )
    parser.add_argument("--runs", help="runs at each simulated time (default: as many as the tests need)")
    add_reporting(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.verify import verify

    with progress_bar() as progress:
        report = verify(
            args.scenario, **given(args, *_SCENARIO, "claim", "runs", *REPORTING), progress=progress
        )
    return show(report, args)
