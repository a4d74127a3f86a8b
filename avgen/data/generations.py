"""Cells per generation in a wide table, rewritten with one row for each count."""

import re
from collections.abc import Iterator
from dataclasses import replace

from avgen.data.numbers import is_number
from avgen.data.sheets import Row, Sheet
from avgen.data.table import key

_GENERATION = re.compile(r"(?:gen|generation|div|division|divisions|g)(\d{1,3})")


def _generation(name: str) -> int | None:
    match = _GENERATION.fullmatch(key(name[:40]))
    return int(match[1]) if match else 0 if key(name[:40]) == "undivided" else None


def _opens_block(cells: list[str]) -> bool:
    times = [cell for cell in cells[1:] if cell.strip()]
    named = cells[0].strip() and not is_number(cells[0]) and _generation(cells[0]) is None
    return bool(named and times and all(map(is_number, times)))


def _is_generation(cells: list[str], n: int) -> bool:
    return cells[0].strip() in ("", str(n)) or _generation(cells[0]) == n


def _blocks(rows: list[Row]) -> Iterator[Row]:
    """Cyton's layout: a condition's times across, a column a replicate, and generations 0, 1, ... down."""
    yield rows[0][0], ["condition", "time", "replicate", "generation", "cells"]
    opening, n = rows[0][1], 0
    for number, cells in rows[1:]:
        if _opens_block(cells):
            opening, n = cells, 0
            continue
        generation = str(n) if _is_generation(cells, n) else cells[0]
        for column, (time, count) in enumerate(zip(opening[1:], cells[1:], strict=False)):
            if count.strip():
                yield number, [opening[0], time, str(column), generation, count]
        n += 1


def _columns(rows: list[Row]) -> Iterator[Row]:
    """A row a sample, and a column a generation."""
    (number, header), *body = rows
    generations = [_generation(name) for name in header]
    others = [at for at, n in enumerate(generations) if n is None and "total" not in key(header[at])]
    # Each row is a sample of its own, even where the table does not name its replicates.
    yield number, [*(header[at] for at in others), "generation", "cells", "dish"]
    for number, cells in body:
        padded = cells + [""] * len(header)
        for n, count in zip(generations, padded, strict=False):
            if n is not None and count.strip():
                yield number, [*(padded[at] for at in others), str(n), count, str(number)]


def long_sheet(sheet: Sheet) -> Sheet | None:
    """The sheet in long form, if it is in one of the two wide ones."""
    head = [cells for _, cells in sheet.head()[:50]]
    for start, cells in enumerate(head):
        below = head[start + 1 : start + 3]
        if sum(_generation(name) is not None for name in cells) > 1:
            rewrite = _columns
        elif len(below) == 2 and _opens_block(cells) and all(map(_is_generation, below, (0, 1))):
            rewrite = _blocks
        else:
            continue
        return replace(sheet, rows=list(rewrite(list(sheet.rows())[start:])).__iter__)
    return None
