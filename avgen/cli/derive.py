"""avgen derive"""

import argparse

from avgen.cli.options import MODEL, add_json, add_scenario, given
from avgen.theory.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, *MODEL, "title")
    parser.add_argument(
        "--order",
        metavar="N",
        help="highest derivative of the Malthus parameter, and order of the expansion in p (default: 2)",
    )
    parser.add_argument(
        "--format", choices=("text", "latex", "markdown"), help="form of the output (default: text)"
    )
    add_json(parser)
    parser.epilog = "--label all derives the paper's three label models, side by side."


def run(args: argparse.Namespace) -> int:
    if args.json and args.format:
        raise InputError("give --json or --format, not both")
    from avgen.api.derive import derive

    result = derive(args.scenario, **given(args, *MODEL, "title", "order"))
    writers = {"latex": result.to_latex, "markdown": result.to_markdown}
    print(result.to_json() if args.json else writers.get(args.format, result.__str__)())
    return 0
