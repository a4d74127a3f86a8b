"""Tables of labelled and unlabelled cells, by time or by the generation that a dye shows."""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from avgen.data.generations import long_sheet
from avgen.data.headers import Layout, Reading, find_table, load, not_found
from avgen.data.numbers import MISSING, is_number
from avgen.data.table import Table, key
from avgen.theory.model.errors import InputError
from avgen.theory.model.lineage import Flags, Floats, Integers

_CHANGED = "mutants?|mutated|switched|converted|delabelled|recombined"
_MARKER = r"(?!percent|frac|prop|freq|ratio)\w{0,12}"
_WITH = f"label(led)?|marked|fluorescent|zplus|zp|{_MARKER}(positive|pos|plus)"
_WITHOUT = f"(un|non|not)(labelled|marked|fluorescent)|{_CHANGED}|{_MARKER}(negative|neg|minus)"
_PROTEIN = "e?[bcgry]fp|(td)?tomato|m?cherry"
_SHARE = "(fraction|frac|proportion|prop|share|frequency|freq|ratio)"


def _count(kind: str) -> str:
    return f"(n|no|num|number|counts?|cells)?({kind})(number|no)?(cells?|events?)?(n|counts?|counted|number)?"


def _share(word: str) -> str:
    return " ".join(
        f"{word}(cells)?({kind})(cells)?{_SHARE}? ({kind})(cells)?{word}"
        for kind in (_WITH, _WITHOUT, _PROTEIN)
    )


COUNTS = Layout(
    {
        "time": "time t timepoint (harvest|sampling|sample|elapsed|culture)time "
        "time(elapsed|since.*|after.*|post.*) "
        "(days?|hours?|hrs?|h|d|minutes?|mins?|weeks?|months?|years?)((post|after|since).*|culture)? age",
        "generation": "(dye|cfse|ctv)?(generation|gen|divisions?|div)(number|no)? peak",
        "replicate": "(biological|bio)?(replicate|rep|repeat)(id|no|number)? run "
        "(culture|well|mouse|animal|flask|dish)(id|no|number)?",
        "group": "condition treatment group genotype strain cellline celltype construct stimulus stim",
        "percent": f"{_share('percent')} percent(cells)? percent{_SHARE}(parent|total)?",
        "fraction": f"{_share(_SHARE)} {_SHARE} f (labelled|positive)(over)?total z(positive|plus)z",
        "unlabelled": _count(_WITHOUT),
        "labelled": f"{_count(_WITH)} totallabelled",
        "total": f"{_count('total|all')} z {_count('counted|sampled|scored|analy[sz]ed|live|viable')} "
        f"{_count('cells?|events')} n counts? samplesize",
    },
    lambda roles: (
        ("time" in roles and any(role in roles for role in ("labelled", "unlabelled", "fraction", "percent")))
        or (
            "generation" in roles
            and any(role in roles for role in ("labelled", "fraction", "percent", "total"))
        )
    ),
    "a time with labelled and total counts, a fraction or a percentage; or counts for each generation",
)


@dataclass(frozen=True)
class Counts:
    """One entry a row. Where only fractions are known, each total is 1 and ``counted`` is False."""

    time: Floats | None
    generation: Floats | None
    labelled: Floats | None
    """The cells in their original state; None in a table of cells per generation."""
    total: Floats
    replicate: Integers
    counted: bool
    unit: str
    source: str


def _amounts(table: Table, role: str) -> Floats:
    values = table.numbers(role, counts=True)
    table.refuse(values < 0, lambda i: f"the count {values[i]:g} in column {table.name(role)!r} is negative")
    if table.unit(role) == "%":
        raise InputError(
            f"{table.source}: column {table.name(role)!r} holds percentages; name it with --column "
            "percent=NAME"
        )
    return values


def _fractions(table: Table, role: str) -> Floats:
    whole = 100 if role == "percent" or table.unit(role) == "%" else 1
    values, name = table.numbers(role), table.name(role)
    remedy = "correct it" if whole == 100 else f"for percentages use --column 'percent={name}'"
    if role not in ("fraction", "percent"):
        remedy = f"counts need --column total=NAME or --cells, and {remedy}"
    table.refuse(
        (values < 0) | (values > whole),
        lambda i: f"{values[i]:g} in column {name!r} is not from 0 to {whole}; {remedy}",
    )
    if whole == 100 and "%" not in name + table.unit(role) and 0.5 < np.nanmax(values, initial=0) <= 1:
        warnings.warn(
            f"column {name!r} was read as percentages of 1 or less; for fractions use --column fraction=NAME",
            stacklevel=2,
        )
    return values / whole


def _from_counts(table: Table, role: str, total: Floats | None) -> tuple[Floats, Floats]:
    """The cells in the role's column, and all cells."""
    part = _amounts(table, role)
    if role == "labelled" and "unlabelled" in table:
        both = part + _amounts(table, "unlabelled")
        if "total" in table and total is not None:
            table.refuse(
                np.abs(both - total) > 1e-3 * total,
                lambda i: (
                    f"labelled and unlabelled add up to {both[i]:g}, but the total is {total[i]:g}; "
                    "correct one"
                ),
            )
        return part, both
    assert total is not None
    if np.any(part % 1 > 0) and np.nanmax(part) <= 1 < np.nanmin(total):
        raise InputError(
            f"{table.source}: column {table.name(role)!r} seems to hold fractions, not counts; "
            "name it with --column fraction=NAME"
        )
    table.refuse(
        part > total,
        lambda i: f"{role} > total: {part[i]:.12g} of {total[i]:.12g} cells; correct one of them",
    )
    return part, total


