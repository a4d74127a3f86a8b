"""Vectors of long numbers in fixed point, which numpy works on one limb at a time.

FLINT multiplies polynomials, but has no product of two vectors entry by entry, and keeps each long entry in
memory of its own. On the short runs of the finer lattices that costs more than the arithmetic. So the numbers
are cut into limbs of 16 bits. These are whole numbers of either sign, held in doubles: sums of their products
stay below 2^53, and are exact. The only error is that of the limbs that are dropped.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from flint import arb, fmpz

from avgen.numerics.precise.series import Series, Span, finite
from avgen.numerics.precise.work import spend
from avgen.theory.model.lineage import Floats

BITS = 16
_HEADROOM = 2
"""Limbs that the carries of a product may fill."""
_BASE = float(1 << BITS)
_STRETCH = 4096
"""Many more entries would leave the processor's cache, and at last make `Limbs.dot` inexact."""
_ONE_THREAD = 200_000
"""OpenBLAS gives a larger product of matrices to threads, which would stall beside the second solution."""


@dataclass(eq=False, slots=True)
class Limbs:
    """Entry j is Σ digits[k, j] · 2^(top - 16k). With no limbs it is zero, and false."""

    digits: Floats
    top: int
    """A multiple of 16."""
    size: float
    """Of the largest entry, or one more."""

    @classmethod
    def of(cls, series: Series, span: Span, bits: float) -> "Limbs":
        """The series on a span, to so many bits of its largest entry there."""
        series = series.clipped(*span).to_bits(bits + 2 * BITS)
        return (
            cls.from_integers(series.entries(*span), series.exponent, series.height, bits) if series else ZERO
        )

    @classmethod
    def from_integers(cls, entries: Sequence[fmpz], exponent: int, height: int, bits: float) -> "Limbs":
        """Entries of at most ``height`` bits, times 2^exponent, to so many ``bits`` of that height."""
        count, (places, shift) = height // BITS + 1, divmod(exponent, BITS)
        spend(20 + len(entries) * (0.25 + count / 80))
        packed = b"".join([x.to_bytes(2 * count, "big", signed=True) for x in map(int, entries)])
        digits = np.zeros((_HEADROOM + max(count, math.ceil(bits / BITS) + 2), len(entries)))
        # In two's complement only the first limb has a sign.
        digits[_HEADROOM:][:count] = np.frombuffer(packed, ">u2").reshape(-1, count).T
        digits[_HEADROOM] = np.frombuffer(packed, ">i2")[::count]
        return carried(digits * 2.0**shift, BITS * (places + _HEADROOM + count - 1)).to_bits(bits)

    def __bool__(self) -> bool:
        return self.size > -math.inf

    @property
    def length(self) -> int:
        return int(self.digits.shape[1])

    @property
    def bottom(self) -> int:
        """The size of the last limb's unit."""
        return self.top - BITS * (len(self.digits) - 1)

    def to_bits(self, bits: float) -> "Limbs":
        return self.holding(self.digits[: limbs_to(self.top, self.size - bits)]) if self else self

    def holding(self, digits: Floats) -> "Limbs":
        """With other digits, whose first limb is as large."""
        return Limbs(digits, self.top, self.size)

    def part(self, start: int, stop: int) -> "Limbs":
        return stripped(self.digits[:, start:stop], self.top)

    def reversed(self) -> "Limbs":
        return self.holding(self.digits[:, ::-1].copy())

    def spread(self, inner: int, outer: int) -> "Limbs":
        """Each entry ``inner`` times in a row, and all that ``outer`` times."""
        return self.holding(np.tile(self.digits.repeat(inner, axis=1), outer))

    def plus(self, other: "Limbs", bits: float) -> "Limbs":
        if not (self and other):
            return self or other
        size = max(self.size, other.size)
        top = top_for(size + 1)
        digits = np.zeros((limbs_to(top, size - bits), self.length))
        for term in (self, other):
            rows = digits[(top - term.top) // BITS :][: len(term.digits)]
            rows += term.digits[: len(rows)]
        return carried(digits, top, passes=1)

    def times(self, other: "Limbs", bits: float) -> "Limbs":
        """Entry by entry, to about so many bits of the product of the two sizes."""
        if not (self and other):
            return ZERO
        first, size = self.top + other.top, self.size + other.size
        top, count = top_for(size), limbs_to(first, size - bits - BITS)
        return carried(long_product(self.digits, other.digits, count, (top - first) // BITS), top).to_bits(
            bits
        )

    def scaled(self, factor: arb) -> "Limbs":
        """It keeps the bits that it has."""
        mantissa, exponent = map(int, finite(factor).mid().man_exp())
        if not (self and mantissa):
            return ZERO
        places, shift = divmod(exponent, BITS)
        if mantissa == 1 and not shift:
            return Limbs(self.digits, self.top + exponent, self.size + exponent)
        matrix, first = _multiplier(mantissa << shift, len(self.digits))
        top = self.top + BITS * (places + first + _HEADROOM)
        skipped = max(0, top - top_for(self.size + exponent + mantissa.bit_length())) // BITS
        matrix, hop = matrix[skipped:], _ONE_THREAD // matrix.size + 1
        digits = np.empty((len(matrix), self.length))
        spend(20 + digits.size * len(self.digits) / 5000)
        for k in range(0, self.length, hop):
            np.matmul(matrix, self.digits[:, k : k + hop], out=digits[:, k : k + hop])
        return carried(digits, top - BITS * skipped).to_bits(self.size - self.bottom)

    def dot(self, other: "Limbs") -> arb:
        """The sum of the entries' products, exactly, on one of the `stretches`."""
        if not (self and other):
            return arb(0)
        a, b = self.digits, other.digits
        pairs = len(a) * len(b)
        spend(20 + self.length * pairs / 5000)
        hop = _ONE_THREAD // pairs + 1
        products = sum(a[:, k : k + hop] @ b[:, k : k + hop].T for k in range(0, self.length, hop))
        whole = 0
        for diagonal in np.bincount(_diagonals(len(a), len(b)), np.ravel(products)).tolist():
            whole = (whole << BITS) + int(diagonal)
        return arb((whole, self.bottom + other.bottom))


ZERO = Limbs(np.zeros((0, 0)), 0, -math.inf)


@lru_cache(maxsize=1024)
def _multiplier(factor: int, count: int) -> tuple[Floats, int]:
    """The matrix that multiplies so many limbs by a whole number, and the place of its first limb."""
    limbs = []
    while factor:
        factor, limb = divmod(factor + (1 << BITS - 1), 1 << BITS)
        limbs.append(limb - (1 << BITS - 1))
    return long_product(np.array(limbs[::-1], float), np.eye(count), count + 2, _HEADROOM), len(limbs) - 1


@cache
def _diagonals(rows: int, columns: int) -> np.ndarray:
    return np.add.outer(np.arange(rows), np.arange(columns)).ravel()


def stretches(*spans: Span) -> Iterator[Span]:
    """The spans, each cut evenly into parts that are short enough."""
    for start, stop in spans:
        if (count := math.ceil((stop - start) / _STRETCH)) > 0:
            yield from pairwise(start + (stop - start) * k // count for k in range(count + 1))


def top_for(size: float) -> int:
    """Of the limb that numbers below this size begin with."""
    return BITS * (int(size) // BITS)


def limbs_to(top: int, unit: float) -> int:
    """The number of limbs from ``top`` down to a unit."""
    return max(1, math.ceil((top - unit) / BITS) + 1)


def long_product(a: np.ndarray, b: np.ndarray, count: int, headroom: int = 0) -> np.ndarray:
    """Long multiplication along the first axis, without the carries: its leading limbs, after some zeros."""
    count = min(count, len(a) + len(b) - 1)
    product = np.zeros((headroom + count, *b.shape[1:]), dtype=b.dtype)
    spend(40 + product[0].nbytes * count * min(len(a), len(b)) / 12000)
    np.multiply(a[0], b[:count], out=product[headroom : headroom + len(b)])
    for k in range(1, min(count, len(a))):
        product[headroom + k : headroom + k + len(b)] += a[k] * b[: count - k]
    return product


def carried(digits: Floats, top: int, passes: int = 2) -> Limbs:
    """Each pass takes 16 bits off what the limbs exceed ±2^15 by. It overwrites the ``digits``."""
    spend(20 + passes * digits.size / 500)
    higher, lower = digits[:-1], digits[1:]
    carries = np.empty(lower.shape)
    for _ in range(passes):
        higher += np.rint(np.multiply(lower, 1 / _BASE, out=carries), out=carries)
        carries *= _BASE
        lower -= carries
    return stripped(digits, top)


def stripped(digits: Floats, top: int) -> Limbs:
    """Without the leading limbs that are zero throughout."""
    for k, limb in enumerate(digits):
        if peak := int(np.maximum.reduce(np.abs(limb))):
            return Limbs(digits[k:], top - BITS * k, top - BITS * k + peak.bit_length())
    return ZERO
