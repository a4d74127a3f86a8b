"""avgen verify"""

import argparse

from avgen.cli.options import MODEL, add_json, add_scenario, given
from avgen.cli.progress import progress_bar

_SCENARIO = (*MODEL, "time", "digits", "seed", "title", "unit")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, *_SCENARIO)
    parser.epilog = "--label all compares the paper's three label models."
    parser.add_argument(
        "--claim", action="append", metavar="'NAME = EXPR'", help="a formula of your own to check; repeatable"
    )
    parser.add_argument("--runs", help="runs at each simulated time (default: as many as the tests need)")
    parser.add_argument("--workers", help="cores to simulate on (default: all)")
    parser.add_argument("--engine", help="numba (the default where it is installed) or numpy")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    parser.add_argument("--out", metavar="DIR", default="report", help="folder to write (default: report)")
    parser.add_argument("--pdf", action="store_true", help="also make report.pdf, with pdflatex")
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.verify import verify
    from avgen.reports.render.stored import to_json

    options = given(args, *_SCENARIO, "claim", "runs", "workers", "engine", "scheduler", "out", "pdf")
    with progress_bar() as progress:
        report = verify(args.scenario, **options, progress=progress)
    if args.json:
        print(to_json(report), end="")
    else:
        print(f"{report}\nThe report is in {args.out}")
    return report.exit_status
