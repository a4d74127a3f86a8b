"""avgen design"""

import argparse

from avgen.cli.options import add_options, add_output, add_scenario, given
from avgen.cli.progress import progress_bar

_SCENARIO = ("lifetime", "offspring", "label", "time", "seed")
_OPTIONS = {
    "accuracy": ("ERROR", "in generations, such as 0.5, or relative, such as 5%% (the default)"),
    "confidence": ("LEVEL", "share of experiments that must reach it (default: 0.95)"),
    "p": ("P", "probability of losing the label at a division (default: the best)"),
    "progenitors": ("N", "cells that start the culture (default: as few as will do)"),
    "cells": ("N", "cells to count (default: as few as will do)"),
    "runs": ("N", "simulated experiments (default: up to 2000)"),
    "max_cells": ("N", "cells to simulate for the confirmation (default: 5e8)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_options(parser, _OPTIONS)
    add_scenario(parser, *_SCENARIO)
    add_output(parser)


def run(args: argparse.Namespace) -> int:
    from avgen.api.design import design

    with progress_bar() as progress:
        result = design(args.scenario, **given(args, "plot", *_OPTIONS, *_SCENARIO), progress=progress)
    print(result.to_json() if args.json else result)
    return result.exit_status
