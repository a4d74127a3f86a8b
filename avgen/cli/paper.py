"""avgen paper"""

import argparse

from avgen.cli.options import add_json, add_scenario, given
from avgen.cli.progress import progress_bar


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The known errata are listed in the report, and do not change the exit status."
    parser.add_argument("--quick", action="store_true", help="the same checks, with smaller simulations")
    parser.add_argument("--tree", metavar="FILE", help="the C. elegans lineage, for the paper's Figure 5")
    add_scenario(parser, "seed", "title", file=False)
    parser.add_argument("--workers", help="cores to simulate on (default: all)")
    parser.add_argument("--engine", help="numba (the default where it is installed) or numpy")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    parser.add_argument("--out", metavar="DIR", default="report", help="folder to write (default: report)")
    parser.add_argument("--pdf", action="store_true", help="also make report.pdf, with pdflatex")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.paper import paper
    from avgen.reports.render.stored import to_json

    options = given(args, "quick", "tree", "seed", "title", "workers", "engine", "scheduler", "out", "pdf")
    with progress_bar() as progress:
        report = paper(**options, progress=progress)
    if args.json:
        print(to_json(report), end="")
    else:
        print(f"{report}\nThe report is in {args.out}")
    return report.exit_status
