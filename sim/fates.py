"""What a cell leaves when its life ends: so many labelled offspring and so many unlabelled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from avgen.sim.choice import SLOTS, Choice, Floats, Integers, fill_slots
from avgen.theory.model.pgf import Outcomes, outcomes
from avgen.theory.model.scenario import Model

REST = -1


def offspring_outcomes(model: Model, pgf: sp.Expr) -> Outcomes:
    return outcomes(pgf, model.values, "the label model")


@dataclass(frozen=True, eq=False)
class Fates:
    """The outcomes of unlabelled mothers, then those of labelled ones, ready to be drawn."""

    chances: Floats
    offspring: Integers
    labelled: Integers
    """How many of the offspring are labelled."""
    slots: NDArray[np.int32]
    """By the mother's label and a random slot, the outcome or `REST`."""
    rests: tuple[Choice, ...]
    """By the mother's label, the outcome where the slot says `REST`."""

    @classmethod
    def of(cls, tables: Sequence[Mapping[tuple[int, int], float]]) -> Self:
        slots, rests = np.full((2, SLOTS), REST, dtype=np.int32), []
        pairs: list[tuple[int, int]] = []
        chances: list[float] = []
        for label, table in enumerate(tables):
            own = {pair: chance for pair, chance in table.items() if chance > 0}
            scaled = np.array(list(own.values())) / sum(own.values())
            whole, remainder = fill_slots(scaled)
            slots[label, : whole.sum()] = len(pairs) + np.repeat(np.arange(len(own)), whole)
            rest = Choice.of(remainder)
            rests.append(Choice(len(pairs) + rest.order, rest.levels))
            pairs += own
            chances += scaled.tolist()
        counts = np.array(pairs, dtype=np.int64)
        return cls(np.array(chances), counts.sum(axis=1), counts[:, 0].copy(), slots, tuple(rests))

    @property
    def mean(self) -> float:
        """The mean number of offspring, which a neutral label does not change."""
        return float(self.chances @ self.offspring) / 2

    def draw(self, rng: np.random.Generator, labels: Integers) -> Integers:
        """An outcome for each mother, whose label is 0 or 1."""
        slot = rng.bit_generator.random_raw(len(labels) // 4 + 1).view(np.uint16)[: len(labels)] % SLOTS
        drawn = self.slots.take(labels * SLOTS + slot).astype(np.int64)
        waiting = np.flatnonzero(drawn == REST)
        for label, rest in enumerate(self.rests) if waiting.size else ():
            mothers = waiting[labels[waiting] == label]
            drawn[mothers] = rest.draw(rng, len(mothers))
        return drawn
