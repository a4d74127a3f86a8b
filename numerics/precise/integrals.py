"""The terms' integrals by the trapezoid rule, and what one band of frequencies adds to them."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache, lru_cache, partial
from typing import NamedTuple

import mpmath
from flint import arb

from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.elimination import ByElimination
from avgen.numerics.precise.equations import MOMENTS, Equations, Events, Factor, Function, Term
from avgen.numerics.precise.limbs import ZERO, Limbs, stretches
from avgen.numerics.precise.renewal import Lattice
from avgen.numerics.precise.series import GUARD, Series, Span, fixed
from avgen.numerics.precise.shape import as_ball
from avgen.theory.model.formulas.balls import precision, to_mpf

EXACT_BITS = 4000
"""More than any solver works with."""

Bands = Callable[[Function], tuple[Limbs, Limbs]]
"""A function's lower frequencies on a span, and the band that is added. Events are by the time left."""


class Estimate(NamedTuple):
    value: mpmath.mpf
    scale: mpmath.mpf
    """The solver's error is about this times its tolerance. It is far above the value where terms cancel."""


def added(terms: Iterable[Term], bands: Bands, span: Span, step: Fraction, bits: int) -> dict[Term, arb]:
    """Each term's sum over one of the `stretches` with the band, less its sum without.

    With a, b and c before and A, B and C after, ABC - abc = (A - a)BC + a((B - b)C + b(C - c)). So nothing
    cancels, and each factor needs only so many ``bits`` of its own size.
    """
    length = span[1] - span[0]

    @cache
    def whole(factors: tuple[Factor, ...]) -> Limbs:
        if len(factors) == 1:
            return Limbs.plus(*bands(factors[0]), bits)
        return whole(factors[:1]).times(whole(factors[1:]), bits)

    @cache
    def change(factors: tuple[Factor, ...]) -> Limbs:
        low, band = bands(factors[0])
        if len(factors) == 1:
            return band
        if factors[0] == factors[1]:
            return band.times(whole(factors[1:]).plus(low, bits), bits)
        return band.times(whole(factors[1:]), bits).plus(low.times(change(factors[1:]), bits), bits)

    @cache
    def weighted(events: Events, rate: Fraction) -> tuple[Limbs, Limbs, arb]:
        low, band = bands(events)
        if not rate:
            return low, band, arb(1)
        weights = _falling(abs(rate * step), (length - 1).bit_length(), 32 * math.ceil(bits / 32))
        weights = weights.part(0, length).to_bits(bits)
        weights = weights.reversed() if rate > 0 else weights
        top = as_ball(rate * step * (span[1] - 1 if rate > 0 else span[0])).exp()
        return low.times(weights, bits), band.times(weights, bits), top

    def integral(term: Term) -> arb:
        low, band, top = weighted(term.events, term.rate)
        pairs = (low, change), (band, whole)
        return top * sum(events.dot(rest(term.factors)) for events, rest in pairs if events)

    return {term: integral(term) for term in terms}


def summed(
    terms: Collection[Term], values: Callable[[Function, Span], Limbs], span: Span, step: Fraction, bits: int
) -> dict[Term, arb]:
    """Each term's sum over a span of any length."""

    def bands(part: Span, function: Function) -> tuple[Limbs, Limbs]:
        return ZERO, values(function, part)

    parts = [added(terms, cache(partial(bands, part)), part, step, bits) for part in stretches(span)]
    return {term: sum((part[term] for part in parts), arb(0)) for term in terms}


@lru_cache(maxsize=32)
def _falling(rate: Fraction, doublings: int, bits: int) -> Limbs:
    """exp(-rate·j) for j below 2^doublings, as the products of two short tables."""
    few, many = 1 << doublings // 2, 1 << (doublings + 1) // 2

    def table(stride: int, count: int) -> Limbs:
        with precision(bits + 2 * GUARD):
            slope = as_ball(-rate * stride)
            values = fixed(((slope * j).exp() for j in range(count)), -bits - GUARD)
        return Limbs.of(Series.of(0, values, -bits - GUARD), (0, count), bits)

    return table(many, few).spread(many, 1).times(table(1, many).spread(1, few), bits)


def weight(rate: Fraction, span: Span, step: Fraction) -> float:
    """The size of the sum of exp(rate·x) over a span."""
    slope, length = float(rate * step), span[1] - span[0]
    top = float(rate * step * (span[1] if rate > 0 else span[0]))
    return top / math.log(2) + math.log2(min(length, 1 + 1 / abs(slope)) if slope else length)


def estimates(
    equations: Equations,
    sums: Mapping[Term, arb],
    scales: Mapping[Term, float],
    time: Fraction,
    origin: Fraction = Fraction(0),
) -> dict[str, Estimate]:
    """From the tilted sums and their sizes. The factors' lattice is shifted by ``origin``."""
    changes, errors = dict.fromkeys(MOMENTS, arb(0)), dict.fromkeys(MOMENTS, arb(0))
    for term, coefficients in equations.terms.items():
        if math.isfinite(scales[term]):
            growth = as_ball(term.events.tilt * time + term.rate * origin).exp()
            value, scale = sums[term] * growth, arb(2) ** scales[term] * growth
            for moment, coefficient in coefficients.items():
                changes[moment] += arb(coefficient) * value
                errors[moment] += abs(arb(coefficient)) * scale
    # Early on, the changes are far smaller than the counts, and the ratios need all their digits.
    with precision(EXACT_BITS):
        initial = equations.initial(time)
        return {x: Estimate(to_mpf(initial[x] + changes[x].mid()), to_mpf(errors[x])) for x in MOMENTS}


def on_one_lattice(
    equations: Equations, lattice: Lattice, times: Sequence[Fraction]
) -> list[dict[str, Estimate]]:
    """The moments from plain sums, at times that differ by multiples of the step."""
    solutions, step = ByElimination(lattice), lattice.step
    scale = cache(solutions.scale)

    @cache
    def whole(function: Function) -> Band:
        """The events are reflected."""
        if not isinstance(function, Events):
            return Band.of(solutions(function), lattice.bits)
        events = solutions(function).unaveraged(lattice.stop) if lattice.midpoints else solutions(function)
        return Band.of(events.reflected(), lattice.bits)

    def at(time: Fraction) -> dict[str, Estimate]:
        index, origin = divmod(time - lattice.midpoints * step / 2, step)

        def values(function: Function, part: Span) -> Limbs:
            shift = index * isinstance(function, Events)
            return whole(function).on((part[0] - shift, part[1] - shift))

        span, terms = (0, index + 1), equations.terms
        sums = summed(terms, values, span, step, lattice.bits)
        scales = {x: sum(map(scale, (x.events, *x.factors))) + weight(x.rate, span, step) for x in terms}
        return estimates(equations, sums, scales, time, origin)

    return list(map(at, times))
