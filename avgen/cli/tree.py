"""avgen tree"""

import argparse

from avgen.cli.options import add_output, add_scenario, given
from avgen.cli.reading import add_frame_time, add_reading, reading

_SCENARIO = ("label", "offspring", "p", "seed", "unit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading(
        parser,
        "a parent or binary-path table, Newick, AceTree, Cell Tracking Challenge or TrackMate file",
        "cell, parent, path, family, birth, end, division, death, loss, lifetime, last, fate, censored",
    )
    parser.add_argument("--at", metavar="TIMES", help="times, such as 50,100 (default: about ten)")
    parser.add_argument("--since", metavar="TIME", help="add the two-point estimate from this time")
    add_scenario(parser, *_SCENARIO, file=False)
    parser.add_argument("--runs", help="random decorations (default: 10000, fewer on a large tree)")
    add_frame_time(parser)
    add_output(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.tree import tree

    options = given(args, "at", "since", "runs", "frame_time", "plot", *_SCENARIO)
    result = tree(args.file, **options, **reading(args))
    print(result.to_json() if args.json else result)
    return 0
