import json
import tomllib
from pathlib import Path

import mpmath
import pytest
import sympy as sp
from digits import EARLIER, comparisons, gamma_first_moments, random_case, units_off
from flint import ctx

from avgen.numerics.curves import curves
from avgen.numerics.moments import moments, moments_at
from avgen.numerics.outcome import Method
from avgen.scenario import load_scenario
from avgen.theory.model import quantities
from avgen.theory.model.scenario import make_model

NAMES, MOMENTS = map(quantities.names_of, (quantities.AT_TIME, quantities.MOMENTS))

REFERENCE = json.loads(Path(__file__).with_name("reference_values.json").read_text())


@pytest.fixture(autouse=True)
def many_digits():
    with mpmath.workdps(130):
        yield


def fate(clock, offspring, **more):
    return {"clock": clock, "offspring": offspring, **more}


def assert_true(values, truths, digits):
    for name, truth in truths.items():
        assert values[name].digits == digits, name
        assert units_off(values[name], mpmath.mpf(truth)) < 1, name


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['lifetime']}-{case['label']}")
def test_reference_values_to_30_digits(case):
    model = make_model(case["lifetime"], case["offspring"], case["label"], case["p"])
    assert_true(moments(model, sp.Rational(case["time"]), 30).values, case["at_time"], 30)


@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_claimed_digits_of_random_laws_are_true(seed):
    model, time = random_case(seed)
    assert [value.digits for value in moments(model, time, 8).values.values()] == [8] * 12
    assert max(units for _, units in comparisons(model, time, 8)) < 1


def test_general_models_to_30_digits(reference_model):
    scenario = load_scenario(tomllib.loads(reference_model["scenario"]))
    assert_true(moments(scenario.model, scenario.time, 30).values, reference_model["at_time"], 30)


@pytest.mark.parametrize("case", EARLIER, ids=lambda case: case["lifetime"])
def test_values_that_laplace_inversion_gave(case):
    model = make_model(case["lifetime"], case["offspring"], case["label"], case["p"])
    assert_true(moments(model, sp.Rational(case["time"]), 7).values, case["at_time"], 7)


def test_the_published_values_of_memocell():
    types = {
        "X": {"labelled": False, "fates": [fate("gamma(shape=4, mean=25)", "Y", division=False)]},
        "Y": {"labelled": True, "fates": [fate("gamma(shape=3, mean=1/0.06)", "Y^2")]},
    }
    values = moments(make_model(types=types, start="X"), 54, 10).values
    cells, Y, square = (values[name].number for name in ("E[Z]", "E[Z+]", "E[Z+^2]"))
    assert [cells - Y, Y, square - Y**2] == pytest.approx([0.0273220, 3.608687, 7.646617], rel=5e-6)


def test_the_rarest_label_keeps_the_estimators_digits():
    """Each division loses the label with chance p, so in a Yule process E Z⁺/E Z = exp(-2pt/m)."""
    model = make_model("exponential(mean=10)", "binary(q=1)", "before-division", "1e-30")
    values = moments(model, 20, 20).values
    assert_true(values, {"estimator_mean": 4}, 20)
    # To first order in p, Z - Z⁺ descends from one division: E (Z - Z⁺)² = p ∫ e^u E (Z₁ + Z₂)² du.
    square = mpmath.quad(
        lambda u: mpmath.exp(u) * (6 * mpmath.exp(4 - 2 * u) - 2 * mpmath.exp(2 - u)), [0, 2]
    )
    assert_true(values, {"estimator_variance": square / mpmath.exp(4) * 10**30}, 20)


