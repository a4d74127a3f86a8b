"""The options that several commands share."""

import argparse
from collections.abc import Mapping
from typing import Any

_HELP = {
    "lifetime": "lifetime law, such as 'gamma(shape=3, scale=1, lag=7)' or 'density(t*exp(-t))' "
    "(default: lognormal(mean=9.3, sd=2.54))",
    "offspring": "offspring law, such as 'poisson(mean=1.5)' (default: binary(q=0.8))",
    "label": "label model: before-division (default), at-birth, asymmetric, multi-site(sites=N), "
    "reversible(back=B) or pgf(EXPR)",
    "p": "probability of losing the label at a division (default: 0.01)",
    "time": "time of observation, in the unit of the lifetime law (default: 250)",
    "digits": "significant digits to aim at (default: 30)",
    "seed": "seed of the random numbers (default: 0)",
    "title": "title of the result",
    "unit": "name of the time unit, for figures",
}

MODEL = ("lifetime", "offspring", "label", "p")

RESOURCES = {
    "workers": ("N", "cores to simulate on, which do not change the result (default: all)"),
    "engine": ("NAME", "numba (the default where it is installed) or numpy"),
    "scheduler": ("ADDRESS", "simulate on the Dask cluster at this address, such as tcp://HOST:8786"),
}


def _flag(keyword: str) -> str:
    return "-p" if keyword == "p" else f"--{keyword.replace('_', '-')}"


def add_options(parser: argparse.ArgumentParser, options: Mapping[str, tuple[str, str]]) -> None:
    """Add options that take a value: by keyword, what to call the value, and the help."""
    for name, (value, text) in options.items():
        parser.add_argument(_flag(name), metavar=value, help=text)


def add_scenario(parser: argparse.ArgumentParser, *names: str, file: bool = True) -> None:
    """Add the named scenario options, and the scenario file that they override."""
    if file:
        parser.add_argument("scenario", nargs="?", metavar="SCENARIO.toml", help="options override its keys")
    for name in names:
        parser.add_argument(_flag(name), help=_HELP[name])


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--plot", metavar="FILE", help="draw the result to a .png, .pdf or .svg file")
    add_json(parser)


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named options that the user gave, as keyword arguments of the command's function."""
    return {name: value for name in names if (value := getattr(args, name)) is not None}
