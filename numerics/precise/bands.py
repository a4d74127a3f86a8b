"""A band of frequencies of a function: short runs on a lattice, beside the kinks, held as `Limbs`."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, compress, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from flint import arb

from avgen.numerics.precise.fourier import Weights
from avgen.numerics.precise.limbs import BITS, ZERO, Limbs, carried, limbs_to, stripped, top_for
from avgen.numerics.precise.series import Series, Span, merged
from avgen.numerics.precise.work import TooLarge, spend
from avgen.theory.model.lineage import Floats

_GUARD = 5
"""The fewest bits that are kept below the unit."""
_GAP = 256
"""A run is cut where so many entries in a row are negligible."""
_RUN_COST = 600
"""Of a convolution with one run, beyond its length, in entries."""
_MOST_LIMBS = 1 << 24
"""In one band, which is 128 MiB. A solution may hold some twenty times that at its peak."""
_TOO_LARGE = "more would take too much memory, with so many kinks before this time"
_FIRST, _LAST = itemgetter(0), itemgetter(1)


class _Run(NamedTuple):
    start: int
    digits: Floats
    top: int


@dataclass(frozen=True, eq=False)
class Band:
    """The spans are in order and apart, and their entries follow one another. It is zero elsewhere."""

    spans: Sequence[Span] = ()
    values: Limbs = ZERO

    @classmethod
    def of(cls, series: Series, bits: float) -> "Band":
        """To so many bits of the largest entry."""
        if not (series := series.to_bits(bits + 2 * BITS)):
            return cls()
        entries = [x for _, poly in series.runs for x in poly.coeffs()]
        return cls(series.spans, Limbs.from_integers(entries, series.exponent, series.height, bits))

    @classmethod
    def total(cls, parts: Iterable["Band"]) -> "Band":
        """Exactly."""
        if len(parts := [part for part in parts if part]) < 2:
            return parts[0] if parts else cls()
        size = max(part.size for part in parts) + len(parts).bit_length()
        return _summed([run for part in parts for run in part._runs], size, passes=1)

    def __bool__(self) -> bool:
        return bool(self.values)

    @property
    def size(self) -> float:
        return self.values.size

    @cached_property
    def mass(self) -> float:
        """The size of the sum of the entries' absolute values."""
        leading = np.abs(self.values.digits[:2]).sum(axis=1)
        return self.values.top + math.log2(leading[0] + leading[1:].sum() / 2**BITS) if self else -math.inf

    @cached_property
    def _offsets(self) -> list[int]:
        return _offsets(self.spans)

    @cached_property
    def _runs(self) -> list[_Run]:
        digits, places = self.values.digits, zip(self.spans, self._offsets, strict=False)
        return [_Run(a, digits[:, k : k + b - a], self.values.top) for (a, b), k in places]

    @cached_property
    def _weights(self) -> list[Weights]:
        return [Weights(run.digits) for run in self._runs]

    @cached_property
    def _filled(self) -> "Band":
        span = self.spans[0][0], self.spans[-1][1]
        return Band([span], self.on(span))

    def on(self, span: Span) -> Limbs:
        """Every entry of a span."""
        if not (part := self.clipped(*span)) or part.spans == [span]:
            return part.values
        return part.values.holding(_laid(part._runs, [span], part.values.top, len(part.values.digits)))

    def envelope(self, block: int) -> Iterator[tuple[int, float]]:
        """The number of each block of so many indices that is not zero, with its size."""
        if not self:
            return iter(())
        numbers: list[int] = []
        starts: list[int] = []
        for (start, stop), offset in zip(self.spans, self._offsets, strict=False):
            numbers += range(start // block, (stop - 1) // block + 1)
            starts += [offset, *range(offset + block - start % block, offset + stop - start, block)]
        spend(30 + self.values.digits.size / 500)
        peaks = np.maximum.reduceat(np.abs(self.values.digits), starts, axis=1)
        first = (peaks > 0).argmax(axis=0)
        leading = peaks[first, np.arange(len(starts))]
        sizes = self.values.top - BITS * first + np.frexp(leading)[1]
        return compress(zip(numbers, sizes.tolist(), strict=True), leading.tolist())

    def scaled(self, factor: arb) -> "Band":
        return Band(self.spans, values) if (values := self.values.scaled(factor)) else Band()

    def shifted(self, steps: int) -> "Band":
        return Band([(start + steps, stop + steps) for start, stop in self.spans], self.values)

    def reflected(self) -> "Band":
        """The entry at j is this one's at -j."""
        return Band([(1 - stop, 1 - start) for start, stop in reversed(self.spans)], self.values.reversed())

    def clipped(self, start: int | None, stop: int) -> "Band":
        if not self or (self.spans[-1][1] <= stop and (start is None or start <= self.spans[0][0])):
            return self
        start = self.spans[0][0] if start is None else start
        first, last = bisect_right(self.spans, start, key=_LAST), bisect_left(self.spans, stop, key=_FIRST)
        if first >= last or start >= stop:
            return Band()
        spans = [(max(a, start), min(b, stop)) for a, b in self.spans[first:last]]
        offset = self._offsets[first] + spans[0][0] - self.spans[first][0]
        values = self.values.part(offset, offset + sum(b - a for a, b in spans))
        return Band(spans, values) if values else Band()

    def rounded(self, unit: float) -> "Band":
        """Without the limbs far below the unit, and without the ends and gaps that do not exceed it."""
        if not self.size > unit:
            return Band()
        top, digits = self.values.top, self.values.digits[: limbs_to(self.values.top, unit - _GUARD)]
        above = min(limbs_to(top, unit), len(digits)) - 1
        spend(30 + digits.size / 500)
        large = digits[:above].any(axis=0) | (np.abs(digits[above]) > 2.0 ** (unit - top + BITS * above))
        if not (kept := np.flatnonzero(large)).size:
            return Band()
        gaps = np.flatnonzero(kept[1:] - kept[:-1] > _GAP) + 1
        cuts = sorted({0, *gaps.tolist(), *kept.searchsorted(self._offsets).tolist()})
        parts = [(int(kept[a]), int(kept[b - 1]) + 1) for a, b in pairwise(cuts)]
        runs = (bisect_right(self._offsets, a) - 1 for a, _ in parts)
        shifts = (self.spans[k][0] - self._offsets[k] for k in runs)
        spans = [(a + shift, b + shift) for (a, b), shift in zip(parts, shifts, strict=True)]
        return Band(spans, stripped(np.concatenate([digits[:, a:b] for a, b in parts], axis=1), top))

    def convolved(
        self, other: "Band", unit: float, stop: int | None = None, period: int | None = None
    ) -> "Band":
        """To a unit, up to the index ``stop``. If runs recur with a ``period``, it is put to use."""
        if not (size := self.size + other.mass) > unit:
            return Band()
        stop = self.spans[-1][1] + other.spans[-1][1] if stop is None else stop
        a, b = self.clipped(None, stop - other.spans[0][0]), other.clipped(None, stop - self.spans[0][0])
        if not (a and b):
            return Band()
        runs = _products(a, b, unit) if len(b.spans) == 1 else _quickest_products(a, b, unit, period)
        passes = 2 if b.values.digits.size < 1 << 14 else 3
        return (
            _summed([x for x in runs if x.start < stop], size + 1, passes).clipped(None, stop).rounded(unit)
        )


def _offsets(spans: Sequence[Span]) -> list[int]:
    return list(accumulate((stop - start for start, stop in spans), initial=0))


def _laid(runs: Sequence[_Run], spans: Sequence[Span], top: int, count: int) -> Floats:
    """The sum of the runs, without the carries, on spans that follow one another."""
    offsets = _offsets(spans)
    if count * offsets[-1] > _MOST_LIMBS:
        raise TooLarge(_TOO_LARGE)
    spend(3 * len(runs) + count * offsets[-1] / 500)
    digits = np.zeros((count, offsets[-1]))
    for start, own, own_top in runs:
        k = bisect_right(spans, start, key=_FIRST) - 1
        row, column = (top - own_top) // BITS, offsets[k] + start - spans[k][0]
        digits[row : row + len(own), column : column + own.shape[1]] += own
    return digits


def _summed(runs: Sequence[_Run], size: float, passes: int) -> Band:
    """The sum is below this size."""
    if not runs:
        return Band()
    spans = merged((run.start, run.start + run.digits.shape[1]) for run in runs)
    top = max(top_for(size), *(run.top for run in runs))
    count = max((top - run.top) // BITS + len(run.digits) for run in runs)
    return Band(spans, values) if (values := carried(_laid(runs, spans, top, count), top, passes)) else Band()


def _padded(a: Band, spans: Sequence[Span]) -> list[Span]:
    """Those that a band fills when it is convolved with the longest of these."""
    overlap = max(stop - start for start, stop in spans) - 1
    return merged((start, stop + overlap) for start, stop in a.spans)


def _cost(a: Band, spans: Sequence[Span]) -> float:
    return len(spans) * _transform_cost(_offsets(_padded(a, spans))[-1], max(y - x for x, y in spans))


def _transform_cost(length: int, weights: int) -> float:
    """Long weights need long transforms, which are slower for each entry."""
    return _RUN_COST + length * max(1, weights / 2000) ** 0.2


def _products(a: Band, b: Band, unit: float) -> list[_Run]:
    """All runs of one band, with room between them, are convolved with each run of the other."""
    spans, top = _padded(a, b.spans), a.values.top + b.values.top
    longest, offsets = max(x.length for x in b._weights), _offsets(spans)
    digits = a.values.digits
    if len(a.spans) > 1:
        digits = _laid(a._runs, spans, a.values.top, len(digits))[:, : offsets[-1] - longest + 1]
    # The first limb that is left out sums many products of two limbs, with signs at random.
    count = limbs_to(top, unit - _GUARD - BITS - math.log2(b.values.digits.size) / 2 + 2)
    if count * offsets[-1] * len(b.spans) > 4 * _MOST_LIMBS:
        raise TooLarge(_TOO_LARGE)
    runs = []
    for (shift, _), weights in zip(b.spans, b._weights, strict=True):
        product, short = weights.convolved(digits, count), longest - weights.length
        places = zip(spans, offsets, strict=False)
        runs += [_Run(x + shift, product[:, k : k + y - x - short], top) for (x, y), k in places]
    return runs


def _quickest_products(a: Band, b: Band, unit: float, period: int | None) -> list[_Run]:
    """Run by run, or as one product with the gaps filled or closed up."""
    by_runs, filled = _cost(a, b.spans), _cost(a, [(b.spans[0][0], b.spans[-1][1])])
    if period and len(a.spans) > 1:
        first, second = _Comb(a, period), _Comb(b, period)
        if first.cost(second) < min(by_runs, filled):
            return first.products(second, unit)
    return _products(a, b._filled if filled < by_runs else b, unit)


class _Comb:
    """Runs that lie within ``width`` after the points origin + k·period, for k below ``teeth``."""

    def __init__(self, band: Band, period: int) -> None:
        centres = [(start + stop) // 2 for start, stop in band.spans]
        self.band, self.period = band, period
        self.places = [(2 * (centre - centres[0]) + period) // (2 * period) for centre in centres]
        spans = [(a - k * period, b - k * period) for k, (a, b) in zip(self.places, band.spans, strict=True)]
        self.origin = min(map(_FIRST, spans))
        self.width, self.teeth = max(map(_LAST, spans)) - self.origin, self.places[-1] + 1

    def closed(self, pitch: int) -> Band:
        """With ``pitch`` in place of the period: Kronecker's substitution."""
        shifts = (k * (pitch - self.period) - self.origin for k in self.places)
        spans = [(a + shift, b + shift) for shift, (a, b) in zip(shifts, self.band.spans, strict=True)]
        whole = 0, spans[-1][1]
        return Band([whole], Band(spans, self.band.values).on(whole))

    def cost(self, other: "_Comb") -> float:
        pitch = self.width + other.width
        return _transform_cost(pitch * (self.teeth + other.teeth), pitch * other.teeth)

    def products(self, other: "_Comb", unit: float) -> list[_Run]:
        pitch, origin = self.width + other.width, self.origin + other.origin
        [(_, digits, top)] = _products(self.closed(pitch), other.closed(pitch), unit)
        starts = enumerate(range(0, digits.shape[1], pitch))
        return [_Run(origin + k * self.period, digits[:, x : x + pitch], top) for k, x in starts]
