"""avgen estimate"""

import argparse

from avgen.cli.options import add_options, add_output, add_scenario, given
from avgen.cli.reading import add_reading, reading

_SCENARIO = ("label", "lifetime", "offspring", "unit")
_OPTIONS = {
    "p_se": ("SE", "standard error of p, such as 0.001 or 10%%"),
    "p_interval": ("LOW,HIGH", "limits of p at the same confidence"),
    "cells": ("N", "cells counted for each row, where the table has no totals"),
    "since": ("TIME", "first time of the two-point estimate and the rate (default: the table's first)"),
    "progenitors": ("N", "progenitors of each culture; with --lifetime, adds their noise to the intervals"),
    "confidence": ("LEVEL", "of the intervals (default: 0.95)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading(
        parser,
        "a table of times with labelled and total cells, a fraction or a percentage; or of cells per "
        "generation",
        "time, labelled, unlabelled, total, fraction, percent, replicate, generation",
    )
    parser.add_argument("-p", help="probability of losing the label at a division; a dye table measures it")
    parser.add_argument("--gained", action="store_true", help="cells start without the label, and gain it")
    add_options(parser, _OPTIONS)
    add_scenario(parser, *_SCENARIO, file=False)
    add_output(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.estimate import estimate

    result = estimate(args.file, **given(args, "p", "gained", "plot", *_OPTIONS, *_SCENARIO), **reading(args))
    print(result.to_json() if args.json else result)
    return 0
