"""avgen sweep"""

import argparse

from avgen.cli.options import MODEL, add_output, add_scenario, given
from avgen.cli.progress import progress_bar

_SCENARIO = (*MODEL, "time", "unit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--over",
        action="append",
        metavar="NAME[=VALUES]",
        help="p (the default), h, time or a parameter of the laws. VALUES is a list such as 1,2,5, or "
        "LOW:HIGH[:COUNT][:log]. A second --over gives one line of the figure for each of its values",
    )
    parser.add_argument("--progenitors", metavar="N", help="cells that start a culture (default: 100)")
    add_scenario(parser, *_SCENARIO)
    parser.add_argument("--out", metavar="FILE", help="write the table to a .csv file")
    add_output(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.sweep import sweep

    options = given(args, "over", "progenitors", "out", "plot", *_SCENARIO)
    with progress_bar() as progress:
        result = sweep(args.scenario, **options, progress=progress)
    print(result.to_json() if args.json else result)
    return 0
