"""How many cells a run will have, from a pilot run and no formula of the theory.

The pilot follows about a thousand cells in order of time. Whenever they double, half are dropped and the
others count twice. After some hundreds of generations it extrapolates the growth that it has seen.
"""

import math
from functools import lru_cache

import numpy as np

from avgen.sim.process import Process

_CELLS = 1024
_STEPS = 1200


@lru_cache(maxsize=256)
def log_cells(process: Process, horizon: float) -> float:
    """The natural logarithm of the mean number of cells born to one progenitor, itself included."""
    rng, h = np.random.default_rng(0), process.fates.mean
    ends = process.lifetime.draw(rng, 4 * _CELLS)
    weight, total, owed = -math.log(len(ends)), 0.0, 0.5
    history = []
    for _ in range(_STEPS):
        ends = np.sort(ends[ends <= horizon])
        if not len(ends) or (h < 1 and weight + math.log(len(ends) / (1 - h)) < total - 7):
            return total
        if len(ends) > 2 * _CELLS:
            stride = len(ends) // _CELLS
            ends, weight = ends[rng.integers(stride) :: stride], weight + math.log(stride)
        elif len(ends) < _CELLS // 2 and h < 1:
            ends, weight = np.repeat(ends, 2), weight - math.log(2)
        due = np.searchsorted(ends, ends[len(ends) // 3], side="right")
        history.append((ends[due - 1], weight + math.log(len(ends)), total))
        # Every mother gets her share of offspring, so that no noise makes a critical process grow.
        shares = owed + h * np.arange(due + 1)
        births, owed = np.repeat(ends[:due], np.diff(shares.astype(int))), shares[-1] % 1
        if len(births):
            total = float(np.logaddexp(total, weight + math.log(len(births))))
        ends = np.append(ends[due:], births + process.lifetime.draw(rng, len(births)))
    return _extrapolated(history[_STEPS // 2], history[-1], horizon)


def _extrapolated(earlier: tuple[float, ...], later: tuple[float, ...], horizon: float) -> float:
    """Each further period like the last multiplies the births by the growth of the population in it."""
    (start, size_before, total_before), (end, size, total) = earlier, later
    if total == total_before:
        return total
    with np.errstate(all="ignore"):
        periods, growth = np.divide(horizon - end, end - start), size - size_before
        recent = total + np.log(-np.expm1(total_before - total))
        if abs(growth) < 1e-12:
            multiple = np.log(periods)
        else:  # of the geometric series, without overflow
            multiple = max(growth * periods, 0) + np.log(
                abs(np.expm1(-abs(growth) * periods) / np.expm1(-growth))
            )
    return float(np.logaddexp(total, recent + multiple))
