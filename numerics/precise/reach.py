"""Rough sizes of a law's delayed parts, which tell the general solver how much of its work can matter."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
import sympy as sp
from flint import arb
from scipy.optimize import brentq
from scipy.special import logsumexp

from avgen.numerics.precise.delays import split
from avgen.numerics.precise.shape import as_ball, fraction
from avgen.theory.model.lifetimes import Lifetime, Piece
from avgen.theory.model.quadrature import quadrature


@lru_cache(maxsize=128)
def _rule(piece: Piece, length: Fraction) -> tuple[np.ndarray, np.ndarray]:
    rule = quadrature(replace(piece, high=piece.low + sp.S(length)), 4)
    start = as_ball(fraction(piece.low))
    return np.array([float(t - start) for t in rule.times]), np.abs([float(m) for m in rule.masses])


def _sizes(law: Lifetime, time: Fraction, rate: float) -> dict[Fraction, float]:
    """The transform at ``rate`` of each part's absolute value."""

    def transform(piece: Piece) -> arb:
        times, masses = _rule(piece, 3 * time / 2)
        return arb(float(masses @ np.exp(-rate * times)))

    return {delay: abs(float(part)) for delay, part in split(law, transform, time).items()}


def growth(law: Lifetime, h: float, time: Fraction) -> float:
    """A rate at least that at which the parts of the renewal measure grow together, their signs aside."""

    def renews(rate: float) -> bool:
        return h * sum(size * math.exp(-rate * delay) for delay, size in _sizes(law, time, rate).items()) > 1

    rate = 0.5 / float(time)
    for factor in (2, 1.1, 1.01):
        while renews(rate * factor):
            rate *= factor
    return rate * 1.02


def last_delay(law: Lifetime, h: float, time: Fraction, decay: float) -> Fraction:
    """A delay beyond which all parts of the renewal measure together are below e^-decay at ``time``.

    With a short lag, far fewer lives than lags fit into the time. By Chernoff's argument the parts beyond A
    come to at most e^(st - λA), for any s and λ with h Σ |g_a(s)| e^((λ - s)a) = 1/2.
    """
    last = float(time)
    for rate in np.geomspace(1, 1e5, 30) / float(time):
        sizes = {float(a): 2 * max(h, 1) * size for a, size in _sizes(law, time, rate).items() if size}
        spare = 1 - sizes.pop(0.0, 0.0)
        if sizes and spare > 0 and math.isfinite(sum(sizes.values())):
            delays, logs = np.array(list(sizes)), np.log(list(sizes.values())) - math.log(spare)
            highest = float(np.min(-logs / delays)) + 1 / delays.min()
            lowest = float(np.min((-logs - math.log(len(logs)) - 1) / delays))
            tilt = rate + brentq(lambda x, a=delays, b=logs: logsumexp(b + x * a), lowest, highest)
            if tilt > 0:
                last = min(last, (rate * float(time) + decay + 10) / tilt)
    return min(time, Fraction(last)) if last < float(time) else time
