"""What a cell leaves when its life ends: so many labelled offspring and so many unlabelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from avgen.sim.choice import Choice, Integers


@dataclass(frozen=True, eq=False)
class Fates:
    """The outcomes of unlabelled mothers, then those of labelled ones, ready to be drawn."""

    mothers: Integers
    """The mother's label, 0 or 1."""
    offspring: Integers
    labelled: Integers
    """How many of the offspring are labelled."""
    choices: tuple[Choice, ...]
    """Of an outcome, by the mother's label."""
    mean: float
    """The mean number of offspring, which a neutral label does not change."""

    @classmethod
    def of(cls, tables: Sequence[Mapping[tuple[int, int], float]]) -> Self:
        mothers = np.repeat([0, 1], [len(table) for table in tables])
        counts = np.array([pair for table in tables for pair in table], dtype=np.int64)
        chances = np.array([chance for table in tables for chance in table.values()])
        choices = tuple(
            Choice.of(chances[mothers == label]).shifted(label * len(tables[0])) for label in (0, 1)
        )
        offspring = counts.sum(axis=1)
        mean = float(chances @ offspring / chances.sum())
        return cls(mothers, offspring, counts[:, 0].copy(), choices, mean)
