"""The options and the output of the commands that write a report."""

import argparse
from typing import TYPE_CHECKING

from avgen.cli.options import add_json

if TYPE_CHECKING:
    from avgen.reports.document import Report

REPORTING = ("workers", "engine", "scheduler", "out", "pdf")


def add_reporting(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--workers", metavar="N", help="cores to simulate on (default: all)")
    parser.add_argument("--engine", metavar="NAME", help="numba (the default where it is installed) or numpy")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="simulate on this Dask cluster")
    parser.add_argument("--out", metavar="DIR", default="report", help="folder to write (default: report)")
    parser.add_argument("--pdf", action="store_true", help="also make report.pdf, with pdflatex")
    add_json(parser)


def show(report: "Report", args: argparse.Namespace) -> int:
    """Print the verdicts or the JSON, and return the exit status."""
    from avgen.reports.render.stored import to_json

    if args.json:
        print(to_json(report), end="")
    else:
        print(f"{report}\nThe report is in {args.out}")
    return report.exit_status
