import pytest
import sympy as sp

from avgen.theory.closed import closed_forms
from avgen.theory.labelling import labelling
from avgen.theory.model.scenario import make_model
from avgen.theory.model.symbols import P
from avgen.theory.quantities import alpha_prime, h, h_plus, h_plus_derivative, v, v_plus, w
from avgen.theory.scope import caveats


@pytest.mark.parametrize(
    ("label", "moments", "factor"),
    [
        ("before-division", (h * (1 - P), v * (1 - P), v * (1 - P)), 1),
        ("at-birth", (h * (1 - P), v * (1 - P) ** 2, v * (1 - P)), 1),
        ("asymmetric", (h * (1 - P / 2), v * (1 - P), v * (1 - P / 2)), 2),
        ("multi-site(sites=4)", (h * (1 - P) ** 4, v * (1 - P) ** 8, v * (1 - P) ** 4), sp.Rational(1, 4)),
    ],
)
def test_moments_and_factor(label, moments, factor):
    model = make_model(label=label)
    found = labelling(model).moments
    assert [sp.expand(found[x]) for x in (h_plus, v_plus, w)] == [sp.expand(x) for x in moments]
    assert closed_forms(model).formulas["estimator_factor"] == factor


def test_many_sites_are_never_multiplied_out():
    found = labelling(make_model(label="multi-site(sites=10000)", p="1e-6"), 5).moments
    assert found[h_plus] == h * (1 - P) ** 10000
    assert found[h_plus_derivative(5)] == -h * sp.ff(10000, 5)


def test_thirty_rates_to_a_high_order():
    rates = list(range(1, 31))
    found = labelling(make_model(label=f"multi-site(rates={rates})", p="1e-4"), 12).moments
    expected = sp.prod(sp.Poly(1 - rate * P) for rate in rates).nth(12) * sp.factorial(12)
    assert found[h_plus_derivative(12)] == h * expected


def test_the_slope_is_taken_from_above():
    found = labelling(make_model(label="pgf(rho((1 - abs(p))*x + abs(p)*y))"))
    assert found.moments[h_plus_derivative(1)] == -h


def test_the_second_derivative_enters_the_bias():
    # With exponential lifetimes α'' = 0, so that all the bias is from h₊''(0).
    formulas = closed_forms(make_model("exponential(mean=3)", label="multi-site(sites=5)")).formulas
    assert formulas["estimator_bias"] == -2


@pytest.mark.parametrize(
    ("kept", "reason"),
    [("1-p^2", "h₊'(0) = 0"), ("1-sqrt(p)", "not differentiable"), ("0.9-p", "does not tend to h")],
)
def test_where_the_estimator_does_not_apply(kept, reason):
    closed = closed_forms(make_model(label=f"pgf(rho(({kept})*x + (1-({kept}))*y))"))
    assert reason in closed.undefined["estimator_factor"]
    assert not {"estimator_factor", "estimator_bias"} & set(closed.formulas)
    assert not closed.formulas["generation_rate"].has(alpha_prime)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"offspring": "binary(q=0.4)"}, "h < 1"),
        ({"offspring": "binary(q=0.5)"}, "h = 1"),
        ({"offspring": "binary(q=0)"}, "h = 0"),
        ({"p": "0.375"}, "h₊ ≤ 1 < h"),
        ({"p": 0}, "p = 0"),
        ({"lifetime": "fixed(3)"}, "lattice"),
        ({"offspring": "pgf(s*(s + (1-s)^1.5/2))"}, "infinite variance"),
    ],
)
def test_each_broken_hypothesis_is_named(options, words):
    (note,) = caveats(make_model(**options))
    assert words in note


def test_the_papers_scenario_breaks_none():
    assert caveats(make_model()) == []
