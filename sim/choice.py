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
REST = -1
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
    """The whole slots of each chance, and what remains: never nothing, so that some slot is left over."""
    whole = np.maximum(np.ceil(chances * SLOTS) - 1, 0)
    return whole.astype(np.int64), chances * SLOTS - whole


@dataclass(frozen=True, eq=False)
class Choice:
    """A draw of an index in proportion to weights."""

    slots: NDArray[np.int32]
    """The index that each slot stands for, or `REST`."""
    order: Integers
    levels: Floats
    """The remainders added up in that order, which is the smallest first, and scaled to end at 1."""

    @classmethod
    def of(cls, weights: ArrayLike) -> Self:
        chances = np.asarray(weights, dtype=float)
        whole, remainder = fill_slots(chances / chances.sum())
        slots = np.full(SLOTS, REST, dtype=np.int32)
        slots[: whole.sum()] = np.repeat(np.arange(len(whole)), whole)
        order = np.argsort(remainder, kind="stable")
        levels = np.cumsum(remainder[order])
        return cls(slots, order, levels / levels[-1])

    def shifted(self, first: int) -> Self:
        """The same draw, with indices that start at ``first``."""
        return type(self)(
            self.slots + (self.slots != REST) * np.int32(first), self.order + first, self.levels
        )

    def draw(self, rng: np.random.Generator, size: int) -> Integers:
        bits = rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size]
        drawn = self.slots.take(bits & (SLOTS - 1)).astype(np.int64)
        if (waiting := np.flatnonzero(drawn == REST)).size:
            drawn[waiting] = self.order[
                np.searchsorted(self.levels, fine_uniform(rng, waiting.size), "right")
            ]
        return drawn
