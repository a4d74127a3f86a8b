"""The choice of the lattices. A poor step costs time, not digits: finer levels take up what it leaves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

from avgen.numerics.precise import filters
from avgen.numerics.precise.equations import Equations
from avgen.numerics.precise.shape import common_span, kinks

_RATIOS = (4, 3)
_STEPS_A_LIFE = 0.6
_FEWEST_STEPS = 8
_MANY_STEPS = 100
"""These three are for each neper of accuracy, as the filters' lengths are."""
_MOST_GROWTH = 3
"""In nepers, over as many steps: what the tilt may cost a filter."""
_COMB = 5
"""From so many kinks on, their regular spacing may hide them from the coarser bands."""
_MARGIN = 4
"""By how many nepers a filter is better than the tolerance."""


@dataclass(frozen=True)
class Hierarchy:
    """The lattices of one solution."""

    step: Fraction
    ratio: int
    """Of each level's step to the next one's."""
    tolerance: int
    """Its size is negative."""
    horizon: Fraction
    """The laws are needed up to here."""

    def step_at(self, level: int) -> Fraction:
        return self.step / self.ratio**level

    def nepers(self, bits: float | None = None) -> int:
        """Of a filter for this many bits, or for the tolerance. There are few grades, to share tables."""
        most = nepers_for(self.tolerance)
        grade = max(5, most // 14)
        spare = 0 if bits is None else min(max(0, -self.tolerance - bits) * math.log(2), most - 10)
        return most - grade * int(spare / grade)


def nepers_for(tolerance: int) -> int:
    return math.ceil(-tolerance * math.log(2)) + _MARGIN


@dataclass(frozen=True)
class Plan:
    hierarchy: Hierarchy
    first: Fraction
    """The time before which nothing happens."""
    stop: int
    """Level 0 ends before this index, which lies some filters' lengths beyond the last time."""
    period: Fraction
    """The span of the kinks of the law that has the most, if they are many; else 0."""
    comb_level: int
    """The level that tells many kinks apart."""
    nudge: Fraction
    """See `lateness`."""

    @property
    def lives(self) -> int:
        """On level 0, the index beyond the time that any offspring have to live."""
        return self.stop - math.floor(self.first / self.hierarchy.step)

    def lateness(self, depth: int) -> Fraction:
        """A life that ends at the very time is over. So with atoms the moments are taken a moment later.

        It is too short for any digit to change, given the ``depth`` to which the densities were refined.
        """
        return min(self.nudge, self.hierarchy.step_at(depth)) if depth else self.nudge

    @classmethod
    def of(cls, equations: Equations, times: Sequence[Fraction], tolerance: int, variant: int) -> "Plan":
        nepers, ratio, last = nepers_for(tolerance), _RATIOS[variant % 2], max(times)
        first = Fraction(equations.first)
        extent = last - first or last * Fraction(2) ** tolerance
        wanted = _step(equations, extent, nepers) * (1 - Fraction(variant % 7, 13))
        places = [kinks(law) for law in equations.laws]
        densest = max((sorted(ends | atoms) for ends, atoms in places), key=len)
        period, comb_level = Fraction(0), 0
        if len(densest) >= _COMB:
            period = common_span(b - a for a, b in pairwise(densest))
            gap = median_low(b - a for a, b in pairwise(densest))
            finest = max(period, gap / 1000) if any(len(atoms) > 2 for _, atoms in places) else gap
            comb_level = next(level for level in range(10**4) if 8 * wanted <= finest * ratio**level)
        # On the lattice, the last time needs no interpolation, and a period helps the convolutions.
        whole = period or last
        while whole < 4 * wanted:
            whole *= ratio
        step = whole / math.ceil(whole / wanted)
        stop = math.ceil(last / step) + 2 * (filters.low_pass_reach(nepers) + nepers)
        nudge = Fraction(0)
        if atoms := set().union(*(atoms for _, atoms in places)):
            apart = common_span([*times, *atoms]) / 1000
            nudge = min(step * Fraction(2) ** tolerance, apart if apart > Fraction(1, 10**300) else step)
        horizon = (stop + filters.low_pass_reach(nepers)) * step
        return cls(Hierarchy(step, ratio, tolerance, horizon), first, stop, period, comb_level, nudge)


def _step(equations: Equations, extent: Fraction, nepers: int) -> Fraction:
    systems = equations.cells, equations.marked
    steps = [extent / (_FEWEST_STEPS * nepers)]
    if math.isfinite(life := min(system.turnover for system in systems)):
        usual = Fraction(life / (_STEPS_A_LIFE * nepers))
        steps.append(min(max(usual, extent / (_MANY_STEPS * nepers)), 16 * usual))
    if rate := max(system.tilt + 2 * system.leak for system in systems):
        steps.append(_MOST_GROWTH / (rate * nepers))
    return min(steps)
