"""A function on a short stretch of a lattice, in fixed point, for arithmetic point by point.

FLINT multiplies polynomials, but has no product of two vectors entry by entry, and a Python object for each
entry costs more than the product. So the integers are cut into limbs of 16 bits, and numpy works on one limb
of all entries at once. Limbs are whole numbers of either sign, held in doubles: every sum of their products
stays far below 2^53, and is exact. The only error is that of the limbs that are dropped.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from flint import arb, fmpz

from avgen.numerics.precise.series import Series, Span
from avgen.numerics.precise.work import spend
from avgen.theory.model.lineage import Floats

_LONGEST = 4096
"""The entries of a stretch. Many more would leave the processor's cache, and at last spoil the exactness."""
_BITS = 16
_BASE = float(1 << _BITS)
_HEADROOM = 2
"""Limbs that a product's carries may fill."""


@dataclass(frozen=True)
class Limbs:
    """Entry j is Σ digits[k, j] · 2^(top - 16k). With no limbs it is zero, and false."""

    digits: Floats
    top: int = 0
    """A multiple of 16."""

    @classmethod
    def zero(cls) -> "Limbs":
        return cls(np.zeros((0, 0)))

    @classmethod
    def of(cls, series: Series, span: Span, bits: float) -> "Limbs":
        """The series on a span, to so many bits of its largest entry there."""
        if not (series := series.clipped(*span)):
            return cls.zero()
        series = series.to_bits(bits) if series.height > bits + 2 * _BITS else series
        count = series.height // _BITS + 1
        digits = np.zeros((_HEADROOM + count, span[1] - span[0]))
        for start, poly in series.runs:
            digits[_HEADROOM:, start - span[0] :][:, : len(poly)] = _cut(poly.coeffs(), count)
        top, shift = divmod(series.exponent, _BITS)
        return _carried(digits * 2.0**shift, _BITS * (top + len(digits) - 1)).to_bits(bits)

    def __bool__(self) -> bool:
        return bool(len(self.digits))

    @property
    def length(self) -> int:
        return int(self.digits.shape[1])

    @cached_property
    def size(self) -> float:
        """As for a `Series`, but it may be a bit or two more."""
        return self.top + int(np.abs(self.digits[0]).max()).bit_length() if self else -math.inf

    def to_bits(self, bits: float) -> "Limbs":
        return Limbs(self.digits[: _count(self.top, self.size - bits)], self.top) if self else self

    def part(self, start: int, stop: int) -> "Limbs":
        return _stripped(self.digits[:, start:stop], self.top)

    def reversed(self) -> "Limbs":
        return Limbs(self.digits[:, ::-1].copy(), self.top)

    def plus(self, other: "Limbs", bits: float) -> "Limbs":
        if not (self and other):
            return self or other
        top = max(self.top, other.top) + _BITS
        digits = np.zeros((_count(top, max(self.size, other.size) - bits), self.length))
        for term in (self, other):
            rows = digits[(top - term.top) // _BITS :][: len(term.digits)]
            rows += term.digits[: len(rows)]
        return _carried(digits, top, passes=1)

    def times(self, other: "Limbs", bits: float) -> "Limbs":
        """Entry by entry, to so many bits of the product of the two sizes."""
        if not (self and other):
            return Limbs.zero()
        top, unit = self.top + other.top, self.size + other.size - bits
        digits = _long_product(self.digits, other.digits, _count(top, unit - 2 * _BITS), _HEADROOM)
        return _carried(digits, top + _BITS * _HEADROOM).to_bits(bits)

    def dot(self, other: "Limbs") -> arb:
        """The sum of the entries' products, exactly."""
        if not (self and other):
            return arb(0)
        rows, columns = len(self.digits), len(other.digits)
        spend(20 + self.length * rows * columns / 5000)
        diagonals = np.zeros(rows + columns - 1, dtype=np.int64)
        for k, row in enumerate((self.digits @ other.digits.T).astype(np.int64)):
            diagonals[k : k + columns] += row
        whole = sum(x << _BITS * k for k, x in enumerate(diagonals[::-1].tolist()))
        return arb((whole, self.top + other.top - _BITS * (rows + columns - 2)))

    def spread(self, inner: int, outer: int) -> "Limbs":
        """Each entry ``inner`` times in a row, and all that ``outer`` times."""
        return Limbs(np.tile(self.digits.repeat(inner, axis=1), outer), self.top)


class Upsampler:
    """A polyphase filter: it puts ``ratio - 1`` zeros between the entries, and convolves them with weights.

    Each pair of limbs is convolved by numpy's FFT. The results are whole numbers below 2^47, which it misses
    by far less than a half, so rounding makes them exact.
    """

    def __init__(self, weights: Series, ratio: int, reach: int, bits: float) -> None:
        """The weights lie within ``reach`` coarse steps of 0."""
        self.ratio, self.reach, self.bits = ratio, reach, bits
        self.weights = Limbs.of(weights, (-reach * ratio, reach * ratio), bits)
        self._spectra: dict[int, np.ndarray] = {}

    def needs(self, span: Span) -> Span:
        """The coarse indices on which the result in this span depends."""
        return span[0] // self.ratio - self.reach + 1, (span[1] - 1) // self.ratio + self.reach + 1

    def __call__(self, coarse: Limbs, span: Span) -> Limbs:
        """``coarse`` is the function on what the span `needs`."""
        if not (coarse := coarse.to_bits(self.bits)):
            return Limbs.zero()
        grain = 1 << max(0, coarse.length.bit_length() - 3)
        period = grain * math.ceil(coarse.length / grain)
        if period not in self._spectra:
            phases = self.weights.digits.reshape(-1, 2 * self.reach, self.ratio).transpose(0, 2, 1)
            self._spectra[period] = np.fft.rfft(phases, period)
        top, unit = coarse.top + self.weights.top, coarse.size + self.weights.size - self.bits
        spectra = np.fft.rfft(coarse.digits, period)[:, None]
        product = _long_product(spectra, self._spectra[period], _count(top, unit - 2 * _BITS), 0)
        spend(30 + len(product) * period * self.ratio / 100)
        phases = np.fft.irfft(product, period)[..., 2 * self.reach - 1 : coarse.length]
        digits = np.zeros((_HEADROOM + len(phases), phases.shape[2], self.ratio))
        np.rint(phases, out=digits[_HEADROOM:].transpose(0, 2, 1))
        first = span[0] % self.ratio
        fine = _carried(digits.reshape(len(digits), -1), top + _BITS * _HEADROOM)
        return fine.part(first, first + span[1] - span[0]).to_bits(self.bits)


def stretches(span: Span) -> list[Span]:
    """A span, cut evenly into parts that are short enough."""
    start, length = span[0], span[1] - span[0]
    count = math.ceil(length / _LONGEST)
    return list(pairwise(start + length * k // count for k in range(count + 1))) if count > 0 else []


def _count(top: int, unit: float) -> int:
    """The limbs from ``top`` down to a unit."""
    return max(1, math.ceil((top - unit) / _BITS) + 1)


def _cut(entries: Sequence[fmpz], count: int) -> Floats:
    """The limbs of integers in two's complement, in which only the first has a sign."""
    spend(20 + len(entries) * (0.25 + count / 80))
    packed = b"".join([x.to_bytes(2 * count, "big", signed=True) for x in map(int, entries)])
    digits = np.frombuffer(packed, ">u2").reshape(-1, count).T.astype(float)
    digits[0] = np.frombuffer(packed, ">i2")[::count]
    return digits


def _long_product(a: np.ndarray, b: np.ndarray, count: int, headroom: int) -> np.ndarray:
    """Long multiplication along the first axis, without the carries: its leading limbs, after some zeros."""
    count = min(count, len(a) + len(b) - 1)
    product = np.zeros((headroom + count, *b.shape[1:]), dtype=b.dtype)
    spend(40 + product[0].nbytes * count * min(len(a), len(b)) / 12000)
    for k, limb in enumerate(a[:count]):
        rows = product[headroom + k :][: len(b)]
        rows += limb * b[: len(rows)]
    return product


def _carried(digits: Floats, top: int, passes: int = 2) -> Limbs:
    """Each pass takes 16 bits off what the limbs exceed ±2^15 by. It overwrites the ``digits``."""
    spend(20 + passes * digits.size / 500)
    for _ in range(passes):
        carries = np.rint(digits[1:] * (1 / _BASE))
        digits[:-1] += carries
        carries *= _BASE
        digits[1:] -= carries
    return _stripped(digits, top)


def _stripped(digits: Floats, top: int) -> Limbs:
    """Without the leading limbs that are zero throughout."""
    zeros = next((k for k, limb in enumerate(digits) if limb.any()), len(digits))
    return Limbs(digits[zeros:], top - _BITS * zeros)
