"""The times of observation, and which of them an event first affects."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from avgen.sim.choice import Floats, Integers


class Clock(NamedTuple):
    times: Floats
    """Increasing, in the process's unit."""
    guide: NDArray[np.int32]
    """Entry j counts the times t with int(t·scale) < j, which spares most events a search."""
    scale: float

    @classmethod
    def of(cls, times: Floats) -> "Clock":
        steps = min(64 * len(times), 1 << 16)
        scale = steps / max(times[-1], 1e-300)
        guide = np.bincount((times * scale).astype(np.int64) + 1, minlength=steps + 2).cumsum(dtype=np.int32)
        return cls(times, guide, float(scale))

    def first_at(self, ends: Floats) -> Integers:
        """The index of the first time at or after each end: a life that ends at exactly t has ended by t."""
        step = (ends * self.scale).astype(np.intp)
        first = self.guide.take(step).astype(np.int64)
        close = np.flatnonzero(first < self.guide[1:].take(step))
        first[close] = np.searchsorted(self.times, ends[close])
        return first