RING = {
    name: {
        "fates": [fate(f"gamma(shape={shape}, scale=3, lag=2.5)", f"0.1 + 0.5*{one}^2 + 0.4*{one}*{other}")]
    }
    for name, shape, one, other in (("a", 2.5, "b", "c"), ("b", 3.5, "c", "a"), ("c", 3.5, "a", "b"))
}
ENDS = {
    "a": {"fates": [fate("weibull(shape=2.5, scale=8)", "0.6*a^2 + 0.4*a*resting")]},
    "resting": {"fates": []},
    "unreached": {"fates": [fate("exponential(mean=0.001)", "unreached^2")]},
}
EDGES = [round(5.137 + 0.913 * k, 3) for k in range(9)]
ATOMS = [round(4 + k * k / 170, 1) for k in range(40)]
MODELS = {
    "a class of three types, and a mixture of founders": ({"types": RING, "start": "(a + 2*b)/3"}, 21),
    "types without fates or out of reach": ({"types": ENDS, "start": "a"}, 25),
    "a leak of a label that returns": (
        {"label": "reversible(back=0.1)", "leak": 0.02, "death": "uniform(low=3, high=50)"},
        25,
    ),
    "a rare label, with a lag": ({"lifetime": "exponential(mean=3.17, lag=6.137)", "p": "1e-12"}, 25),
    "a short lag": ({"lifetime": "exponential(mean=10, lag=0.313)"}, 20),
    "a singular right end": ({"lifetime": "density(1/(4*sqrt(9 - t)), low=5, high=9)"}, 16),
    "a time on a kink": ({"lifetime": "uniform(low=6.137, high=11.923)"}, "18.06"),
    "equal bins": ({"lifetime": f"histogram(edges={EDGES}, counts=[1, 4, 9, 7, 5, 3, 2, 1])"}, 19),
    "jumps at round times, in a race and with a leak": (
        {"lifetime": "exponential(mean=3, lag=6)", "death": "uniform(low=2, high=40)", "leak": 0.01},
        24,
    ),
    "a narrow peak": ({"lifetime": "lognormal(mean=9.3, sd=0.01)"}, "27.91"),
    "many atoms": ({"lifetime": f"empirical({ATOMS})"}, "30.05"),
    "many atoms in a race, with a leak": (
        {"lifetime": f"empirical({ATOMS[::4]})", "death": "exponential(mean=30)", "leak": 0.01},
        "20.05",
    ),
    "few atoms in a race, with a leak": (
        {"lifetime": "discrete({6.137: 0.3, 9.2: 0.7})", "death": "exponential(mean=30)", "leak": 0.01},
        20,
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_double_precision_solver_agrees(name):
    keys, time = MODELS[name]
    model = make_model(**keys)
    outcome, double = moments(model, sp.Rational(time), 7), curves(model, [float(time)], tolerance=1e-9)
    assert outcome.method is not Method.DOUBLE
    assert (len(outcome.values), outcome.notes) == (12, ())
    for key, value in outcome.values.items():
        truth, error = double.values[key][0], double.errors[key][0]
        assert error < 1e-4 * truth, key
        assert units_off(value, mpmath.mpf(truth), mpmath.mpf(error)) < 1, key


@pytest.mark.parametrize("time", ["5.437000001", "10.874", "10.874001"])
def test_times_on_and_next_to_a_kink(time):
    model, time = make_model("gamma(shape=0.83, scale=1.21, lag=5.437)"), sp.Rational(time)
    assert_true(moments(model, time, 10).values, gamma_first_moments(model, time), 10)


@pytest.mark.parametrize(
    ("shape", "time", "digits"), [("0.3", "9.1", 30), ("0.02", "9.1", 12), ("0.1", f"5.437{'0' * 40}1", 12)]
)
def test_small_shapes_against_their_series(shape, time, digits):
    """The last time is so near the lag that the end is corrected again and again."""
    model, time = make_model(f"gamma(shape={shape}, scale=14, lag=5.437)"), sp.Rational(time)
    assert_true(moments(model, time, digits).values, gamma_first_moments(model, time), digits)


@pytest.mark.parametrize(("q", "p"), [("0.8", "0.2"), ("0.5", "0.01"), ("0.625", "0.2"), ("0.8", "0.999")])
def test_labelled_cells_are_a_thinned_population_of_their_own(q, p):
    """Either count may be critical, and then has no generations for the other to share."""
    law, time = "gamma(shape=0.7, scale=6, lag=5.437)", sp.S(19)
    thinned = make_model(law, f"binary(q={sp.Rational(q) * (1 - sp.Rational(p))})")
    found = moments(make_model(law, f"binary(q={q})", "at-birth", p), time, 12).values
    assert_true(found, {"E[Z+]": gamma_first_moments(thinned, time)["E[Z]"]}, 12)


def test_two_singular_ends_that_meet():
    """The law is symmetric, so at twice its mean half of the founder's daughters have divided."""
    model = make_model("beta(shape1=0.5, shape2=0.5, low=5.137, high=7.3)", "binary(q=1)")
    half = moments(model, sp.Rational("12.437"), 12).values
    assert_true(half, {"E[Z]": 3, "E[G]": 5}, 12)


def test_an_atom_on_a_kink_beside_a_singular_density():
    law = "mixture(0.3*fixed(6), 0.7*gamma(shape=0.4, scale=9, lag=4))"
    first = 0.3 * mpmath.mpf(1) + 0.7 * mpmath.gammainc("0.4", 0, mpmath.mpf(2) / 9, regularized=True)
    found = moments(make_model(law, "binary(q=1)"), 6, 12)
    assert found.method is Method.NESTED_LATTICES
    assert_true(found.values, {"E[Z]": 1 + first, "E[G^2]": 4 * first}, 12)


def test_a_solution_too_large_for_memory_gives_fewer_digits_and_says_why(monkeypatch):
    model = make_model("uniform(low=6.137, high=11.923)")
    monkeypatch.setattr("avgen.numerics.precise.bands._MOST_LIMBS", 150_000)
    [short] = moments_at(model, [sp.S(100)], 30)
    monkeypatch.undo()
    assert "too much memory" in short.notes[0]
    assert all(14 < value.digits < 30 for value in short.values.values())
    truths = moments(model, sp.S(100), 30).values
    assert all(units_off(short.values[name], truths[name].number) < 1 for name in NAMES)


@pytest.mark.parametrize(("time", "method"), [("11.2", Method.MIDPOINT), ("11.198", Method.NESTED_LATTICES)])
def test_equal_bins_take_the_midpoint_rule_only_on_a_coarse_lattice(time, method):
    model = make_model("histogram(edges=[6, 8, 10, 12, 14], counts=[1, 2, 4, 1])", "binary(q=1)")
    found = moments(model, sp.Rational(time), 12)
    assert found.method is method
    assert_true(found.values, {"E[Z]": 1 + (3 + 2 * (mpmath.mpf(time) - 10)) / 8}, 12)


def test_a_density_that_oscillates_a_thousand_times():
    """Its Laplace transform is rational, so E Z is a sum of residues."""
    a = (s := sp.Symbol("s")) + sp.Rational(1, 4)
    transform = 1 / a**2 + 30 * a / (a * a + 900) ** 2
    transform /= transform.subs(s, 0)
    top, bottom = sp.fraction(sp.cancel((1 - transform) / s / (1 - transform * 8 / 5)))
    mean = sum((top / bottom.diff(s)).subs(s, x) * sp.exp(5 * x) for x in sp.Poly(bottom).nroots(30))
    values = moments(make_model("density(t*exp(-t/4)*(1 + sin(30*t)/2), normalise=true)"), 5, 5).values
    assert_true(values, {"E[Z]": sp.re(mean.evalf(20))}, 5)


def test_100_digits_of_the_yule_process():
    values = moments(make_model("exponential(mean=10)", "binary(q=1)"), 5, 100).values
    z = mpmath.exp(0.5)
    assert_true(values, {"E[Z]": z, "E[G]": z, "E[Z^2]": 2 * z * z - z, "generation_mean": 1}, 100)


def test_a_dwindling_population_keeps_its_digits():
    values = moments(make_model("exponential(mean=1)", "binary(q=0.125)"), 40, 12).values
    assert_true(values, {"E[Z]": mpmath.exp(-30), "generation_mean": 10}, 12)


def test_labelled_cells_that_have_all_but_vanished_leave_the_others_their_digits():
    values = moments(make_model("exponential(mean=1)", "binary(q=0.5)", p="0.9"), 300, 14).values
    assert_true(values, {"E[Z]": 1, "E[Z^2]": 301, "generation_mean": 300}, 14)
    assert units_off(values["E[Z+]"], mpmath.exp(-270)) < 1


def test_an_early_time_keeps_its_digits_beside_a_late_one():
    """So early, a second division is far too rare to show."""
    early, late = moments_at(make_model("lognormal(mu=2, sigma=0.1)"), [sp.S.One / 2, sp.S(20)], 8)
    assert_true(early.values, {"E[G]": mpmath.mpf("1.6") * mpmath.ncdf((mpmath.log(0.5) - 2) * 10)}, 8)
    assert (len(early.values), len(late.values), early.notes, late.notes) == (12, 12, (), ())


def test_cells_that_only_die_follow_the_survival_function():
    values = moments(make_model("lognormal(mu=2, sigma=0.25)", "binary(q=0)"), 60, 12).values
    assert_true(values, {"E[Z]": mpmath.ncdf((2 - mpmath.log(60)) * 4)}, 12)
    assert str(values["E[G]"]) == "0"


def test_a_fixed_lifetime_is_a_galton_watson_process():
    values = moments(make_model("fixed(0.1)"), sp.Rational("0.3"), 30).values
    h = mpmath.mpf("1.6")
    variance = (2 * h - h * h) * h**2 * (h**3 - 1) / (h - 1)
    assert_true(values, {"E[Z]": h**3, "E[Z^2]": variance + h**6, "generation_mean": 3}, 30)
    assert str(values["generation_variance"]) == "0"


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("phases(exponential(mean=2), exponential(mean=2, lag=3))", "gamma(shape=2, scale=2, lag=3)"),
        (
            "phases(uniform(low=2, high=4), uniform(low=2, high=4))",
            "density((2 - abs(t - 6))/4, low=4, high=8)",
        ),
        ("density(2*t/49*exp(-(t/7)^2))", "weibull(shape=2, scale=7)"),
    ],
)
def test_one_law_written_two_ways(one, other):
    first, second = (moments(make_model(law), 19, 10).values for law in (one, other))
    assert_true(first, {name: value.number for name, value in second.items()}, 10)


