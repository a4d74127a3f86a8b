"""avgen fit"""

import argparse

from avgen.cli.options import add_output, add_scenario, given
from avgen.cli.reading import add_frame_time, add_reading, reading


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading(
        parser,
        "a table of lifetimes, or a lineage in any format that avgen tree reads",
        "duration, birth, end, censored, observed, fate, and those of avgen tree",
    )
    parser.add_argument("--families", metavar="NAMES", help="such as gamma,lognormal (default: all)")
    parser.add_argument(
        "--events",
        metavar="FATES",
        help="the fates that end a life, of divided, died and vanished; all others censor it "
        "(default: divided,died, and vanished in an untracked lineage without fates)",
    )
    parser.add_argument(
        "--generations",
        metavar="RANGE",
        help="of a lineage, such as 2, 1-3 or 0- (default: all but the founders)",
    )
    add_frame_time(parser)
    add_scenario(parser, "unit", file=False)
    add_output(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.fit import fit

    options = given(args, "families", "events", "generations", "frame_time", "unit", "plot")
    result = fit(args.file, **options, **reading(args))
    print(result.to_json() if args.json else result)
    return 0
