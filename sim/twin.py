"""The numpy engine: the readable twin of the compiled one.

A block of cells of one generation lives and divides at once. The newest block goes first, so the stack holds
about a block for each generation, however large the population.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from avgen.sim.choice import Floats, Integers
from avgen.sim.process import Process
from avgen.sim.tally import Founders, Tally

BLOCK = 1 << 15


@dataclass(frozen=True, eq=False)
class Cells:
    generation: int
    births: Floats
    labels: Integers
    runs: Integers

    def __len__(self) -> int:
        return len(self.births)

    def __getitem__(self, part: slice) -> "Cells":
        return Cells(self.generation, self.births[part], self.labels[part], self.runs[part])


def founding(founders: Founders, runs: int) -> Iterator[Cells]:
    """The founders of all runs, a block at a time."""
    ends = np.cumsum(founders.copies)
    for start in range(0, runs * int(ends[-1]), BLOCK):
        run, rank = np.divmod(np.arange(start, min(start + BLOCK, runs * ends[-1])), ends[-1])
        kind = np.searchsorted(ends, rank, side="right")
        yield Cells(founders.generation, founders.births[kind], founders.labels[kind], run)


def divide(process: Process, clock: Floats, cells: Cells, tally: Tally, rng: np.random.Generator) -> Cells:
    """End the lives that end by the last time, count what that changes, and return the offspring."""
    ends = cells.births + process.lifetime.draw(rng, len(cells))
    mothers = np.flatnonzero(ends <= clock[-1])
    ends, labels, runs = ends[mothers], cells.labels[mothers], cells.runs[mothers]
    fate = process.fates.draw(rng, labels)
    offspring, labelled = process.fates.offspring[fate], process.fates.labelled[fate]

    # A life that ends at exactly t has ended by t.
    place = runs * len(clock) + np.searchsorted(clock, ends) if len(clock) > 1 else runs
    g = cells.generation
    for total, change in zip(
        tally.totals, (offspring - 1, labelled - labels, (g + 1) * offspring - g), strict=True
    ):
        np.add.at(total.reshape(-1), place, change)
    if len(tally.census):
        if g + 2 > len(tally.census):
            tally.reach(2 * g + 2)
        changes = (labels - 1, -labels, offspring - labelled, labelled)
        for count, change in zip(tally.census[g : g + 2].reshape(4, -1), changes, strict=True):
            np.add.at(count, place, change)

    mother = np.repeat(np.arange(len(ends)), offspring)
    tally.born += len(mother)
    first_unlabelled = np.cumsum(offspring) - offspring + labelled
    inherits = np.arange(len(mother)) < first_unlabelled[mother]
    return Cells(g + 1, ends[mother], inherits.astype(np.int64), runs[mother])


def grow(
    process: Process,
    clock: Floats,
    founders: Founders,
    tally: Tally,
    rng: np.random.Generator,
    stop: Integers,
) -> None:
    """Add the founders' descendants in each run to the tally, unless another thread sets ``stop[0]``."""
    for block in founding(founders, tally.totals.shape[1]):
        stack = [block]
        while stack and not stop[0]:
            cells = stack.pop()
            if len(cells) > 2 * BLOCK:
                stack += [cells[BLOCK:], cells[:BLOCK]]
            elif len(cells):
                stack.append(divide(process, clock, cells, tally, rng))
        if stop[0]:
            return
