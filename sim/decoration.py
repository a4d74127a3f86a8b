"""Random labels on a measured lineage, whose roots are labelled."""

import numpy as np
from numpy.typing import ArrayLike

from avgen.theory.model.lineage import Flags, Integers, Lineage, doublings
from avgen.theory.model.transmission import Transmission

_CELLS_AT_ONCE = 8_000_000


def draw_labels(lineage: Lineage, transmission: Transmission, runs: int, rng: np.random.Generator) -> Flags:
    """Whether each cell (row) is labelled in each of some independent decorations (columns)."""
    # Each cell's label is drawn for both states of its mother. Composing these maps up the tree then takes
    # log₂(depth) rounds instead of one a generation.
    if_unlabelled, if_labelled = np.ones((2, len(lineage), runs), dtype=bool)
    for mothers, daughters in lineage.divisions():
        count = daughters.shape[1]
        chance = rng.random((len(mothers), 1, runs))
        order = np.arange(count, dtype=np.int8)[:, None]
        if count == 2:  # the usual case, which needs no shuffle
            rank = order ^ rng.integers(2, size=chance.shape, dtype=np.int8)
        else:
            rank = rng.permuted(np.broadcast_to(order, (len(mothers), count, runs)), axis=1)
        for state, law in zip((if_unlabelled, if_labelled), transmission[count], strict=True):
            labelled = sum((chance >= level).view(np.int8) for level in np.cumsum(law)[:-1])
            state[daughters] = rank < labelled
    for cells, ancestors in doublings(lineage.parent):
        regained, kept = if_unlabelled[cells], if_labelled[cells]
        for state in (if_unlabelled, if_labelled):
            above = state[ancestors]
            state[cells] = (above & kept) | (~above & regained)
    return if_labelled


def decorate(
    lineage: Lineage, transmission: Transmission, times: ArrayLike, runs: int, seed: int
) -> Integers:
    """Z⁺ at each time (row) in each decoration (column)."""
    rng = np.random.default_rng(seed)
    batch = max(1, _CELLS_AT_ONCE // len(lineage))
    counts = [
        lineage.total(draw_labels(lineage, transmission, min(batch, runs - done), rng), times)
        for done in range(0, runs, batch)
    ]
    return np.hstack(counts).astype(np.int64)
