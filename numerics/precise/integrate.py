"""Integrate several functions at once between two kinks, where they may be singular."""

from collections.abc import Callable, Sequence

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


def integrate(function: Integrand, length: arb, digits: float, allowed: Sequence[arb]) -> np.ndarray:
    """The integrals, each to its ``allowed`` absolute error: Gauss where that converges, else tanh-sinh."""

    def small(errors: np.ndarray, slack: float = 1) -> bool:
        return all(not abs(e).mid() > a * slack for e, a in zip(errors, allowed, strict=True))

    def between(before: arb, width: arb, after: arb, depth: int) -> np.ndarray:
        def at(left: arb, right: arb) -> np.ndarray:
            return np.array(function(before + width * left, after + width * right))

        rough, fine = (by_gauss(at, int(share * digits) + 4) * width for share in (0.5, 0.7))
        if small(fine - rough, 10 ** (digits / 8)):
            return fine
        if depth > _DEEPEST:
            raise OutOfReach("the common-ancestor integral does not converge")
        if before == 0 or after == 0:
            value = by_tanh_sinh(at, lambda errors, slack: small(errors * width, slack), digits)
            if value is not None:
                return value * width
        half = width / 2
        return between(before, half, after + half, depth + 1) + between(before + half, half, after, depth + 1)

    return between(arb(0), length, arb(0), 0)


def by_gauss(at: Callable[[arb, arb], np.ndarray], order: int) -> np.ndarray:
    return sum(at((1 + x) / 2, (1 - x) / 2) * (w / 2) for x, w in gauss(order, ctx.prec))


def by_tanh_sinh(
    at: Callable[[arb, arb], np.ndarray], small: Callable[[np.ndarray, float], bool], digits: float
) -> np.ndarray | None:
    def term(t: float, side: int) -> np.ndarray:
        distance, weight = tanh_sinh_node(arb(t))
        return (at(distance, 1 - distance) if side else at(1 - distance, distance)) * weight

    step, total, reach = 0.25, term(0, 0), []
    for side in (0, 1):
        t, last = 0.0, total
        while t < 2 or not small(last, 0.1):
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
        if small(total * step - before, 10 ** (digits / 4)):
            return total * step
    return None
