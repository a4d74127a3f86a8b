import sympy as sp

from avgen.theory import delta, general, ratios
from avgen.theory.quantities import GG, GZ, ZZ, G, Z


def moments(outcomes):
    """Of equally likely pairs (G, Z)."""
    powers = {G: (1, 0), Z: (0, 1), GG: (2, 0), GZ: (1, 1), ZZ: (0, 2)}
    return {x: sp.Add(*(g**i * z**j for g, z in outcomes)) / len(outcomes) for x, (i, j) in powers.items()}


def test_the_approximate_mean_is_right_to_second_order():
    e = sp.Symbol("e")
    outcomes = [(10 + 3 * e, 2 - e), (10 - e, 2 + 3 * e), (10 - 2 * e, 2 - 2 * e)]
    error = ratios.approximate_mean().subs(moments(outcomes)) - sum(g / z for g, z in outcomes) / 3
    assert [sp.simplify(error.diff(e, k).subs(e, 0)) == 0 for k in range(4)] == [True, True, True, False]


def test_conditioning_removes_the_extinct_families():
    living, formula = [(5, 2), (14, 4), (3, 1)], delta.generation().variance
    found = ratios.given_survival(formula, sp.Rational(3, 5)).subs(moments([*living, (0, 0), (0, 0)]))
    assert found == formula.subs(moments(living))


def test_growth_tells_the_power():
    assert ratios.growth(G / Z, 0) == sp.oo
    assert general.same(ratios.growth(G / Z, 1), general.compact()["generation_rate"])
    assert ratios.growth(G / Z, 2) == 0
