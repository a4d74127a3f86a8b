"""The trapezoid rule, as a division of power series. Its cost is nearly linear in the horizon.

For a density that is smooth on the whole line, such as the lognormal, the error falls faster than any power
of the step. Where it has jumps or kinks, at times that share a grid with t, the error is a series in the
step, and is extrapolated away.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import reduce
from itertools import accumulate

import sympy as sp
from flint import arb, arb_poly, arb_series, ctx

from avgen.numerics.precise.ancestors import Ancestry, OutOfReach, Target, agreement
from avgen.numerics.precise.shape import as_ball, end_power, fraction, is_whole, narrowest_peak, pieces
from avgen.theory.model.balls import bits_for, precision
from avgen.theory.model.lifetimes import Density, Lifetime, Mixture, Phases
from avgen.theory.model.quadrature import PieceFunction

_MOST_STEPS = 150_000
_ALL_STEPS = 800_000
_MOST_PER_PEAK = 600
_GROWTH = 1.3
_COARSEST_GRID = 40
"""Kinks that need more steps than this per peak width are left to the other solver."""

_Table = list[tuple[arb, ...]]
_Rows = Iterator[list[arb]]


def _kinks(law: Lifetime, flat: float, delay: sp.Expr = sp.S.Zero) -> list[tuple[sp.Expr, int]]:
    """The times that must lie on the grid, and the power with which the density starts or ends there.

    Powers above ``flat`` leave too small an error to matter.
    """
    delay += law.lag
    if isinstance(law, Mixture):
        return [kink for part in law.components for kink in _kinks(part, flat, delay)]
    if isinstance(law, Phases):
        first, *rest = law.components
        return _kinks(first, flat, delay) + [kink for part in rest for kink in _kinks(part, flat)]
    if not isinstance(law, Density):
        raise OutOfReach("the law has atoms")
    kinks = []
    for piece in law.pieces:
        for end, at_high in ((piece.low, False), (piece.high, True)):
            if end is not sp.oo and (power := end_power(piece, at_high)) < flat:
                if not is_whole(power):
                    raise OutOfReach("the density has a singularity")
                kinks.append((delay + end, round(power)))
    return kinks


def lattice(law: Lifetime, step: Fraction, size: int, delay: Fraction = Fraction(0)) -> arb_series:
    """The trapezoid rule's masses at 0, step, 2·step, …, as the coefficients of a series."""
    delay += fraction(law.lag)
    if isinstance(law, Mixture):
        parts = zip(law.weights, law.components, strict=True)
        return sum(as_ball(fraction(weight)) * lattice(part, step, size, delay) for weight, part in parts)
    if isinstance(law, Phases):
        first, *rest = law.components
        return math.prod(
            (lattice(part, step, size) for part in rest), start=lattice(first, step, size, delay)
        )
    assert isinstance(law, Density)
    masses, width = [arb(0)] * size, as_ball(step)
    for piece in law.pieces:
        function = PieceFunction(piece)
        low = (delay + fraction(piece.low)) / step
        high = size if piece.high is sp.oo else (delay + fraction(piece.high)) / step
        start = as_ball(low)
        for j in range(math.floor(low) + 1, min(size, math.ceil(high))):
            masses[j] += width * function(width * (j - start))
        for end, at_high in ((low, False), (high, True)):
            if end < size and end == int(end) and end_power(piece, at_high) < 0.5:
                # At a jump the rule takes the mean of the two sides.
                masses[int(end)] += width * function(width * arb(2) ** (-ctx.prec - 20), at_high) / 2
    negligible = max(mass.mid() for mass in masses) * arb(2) ** (-ctx.prec - 20)
    # Masses of wildly different sizes would only slow the products down.
    return arb_series([mass.mid() if mass > negligible else 0 for mass in masses])


def _padded(series: arb_series, size: int) -> list[arb]:
    values = [value.mid() for value in series.coeffs()]
    return values + [arb(0)] * (size - len(values))


def _measures(masses: arb_series, ancestry: Ancestry, sources: Sequence[arb_series] = ()) -> list[_Table]:
    """R, its two derivatives in h, and R for the label; then the same with a source for one factor L."""
    size = ctx.cap

    def rounded(series: arb_series) -> arb_series:
        # Radii would grow without meaning, and cost as much to multiply as the numbers.
        return arb_series(_padded(series, size))

    lives, labelled = (rounded(1 / (1 - factor * masses)) for factor in (ancestry.h, ancestry.decay))
    ends, tables = rounded(masses * lives), []
    for source in (masses, *sources):
        first = ends if source is masses else rounded(source * lives)
        second = rounded(first * ends)
        columns = (first, second, 2 * second * ends, source * labelled)
        tables.append(list(zip(*(_padded(column, size) for column in columns), strict=True)))
    return tables


