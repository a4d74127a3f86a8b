import random
from fractions import Fraction

import pytest
from flint import arb, fmpz

from avgen.numerics.precise import filters
from avgen.numerics.precise.series import Series, fixed, total
from avgen.numerics.precise.work import OutOfReach, metered
from avgen.theory.model.formulas.balls import precision


def scattered(starts, seed):
    rng = random.Random(seed)
    return total(Series.of(start, [fmpz(rng.randint(1, 99)) for _ in range(9)], 0) for start in starts)


def as_dict(series):
    return {start + k: int(x) for start, poly in series.runs for k, x in enumerate(poly.coeffs()) if x}


@pytest.mark.parametrize(
    "starts", [[-4, 10**30], range(-30, 300, 11)], ids=["run by run", "with the gaps filled"]
)
def test_every_way_to_convolve_is_exact(starts):
    a, b = scattered(starts, 1), scattered(starts, 2)
    expected = {}
    for i, x in as_dict(a).items():
        for j, y in as_dict(b).items():
            expected[i + j] = expected.get(i + j, 0) + x * y
    assert as_dict(a.convolved(b)) == expected


def test_averaging_is_undone_exactly():
    series = scattered([0, 10, 40], 2)
    assert series.averaged().unaveraged(60) == Series.of(0, series.entries(0, 60), 0)


@pytest.mark.parametrize("place", [Fraction(7, 3), 2 + Fraction(1, 10**90), 2 - Fraction(1, 10**90)])
def test_a_point_has_the_integrals_of_smooth_functions(place):
    masses = filters.point(place, 70)
    with precision(200):
        integral = sum(x * arb(j).cos() for j, x in as_dict(masses).items()) * arb(2) ** masses.exponent
        assert abs(integral - (arb(place.numerator) / place.denominator).cos()) < 1e-29


@pytest.mark.parametrize("number", [arb.nan(), arb(0, arb.pos_inf())])
def test_a_sample_that_is_not_finite_is_refused(number):
    with pytest.raises(OutOfReach, match="cannot be evaluated"):
        fixed([arb(1), number], -10)


def test_too_much_work_is_refused_before_it_is_begun():
    series = scattered(range(0, 10**6, 1000), 1)
    with metered(1000), pytest.raises(OutOfReach):
        series.convolved(series)


def test_slices_agree_with_the_entries():
    entries = [(-3) ** (k % 23) for k in range(300)]
    series = Series.of(-70, entries, -5)
    for start, stop in ((-70, 230), (-60, 10), (70, 75), (100, 229), (-90, -69), (229, 400)):
        assert series.clipped(start, stop).entries(-70, 230) == [
            x * (start <= j < stop) for j, x in enumerate(entries, start=-70)
        ]
