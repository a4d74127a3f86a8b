"""avgen paper"""

import argparse

from avgen.cli.options import add_scenario, given
from avgen.cli.progress import progress_bar
from avgen.cli.reporting import REPORTING, add_reporting, show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The known errata are listed in the report, and do not change the exit status."
    parser.add_argument("--quick", action="store_true", help="the same checks, with smaller simulations")
    parser.add_argument("--tree", metavar="FILE", help="the C. elegans lineage, for the paper's Figure 5")
    add_scenario(parser, "seed", "title", file=False)
    add_reporting(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.paper import paper

    with progress_bar() as progress:
        report = paper(**given(args, "quick", "tree", "seed", "title", *REPORTING), progress=progress)
    return show(report, args)
