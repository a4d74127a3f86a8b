"""avgen solve"""

import argparse
import json

from avgen.cli.options import MODEL, add_json, add_scenario, given

_OPTIONS = (*MODEL, "time", "digits")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario(parser, *_OPTIONS)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.solve import solve

    solution = solve(args.scenario, **given(args, *_OPTIONS))
    if not args.json:
        print(solution)
        return 0
    groups = {"at_time": solution.at_time, "constants": solution.constants}
    numbers = {
        group: {name: {"value": str(value), "digits": value.digits} for name, value in values.items()}
        for group, values in groups.items()
    }
    rest = {"undefined": solution.undefined, "notes": solution.notes, "scenario": solution.scenario}
    print(json.dumps(numbers | rest, indent=2))
    return 0
