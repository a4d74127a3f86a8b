"""Arithmetic on limbs, against Python's integers and FLINT's polynomials."""

import random
from fractions import Fraction

import numpy as np
import pytest
from flint import arb, fmpz, fmpz_poly

from avgen.numerics.precise import filters
from avgen.numerics.precise.bands import Band
from avgen.numerics.precise.fourier import Weights
from avgen.numerics.precise.limbs import Limbs, stretches
from avgen.numerics.precise.series import Series, fixed, total
from avgen.numerics.precise.work import OutOfReach, TooLarge, metered
from avgen.theory.model.formulas.balls import precision

TWO = Fraction(2)
BITS = [7, 47, 130, 700]


def drawn(bits, seed, starts=(0,), length=60):
    rng = random.Random(seed)
    runs = (
        (k, fmpz_poly([rng.randint(1, 2**bits) * rng.choice([-1, 1]) for _ in range(length)])) for k in starts
    )
    return Series(tuple(runs), rng.randint(-200, 200))


def numbers(limbs):
    columns = limbs.digits.T.tolist()
    return [sum(int(x) * TWO ** (limbs.top - 16 * k) for k, x in enumerate(column)) for column in columns]


def by_index(values):
    if isinstance(values, Series):
        unit = TWO**values.exponent
        return {j: int(x) * unit for k, poly in values.runs for j, x in enumerate(poly.coeffs(), start=k)}
    return dict(zip((j for span in values.spans for j in range(*span)), numbers(values.values), strict=True))


def distance(a, b):
    a, b = (dict(enumerate(x)) if isinstance(x, list) else x for x in (a, b))
    return max(abs(a.get(j, 0) - b.get(j, 0)) for j in {*a, *b})


@pytest.mark.parametrize("bits", BITS)
@pytest.mark.parametrize("seed", range(6))
def test_arithmetic_keeps_the_bits_that_were_asked_for(bits, seed):
    first, second = drawn(bits, seed), drawn(bits, seed + 100)
    a, b = (Limbs.of(series, (0, 60), bits + 1) for series in (first, second))
    xs, ys = (list(by_index(series).values()) for series in (first, second))
    assert (numbers(a), numbers(b)) == (xs, ys)
    assert 0 <= a.size - first.size <= 1
    products, sums = (
        [op(x, y) for x, y in zip(xs, ys, strict=True)] for op in (Fraction.__mul__, Fraction.__add__)
    )
    assert distance(numbers(a.times(b, bits)), products) < TWO ** (a.size + b.size - bits + 3)
    assert distance(numbers(a.plus(b, bits)), sums) < TWO ** (max(a.size, b.size) - bits + 1)
    mantissa, exponent = map(int, a.dot(b).man_exp())
    assert mantissa * TWO**exponent == sum(products)
    with precision(bits + 50):
        for factor in (Fraction(-8, 5), Fraction(1), Fraction(1, 2**32), Fraction(3**50)):
            scaled = a.scaled(arb(factor.numerator) / factor.denominator)
            assert distance(numbers(scaled), [x * factor for x in xs]) < TWO ** (scaled.size - bits)


def test_a_sum_that_cancels_is_zero_and_a_small_part_has_its_own_size():
    series = Series.of(0, [fmpz(2**100), fmpz(-5), fmpz(3)], 0)
    a = Limbs.of(series, (0, 3), 110)
    assert not a.plus(a.scaled(arb(-1)), 110)
    assert (a.part(1, 3).size, numbers(a.part(1, 3))) == (3, [-5, 3])


def test_stretches_cover_their_spans_once():
    parts = list(stretches((-5, 9000), (10**30, 10**30 + 1), (7, 7)))
    assert parts[0][0] == -5 and parts[2][1] == 9000 and parts[3:] == [(10**30, 10**30 + 1)]
    assert [a[1] for a in parts[:2]] == [b[0] for b in parts[1:3]]


