"""Means over the runs of a sample, with their standard errors."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from avgen.sim.choice import Floats, Integers
from avgen.sim.sample import Sample


class Mean(NamedTuple):
    """Either is NaN where it does not exist."""

    mean: float
    se: float


@dataclass(frozen=True)
class Summary:
    """All runs at one time."""

    Z: Mean
    Z_plus: Mean
    G: Mean
    generation: Mean
    """Mean G over mean Z, with the delta method's standard error."""
    extinct: int
    unlabelled: int
    """Runs with no labelled cell, the extinct ones included."""


def _mean(values: Integers | Floats) -> Mean:
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Mean(float(values.mean()), float(error))


def _ratio(G: Integers, Z: Integers) -> Mean:
    if not Z.any():
        return Mean(math.nan, math.nan)
    ratio = float(G.sum() / Z.sum())
    # A single survivor fits its own ratio perfectly, which says nothing of the error.
    return Mean(ratio, _mean((G - ratio * Z) / Z.mean()).se if np.count_nonzero(Z) > 1 else math.nan)


def summarise(sample: Sample) -> tuple[Summary, ...]:
    return tuple(
        Summary(_mean(Z), _mean(plus), _mean(G), _ratio(G, Z), int((Z == 0).sum()), int((plus == 0).sum()))
        for Z, plus, G in zip(sample.Z.T, sample.Z_plus.T, sample.G.T, strict=True)
    )