def _distribution(masses: Sequence[arb], size: int, reach: int) -> list[arb]:
    """The distribution function at every other grid point, from a local polynomial through the masses."""
    points = range(1 - reach, reach + 1)
    product = arb_poly.from_roots(points)
    weights = [
        (product // arb_poly([-k, 1])).integral()(1) / math.prod(k - j for j in points if j != k)
        for k in points
    ]
    cells = (arb_poly(list(masses)) * arb_poly(weights[::-1])).coeffs()
    totals = list(accumulate(cells + [arb(0)] * (2 * size + reach)))
    return [total.mid() for total in totals[reach - 1 :: 2][:size]]


def smooth(law: Lifetime, ancestry: Ancestry, time: Fraction, steps: int) -> list[arb]:
    """The eight moments for a density with no kink. Nothing that is summed has a jump or a corner."""
    size, reach = steps + 1, ctx.prec // 3
    with precision(ctx.prec, terms=2 * size + reach):
        fine = _padded(lattice(law, time / (2 * steps), ctx.cap), ctx.cap)
    with precision(ctx.prec + 4 * reach):
        distribution = _distribution(fine, size, reach)
    with precision(ctx.prec, terms=size):
        masses = arb_series([2 * mass for mass in fine[: 2 * size : 2]])
        rates, ended = _measures(masses, ancestry, [arb_series(distribution)])
    # The integrands jump at t. Their newborn values, which do, are integrated exactly.
    nothing = (arb(0),) * 4
    terms = [ancestry.pairs(*pair) for pair in zip(rates, reversed(ended), strict=True)]
    missed = [exact - sum(column) for exact, column in zip(ended[-1], zip(*rates, strict=True), strict=True)]
    terms.append(ancestry.pairs(missed, nothing))
    return ancestry.moments(ended[-1], [sum(column) for column in zip(*terms, strict=True)])


def plain(law: Lifetime, ancestry: Ancestry, time: Fraction, steps: int) -> list[arb]:
    """The eight moments by the plain trapezoid rule, whose error is a series in the step."""
    size = steps + 1
    with precision(ctx.prec, terms=size):
        masses = lattice(law, time / steps, size)
        [rates] = _measures(masses, ancestry)
    # A mass at the end of a range counts half.
    totals = [[t - m / 2 for t, m in zip(accumulate(c), c, strict=True)] for c in zip(*rates, strict=True)]
    ended = [(arb(0),) * 4, *list(zip(*totals, strict=True))[1:]]
    terms = [ancestry.pairs(*pair) for pair in zip(rates, reversed(ended), strict=True)]
    return ancestry.moments(ended[-1], [sum(column) - column[-1] / 2 for column in zip(*terms, strict=True)])


def _extrapolate(nodes: Sequence[arb], rows: Sequence[Sequence[arb]]) -> list[arb]:
    """The value at 0 of the polynomial through each column."""
    weights = [math.prod(b / (b - a) for b in nodes if b is not a) for a in nodes]
    return [
        sum(w * x for w, x in zip(weights, column, strict=True)).mid() for column in zip(*rows, strict=True)
    ]


def _common_grid(times: Sequence[Fraction]) -> Fraction:
    scale = math.lcm(*(time.denominator for time in times))
    return Fraction(reduce(math.gcd, (int(time * scale) for time in times)), scale)


def _refined(
    law: Lifetime, ancestry: Ancestry, time: Fraction, peaks: float, digits: int, bits: int
) -> _Rows:
    # The error grows with the square of the horizon.
    enough = min(digits, 40) + 7 * math.log10(max(1, peaks / 30))
    steps, most = math.ceil(3 * peaks * enough), min(_MOST_STEPS, _MOST_PER_PEAK * peaks + 2000)
    rows: list[list[arb]] = []
    while steps <= most:
        with precision(bits + 8 * len(rows)):
            rows.append(smooth(law, ancestry, time, steps))
            shared = agreement(*rows[-2:]) if len(rows) > 1 else digits
        yield rows[-1]
        # For laws like the lognormal the digits grow no faster than the root of the steps.
        if steps / _GROWTH * (digits / max(shared, 1)) ** 2 > most:
            return
        steps = math.ceil(steps * _GROWTH)


def approximations(law: Lifetime, ancestry: Ancestry, time: Fraction, target: Target) -> _Rows:
    """Ever better values of the eight moments, until the budget of steps is spent.

    Each has more working digits than the last, so that they share no rounding error.
    """
    digits, guard = target.digits + target.lost, target.guard
    kinks, peak = _kinks(law, 6 + digits / 2), min(narrowest_peak(pieces(law)), float(time))
    if not peak:
        raise OutOfReach("no time has passed")
    if not kinks:
        yield from _refined(law, ancestry, time, time / peak, digits, bits_for(digits + guard + 12))
        return
    unit = _common_grid([time, *(point for kink, _ in kinks if (point := fraction(kink)) <= time)])
    if unit * _COARSEST_GRID < peak:
        raise OutOfReach("the kinks share no coarse grid with the time")
    # Where jumps or corners meet, the error has odd powers of the step too.
    order = 2 if min(power for _, power in kinks) > 1 else 1
    coarsest, budget = int(time / unit) * math.ceil(4 * unit / peak), _ALL_STEPS * max(1, digits / 30) ** 2
    levels = min(2 * digits // order + 4, int(math.sqrt(2 * budget / coarsest)))
    # With no delay, the other solver is the quicker over many lifetimes.
    prompt = order == 1 and time > 12 * peak and all(kink == 0 for kink, _ in kinks)
    if prompt or levels < digits / (1 + order):
        raise OutOfReach("the time is too long for the grid")
    rows: list[list[arb]] = []
    values: list[arb] = []
    for level in range(1, levels + 1):
        with precision(bits_for((2.2 - 0.4 * order) * digits + guard + 12) + level):
            rows.append(plain(law, ancestry, time, level * coarsest))
            before, values = values, _extrapolate([1 / arb(k**order) for k in range(1, level + 1)], rows)
            settled = level > 1 and agreement(before, values) > 2
        if settled:
            yield values
