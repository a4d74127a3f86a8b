"""avgen solve"""

import argparse

from avgen.cli.options import MODEL, add_json, add_scenario, given

_OPTIONS = (*MODEL, "time", "digits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, *_OPTIONS)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.solve import solve

    solution = solve(args.scenario, **given(args, *_OPTIONS))
    print(solution.to_json() if args.json else solution)
    return 0
