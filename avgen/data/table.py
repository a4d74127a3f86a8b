"""The one table reader: find the header, give columns their roles, and read their cells."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from avgen.data import numbers
from avgen.data.sheets import (
    MAX_ROWS,
    Row,
    Sheet,
    is_workbook,
    memory_sheet,
    text_sheet,
    too_many_rows,
    workbook_sheets,
)
from avgen.data.text import decode, read_bytes
from avgen.theory.model.errors import InputError, unknown
from avgen.theory.model.lineage import Flags, Floats

_BRACKETS = re.compile(r"\([^)]*\)|\[[^\]]*\]")
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average|median|sd|stdev|sem)\W*", re.IGNORECASE)
_LARGEST = 1e100


@dataclass(frozen=True)
class Reading:
    """What the user says about a file, where it does not speak for itself."""

    sheet: str | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    where: Mapping[str, object] = field(default_factory=dict)
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if not (isinstance(self.columns, Mapping) and isinstance(self.where, Mapping)):
            raise InputError('columns and where must be mappings, such as {"time": "day"}')

    @classmethod
    def of(cls, sheet: object, columns: Any, where: Any, decimal: str | None) -> "Reading":
        """From a command's options, any of which may be None."""
        return cls(None if sheet is None else str(sheet), columns or {}, where or {}, decimal)


@dataclass(frozen=True)
class Layout:
    """A kind of table. Each role lists patterns for its usual names as `key` writes them, the likeliest first."""

    roles: Mapping[str, str]
    complete: Callable[[Collection[str]], bool]
    """Whether these roles are enough."""
    needs: str


