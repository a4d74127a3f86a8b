"""Convolution of `Limbs` by numpy's FFT.

The limbs are transformed one by one, multiplied out as long numbers at each frequency, and transformed back.
The results are whole numbers, which the FFT misses by far less than a half, so rounding makes them exact.
Only very long weights could spoil that, and with those the distance from whole numbers is checked.
"""

import math
from functools import lru_cache, partial

import numpy as np

from avgen.numerics.precise.limbs import BITS, ZERO, Limbs, carried, limbs_to, long_product, top_for
from avgen.numerics.precise.series import Series, Span
from avgen.numerics.precise.work import OutOfReach, spend
from avgen.theory.model.lineage import Floats

_BLOCK = 4096
_SAFE_TERMS = 1 << 14
"""So many products of two limbs sum to at most about 2^44, of which the FFT loses less than 0.05."""


class Weights:
    """A sequence with which others are convolved, or several along a middle axis. It keeps its transforms."""

    def __init__(self, digits: Floats) -> None:
        self.length, self.terms = digits.shape[-1], len(digits) * digits.shape[-1]
        self._spectra = lru_cache(2 if self.length > _BLOCK else 8)(partial(_transformed, digits))

    def cyclic(self, digits: Floats, count: int, least: int) -> Floats:
        """The leading limbs, without the carries, of the convolution with a period of ``least`` or more."""
        grain = 1 << max(0, least.bit_length() - 4)
        period = grain * next(k for k in (8, 9, 10, 12, 15, 16) if k * grain >= least)
        product = long_product(_transformed(digits[:count], period), self._spectra(period), count)
        spend(2 * _cost(product, period))
        inexact = np.fft.irfft(product, period)
        whole = np.rint(inexact)
        if self.terms > _SAFE_TERMS and (np.abs(whole).max() > 2**47 or np.abs(inexact - whole).max() > 0.2):
            raise OutOfReach("a convolution is too long to be exact")
        return whole

    def convolved(self, digits: Floats, count: int) -> Floats:
        """As `cyclic`, but the whole convolution: block by block, with the overlaps added."""
        length, overlap = digits.shape[1], self.length - 1
        if (blocks := math.ceil(length / max(_BLOCK, 4 * self.length))) == 1:
            return self.cyclic(digits, count, length + overlap)[:, : length + overlap]
        hop, result = math.ceil(length / blocks), np.zeros((count, length + overlap))
        for start in range(0, length, hop):
            block = self.cyclic(digits[:, start : start + hop], count, hop + overlap)
            rows = result[: len(block), start : start + hop + overlap]
            rows += block[:, : rows.shape[1]]
        return result


def _cost(rows: np.ndarray, period: int) -> float:
    """Of a transform, which slows as it leaves the processor's caches."""
    return 15 + rows[..., 0].size * period * period.bit_length() ** 2 / 30_000


def _transformed(digits: Floats, period: int) -> np.ndarray:
    spend(_cost(digits, period))
    return np.fft.rfft(digits, period)


class Upsampler:
    """A polyphase filter: it puts ``ratio - 1`` zeros between the entries, and convolves with weights."""

    def __init__(self, weights: Series, ratio: int, reach: int, bits: float) -> None:
        """The weights lie within ``reach`` coarse steps of 0, and vanish at all of those but 0 itself."""
        self.ratio, self.reach, self.bits = ratio, reach, bits
        self.weights = Limbs.of(weights, (-reach * ratio, reach * ratio), bits)
        phases = self.weights.digits.reshape(-1, 2 * reach, ratio).transpose(0, 2, 1)
        self._centre = np.trim_zeros(phases[:, 0, reach], "b")
        self._phases = Weights(phases[:, 1:])

    def needs(self, span: Span) -> Span:
        """The coarse indices on which the result in this span depends."""
        return span[0] // self.ratio - self.reach + 1, (span[1] - 1) // self.ratio + self.reach + 1

    def __call__(self, coarse: Limbs, span: Span) -> Limbs:
        """``coarse`` is the function on what the span `needs`."""
        if not (coarse := coarse.to_bits(self.bits)):
            return ZERO
        leading, size = coarse.top + self.weights.top, coarse.size + self.weights.size
        count, reach = limbs_to(leading, size - self.bits - BITS), self.reach
        top, first = top_for(size + 2), span[0] % self.ratio
        digits = np.zeros(((top - leading) // BITS + count, coarse.length - 2 * reach + 1, self.ratio))
        known = long_product(self._centre, coarse.digits[:, reach - 1 : -reach], count)
        between = self._phases.cyclic(coarse.digits[:, None], count, coarse.length)
        digits[-count:][: len(known), :, 0] = known
        digits[-count:][: len(between), :, 1:] = between[..., 2 * reach - 1 : coarse.length].transpose(
            0, 2, 1
        )
        fine = carried(digits.reshape(len(digits), -1), top)
        return fine.part(first, first + span[1] - span[0]).to_bits(self.bits)
