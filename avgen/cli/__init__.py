"""The command line.

A command is a module here with ``add_arguments(parser)`` and ``run(args) -> exit status``. Only the
chosen command's module is imported, and it imports the heavy libraries inside ``run``.
"""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from avgen import InputError, __version__

COMMANDS = {
    "verify": "check the theory three ways for one scenario, and write the report",
    "derive": "derive the formulas with SymPy",
    "solve": "limit constants and finite-time moments to many digits",
    "simulate": "simulate Z, Z+ and G",
    "sweep": "map the estimator's bias and spread over a parameter",
    "paper": "audit the whole paper, with its experiments",
    "render": "render a saved report.json again",
    "estimate": "estimate the average generation from measured counts",
    "tree": "true and estimated average generation on a measured lineage",
    "fit": "fit lifetime laws to measured division times",
    "design": "plan an experiment for a wanted accuracy",
}

BAD_INPUT = 2
INTERRUPTED = 130
PIPE_CLOSED = 141


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="avgen",
        description="Verify the theory of average-generation inference by division-linked labeling.",
        epilog="Exit status: 0 all that applies passed, 1 something was refuted, 2 bad input, "
        "3 nothing refuted but something inconclusive.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"avgen {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, job in COMMANDS.items():
        command = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        if name == chosen:
            module = import_module(f"avgen.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    print(f"avgen: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        # A console in a legacy code page has no α.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            args = _parser(words[0] if words else None).parse_args(words)
            return int(args.run(args))
    except InputError as error:
        print(f"avgen: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"avgen: error: {where}{error.strerror or error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("avgen: interrupted", file=sys.stderr)
        return INTERRUPTED
