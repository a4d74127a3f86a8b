"""The options of the commands that read measured data."""

import argparse
from typing import Any

from avgen import InputError
from avgen.cli.options import given


def add_reading(parser: argparse.ArgumentParser, file: str, roles: str) -> None:
    parser.add_argument("file", metavar="FILE", help=file)
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--column",
        action="append",
        metavar="ROLE=NAME",
        help=f"a column by its name or number, or none if NAME is empty; repeatable. Roles: {roles}",
    )
    group.add_argument(
        "--where",
        action="append",
        metavar="NAME=VALUE",
        help="keep only the rows with this value; repeatable",
    )
    group.add_argument("--sheet", help="sheet of a workbook (default: the first with such a table)")
    group.add_argument("--decimal", metavar="MARK", help="'.' or ',', where the numbers do not show it")


def add_frame_time(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--frame-time", metavar="STEP", help="time between a movie's frames, or AceTree's TIME file"
    )


def _pairs(texts: list[str] | None, flag: str, form: str) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals) or name in pairs:
            raise InputError(f"{flag} takes {form}, each {form.partition('=')[0]} once, not {text!r}")
        pairs[name] = value
    return pairs


def reading(args: argparse.Namespace) -> dict[str, Any]:
    """The options of `add_reading`, as keyword arguments."""
    return given(args, "sheet", "decimal") | {
        "columns": _pairs(args.column, "--column", "ROLE=NAME"),
        "where": _pairs(args.where, "--where", "NAME=VALUE"),
    }
