"""avgen render"""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("report", metavar="report.json", help="a saved report, or the folder that holds it")
    parser.add_argument("--out", metavar="DIR", help="folder to write (default: that of report.json)")
    parser.add_argument("--pdf", action="store_true", help="also make report.pdf, with pdflatex")


def run(args: argparse.Namespace) -> int:
    from avgen.api.render import render
    from avgen.reports.render.outline import finding
    from avgen.reports.render.plain import plain

    report = render(args.report, out=args.out, pdf=args.pdf)
    source = Path(args.report)
    print(plain(finding(report)))
    print(f"The report is in {args.out or (source if source.is_dir() else source.parent)}")
    return report.exit_status
