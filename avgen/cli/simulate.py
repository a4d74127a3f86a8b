"""avgen simulate"""

import argparse

from avgen.cli.options import MODEL, RESOURCES, add_json, add_options, add_scenario, given
from avgen.cli.progress import progress_bar

_SCENARIO = (*MODEL, "time", "seed", "title")
_OPTIONS = {
    "runs": ("N", "independent runs (default: 1000)"),
    "progenitors": ("N", "labelled newborn cells that each run starts with (default: 1)"),
    **RESOURCES,
    "max_cells": ("N", "refuse to start if more cells are predicted (default: 5e11, or 5e10 with numpy)"),
    "out": ("runs.csv", "write every run's counts; if interrupted, the same command resumes"),
    "checkpoint": ("FILE", "save finished chunks here and resume from them (default: beside --out)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "--time takes several times too, such as 50,100,250."
    add_scenario(parser, *_SCENARIO)
    add_options(parser, _OPTIONS)
    add_json(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.simulate import simulate

    with progress_bar() as progress:
        result = simulate(args.scenario, **given(args, *_SCENARIO, *_OPTIONS), progress=progress)
    print(result.to_json() if args.json else result)
    return 0
