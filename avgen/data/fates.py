"""Columns that say how each cell's life ended, in words or as flags."""

import numpy as np
from numpy.typing import ArrayLike

from avgen.data.numbers import MISSING
from avgen.data.pedigree import UNSTATED
from avgen.data.table import Table, key
from avgen.theory.model.lineage import Fate, Flags, Integers

FATE_COLUMNS = {
    "censored": "(is|right)?(censored|censor|cens|censoring|lost)",
    "fate": "(cell)?fate outcome status event",
}

_FATES = {
    word: fate
    for fate, words in {
        Fate.DIVIDED: "divided divide divides division div mitosis split",
        Fate.DIED: "died die dies dead death apoptosis",
        Fate.LOST: "lost loss censored censor alive survived living undivided end",
        UNSTATED: "unknown",
    }.items()
    for word in words.split()
}
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y"), True) | dict.fromkeys(
    ("0", "0.0", "0,0", "false", "f", "no", "n"), False
)


def flags(table: Table, role: str) -> Flags:
    cells = [cell.lower() for cell in table.text(role)]
    # A column that marks only the censored cells is empty for the others.
    marks_only = role == "censored" and not any(_FLAGS.get(cell) is False for cell in cells)
    meaning = _FLAGS | ({"": False, "x": True, "+": True, "censored": True} if marks_only else {})
    table.refuse(
        np.array([cell not in meaning for cell in cells]),
        lambda i: f"{cells[i][:40]!r} in column {table.name(role)!r} is not 1 or 0, yes or no; correct it",
    )
    return np.array([meaning[cell] for cell in cells])


def _in_words(table: Table) -> Integers:
    cells = table.text("fate")
    meaning = {
        cell: UNSTATED if cell.lower() in MISSING else _FATES.get(key(cell), -2) for cell in set(cells)
    }
    fates = np.array([meaning[cell] for cell in cells], dtype=np.int64)
    table.refuse(
        fates == -2,
        lambda i: (
            f"unknown fate {cells[i][:40]!r} in column {table.name('fate')!r}; use divided, died or lost, "
            "or leave the column out with --column fate="
        ),
    )
    return fates


def stated_fates(table: Table, event: ArrayLike) -> Integers:
    """``event`` is the fate of each cell of which the table says only that it is not censored."""
    fates = np.full(len(table.rows), UNSTATED)
    if "fate" in table:
        # As in survival analysis, a status of 1 is an event.
        is_flag = table.text("fate")[0].lower() in _FLAGS
        fates = np.where(flags(table, "fate"), event, Fate.LOST) if is_flag else _in_words(table)
    if "censored" in table:
        fates = np.where(fates == UNSTATED, event, fates)
        fates[flags(table, "censored") & (fates != Fate.DIED)] = Fate.LOST
    return fates.astype(np.int64)
