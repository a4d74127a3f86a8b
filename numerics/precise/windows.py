"""Smooth windows, by which a lattice hands the neighbourhood of a kink to the next finer one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import mul

from flint import fmpz

from avgen.numerics.precise import filters
from avgen.numerics.precise.series import GUARD, Series, Span, merged, total


@dataclass(frozen=True)
class Window:
    """It is 1 on the plateaus, and falls to 0 on either side of each."""

    plateaus: Sequence[Span]
    fall: Sequence[fmpz]
    bits: int

    @classmethod
    def over(cls, spans: Sequence[Span], nepers: int, ratio: int) -> tuple["Window", "Window"]:
        """On the lattice of the spans, and on the next."""
        fall, bits = filters.ramp(nepers, ratio), filters.bits_of(nepers)
        plateaus = merged(spans, 2 * len(fall) // ratio)
        finer = [(start * ratio, (stop - 1) * ratio + 1) for start, stop in plateaus]
        return cls(plateaus, fall[ratio - 1 :: ratio], bits), cls(finer, fall, bits)

    def times(self, values: Callable[[int, int], Sequence[fmpz]], within: Span, exponent: int) -> Series:
        parts = []
        for start, stop in self.plateaus:
            first = start - len(self.fall)
            low, high = max(first, within[0]), min(stop + len(self.fall), within[1])
            if low < high:
                weights = [*self.fall[::-1], *[fmpz(1) << self.bits] * (stop - start), *self.fall][
                    low - first :
                ]
                parts.append(Series.of(low, list(map(mul, values(low, high), weights)), exponent - self.bits))
        return total(parts).rounded(exponent + GUARD)


def around(time: Fraction, step: Fraction) -> Span:
    """The lattice points next to a time, at least a quarter of a step from it."""
    return math.floor(time / step - Fraction(1, 4)), math.ceil(time / step + Fraction(1, 4)) + 1
