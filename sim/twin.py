"""The numpy engine: the readable twin of the compiled one.

A block of cells of one generation and label lives and divides at once. The latest generation that fills a
block goes first, so about a block of each kind waits in memory, however large the population.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from avgen.sim.choice import Floats, Integers
from avgen.sim.clock import Clock
from avgen.sim.process import Process
from avgen.sim.tally import Founders, Tally

BLOCK = 1 << 16


@dataclass(frozen=True, eq=False)
class Cells:
    generation: int
    label: int
    """1 if the cells are labelled, else 0."""
    births: Floats
    runs: Integers

    @staticmethod
    def join(parts: list["Cells"]) -> "Cells":
        if len(parts) == 1:
            return parts[0]
        births, runs = (
            np.concatenate([part.births for part in parts]),
            np.concatenate([part.runs for part in parts]),
        )
        return Cells(parts[0].generation, parts[0].label, births, runs)

    def __len__(self) -> int:
        return len(self.births)

    def __getitem__(self, part: slice) -> "Cells":
        return Cells(self.generation, self.label, self.births[part], self.runs[part])


def founding(founders: Founders, runs: int) -> Iterator[Cells]:
    """The founders of all runs, a block at a time."""
    for label in (0, 1):
        births, ends = (
            founders.births[founders.labels == label],
            founders.copies[founders.labels == label].cumsum(),
        )
        each = int(ends[-1]) if len(ends) else 0
        for start in range(0, runs * each, BLOCK):
            run, rank = np.divmod(np.arange(start, min(start + BLOCK, runs * each)), each)
            yield Cells(founders.generation, label, births[np.searchsorted(ends, rank, side="right")], run)


def divide(
    process: Process, clock: Clock, cells: Cells, tally: Tally, rng: np.random.Generator
) -> list[Cells]:
    """End the lives that end by the last time, count what that changes, and return the offspring by label."""
    g, label, fates = cells.generation, cells.label, process.fates
    ends = process.lifetime.draw(rng, len(cells))
    ends += cells.births
    mothers = np.flatnonzero(ends <= clock.times[-1])
    ends, runs = ends.take(mothers), cells.runs.take(mothers)
    fate = fates.choices[label].draw(rng, len(mothers))
    offspring, labelled = fates.offspring.take(fate), fates.labelled.take(fate)
    unlabelled = offspring - labelled

    place = runs * len(clock.times) + clock.first_at(ends) if len(clock.times) > 1 else runs
    Z, Z_plus, G = tally.totals.reshape(3, -1)
    np.add.at(Z, place, offspring - 1)
    np.add.at(Z_plus, place, labelled - label)
    np.add.at(G, place, (g + 1) * offspring - g)
    if len(tally.census):
        if g + 2 > len(tally.census):
            tally.reach(2 * g + 2)
        for kind, change in (((g, label), -1), ((g + 1, 0), unlabelled), ((g + 1, 1), labelled)):
            np.add.at(tally.census[kind].reshape(-1), place, change)

    born = []
    for inherited, counts in enumerate((unlabelled, labelled)):
        if most := counts.max(initial=0):
            # Several times faster than np.repeat, for small counts.
            mother = np.concatenate([np.flatnonzero(counts > rank) for rank in range(most)])
            born.append(Cells(g + 1, inherited, ends.take(mother), runs.take(mother)))
            tally.born += len(mother)
    return born


def grow(
    process: Process, clock: Clock, founders: Founders, tally: Tally, rng: np.random.Generator, stop: Integers
) -> None:
    """Add the founders' descendants in each run to the tally, unless another thread sets ``stop[0]``."""
    np.empty(32 * BLOCK)  # once glibc has freed this much, it reuses the blocks' memory and faults no pages
    blocks = founding(founders, tally.totals.shape[1])
    waiting: dict[tuple[int, int], list[Cells]] = {}
    sizes: Counter[tuple[int, int]] = Counter()

    def put(cells: Cells) -> None:
        waiting.setdefault((cells.generation, cells.label), []).append(cells)
        sizes[cells.generation, cells.label] += len(cells)

    def take(kind: tuple[int, int]) -> Cells:
        del sizes[kind]
        return Cells.join(waiting.pop(kind))

    while not stop[0]:
        if full := [kind for kind, size in sizes.items() if size >= BLOCK]:
            cells = take(max(full))
        elif (block := next(blocks, None)) is not None:
            cells = block
        elif waiting:
            cells = take(min(waiting))
        else:
            return
        if len(cells) > 2 * BLOCK:
            put(cells[BLOCK:])
            cells = cells[:BLOCK]
        for born in divide(process, clock, cells, tally, rng):
            put(born)
