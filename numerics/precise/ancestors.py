"""The eight moments from four renewal measures.

With L the lifetime's transform, R = L / (1 - hL) is the transform of the mean number of lives ending per unit
time. Two cells alive at t have a last common ancestor, so a second moment is one integral, over the time at
which that ancestor divided, of first moments only. A solver supplies `Measures`: R, ∂R/∂h, ∂²R/∂h², and R
with the label's own growth factor in place of h.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from flint import arb

from avgen.numerics.branching import Branching, Brood
from avgen.theory.model.balls import to_mpf

Measures = Sequence[arb] | np.ndarray


class OutOfReach(Exception):
    """A method does not apply to the law, or would take too long. The message says why."""


@dataclass(frozen=True)
class Target:
    digits: int
    lost: int = 0
    """Digits that cancel where cells dwindle, since the solvers take the dead from the born."""
    guard: int = 0
    """Digits that cancel where p is small. The errors of the method cancel too, but not those of rounding."""


def agreement(rough: Sequence[arb], fine: Sequence[arb]) -> float:
    """The digits that two approximations share."""
    gaps = [abs((a - b) / b).mid() for a, b in zip(rough, fine, strict=True) if a != b]
    return min((-float(gap.log_base(10)) if gap.is_finite() else 0.0 for gap in gaps), default=float("inf"))


@dataclass(frozen=True)
class Ancestry:
    h: arb
    v: arb
    decay: arb
    """The second eigenvalue of the mean matrix: h₊, unless the label can come back."""
    share: arb
    """The labelled fraction in the long run: 0, unless the label can come back."""
    labelled: tuple[arb, arb, arb]
    unlabelled: tuple[arb, arb, arb]

    @classmethod
    def of(cls, counts: Branching) -> "Ancestry":
        def pairs(brood: Brood) -> tuple[arb, arb, arb]:
            return finite(brood.xx), finite(brood.xy), finite(brood.yy)

        def finite(moment: object) -> arb:
            # The moments that an infinite one enters are dropped afterwards.
            return arb(moment) if arb(moment).is_finite() else arb(0)

        h, regained = arb(counts.h), arb(counts.unlabelled.x)
        decay = arb(counts.labelled.x) - regained
        share = regained / (h - decay) if regained > 0 else arb(0)
        return cls(
            h, finite(counts.v), decay.mid(), share.mid(), pairs(counts.labelled), pairs(counts.unlabelled)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        # Balls cannot be pickled.
        numbers = (self.h, self.v, self.decay, self.share, *self.labelled, *self.unlabelled)
        return _ancestry, tuple(map(to_mpf, numbers))

    def first(self, ended: Measures) -> tuple[arb, arb, arb, arb]:
        """From the measures of [0, t]: E Z, E G, and E Z⁺ for a labelled and for an unlabelled progenitor."""
        gain = self.h - 1
        cells, fading = gain * ended[0] + 1, (self.decay - 1) * ended[3] + 1
        regained = self.share * (cells - fading)
        return cells, self.h * (ended[0] + gain * ended[1]), fading + regained, regained

    def pairs(self, rate: Measures, ended: Measures) -> list[arb]:
        """The five integrands: ``rate`` holds the densities at the division, ``ended`` the measures since."""
        z, g, plus, minus = self.first(ended)
        # Divisions weighted by the daughters' generation, and by its square.
        slope = self.h * rate[1]
        once = rate[0] + slope
        twice = once + slope + slope + self.h * self.h * rate[2]
        vz, counted = self.v * z, rate[0] * g + once * z
        total = [rate[0] * z * vz, counted * vz, self.v * g * (counted + once * z) + twice * z * vz]
        if self.share.is_zero():
            xx, xy, _ = self.labelled
            marked = rate[3] * plus
            return [*total, marked * xx * plus, marked * (xx + xy) * z]
        marked = rate[3] + self.share * (rate[0] - rate[3])
        both, one = arb(0), arb(0)
        for mothers, (xx, xy, yy) in ((marked, self.labelled), (rate[0] - marked, self.unlabelled)):
            x, y = xx * plus + xy * minus, xy * plus + yy * minus
            both += mothers * (x * plus + y * minus)
            one += mothers * (x + y) * z
        return [*total, both, one]

    def moments(self, ended: Measures, integrals: Sequence[arb] | np.ndarray) -> list[arb]:
        """E Z, E G, E Z⁺, E Z², E GZ, E G², E Z⁺², E Z⁺Z: cells paired with themselves and with others."""
        z, g, plus, _ = self.first(ended)
        squares = g + self.h * self.h * (2 * ended[1] + (self.h - 1) * ended[2])
        alone = (z, g, squares, plus, plus)
        return [m.mid() for m in (z, g, plus, *(a + b for a, b in zip(alone, integrals, strict=True)))]


def _ancestry(*numbers: mpmath.mpf) -> Ancestry:
    h, v, decay, share, *broods = map(arb, numbers)
    return Ancestry(h, v, decay, share, tuple(broods[:3]), tuple(broods[3:]))