def test_the_fft_is_exact_on_the_largest_limbs_and_refuses_where_it_might_not_be():
    largest = 2**15 + 2**12
    found = Weights(np.full((9, 1800), float(largest))).convolved(np.full((9, 7200), float(largest)), 9)
    overlaps = np.convolve(np.ones(1800, int), np.ones(7200, int))
    assert (found == np.arange(1, 10)[:, None] * overlaps * largest**2).all()
    with pytest.raises(OutOfReach, match="too long to be exact"):
        Weights(np.full((9, 60_000), float(largest))).convolved(np.full((9, 60_000), float(largest)), 9)


@pytest.mark.parametrize("bits", BITS[1:3])
@pytest.mark.parametrize(
    ("starts", "length", "period"),
    [
        ([-4, 10**30], 60, None),
        (range(-30, 900, 70), 60, None),
        ([5000 * k + k % 3 for k in range(-2, 20)], 60, 5000),
        ([0], 9000, None),
    ],
    ids=["run by run", "with the gaps filled", "with the gaps closed", "block by block"],
)
def test_every_way_to_convolve_bands_agrees_with_flint(starts, length, period, bits):
    a, b = drawn(bits, 1, starts, length), drawn(bits, 2, starts)
    exact, stop = a.convolved(b), 2 * starts[-1] + length - 20
    for unit in (exact.size - bits, exact.size - 20):
        found = Band.of(a, bits + 1).convolved(Band.of(b, bits + 1), unit, stop, period)
        assert distance(by_index(found), by_index(exact.clipped(None, stop))) < TWO ** (unit + 1)


def test_a_band_is_cut_turned_and_added_as_a_series_is():
    a, b = drawn(90, 1, [-70, 0, 10**25]), drawn(90, 2, [-30, 200])
    band = Band.of(a, 91)
    for span in ((-70, 230), (-60, 10), (-5, -1), (59, 10**25 + 1), (-90, -69)):
        assert by_index(band.clipped(*span)) == by_index(a.clipped(*span))
    assert numbers(band.on((-20, 5))) == [by_index(a).get(j, 0) for j in range(-20, 5)]
    assert by_index(band.reflected().shifted(3)) == by_index(a.reflected().shifted(3))
    with precision(1000):
        assert by_index(Band.total([band, Band(), Band.of(b, 91)])) == by_index(total([a, b]))


def test_rounding_drops_ends_and_long_gaps_and_the_envelope_shows_the_rest():
    entries = [1, 1, 2**40, 1, -(2**70), *[-1] * 400, 2**30, 1]
    band = Band.of(Series.of(-2, list(map(fmpz, entries)), 0), 80).rounded(10)
    assert band.spans == [(0, 3), (403, 404)]
    assert dict(band.envelope(2)) == {0: 41, 1: 71, 201: 31}
    assert not band.rounded(71)


@pytest.mark.parametrize("ratio", [3, 4])
@pytest.mark.parametrize("is_measure", [False, True])
def test_upsampling_gives_a_smooth_function_between_its_samples(ratio, is_measure):
    upsample, span = filters.upsampler(70, ratio, False, is_measure), (-13, 50)
    with precision(200):
        coarse = upsample.needs(span)
        samples = Series.of(coarse[0], fixed((arb(j).cos() for j in range(*coarse)), -150), -150)
        truth = fixed(((arb(j) / ratio).cos() / ratio**is_measure for j in range(*span)), -150)
    found = numbers(upsample(Limbs.of(samples, coarse, 120), span))
    assert distance(found, [int(x) / TWO**150 for x in truth]) < 1e-29


def test_too_much_work_or_memory_is_refused():
    rng = random.Random(1)
    band = Band.of(drawn(130, 1, sorted(rng.sample(range(0, 10**12, 100), 500))), 130)
    with pytest.raises(TooLarge):
        band.convolved(band, 2 * band.size - 130)
    with metered(1000), pytest.raises(OutOfReach, match="too many kinks"):
        band.convolved(band.clipped(None, band.spans[5][0]), 2 * band.size - 130)
