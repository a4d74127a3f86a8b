"""Integrate several functions at once between two kinks, where they may be singular."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from flint import arb, ctx

from avgen.numerics.precise.ancestors import OutOfReach
from avgen.theory.model.quadrature import gauss

Integrand = Callable[[arb, arb], Sequence[arb]]
"""A function of the distances to the left and to the right kink; the nearer one is accurate however small."""

_DEEPEST = 14
_FARTHEST = 12
_FINEST = 6


def tanh_sinh_node(t: arb) -> tuple[arb, arb]:
    """For the unit interval and t ≥ 0: the distance to the nearer end, and the weight."""
    distance = 1 / (1 + (arb.pi() * t.sinh()).exp())
    return distance.mid(), (arb.pi() * t.cosh() * distance * (1 - distance)).mid()


def by_gauss(function: Integrand, length: arb, order: int) -> np.ndarray:
    half = length / 2
    return sum(
        np.array(function(half * (1 + x), half * (1 - x))) * (half * w) for x, w in gauss(order, ctx.prec)
    )


def _small(errors: np.ndarray, allowed: Sequence[arb], slack: float) -> bool:
    return all(not abs(e).mid() > (a * slack).mid() for e, a in zip(errors, allowed, strict=True))


def across(
    function: Integrand, length: arb, digits: float, allowed: Sequence[arb], slack: float = 1
) -> np.ndarray | None:
    """The integrals by Gauss's rule, if two orders agree to ``slack`` times the allowed errors."""
    rules = (by_gauss(function, length, int(share * digits) + 4) for share in (0.3, 0.47, 0.7))
    for rough, fine in pairwise(rules):
        if _small(fine - rough, allowed, slack):
            return fine
        if not _small(fine - rough, allowed, slack * 10 ** (digits / 2.5)):
            break
    return None


def integrate(
    function: Integrand, length: arb, digits: float, allowed: Sequence[arb], singular: bool
) -> np.ndarray:
    """The integrals, each to its ``allowed`` absolute error: by Gauss, or tanh-sinh at ``singular`` ends."""

    def between(before: arb, width: arb, after: arb, depth: int) -> np.ndarray:
        def part(left: arb, right: arb) -> Sequence[arb]:
            return function(before + left, after + right)

        value = across(part, width, digits, allowed, 10 ** (digits / 12))
        if value is None and singular and (before == 0 or after == 0):
            value = _by_tanh_sinh(part, width, digits, allowed)
        if value is not None:
            return value
        if depth > _DEEPEST:
            raise OutOfReach("the common-ancestor integral does not converge")
        half = width / 2
        return between(before, half, after + half, depth + 1) + between(before + half, half, after, depth + 1)

    return between(arb(0), length, arb(0), 0)


def _by_tanh_sinh(
    function: Integrand, length: arb, digits: float, allowed: Sequence[arb]
) -> np.ndarray | None:
    def term(t: float, side: int) -> np.ndarray:
        distance, weight = (length * x for x in tanh_sinh_node(arb(t)))
        ends = (distance, length - distance) if side else (length - distance, distance)
        return np.array(function(*ends)) * weight

    step, total, reach = 0.25, term(0, 0), []
    for side in (0, 1):
        t, last = 0.0, total
        while t < 2 or not _small(last, allowed, 0.1):
            t += step
            if t > _FARTHEST:
                raise OutOfReach("the density is too singular")
            total = total + (last := term(t, side))
        reach.append(t)
    for _ in range(2, _FINEST + int(digits > 60) + int(digits > 120)):
        before, step = total * step, step / 2
        for side, end in enumerate(reach):
            total = total + sum(term(t, side) for t in np.arange(step, end, 2 * step))
        # Halving the step nearly squares the error.
        if _small(total * step - before, allowed, 10 ** (digits / 4)):
            return total * step
    return None
