"""Read a lineage in any of the formats, which are told apart by content."""

from collections.abc import Sequence
from typing import Any

from avgen.data.acetree import ACETREE, is_acetree, read_acetree
from avgen.data.cell_table import CELL_TABLE, read_cell_table
from avgen.data.headers import Reading, find_table, load, not_found
from avgen.data.newick import is_newick, read_newick
from avgen.data.sheets import Sheet
from avgen.data.text import FilePath
from avgen.data.trackmate import read_trackmate
from avgen.data.tracks import Clock, is_ctc, read_ctc
from avgen.theory.model.lineage import Lineage


def find_lineage(text: str, sheets: Sequence[Sheet], reading: Reading, clock: Clock) -> Lineage | None:
    """The lineage in a loaded file, if it holds one."""
    if text[:1000].lstrip().startswith("<"):
        return read_trackmate(text, sheets[0].source, clock)
    if is_newick(text):
        clock.refuse_if_set(sheets[0].source)
        return read_newick(text, sheets[0].source)
    if table := find_table(sheets, CELL_TABLE, reading):
        return read_cell_table(table, clock)
    named_for_acetree = set(reading.columns) <= set(ACETREE.roles)
    if named_for_acetree and (table := find_table(sheets, ACETREE, reading)) and is_acetree(table):
        return read_acetree(table, clock)
    if sheets and not reading.columns and is_ctc(sheets[0]):
        return read_ctc(sheets[0], reading, clock)
    return None


def read_lineage(
    data: Any, reading: Reading | None = None, *, frame_time: float | FilePath | None = None
) -> Lineage:
    """Read a parent or binary-path table, Newick, AceTree, Cell Tracking Challenge or TrackMate file."""
    reading = reading or Reading()
    text, sheets = load(data, reading)
    lineage = find_lineage(text, sheets, reading, Clock(frame_time))
    if lineage is None:
        raise not_found(sheets, CELL_TABLE, reading)
    return lineage
