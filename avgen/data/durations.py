"""Measured lifetimes with their fates, from a list of them or from a lineage."""

import re
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from avgen.data.cell_table import TIMING
from avgen.data.fates import FATE_COLUMNS, flags, stated_fates
from avgen.data.generations import long_sheet
from avgen.data.headers import Layout, Reading, as_table, find_table, load, not_found
from avgen.data.lineage import find_lineage
from avgen.data.numbers import is_number
from avgen.data.pedigree import UNSTATED, tidy
from avgen.data.sheets import Sheet
from avgen.data.table import Table, key
from avgen.data.tracks import Clock
from avgen.theory.model.errors import InputError
from avgen.theory.model.lineage import Fate, Floats, Integers, Lineage, daughter_counts

DURATIONS = Layout(
    {
        "duration": TIMING["lifetime"],
        "observed": "(is|event)?observed (has|is)?divided complete uncensored",
        "birth": TIMING["birth"],
        "end": TIMING["end"],
        "time": f"{TIMING['division']} divisiontimes t times? age (hours?|hrs?|h|minutes?|mins?|days?) value",
        **FATE_COLUMNS,
    },
    lambda roles: "duration" in roles or "time" in roles or ("birth" in roles and "end" in roles),
    "a column of lifetimes, or of birth and end times, or a lineage",
)


@dataclass(frozen=True)
class Durations:
    times: Floats
    fates: Integers
    daughters: Integers | None
    """How many each cell has on record, in a lineage."""
    founders: int
    """How many were left out, since their birth was not seen."""
    unit: str
    source: str
    vanished_died: bool = False
    """Whether an early end is best read as a death: the lineage is no tracker's, and it states no fates."""


def _from_lineage(lineage: Lineage, generations: tuple[int, float] | None) -> Durations:
    first, last = generations or (1, np.inf)
    chosen = (first <= lineage.generation) & (lineage.generation <= last) & ~np.isnan(lineage.lifetime)
    chosen &= ~lineage.founders | (first == 0)
    if not chosen.any():
        raise InputError(
            f"{lineage.source} has no such cells: its generations are 0 to {lineage.generation.max()}, and "
            "founders count only with --generations 0 or 0-N"
        )
    left_out = 0 if generations else int(np.sum(lineage.founders & ~np.isnan(lineage.lifetime)))
    fates, daughters = lineage.fate[chosen].astype(np.int64), daughter_counts(lineage.parent)[chosen]
    died = not (lineage.tracked or np.isin(lineage.fate, (Fate.DIED, Fate.LOST)).any())
    return Durations(lineage.lifetime[chosen], fates, daughters, left_out, lineage.unit, lineage.source, died)


def _fates(table: Table) -> Integers:
    """In a list of division times, a cell divided unless the table says otherwise."""
    fates = stated_fates(table, Fate.DIVIDED)
    fates[fates == UNSTATED] = Fate.VANISHED if "fate" in table else Fate.DIVIDED
    if "observed" in table:
        fates[~flags(table, "observed") & (fates != Fate.DIED)] = Fate.LOST
    return fates


def _from_table(table: Table) -> Durations:
    if "duration" in table or "birth" not in table:
        used = ["duration" if "duration" in table else "time"]
        times = table.numbers(used[0])
    elif "end" not in table and not re.search("div|mitosis", key(table.name("time"))):
        raise InputError(
            f"{table.source}: column {table.name('time')!r} may hold the cells' lifetimes or their ends; "
            "say which with --column duration=NAME or --column end=NAME"
        )
    else:
        used = ["birth", "end" if "end" in table else "time"]
        times = tidy(table.numbers(used[1]) - table.numbers("birth"))
    if len(units := {table.unit(role) for role in used} - {""}) > 1:
        raise InputError(
            f"{table.source} has times in {' and '.join(sorted(units))}; convert them to one unit"
        )
    table.refuse(
        times < 0,
        lambda i: (
            f"the lifetime {times[i]:g} is negative; correct it, or name its column with --column "
            "duration=NAME"
        ),
    )
    if (missing := np.isnan(times)).all():
        raise InputError(f"{table.source} has no values in column {table.name(used[-1])!r}")
    if missing.any():
        warnings.warn(
            f"left out {missing.sum():,} rows without a lifetime, first "
            f"{table.place(int(np.argmax(missing)))}; cells that were still undivided belong in the "
            "table, marked as censored",
            stacklevel=2,
        )
    source = f"{table.source} ({table.described([*used, 'censored', 'observed', 'fate'])})"
    return Durations(times[~missing], _fates(table.keep(~missing)), None, 0, next(iter(units), ""), source)


def _lone_column(sheet: Sheet, reading: Reading) -> Table | None:
    """A single column of numbers, under any name or none."""
    head = [cells for _, cells in sheet.head()]
    start = next((i for i, cells in enumerate(head) if is_number(cells[0])), None)
    if start is None or any("".join(cells[1:]).strip() for cells in head[start:]):
        return None
    below = replace(sheet, rows=lambda: (row for i, row in enumerate(sheet.rows()) if i >= start - 1))
    return as_table(below, 0 if start else -1, DURATIONS, replace(reading, columns={"duration": 1}))


def read_durations(
    data: Any, reading: Reading, clock: Clock, generations: tuple[int, float] | None
) -> Durations:
    """Naming a column that only a list of lifetimes has makes even a lineage table read as such a list."""
    text, sheets = load(data, reading)
    as_list = {"duration", "time", "observed"} & set(reading.columns)
    if not as_list and (lineage := find_lineage(text, sheets, reading, clock)):
        return _from_lineage(lineage, generations)
    if any(map(long_sheet, sheets)):
        raise InputError(
            f"{sheets[0].source} has cells per generation, and no lifetimes; avgen estimate gives their "
            "mean generation"
        )
    columns = {
        "duration" if role in ("lifetime", "time") else role: name for role, name in reading.columns.items()
    }
    reading = replace(reading, columns=columns)
    table = find_table(sheets, DURATIONS, reading) or (_lone_column(sheets[0], reading) if sheets else None)
    if table is None:
        raise not_found(sheets, DURATIONS, reading)
    if generations or clock.setting is not None:
        raise InputError(
            f"{table.source} is no lineage: leave out --generations and --frame-time; --where selects rows"
        )
    return _from_table(table)
