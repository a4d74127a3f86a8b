"""Draws from finitely many possibilities, each with its own chance however small that is.

A uniform double cannot tell a chance of 1e-17 from none. So each possibility first gets as many of `SLOTS`
equal slots as it fills, and the slots left over share out the remainders, from the smallest up, by a uniform
number that keeps its relative precision near 0.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

SLOT_BITS = 12
SLOTS = 1 << SLOT_BITS
ZOOM = 2.0**-10
"""A uniform number below this is drawn again on that smaller scale."""


def fine_uniform(rng: np.random.Generator, size: int) -> Floats:
    """Uniform numbers that have 43 random bits or more after their leading zeros."""
    numbers = rng.random(size)
    small = np.flatnonzero(numbers < ZOOM)
    if small.size:
        numbers[small] = ZOOM * fine_uniform(rng, small.size)
    return numbers


def fill_slots(chances: Floats) -> tuple[Integers, Floats]:
    """The whole slots of each chance, and the part of a slot that remains, which is never 0."""
    whole = np.ceil(chances * SLOTS) - 1
    return whole.astype(np.int64), chances * SLOTS - whole


@dataclass(frozen=True, eq=False)
class Choice:
    """A draw of an index in proportion to weights."""

    order: Integers
    levels: Floats
    """The cumulative chances in that order, which is the rarest first."""

    @classmethod
    def of(cls, weights: ArrayLike) -> Self:
        order = np.argsort(weights, kind="stable")
        levels = np.cumsum(np.asarray(weights, dtype=float)[order])
        return cls(order, levels / levels[-1])

    def draw(self, rng: np.random.Generator, size: int) -> Integers:
        return self.order[np.searchsorted(self.levels, fine_uniform(rng, size), side="right")]
