"""Lineages tracked through the frames of a movie, and the Cell Tracking Challenge's table of them."""

import os
from dataclasses import dataclass, replace

import numpy as np

from avgen.data.headers import Layout, Reading, as_table, load
from avgen.data.numbers import is_number
from avgen.data.pedigree import Pedigree, assemble, link, tidy
from avgen.data.sheets import Sheet
from avgen.data.table import Table
from avgen.data.text import FilePath
from avgen.theory.model.errors import InputError
from avgen.theory.model.lineage import Fate, Floats, Lineage, daughter_counts, path_sums


@dataclass(frozen=True)
class Clock:
    """Turns frames into times: by the time between two frames, or by AceTree's file of their seconds."""

    setting: float | FilePath | None = None

    @property
    def unit(self) -> str:
        return "frames" if self.setting is None else "min" if self._is_file else ""

    @property
    def _is_file(self) -> bool:
        return isinstance(self.setting, str | os.PathLike) and not is_number(str(self.setting))

    def refuse_if_set(self, source: str) -> None:
        if self.setting is not None:
            raise InputError(f"{source} has times, not frames; leave out --frame-time")

    def times(self, frames: Floats) -> Floats:
        if self.setting is None:
            return frames
        if self._is_file:
            return self._from_file(frames)
        try:
            step = float(str(self.setting))
        except ValueError:
            step = np.nan
        if not 0 < step < 1e100:
            raise InputError(f"--frame-time must be a positive number or a file, not {self.setting!r}")
        return tidy(frames * step)

    def _from_file(self, frames: Floats) -> Floats:
        reading = Reading(columns={"frame": 2, "seconds": 3})
        table = _headerless(load(self.setting, reading)[1][0], reading)
        known, seconds = table.numbers("frame"), table.numbers("seconds")
        rising = np.r_[len(known) > 1, (np.diff(known) > 0) & (np.diff(seconds) > 0)]
        table.refuse(~rising, lambda _: "frames (column 2) and their seconds (column 3) must increase")
        if frames.min() < known[0] or frames.max() > known[-1] + 1:
            raise InputError(
                f"{table.source} times frames {known[0]:g} to {known[-1]:g} only; is it this movie's?"
            )
        # A cell in the last frame lasts until the next one would have been taken.
        return (
            np.interp(frames, np.r_[known, known[-1] + 1], np.r_[seconds, 2 * seconds[-1] - seconds[-2]]) / 60
        )


def _headerless(sheet: Sheet, reading: Reading) -> Table:
    """The rows from the first with numbers on."""
    start = next((i for i, (_, cells) in enumerate(sheet.head()) if sum(map(is_number, cells)) > 1), 0)
    below = replace(sheet, rows=lambda: (row for i, row in enumerate(sheet.rows()) if i >= start))
    return as_table(below, -1, Layout(dict.fromkeys(reading.columns, ""), bool, ""), reading)


def check_frames(cells: Pedigree, first: Floats, last: Floats) -> None:
    cells.refuse(last < first, lambda i: f"has a negative lifetime, from frame {first[i]:g} to {last[i]:g}")
    cells.refuse(
        (cells.parent >= 0) & (first <= last[cells.parent]),
        lambda i: (
            f"starts in frame {first[i]:g}, but its parent {cells.names[cells.parent[i]]!r} lasts until "
            f"frame {last[cells.parent[i]]:g}; a parent must end first"
        ),
    )


def from_cells(cells: Pedigree, first: Floats, last: Floats, clock: Clock, source: str) -> Lineage:
    """A mother lasts until a daughter is first seen. An ancestor that was never seen has no last frame."""
    daughter = cells.parent >= 0
    division = np.full(len(first), np.inf)
    np.minimum.at(division, cells.parent[daughter], first[daughter])
    divided, final = np.isfinite(division), np.nanmax(last)
    frames = [
        np.where(daughter, division[cells.parent], first),
        np.where(divided, division, last + 1),
        # A division is dated by the frame after it, so on that scale a last sighting is half a frame later.
        np.where(divided, division, last + 0.5),
        np.full(len(first), final),
    ]
    birth, end, seen, horizon = clock.times(np.array(frames))
    return assemble(
        cells,
        birth=birth,
        end=end,
        lifetime=np.where(np.isnan(last), np.nan, tidy(seen - birth)),
        fate=np.select([divided, last == final], [Fate.DIVIDED, Fate.ALIVE], Fate.VANISHED),
        horizon=horizon[0],
        unit=clock.unit,
        source=source,
        tracked=True,
    )


def from_tracks(tracks: Pedigree, first: Floats, last: Floats, clock: Clock, source: str) -> Lineage:
    """The lineage of tracks with inclusive frames. An only child continues its parent: it is no new cell."""
    tracks.refuse(np.isnan(first) | np.isnan(last), lambda _: "lacks its first or last frame; add it")
    check_frames(tracks, first, last)
    starts = (tracks.parent < 0) | (daughter_counts(tracks.parent)[tracks.parent] > 1)
    heads = np.flatnonzero(starts)
    cell = path_sums(np.where(starts, -1, tracks.parent), np.where(starts, np.cumsum(starts) - 1, 0))
    cell_last = last[heads]
    np.maximum.at(cell_last, cell, last)
    parent = np.where(tracks.parent[heads] < 0, -1, cell[tracks.parent[heads]])
    cells = Pedigree([tracks.names[i] for i in heads.tolist()], parent, lambda i: tracks.place(heads[i]))
    return from_cells(cells, first[heads], cell_last, clock, source)


def is_ctc(sheet: Sheet) -> bool:
    rows = [[cell for cell in cells if cell.strip()] for _, cells in sheet.head()]
    numeric = [len(cells) == 4 and all(cell.strip().isdecimal() for cell in cells) for cells in rows]
    # Columns with names of their own may be in another order.
    if sum(numeric) <= len(rows) / 2:
        return False
    above = [cell.strip().upper() for cell in rows[numeric.index(True) - 1]]
    return numeric[0] or len(above) != 4 or above == list("LBEP")


def read_ctc(sheet: Sheet, reading: Reading, clock: Clock) -> Lineage:
    roles = ("cell", "first", "last", "parent")
    table = _headerless(sheet, replace(reading, columns={role: at for at, role in enumerate(roles, 1)}))
    values = np.array([table.numbers(role) for role in roles])
    table.refuse(np.isnan(values).any(axis=0), lambda _: "expected four numbers: label, first, last, parent")
    names, parents = ([f"{label:.15g}" for label in column] for column in values[[0, 3]].tolist())
    tracks = link(names, [None if name in ("0", "-1") else name for name in parents], table.place)
    return from_tracks(tracks, values[1], values[2], clock, f"{sheet.source} (Cell Tracking Challenge)")
