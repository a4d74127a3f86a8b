"""The filters that pass between lattices. Frequencies are in radians a step.

Each is an ideal filter times the window exp(n(√(1 - x²) - 1)), the "exponential of a semicircle". Over ±w
steps its spectrum is below e^-n beyond the frequency n/w, so a filter's length is in proportion to the
accuracy asked of it. Accuracies are in ``nepers``: a filter of n nepers errs by about e^-n.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate

from flint import arb, fmpz

from avgen.numerics.precise.fourier import Upsampler
from avgen.numerics.precise.series import ONE, Series, fixed, total
from avgen.numerics.precise.shape import as_ball
from avgen.numerics.precise.work import spend
from avgen.theory.model.formulas.balls import precision
from avgen.theory.model.laws.quadrature import gauss

_LOW_PASS = 0.7
"""It passes frequencies up to π/2 less this, and none beyond π/2 plus this. Three functions so filtered then
have a product without the frequency 2π, which the trapezoid rule would take for a constant."""
_INTERPOLATION = 1.1
"""Likewise about π. It is exact as far as the low-pass filter lets anything through."""
_OVERSAMPLED = 2.2
"""The same for a function that a lattice at least three times coarser already holds."""
_RAMP = 1.0
"""The bandwidth of a ramp, which the low-pass filter must pass."""


def bits_of(nepers: float) -> int:
    return limb_bits(nepers) + 12


def limb_bits(nepers: float) -> int:
    """`Limbs` need no guard bits: they are rounded to the nearest, and to whole limbs."""
    return math.ceil(nepers / math.log(2))


def low_pass_reach(nepers: int) -> int:
    return math.ceil(nepers / _LOW_PASS)


def interpolation_reach(nepers: int, oversampled: bool = False) -> int:
    return math.ceil(nepers / (_OVERSAMPLED if oversampled else _INTERPOLATION))


def _window(x: arb, nepers: int) -> arb:
    # A shift that is all but whole puts a point on the edge, where rounding could take it outside.
    return (nepers * (abs((1 - x * x).mid()).sqrt() - 1)).exp()


def _sinc(spacing: int, reach: int, nepers: int, shift: arb | None = None) -> Series:
    """The windowed sinc with zeros ``spacing`` apart and the sum 1, centred at 0 or at a shift in (0, 1)."""
    bits = bits_of(nepers) + spacing.bit_length()
    spend(reach * (3 + bits / 50) * (1 if shift is None else 2))
    with precision(bits + 16):
        points = map(arb, range(reach)) if shift is None else (j - shift for j in range(1 - reach, reach + 1))
        entries = fixed(
            ((x / spacing).sinc_pi() * _window(x / reach, nepers) / spacing for x in points), -bits
        )
    if shift is None:
        return Series.of(1 - reach, entries[:0:-1] + entries, -bits)
    return Series.of(1 - reach, entries, -bits)


@lru_cache(maxsize=256)
def low_pass(nepers: int, ratio: int = 1) -> Series:
    """A lattice's low-pass filter, as masses on the lattice that is finer by this ratio."""
    return _sinc(2 * ratio, ratio * low_pass_reach(nepers), nepers)


@lru_cache(maxsize=256)
def interpolation(nepers: int, ratio: int, oversampled: bool = False) -> Series:
    """It interpolates the values of a smooth function on the lattice that is finer by this ratio."""
    return _sinc(ratio, ratio * interpolation_reach(nepers, oversampled), nepers).scaled(arb(ratio))


@lru_cache(maxsize=64)
def upsampler(nepers: int, ratio: int, oversampled: bool, is_measure: bool) -> Upsampler:
    """The `interpolation` of values, or of masses, which the finer steps share."""
    with precision(bits_of(nepers) + 16):
        weights = interpolation(nepers, ratio, oversampled).scaled(arb(1) / (ratio if is_measure else 1))
    return Upsampler(weights, ratio, interpolation_reach(nepers, oversampled), limb_bits(nepers))


@lru_cache(maxsize=1024)
def _point(shift: Fraction, nepers: int) -> Series:
    with precision(bits_of(nepers) + 16):
        return _sinc(1, interpolation_reach(nepers), nepers, as_ball(shift))


def point(place: Fraction, nepers: int) -> Series:
    """The masses that stand for a unit mass at this place: the weights that interpolate there."""
    index, shift = divmod(place, 1)
    return (_point(shift, nepers) if shift else ONE).shifted(index)


@lru_cache(maxsize=64)
def box(nepers: int) -> Series:
    """The masses of the uniform law on the first step. Their running sums stand for the unit step."""
    bits = bits_of(nepers) + 16
    with precision(bits):
        rule = gauss(2 * (nepers // 10 + 3), bits)
        reach = interpolation_reach(nepers)
        half = total(_sinc(1, reach, nepers, (1 + x) / 2).scaled(w / 2) for x, w in rule if x > 0)
        return total([half, half.reflected().shifted(1)]).to_bits(bits_of(nepers))


def unit_step(masses: Series, stop: int) -> Series:
    """The values that stand for Heaviside's function up to an index, from the masses of the `box`."""
    return Series.of(masses.start, list(accumulate(masses.entries(masses.start, stop))), masses.exponent)


@lru_cache(maxsize=64)
def ramp(nepers: int, ratio: int) -> list[fmpz]:
    """A smooth fall from 1 to 0, in units of 2^-`bits_of`, on the lattice that is finer by this ratio.

    Entry k is the value k + 1 steps after the fall begins.
    """
    bits, reach = bits_of(nepers), ratio * math.ceil(nepers / _RAMP)
    spend(reach * (2 + bits / 70))
    with precision(bits + 32):
        half = fixed((_window(arb(2 * j + 1) / (2 * reach), nepers) for j in range(reach)), -bits - 16)
    sums = list(accumulate(half[::-1] + half))
    return [((sums[-1] - fallen) << bits) // sums[-1] for fallen in sums]
