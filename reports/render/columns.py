"""Laying out a table's columns, for the formats that cannot do it themselves."""

from collections.abc import Sequence

from avgen.reports.document import Table
from avgen.reports.render.plain import plain
from avgen.reports.text import Link, Number, Text

_LONG_NUMBER = 16


def grid(table: Table) -> list[list[Text]]:
    """The header and the rows, padded to one length."""
    rows = [table.header, *table.rows]
    count = max(1, *map(len, rows))
    return [[*row, *[""] * (count - len(row))] for row in rows]


def flush_right(table: Table) -> list[bool]:
    """Which columns hold short numbers. Long ones are easier to compare by their leading digits."""
    columns = zip(*grid(table), strict=True)
    filled = [[cell for cell in column[1:] if plain(cell) not in ("", "–", "—", "-")] for column in columns]
    return [
        bool(cells) and all(isinstance(c, Number | Link) and len(plain(c)) <= _LONG_NUMBER for c in cells)
        for cells in filled
    ]


def share(least: Sequence[float], most: Sequence[float], room: float) -> list[float]:
    """Widths from each column's longest word to its longest cell, with ``room`` in all if the words allow."""
    if sum(most) <= room:
        return list(most)
    # Raise a common ceiling, so that short columns stay on one line and the longest ones wrap.
    low, high = 0.0, room
    for _ in range(30):
        ceiling = (low + high) / 2
        used = sum(max(a, min(b, ceiling)) for a, b in zip(least, most, strict=True))
        low, high = (ceiling, high) if used <= room else (low, ceiling)
    return [max(a, min(b, low)) for a, b in zip(least, most, strict=True)]
