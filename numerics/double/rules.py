"""Integrals against a lifetime law in double precision."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre

from avgen.numerics.double.densities import Goal, sources
from avgen.numerics.double.laws import survival
from avgen.numerics.double.panels import vandermonde
from avgen.numerics.double.survival import Survival
from avgen.theory.model.lifetimes import DoubleDensity
from avgen.theory.model.lineage import Floats


def rule(law: Survival, points: int) -> tuple[Floats, Floats]:
    """Times and masses, with this many on each panel."""
    nodes, weights = legendre.leggauss(points)
    times = law.edges[:-1, None] + law.widths[:, None] * (1 + nodes) / 2
    masses = law.densities @ vandermonde(nodes, law.basis.order) * weights
    return np.append(times, law.atom_times), np.append(masses, law.atom_masses)


@lru_cache(maxsize=8)
def _rules(law: DoubleDensity) -> list[tuple[Floats, Floats, float]]:
    """Two rules that follow the tail as far as doubles go, each with its error in mass."""
    source = sources(law)[0]
    rules = []
    for order in (22, 26):
        fitted = survival(law, Goal(order, 1e-14, 1e60 * source.median, 1e-20 * source.spread, h=0))
        rules.append((*rule(fitted, 2 * order), fitted.error))
    return rules


def tilted_moments(law: DoubleDensity, s: float, terms: int) -> list[tuple[float, float]]:
    """E τ^k e^(-sτ) for k below ``terms``, with estimated errors. The law must have no lag."""
    results = []
    for k in range(terms):
        totals = []
        for times, masses, _ in _rules(law):
            with np.errstate(all="ignore"):
                parts = np.sign(masses) * np.exp(np.log(np.abs(masses)) - s * times + k * np.log(times))
            totals.append(float(parts.sum()))
        error = 4 * abs(totals[1] - totals[0]) + 4 * _rules(law)[1][2] * totals[1]
        error += 4e-15 * np.abs(parts) @ (2 + k + abs(s) * times)
        if np.isinf(sources(law)[0].high):
            # What lies past the rule's end is judged by the last octave before it.
            error += 30 * np.abs(parts[times > times[masses != 0].max() / 2]).sum()
        results.append((totals[1], float(error)))
    return results