def _labelled(table: Table, total: Floats | None, gained: bool) -> tuple[Floats, Floats | None, list[str]]:
    """The cells in their original state, all cells, and the roles that were used."""
    present = [role for role in ("labelled", "unlabelled", "fraction", "percent") if role in table]
    role, used = present[0], present[:1]
    is_count = role in ("labelled", "unlabelled") and table.unit(role) != "%"
    if is_count and (total is not None or present[:2] == ["labelled", "unlabelled"]):
        part, total = _from_counts(table, role, total)
        used = [role for role in present if role.endswith("labelled")]
    else:
        role = present[-1] if is_count else role
        part, used = _fractions(table, role) * (1 if total is None else total), [role]
    name = key(table.name(role))
    negative = role == "unlabelled" or (
        role != "labelled" and re.search(_WITHOUT, name.removeprefix("percent"))
    )
    # Mutants have left the original state whether the change gives a label or takes one.
    if (negative and re.search(_CHANGED, name)) or bool(negative) != gained:
        part = (1 if total is None else total) - part
    return part, total, used


def _replicates(table: Table, axes: list[Floats]) -> Integers:
    """Rows at one time are replicates, unless the table shows that they are different things."""
    if "group" in table and len(groups := dict.fromkeys(table.text("group"))) > 1:
        name = table.name("group")
        raise InputError(
            f"{table.source} has several values of {name!r} ({', '.join(list(groups)[:8])}); choose one with "
            f"--where '{name}={next(iter(groups))}', or pool them with --column 'replicate={name}'"
        )
    if "replicate" not in table:
        if len(np.unique(np.array(axes), axis=1).T) < len(table.rows):
            _warn_of_pooling(table)
        # Without names, the generations at one time are taken as one sample.
        return (
            np.arange(len(table.rows))
            if len(axes) == 1 and "time" in table
            else np.zeros(len(table.rows), int)
        )
    replicate = np.unique(table.text("replicate"), return_inverse=True)[1]
    _, first, same = np.unique(np.array([*axes, replicate]), axis=1, return_index=True, return_inverse=True)
    table.refuse(
        first[same] != np.arange(len(same)),
        lambda i: (
            f"repeats the replicate and time of row {table.rows[first[same[i]]][0]}; give each culture "
            "its own name, or choose one experiment with --where NAME=VALUE"
        ),
    )
    return replicate


def _warn_of_pooling(table: Table) -> None:
    for at, name in enumerate(table.header):
        cells = {row[at].strip() for _, row in table.rows if at < len(row)}
        words = [cell for cell in cells if cell.lower() not in MISSING and not is_number(cell)]
        if at not in table.roles.values() and 1 < len(words) <= len(table.rows) / 2:
            warnings.warn(
                f"rows that differ in {name!r} were pooled as replicates; to keep one, use --where "
                f"'{name}=VALUE'",
                stacklevel=2,
            )


def _usable(table: Table, blank: Flags) -> Flags:
    if blank.all():
        raise InputError(f"{table.source} has no row with counted cells")
    if blank.any():
        more = f" and {blank.sum() - 1:,} more" if blank.sum() > 1 else ""
        warnings.warn(
            f"left out {table.place(int(np.argmax(blank)))}{more}: no cells or no value", stacklevel=2
        )
    return ~blank


def read_counts(data: Any, reading: Reading, *, gained: bool = False, cells: int | None = None) -> Counts:
    """``cells`` is the number counted for each row, where the table does not say."""
    sheets = load(data, reading)[1]
    table = find_table([long_sheet(sheet) or sheet for sheet in sheets], COUNTS, reading)
    if table is None:
        raise not_found(sheets, COUNTS, reading)
    total = _amounts(table, "total") if "total" in table else None
    has_label = any(role in table for role in ("labelled", "unlabelled", "fraction", "percent"))
    if cells is not None:
        if total is not None or ("labelled" in table and "unlabelled" in table):
            raise InputError(f"{table.source} gives the number of cells; leave out --cells")
        total = np.full(len(table.rows), float(cells))
    labelled, total, used = _labelled(table, total, gained) if has_label else (None, total, [])
    counted = total is not None
    total = np.ones(len(table.rows)) if total is None else total
    kept = ~np.isnan(total) if labelled is None else ~np.isnan(labelled)
    kept = _usable(table, ~kept | (total == 0) if "generation" not in table else ~kept) & (total > 0)
    if not kept.any():
        raise InputError(f"{table.source} has no row with counted cells")
    table, total = table.keep(kept), total[kept]

    axes = {role: table.numbers(role) for role in ("time", "generation") if role in table}
    for role, values in axes.items():
        table.refuse(np.isnan(values), lambda _, role=role: f"the {role} is missing; add it")  # type: ignore[misc]
    if (generation := axes.get("generation")) is not None:
        table.refuse(
            (generation % 1 > 0) | (generation < 0) | (generation > 1000),
            lambda i: f"the generation {generation[i]:g} is not a whole number from 0 to 1000; correct it",
        )
    return Counts(
        time=axes.get("time"),
        generation=generation,
        labelled=None if labelled is None else labelled[kept],
        total=total,
        replicate=_replicates(table, list(axes.values())),
        counted=counted,
        unit=table.unit("time") if "time" in table else "",
        source=f"{table.source} ({table.described(['time', 'generation', 'replicate', *used, 'total'])})",
    )
