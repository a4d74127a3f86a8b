"""What an engine is given, and what it counts."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from avgen.sim.choice import Floats, Integers


@dataclass(frozen=True, eq=False)
class Founders:
    """The cells of one generation with which every run of a chunk starts: ``copies`` of each."""

    births: Floats
    labels: Integers
    copies: Integers
    generation: int = 0

    @classmethod
    def newborn(cls, unlabelled: int, labelled: int) -> Self:
        return cls(np.zeros(2), np.arange(2), np.array([unlabelled, labelled]))


@dataclass(eq=False)
class Tally:
    """The changes that ending lives make between each time and the one before. Founders are not in it."""

    totals: Integers
    """Of Z, Z⁺ and G, by (quantity, run, time)."""
    census: Integers
    """Of the living cells, by (generation, label, run, time); it has no generations unless asked for."""
    born: int = 0

    @classmethod
    def empty(cls, runs: int, times: int, generations: int) -> Self:
        return cls(np.zeros((3, runs, times), np.int64), np.zeros((generations, 2, runs, times), np.int64))

    def reach(self, generations: int) -> None:
        """Make room for this many generations."""
        if generations > len(self.census):
            self.census = np.pad(self.census, [(0, generations - len(self.census)), (0, 0), (0, 0), (0, 0)])

    def trim(self) -> None:
        """Drop the last generations where nothing changes."""
        used = np.flatnonzero(self.census.any(axis=(1, 2, 3)))
        self.census = self.census[: used[-1] + 1 if used.size else 0]

    def add(self, part: "Tally", first_run: int = 0) -> None:
        runs = slice(first_run, first_run + part.totals.shape[1])
        self.reach(len(part.census))
        self.totals[:, runs] += part.totals
        self.census[: len(part.census), :, runs] += part.census
        self.born += part.born