def _words(name: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", name).casefold().replace("labeled", "labelled")
    plain = re.sub(r"(?<=[a-z])[-−](?![\w])", " negative ", plain.replace("+", " positive "))
    return re.findall(r"[^\W_]+", plain)


def key(name: str) -> str:
    """A column's name without case, punctuation or unit: "Birth_time (h)" gives "birthtime"."""
    plain = unicodedata.normalize("NFKC", name)
    words = [word for word in _words(_BRACKETS.sub(" ", plain)) if word not in ("of", "in")]
    if len(words) > 1 and numbers.UNITS.get(words[-1], "frames") != "frames":
        words.pop()
    text = re.sub("percentage|pct", "percent", "".join(words))
    if "%" in plain or "percent" in text or "percent" in plain.casefold():
        return "percent" + text.replace("percent", "")
    return text


@dataclass(frozen=True)
class Table:
    source: str
    header: Sequence[str]
    rows: Sequence[Row]
    roles: Mapping[str, int]
    delimiter: str = ""
    decimal: str | None = None

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def name(self, role: str) -> str:
        return self.header[self.roles[role]]

    def described(self, roles: Collection[str]) -> str:
        return ", ".join(f"{role} = {self.name(role)!r}" for role in roles if role in self)

    def place(self, index: int) -> str:
        return f"{self.source}, row {self.rows[index][0]}"

    def refuse(self, wrong: Flags, problem: Callable[[int], str]) -> None:
        refuse(wrong, self.place, problem)

    def keep(self, wanted: Flags) -> "Table":
        return replace(self, rows=[self.rows[i] for i in np.flatnonzero(wanted)])

    def text(self, role: str) -> list[str]:
        at = self.roles[role]
        return [cells[at].strip() if at < len(cells) else "" for _, cells in self.rows]

    def unit(self, role: str) -> str:
        """The time unit or "%" beside a column's numbers, or else the time unit in its name."""
        beside = (parts[1] for cell in self.text(role)[:50] if (parts := numbers.split_unit(cell)))
        named = (numbers.UNITS.get(word, "") for word in reversed(_words(self.name(role))))
        return next(filter(None, beside), "") or next(filter(None, named), "")

    def numbers(self, role: str, *, counts: bool = False, endless: bool = False) -> Floats:
        """A column's values, NaN where one is missing. With `endless`, infinity counts as missing."""
        cells = self.text(role)
        absent = numbers.MISSING | {"inf", "+inf", "infinity"} if endless else numbers.MISSING
        present = [cell.lower() not in absent for cell in cells]
        mark = self._decimal_mark(role, cells, counts)
        values = np.full(len(cells), np.nan)
        try:
            if mark == "," or "_" in "".join(cells):
                raise ValueError
            values[present] = [float(cell) for cell, there in zip(cells, present, strict=True) if there]
        except ValueError:
            values[present] = self._parse(role, cells, np.flatnonzero(present).tolist(), mark)
        self.refuse(
            np.array(present) & ~(np.abs(values) < _LARGEST),
            lambda i: f"{cells[i][:40]!r} in column {self.name(role)!r} is not a finite number; correct it",
        )
        return values

    def _decimal_mark(self, role: str, cells: list[str], counts: bool) -> str:
        # A workbook stores its numbers; only those typed as text can have a comma, or a point between thousands.
        if not self.delimiter and not counts and "," not in "".join(cells):
            return "."
        if self.decimal:
            return self.decimal
        found = numbers.decimal_marks(cells[:2000])
        if not found and (self.delimiter or not counts):
            found = numbers.decimal_marks(cell for _, row in self.rows[:200] for cell in row)
        if len(found) == 1:
            return found.pop()
        if self.delimiter == ",":
            return "."
        for index, cell in enumerate(cells):
            if "," in cell or (counts and "." in cell):
                digits = (numbers.split_unit(cell) or ("",))[0]
                if numbers.reads_either_way(digits):
                    raise InputError(
                        f"{self.place(index)}: the mark in {cell!r} (column {self.name(role)!r}) may separate "
                        "decimals or thousands; give the decimal mark with --decimal . or --decimal ,"
                    )
        return "."

    def _parse(self, role: str, cells: list[str], indices: list[int], mark: str) -> list[float]:
        values, units = [], set()
        for index in indices:
            digits, unit = numbers.split_unit(cells[index]) or ("?", "")
            number = numbers.value(digits, mark)
            # A workbook's stored numbers have a point, whatever is typed in the text cells among them.
            if number is None and not self.delimiter:
                number = numbers.value(digits, ".")
            # A bare 0.5 among percentages could be either; a bare time takes its neighbours' unit.
            units.add(unit)
            if number is None or len(units - {""}) > 1 or {"", "%"} <= units:
                cause = "is not in the unit of the rows above" if number is not None else "is not a number"
                if number is None and digits != "?":
                    cause += f" with the decimal mark {mark!r}"
                raise InputError(
                    f"{self.place(index)}: {cells[index][:40]!r} in column {self.name(role)!r} {cause}; "
                    "correct it"
                )
            values.append(number)
        return values


def refuse(wrong: Flags, place: Callable[[int], str], problem: Callable[[int], str]) -> None:
    """Raise an error about the first of the wrong entries, if there is one."""
    if wrong.any():
        first, count = int(np.argmax(wrong)), int(wrong.sum())
        more = f" (and {count - 1:,} more like it)" if count > 1 else ""
        raise InputError(f"{place(first)}: {problem(first)}{more}")


def load(data: Any, reading: Reading) -> tuple[str, list[Sheet]]:
    """The text of a file (empty for a workbook, or for columns in memory), and its sheets."""
    if not isinstance(data, str | os.PathLike):
        return "", [memory_sheet(data)]
    content, source = read_bytes(data), os.fspath(data)
    if is_workbook(content, source):
        return "", workbook_sheets(content, source, reading.sheet)
    if reading.sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheets; leave out --sheet")
    text = decode(content, source)
    if not text.strip():
        raise InputError(f"{source} is empty")
    return text, [text_sheet(text, source)]


def _named(header: Sequence[str], name: str | int) -> list[int]:
    """The columns that the user may mean: by name, by a part of it, or by number from 1."""
    wanted = str(name).strip().casefold()
    names = [cell.strip().casefold() for cell in header]
    if wanted.isdecimal() and len(wanted) < 6 and (isinstance(name, int) or wanted not in names):
        return [int(wanted) - 1] if 0 < int(wanted) <= len(header) else []
    return (
        [i for i, cell in enumerate(names) if cell == wanted]
        or [i for i, cell in enumerate(header) if key(cell) == key(wanted) != ""]
        or [i for i, cell in enumerate(names) if wanted and wanted in cell and len(cell) > 20]
    )


def _candidates(header: Sequence[str], layout: Layout, reading: Reading) -> dict[str, list[int]]:
    found = {role: _named(header, name) for role, name in reading.columns.items() if role in layout.roles}
    taken = {at for places in found.values() for at in places}
    keys = ["" if at in taken else key(cell[:300]) for at, cell in enumerate(header)]
    for role, names in layout.roles.items():
        for pattern in map(re.compile, () if role in found else names.split()):
            if places := [at for at, name in enumerate(keys) if name and pattern.fullmatch(name)]:
                found[role] = places
                keys = ["" if at in places else name for at, name in enumerate(keys)]
                break
    return {role: places for role, places in found.items() if places}


def _header(sheet: Sheet, layout: Layout, reading: Reading) -> int | None:
    """The index of the row with most known names among those with enough; -1 if the rows have no header."""
    head = sheet.head()
    scores = {}
    for index, (_, cells) in enumerate(head[:50]):
        roles = _candidates(cells, layout, reading)
        if layout.complete(roles):
            scores[index] = (len(roles), -sum(map(numbers.is_number, cells)), sum(map(bool, cells)))
    if not scores:
        return None
    best = max(scores, key=lambda index: scores[index])
    by_number = reading.columns and all(str(name).isdecimal() for name in reading.columns.values())
    if by_number and not any(_candidates(head[best][1], layout, Reading())):
        data = (i for i, (_, cells) in enumerate(head) if any(map(numbers.is_number, cells)))
        return next(data, 1) - 1
    return best


def _is_units(cells: Sequence[str]) -> bool:
    words = [cell.strip().lower() for cell in cells if cell.strip()]
    known = {*numbers.UNITS, "%", "-", "cells", "count", "counts", "n", "#", "unit", "units"}
    return all(word in known or _BRACKETS.fullmatch(word) for word in words)


def _body(sheet: Sheet, header: list[str], rows: list[Row]) -> list[Row]:
    """Without comments, repeats of the header and summaries at the foot."""
    rows = [
        row
        for row in rows
        if row[1] != header and not (row[1][0].startswith("#") and row[1][0][1:2] in ("", " ", "#"))
    ]
    while rows and _SUMMARY.fullmatch(label := next(filter(None, map(str.strip, rows[-1][1])))):
        warnings.warn(f"{sheet.source}, row {rows.pop()[0]}: skipped the summary {label!r}", stacklevel=2)
    if sheet.delimiter:
        for number, cells in rows:
            if len(cells) > len(header) and "".join(cells[len(header) :]).strip():
                raise InputError(
                    f"{sheet.source}, row {number}: {len(cells)} cells under {len(header)} column names; "
                    f"quote any cell that contains {sheet.delimiter!r}, or name every column"
                )
    return rows


def _select(table: Table, name: str, wanted: object) -> Table:
    places = _named(table.header, name)
    if len(places) != 1:
        raise unknown("column", name, filter(None, table.header))
    cells = replace(table, roles={"": places[0]}).text("")
    spelling = str(wanted).strip().casefold().removesuffix(".0")
    chosen = np.array([cell.casefold().removesuffix(".0") == spelling for cell in cells])
    if not chosen.any():
        raise unknown(f"value of {name}", str(wanted), list(dict.fromkeys(cells))[:20])
    return table.keep(chosen)


def as_table(sheet: Sheet, start: int, layout: Layout, reading: Reading) -> Table:
    """The table whose header is the sheet's row of index `start`, or -1 for none."""
    rows = list(islice(sheet.rows(), max(start, 0), MAX_ROWS + 100))
    if len(rows) > MAX_ROWS + 1:
        raise too_many_rows(sheet.source)
    names = rows.pop(0)[1] if start >= 0 else [f"column {at + 1}" for at in range(len(rows[0][1]))]
    header = [" ".join(cell.split()) for cell in names]
    if rows and _is_units(rows[0][1]):
        for at, unit in enumerate(rows.pop(0)[1][: len(header)]):
            header[at] += f" ({unit.strip(' ()[]')})" if unit.strip(" -") else ""
    for role, name in reading.columns.items():
        if role not in layout.roles:
            raise unknown("column role", role, layout.roles)
        if not _named(header, name):
            raise unknown(f"column of {sheet.source}", str(name), filter(None, header))
    roles = _candidates(header, layout, reading)
    for role, places in roles.items():
        if len(places) > 1:
            listed = " and ".join(f"{at + 1} ({header[at]!r})" for at in places[:4])
            raise InputError(
                f"{sheet.source}: the {role} could be in columns {listed}; choose with --column {role}=NUMBER"
            )
    chosen = {role: places[0] for role, places in roles.items()}
    table = Table(sheet.source, header, _body(sheet, names, rows), chosen, sheet.delimiter, reading.decimal)
    if not table.rows:
        raise InputError(f"{sheet.source} has column names but no rows of data")
    for column, wanted in reading.where.items():
        table = _select(table, column, wanted)
    return table


def find_table(sheets: Sequence[Sheet], layout: Layout, reading: Reading) -> Table | None:
    """The first table of this layout in the sheets."""
    found = [(sheet, start) for sheet in sheets if (start := _header(sheet, layout, reading)) is not None]
    if len(found) > 1:
        others = ", ".join(sheet.source.rpartition(", sheet ")[2] for sheet, _ in found[1:])
        warnings.warn(f"read {found[0][0].source}; for {others}, use --sheet", stacklevel=2)
    return as_table(*found[0], layout, reading) if found else None


def not_found(sheets: Sequence[Sheet], layout: Layout, reading: Reading) -> InputError:
    """The error for sheets without the table, which shows the likeliest header."""
    for role in reading.columns:
        if role not in layout.roles:
            return unknown("column role", role, layout.roles)
    rows = [(sheet, cells) for sheet in sheets for _, cells in sheet.head()[:50]]
    if not rows:
        return InputError(f"{sheets[0].source if sheets else 'the workbook'} is empty")
    sheet, cells = max(rows, key=lambda row: (len(_candidates(row[1], layout, reading)), len(row[1])))
    names = [cell.strip()[:40] for cell in cells if cell.strip()]
    for name in reading.columns.values():
        if not _named(cells, name):
            return unknown(f"column of {sheet.source}", str(name), names)
    return InputError(
        f"{sheet.source} needs {layout.needs}, but its columns seem to be {', '.join(map(repr, names[:15]))}; "
        f"name them with --column ROLE=NAME, where ROLE is one of {', '.join(layout.roles)}"
    )