@pytest.mark.parametrize("unit", ["1e-6", "3600"])
def test_the_time_unit_does_not_matter(unit):
    model = make_model(f"gamma(shape=1.5, scale=2*{unit}, lag=5*{unit})")
    expected = moments(make_model("gamma(shape=1.5, scale=2, lag=5)"), 14, 10).values
    assert_true(
        moments(model, 14 * sp.Rational(unit), 10).values, {n: v.number for n, v in expected.items()}, 10
    )


@pytest.mark.parametrize("time", [0, 3, 5])
def test_nothing_happens_before_the_lag(time):
    values = moments(make_model("gamma(shape=0.5, scale=1, lag=5)"), time, 5).values
    assert [float(values[name]) for name in NAMES] == [1, 0, 1, 1, 0, 0, 1, 1, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("model", "missing", "reason"),
    [
        ({"p": 0}, NAMES[10:], "divides by p"),
        ({"lifetime": "uniform(low=1, high=2)", "offspring": "binary(q=0)"}, NAMES[8:], "is alive"),
        (
            {"offspring": "pgf(s + (1 - s)^1.5/2)"},
            (*MOMENTS[3:], "generation_variance", "estimator_variance"),
            "infinite variance",
        ),
    ],
)
def test_what_does_not_exist_is_left_out_with_the_reason(model, missing, reason):
    found = moments(make_model(**model), 30, 8)
    assert set(found.undefined) == set(missing) == set(NAMES) - set(found.values)
    assert all(reason in why.reason for why in found.undefined.values())


@pytest.mark.parametrize(
    ("law", "reason"),
    [
        ("scipy(gamma, a=4, scale=2.3)", "double precision"),
    ],
)
def test_a_target_out_of_reach_gives_fewer_digits_and_says_why(law, reason):
    found = moments(make_model(law), 20, 30)
    assert reason in found.notes[0]
    assert all(5 <= value.digits <= 13 for value in found.values.values())
    if law.startswith("scipy"):
        truths = moments(make_model("gamma(shape=4, scale=2.3)"), 20, 20).values
        assert all(units_off(found.values[name], truths[name].number) < 1 for name in NAMES)


def test_a_time_far_out_of_reach_is_given_up_with_the_reason():
    outcome = moments(make_model(), sp.Rational("1e30"), 10)
    assert not outcome.values
    assert "too many lifetimes away" in outcome.notes[0]


def test_global_precision_is_restored():
    before = mpmath.mp.prec, ctx.prec, ctx.cap
    moments(make_model(), 21, 9)
    assert (mpmath.mp.prec, ctx.prec, ctx.cap) == before
