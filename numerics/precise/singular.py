"""An end correction for the trapezoid rule where a density is singular, found by fitting moments.

The mass within ε of an end like t^(a-1) is ε^a, so for a small shape it takes hundreds of finer lattices to
use it up. A much coarser lattice sees only the first few moments of that mass. With a window
v(t) = erfc((t - c)/σ)/2, the samples of (1 - v)f need no correction, and those of vf miss the moments

    ∫ t^k v f dt - Σ j^k v(j) f(j),    t and j in steps from the end.

The integrals come from Gauss's rule in log t, and masses on a few lattice points supply what is missing. The
result is of no use on its own lattice, only `spare_levels` above it. It fails where the quadrature does.
"""

import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from flint import arb, arb_mat, ctx

from avgen.numerics.precise.series import GUARD, Series, fixed, total
from avgen.numerics.precise.shape import as_ball
from avgen.numerics.precise.work import spend
from avgen.theory.model.formulas.balls import precision
from avgen.theory.model.laws.quadrature import from_zero

_MOMENT_BITS = 10
"""By so much each moment matters less than the one before, where the correction is used."""


class Correction(NamedTuple):
    masses: Series
    negligible: float
    """The size of the distance from the end, in steps, within which the mass is below the unit."""


def reach(nepers: int) -> int:
    """Of the window, in steps. It falls no sooner than the ramp does that hands an end to the next level."""
    return 2 * nepers


def spare_levels(nepers: int, ratio: int) -> int:
    return math.ceil((math.log2(math.pi * reach(nepers)) + _MOMENT_BITS) / math.log2(ratio))


def correction(
    density: Callable[[arb], arb],
    step: arb,
    samples: Series,
    end: Fraction,
    sign: int,
    nepers: int,
    unit: int,
) -> Correction | None:
    """What the ``samples`` lack, to the ``unit``.

    The ``end`` is in steps, and the ``sign`` gives the side on which the piece lies. ``density`` takes the
    distance from the end.
    """
    far, bits = reach(nepers), max(samples.mass - unit, 0) + 2 * GUARD
    count, first = math.ceil(bits / _MOMENT_BITS) + 1, math.floor(end)
    with precision(64 * math.ceil((bits + 3 * count + 32) / 64)):
        width, shift = arb(nepers).sqrt(), as_ball(end - first)

        def window(distance: arb) -> arb:
            return ((distance - nepers) / width).erfc() / 2

        rule = from_zero(lambda x: density(x * step) * step * window(x), far, math.ceil(bits * math.log10(2)))
        spend(len(rule.times) * (15 + count + bits / 8))
        if not rule.error < arb(2) ** (unit - GUARD):
            return None
        near = samples.entries(first - far, first + far)
        sampled = {j: sign * (j - shift) for j, mass in enumerate(near, start=-far) if mass}
        masses = [-near[j + far] * window(x) * arb(2) ** samples.exponent for j, x in sampled.items()]
        # Chebyshev's points keep the fit well conditioned.
        nodes = {sign * round(far * math.sin(math.pi / 2 * k / (count - 1)) ** 2) for k in range(count)}
        fit = _fitted(
            [*rule.times, *sampled.values()], rule.masses + masses, {j: sign * (j - shift) for j in nodes}
        )
        parts = (Series.of(first + j, fixed([x], unit - 2 * GUARD), unit - 2 * GUARD) for j, x in fit.items())
        below = zip(rule.times, accumulate(rule.masses), strict=True)
        least = max((x for x, mass in below if mass < arb(2) ** unit), default=rule.times[0])
        return Correction(total(parts), float(least.log_base(2)))


def _fitted(places: list[arb], masses: list[arb], nodes: Mapping[int, arb]) -> dict[int, arb]:
    """The masses at the nodes that have as many moments in common with these."""
    moments = []
    for _ in nodes:
        moments.append([sum(masses, arb(0)).mid()])
        masses = list(map(mul, masses, places))
    with precision(ctx.prec + len(nodes) * max(map(abs, nodes)).bit_length()):
        powers = arb_mat([[x.mid() ** k for x in nodes.values()] for k in range(len(nodes))])
        return dict(zip(nodes, powers.solve(arb_mat(moments), algorithm="approx").entries(), strict=True))
