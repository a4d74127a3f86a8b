"""What the solvers need to know of a law's shape: its kinks, and its narrowest peak."""

import math
from collections.abc import Iterable
from fractions import Fraction

import sympy as sp
from flint import arb, ctx

from avgen.theory.model.balls import ball, precision
from avgen.theory.model.lifetimes import Density, Discrete, Lifetime, Mixture, Phases, Piece, leaves
from avgen.theory.model.quadrature import PieceFunction, peak_width

FLAT = 60
"""A density that starts like a higher power than this has no kink that matters."""


def fraction(number: sp.Expr) -> Fraction:
    """An exact time as a fraction; an irrational one is rounded to the current precision."""
    if number.is_Rational:
        return Fraction(number.p, number.q)
    mantissa, exponent = ball(number).mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def as_ball(time: Fraction) -> arb:
    return (arb(time.numerator) / time.denominator).mid()


def end_power(piece: Piece, at_high: bool) -> float:
    """The power of the distance with which the density starts or ends; inf where it is flat."""
    function = PieceFunction(piece)
    with precision(max(ctx.prec, 300)):
        near = arb(2) ** -200
        inner, outer = function(near, at_high), function(2 * near, at_high)
        power = float((outer / inner).log().mid() / arb(2).log())
    return power if power < FLAT else float("inf")


def is_whole(power: float) -> bool:
    return -0.5 < power < FLAT and abs(power - round(power)) < 1e-12


def pieces(law: Lifetime) -> list[Piece]:
    return [piece for leaf in leaves(law) if isinstance(leaf, Density) for piece in leaf.pieces]


def narrowest_peak(parts: Iterable[Piece]) -> float:
    """About the width of the narrowest peak of any of the pieces."""
    return min(map(peak_width, parts), default=float("inf"))


def _support(law: Lifetime) -> tuple[Fraction, bool, Fraction | float]:
    """The shortest lifetime, whether it has no probability of its own, and the longest."""
    if isinstance(law, Mixture):
        parts = [_support(part) for weight, part in zip(law.weights, law.components, strict=True) if weight]
        (low, diffuse), high = min(part[:2] for part in parts), max(part[2] for part in parts)
    elif isinstance(law, Phases):
        lows, diffuses, highs = zip(*map(_support, law.components), strict=True)
        low, diffuse, high = sum(lows), any(diffuses), sum(highs)
    elif isinstance(law, Discrete):
        times = [fraction(time) for time, chance in law.atoms if chance]
        low, diffuse, high = min(times), False, max(times)
    elif isinstance(law, Density):
        end = law.pieces[-1].high
        low, diffuse, high = fraction(law.pieces[0].low), True, math.inf if end is sp.oo else fraction(end)
    else:
        low, diffuse, high = Fraction(0), True, math.inf
    return low + fraction(law.lag), diffuse, high + fraction(law.lag)


def generations_alive(law: Lifetime, time: Fraction) -> tuple[int, float]:
    """The least and the greatest generation that can be alive at this time."""
    low, diffuse, high = _support(law)
    if not low:
        return math.floor(time / high), math.inf if time else 0
    return math.floor(time / high), max(0, math.ceil(time / low) - 1) if diffuse else math.floor(time / low)
