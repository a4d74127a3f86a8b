"""Sparse sequences on a lattice, in fixed point. A convolution is a product of FLINT's integer polynomials.

Sizes and units are binary logarithms throughout: a series rounded to the unit -100 is right to about 2^-100.
"""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from operator import mul

from flint import arb, ctx, fmpz, fmpz_poly

from avgen.numerics.precise.work import OutOfReach, spend
from avgen.theory.model.formulas.balls import precision

GUARD = 8
"""Bits kept below the unit. Rounding errors collect there, and ends that have nothing more are dropped."""

Run = tuple[int, fmpz_poly]
"""The index of the first entry, and the entries."""
Span = tuple[int, int]
"""The indices from one up to, but without, another."""

_ZERO = fmpz(0)
_PAIR_COST = 12
"""Of a product of two runs, beyond their lengths, in entries."""


@dataclass(frozen=True)
class Series:
    """Integers times 2^exponent, in runs that are in order and apart. It is zero elsewhere."""

    runs: tuple[Run, ...] = ()
    exponent: int = 0

    @classmethod
    def of(cls, start: int, entries: Sequence[fmpz], exponent: int) -> "Series":
        return cls(tuple(_trimmed([(start, fmpz_poly(list(entries)))], 0)), exponent)

    def __bool__(self) -> bool:
        return bool(self.runs)

    @property
    def start(self) -> int:
        return self.runs[0][0]

    @property
    def stop(self) -> int:
        return self.runs[-1][0] + len(self.runs[-1][1])

    @property
    def spans(self) -> list[Span]:
        return [(start, start + len(poly)) for start, poly in self.runs]

    @cached_property
    def height(self) -> int:
        return max((poly.height_bits() for _, poly in self.runs), default=0)

    @property
    def size(self) -> float:
        """Of the largest entry."""
        return self.exponent + self.height if self.runs else -math.inf

    @cached_property
    def mass(self) -> float:
        """The size of the sum of the entries' absolute values."""
        whole = sum((sum(map(abs, poly.coeffs())) for _, poly in self.runs), _ZERO)
        return self.exponent + whole.bit_length() if whole else -math.inf

    def rounded(self, unit: float) -> "Series":
        if not self.size > unit:
            return Series()
        if (shift := math.floor(unit) - GUARD - self.exponent) <= 0:
            return self
        divisor = fmpz_poly([1 << shift])
        runs = ((start, poly // divisor) for start, poly in _trimmed(self.runs, shift + GUARD))
        return Series(tuple(runs), self.exponent + shift)

    def to_bits(self, bits: float) -> "Series":
        """Rounded relative to the largest entry."""
        return self.rounded(self.size - bits)

    def scaled(self, factor: arb) -> "Series":
        mantissa, exponent = finite(+factor).mid().man_exp()
        runs = self.runs if mantissa == 1 else tuple((start, poly * mantissa) for start, poly in self.runs)
        return Series(runs, self.exponent + int(exponent)) if mantissa else Series()

    def shifted(self, steps: int) -> "Series":
        return Series(tuple((start + steps, poly) for start, poly in self.runs), self.exponent)

    def reflected(self) -> "Series":
        """The entry at j is this one's at -j."""
        runs = ((1 - start - len(poly), fmpz_poly(poly.coeffs()[::-1])) for start, poly in self.runs[::-1])
        return Series(tuple(runs), self.exponent)

    def clipped(self, start: int | None, stop: int) -> "Series":
        if not self.runs or (self.stop <= stop and (start is None or start <= self.start)):
            return self
        start, runs = self.start if start is None else start, []
        for first, poly in self.runs[max(0, bisect_right(self.runs, start, key=_start) - 1) :]:
            if first >= stop:
                break
            runs.append(
                (max(first, start), _slice(poly, max(0, start - first), min(stop - first, len(poly))))
            )
        return Series(tuple(_trimmed(runs, 0)), self.exponent)

    def entries(self, start: int, stop: int, exponent: int | None = None) -> list[fmpz]:
        """As multiples of 2^exponent, which must be no more than the series' own."""
        entries = [_ZERO] * (stop - start)
        for first, poly in self.clipped(start, stop).lowered(exponent).runs:
            entries[first - start : first - start + len(poly)] = poly.coeffs()
        return entries

    def lowered(self, exponent: int | None) -> "Series":
        if exponent is None or exponent >= self.exponent:
            return self
        factor = fmpz(1) << (self.exponent - exponent)
        return Series(tuple((start, poly * factor) for start, poly in self.runs), exponent)

    def damped(self, rate: arb, bits: float) -> "Series":
        """The entry at j times exp(-rate·j)."""
        if rate.is_zero():
            return self
        parts = []
        for start, poly in self.runs:
            weights, factor = _exponentials(-rate, start, start + len(poly))
            parts.append(
                Series.of(start, list(map(mul, poly.coeffs(), weights)), self.exponent).scaled(factor)
            )
        return total(parts).to_bits(bits)

    def convolved(self, other: "Series", stop: int | None = None) -> "Series":
        """Exactly, up to the index ``stop``."""
        if not (self and other):
            return Series()
        stop = self.stop + other.stop if stop is None else stop
        if other.height == 1 and other.runs == ONE.shifted(other.start).runs:
            return Series(self.shifted(other.start).runs, self.exponent + other.exponent).clipped(None, stop)
        a, b = self.clipped(None, stop - other.start), other.clipped(None, stop - self.start)
        if not (a and b):
            return Series()
        runs = _product(a.runs, b.runs, stop, 0.1 + ((a.height + b.height) / 300) ** 1.25)
        return Series(tuple(_trimmed(_joined(runs), 0)), a.exponent + b.exponent).clipped(None, stop)

    def averaged(self) -> "Series":
        """Half of each mass moves to the next index: from the middle of a step to its two ends."""
        runs = _joined((start, poly + poly.left_shift(1)) for start, poly in self.runs)
        return Series(tuple(runs), self.exponent - 1)

    def unaveraged(self, stop: int) -> "Series":
        """The inverse of `averaged`, from the index 0 up to another."""
        return Series.of(
            0, list(accumulate(self.entries(0, stop), lambda last, x: x - last)), self.exponent + 1
        )

    def decimated(self, ratio: int) -> "Series":
        """The entries at the multiples of the ratio."""
        runs = (
            (-(-start // ratio), fmpz_poly(poly.coeffs()[-start % ratio :: ratio]))
            for start, poly in self.runs
        )
        return Series(tuple(_trimmed(runs, 0)), self.exponent)


ONE = Series(((0, fmpz_poly([1])),))


def finite(number: arb) -> arb:
    if not number.is_finite():
        raise OutOfReach("a density, or an integral in it, cannot be evaluated to so many digits")
    return number


def size_of(number: arb) -> int:
    """Of its midpoint; 0 for zero."""
    mantissa, exponent = finite(number).mid().man_exp()
    return int(exponent) + mantissa.bit_length()


def fixed(balls: Iterable[arb], exponent: int, factor: arb | int = 1) -> list[fmpz]:
    """The midpoints times a factor, as multiples of 2^exponent."""
    scale = arb(2) ** -exponent * factor
    return [finite(x * scale).mid().floor().unique_fmpz() for x in balls]


def total(parts: Iterable[Series]) -> Series:
    """The sum, as accurate as the current precision allows relative to the largest part."""
    parts = [part for part in parts if part]
    if len(parts) < 2:
        return parts[0] if parts else Series()
    unit = max(part.size for part in parts) - ctx.prec
    parts = [rounded for part in parts if (rounded := part.rounded(unit))]
    exponent = min(part.exponent for part in parts)
    runs = [run for part in parts for run in part.lowered(exponent).runs]
    spend(10 + 0.2 * sum(len(poly) for _, poly in runs))
    return Series(tuple(_trimmed(_joined(runs), 0)), exponent)


def _exponentials(rate: arb, start: int, stop: int) -> tuple[list[fmpz], arb]:
    """exp(rate·j) for j in a span, as integers and their common factor."""
    falling = _falling(abs(rate).mid().man_exp(), (stop - start).bit_length(), ctx.prec)[: stop - start]
    weights, top = (falling[::-1], stop - 1) if rate > 0 else (falling, start)
    return weights, (rate * top).exp() * arb(2) ** -ctx.prec


@lru_cache(maxsize=32)
def _falling(rate: tuple[fmpz, fmpz], doublings: int, bits: int) -> list[fmpz]:
    powers, divisor = fmpz_poly([1 << bits]), fmpz_poly([1 << bits])
    with precision(bits + 16):
        for k in range(doublings):
            [factor] = fixed([(-arb(rate) * 2**k).exp()], -bits)
            powers += (powers * factor // divisor).left_shift(2**k)
    return powers.coeffs() + [_ZERO] * (2**doublings - len(powers))


def merged(spans: Iterable[Span], gap: int = 0) -> list[Span]:
    """Their union, with gaps up to this length filled."""
    union: list[Span] = []
    for start, stop in sorted(spans):
        if union and start <= union[-1][1] + gap:
            union[-1] = union[-1][0], max(stop, union[-1][1])
        else:
            union.append((start, stop))
    return union


def _start(run: Run) -> int:
    return run[0]


def _slice(poly: fmpz_poly, start: int, stop: int) -> fmpz_poly:
    """FLINT copies all that lies on one side of a cut, so a short slice is read entry by entry."""
    if 5 * (stop - start) < min(stop, len(poly) - start):
        return fmpz_poly([poly[k] for k in range(start, stop)])
    if stop <= len(poly) - start:
        poly = poly.truncate(stop) if stop < len(poly) else poly
        return poly.right_shift(start) if start else poly
    poly = poly.right_shift(start) if start else poly
    return poly.truncate(stop - start) if stop - start < len(poly) else poly


def _trimmed(runs: Iterable[Run], bits: int) -> Iterable[Run]:
    """Without the entries at their ends that have no more than so many bits."""
    for start, poly in runs:
        if poly.height_bits() > bits:
            first, last = 0, len(poly) - 1
            while poly[first].bit_length() <= bits:
                first += 1
            while poly[last].bit_length() <= bits:
                last -= 1
            yield start + first, _slice(poly, first, last + 1)


def _sum(runs: Sequence[Run]) -> Run:
    """Of runs in order, by halves, so that no entry is copied often."""
    if len(runs) == 1:
        return runs[0]
    (start, left), (middle, right) = _sum(runs[: len(runs) // 2]), _sum(runs[len(runs) // 2 :])
    return start, left + (right.left_shift(middle - start) if middle > start else right)


def _joined(runs: Iterable[Run]) -> list[Run]:
    """Those that overlap are added."""
    groups: list[list[Run]] = []
    end = 0
    for start, poly in sorted(runs, key=_start):
        if groups and start <= end:
            groups[-1].append((start, poly))
            end = max(end, start + len(poly))
        else:
            groups.append([(start, poly)])
            end = start + len(poly)
    return list(map(_sum, groups))


def _product(a: Sequence[Run], b: Sequence[Run], stop: int, cost: float) -> list[Run]:
    """Run by run, or as one product with the gaps filled, whichever has the fewer entries."""
    lengths = [sum(len(poly) + _PAIR_COST for _, poly in runs) for runs in (a, b)]
    by_runs = lengths[0] * len(b) + lengths[1] * len(a)
    filled = sum(runs[-1][0] + len(runs[-1][1]) - runs[0][0] for runs in (a, b))
    spend(30 + min(by_runs, filled) * (cost + 0.2))
    if filled < by_runs:
        a, b = [_sum(a)], [_sum(b)]
    return [(i + j, p * q) for i, p in a for j, q in b if i + j < stop]
