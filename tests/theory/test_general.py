"""The formulas for any law, against reference values and against routes that the derivations do not take."""

import json
from functools import cache
from pathlib import Path

import mpmath
import pytest
import sympy as sp

from avgen.theory import expansion, general, limits, malthus
from avgen.theory.labelling import labelling
from avgen.theory.model.scenario import make_model
from avgen.theory.model.symbols import P, T
from avgen.theory.quantities import (
    Tilted,
    alpha,
    alpha_derivative,
    alpha_prime,
    alpha_second,
    c,
    h,
    h_plus_derivative,
    kappa,
    v,
)

REFERENCE = json.loads((Path(__file__).parents[1] / "numerics" / "reference_values.json").read_text())


def tilted_by_quadrature(law):
    (piece,) = law.pieces
    density = sp.lambdify(T, piece.formula.subs(piece.values), "mpmath")
    ends = [piece.low, piece.high] if piece.high.is_finite else [0, 3, 6, 10, 16, 30, 80, 300, 2500]

    @cache
    def tilted(k, s):
        lag = mpmath.mpmathify(law.lag)
        return mpmath.quad(lambda t: (t + lag) ** k * mpmath.exp(-s * (t + lag)) * density(t), ends)

    return tilted


@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: f"{case['lifetime']} {case['label']}")
def test_formulas_give_the_reference_values(case):
    model = make_model(case["lifetime"], case["offspring"], case["label"], case["p"])
    label = labelling(model)
    exact = {x.name: f.xreplace(label.offspring).xreplace(model.values) for x, f in label.moments.items()}
    exact |= {x.name: f.xreplace(model.values) for x, f in label.offspring.items()} | {"p": model.p}
    constants = case.get("constants", {})
    roots = {name: constants[name] for name in ("alpha", "alpha_plus") if name in constants}
    moments = {name: value for name, value in case["at_time"].items() if name.startswith("E[")}
    with mpmath.workdps(32):
        tilted = tilted_by_quadrature(model.lifetime)
        for name, expected in (constants | case["at_time"]).items():
            if name not in roots | moments:
                found = general.value(general.formulas()[name], exact | roots | moments, tilted)
                assert mpmath.almosteq(found, mpmath.mpf(expected), 1e-24, 1e-27), name


def for_gamma(formula, shape):
    """With scale 1, where α = h^(1/shape) - 1."""
    known = general.unfold(formula).replace(Tilted, lambda k, s: sp.rf(shape, k) / (1 + s) ** (shape + k))
    return known.xreplace({alpha: h ** sp.Rational(1, shape) - 1})


@pytest.mark.parametrize("order", [1, 2, 3, 7])
def test_derivatives_of_any_order(order):
    expected = (h ** sp.Rational(1, 3)).diff(h, order)
    assert sp.simplify(for_gamma(malthus.derivative(order), 3) - expected) == 0


def test_taylor_expansion_of_a_nonlinear_label():
    mean = h * (1 - P) ** 4
    values = {h_plus_derivative(k): mean.diff(P, k).subs(P, 0) for k in range(1, 7)}
    values |= {alpha_derivative(k): (h**3).diff(h, k) for k in range(7)}
    found = sum(a.xreplace(values) * P**k for k, a in enumerate(expansion.taylor(6)))
    assert sp.expand(found - sp.series(mean**3, P, 0, 7).removeO()) == 0


def test_factor_and_bias_describe_the_estimator():
    mean = h * (1 - P) ** 4
    values = {h_plus_derivative(k): mean.diff(P, k).subs(P, 0) for k in (1, 2)}
    factor, bias = (
        for_gamma(general.compact()[name], 2).xreplace(values).subs(h, 4)
        for name in ("estimator_factor", "estimator_bias")
    )
    # α = √h - 1, so at h = 4 the generation grows at the rate 1 and α - α₊ = 2 - 2(1 - p)².
    assert sp.expand(factor * (2 - 2 * (1 - P) ** 2) / P) == 1 + bias * P


def test_offset_is_the_logarithmic_derivative_of_c():
    formulas = general.compact()
    assert general.same(formulas["generation_offset"], h * malthus.along_h(formulas["c"]) / c)


def test_generation_variance_limit_is_a_mixed_derivative_of_kappa():
    a, b = sp.symbols("a b")
    rate = sum(alpha + alpha_prime * h * x for x in (a, b))
    weighted = sp.exp(a + b) * Tilted(0, rate)
    expected = (v * weighted / (1 - h * weighted)).diff(a, b).xreplace({a: 0, b: 0})
    assert general.same(general.compact()["generation_variance_limit"], expected)


def test_second_moment_limits():
    formulas = general.compact()
    assert formulas["ZZ_limit"] == c**2 * kappa
    assert formulas["GG_limit"] * kappa == formulas["GZ_limit"] ** 2
    assert formulas["G_limit"] == c * formulas["generation_rate"]


def test_spread_of_the_generation():
    formulas = general.compact()
    assert formulas["generation_spread_rate"] == h * alpha_prime + h**2 * alpha_second
    # For exponential lifetimes the generation is Poisson, with mean and variance ht.
    assert sp.simplify(for_gamma(formulas["generation_spread_rate"], 1)) == h
    assert sp.simplify(for_gamma(formulas["generation_spread_offset"], 1)) == 0


@pytest.mark.parametrize("name", ["c", "generation_rate", "generation_offset"])
def test_critical_constants_continue_the_general_ones(name):
    limit = sp.limit(sp.simplify(for_gamma(general.compact()[name], 2)), h, 1)
    assert for_gamma(general.critical()[name], 2) == limit


def test_same_tells_different_formulas_apart():
    assert general.same(alpha_prime * h * Tilted(1, alpha), Tilted(0, alpha))
    assert not general.same(alpha_prime * Tilted(1, alpha), Tilted(0, alpha))


def test_a_ratio_that_grows_has_no_limit():
    with pytest.raises(ArithmeticError):
        limits.ratio_limit(limits.G / limits.Z)
