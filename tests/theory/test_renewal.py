"""The derived renewal equations, against the exact law of a small family."""

import pytest
import sympy as sp

from avgen.theory import general
from avgen.theory.labelling import labelling
from avgen.theory.model.scenario import make_model
from avgen.theory.model.symbols import X, Y
from avgen.theory.quantities import MOMENTS, h, h_minus, h_plus
from avgen.theory.renewal import equations

STEPS = 3


def exact_moments(model):
    """With lifetimes of 1, the pgf after n generations is an iterate of Φ, and G is nZ."""
    labelled, unlabelled = X, Y
    rules = [pgf.xreplace(model.values) for pgf in (model.label.pgf, model.unlabelled_pgf)]
    for _ in range(STEPS):
        labelled, unlabelled = (sp.expand(rule.xreplace({X: labelled, Y: unlabelled})) for rule in rules)
    totals = [0] * len(MOMENTS)
    for (plus, minus), chance in sp.Poly(labelled, X, Y).terms():
        z = plus + minus
        g = STEPS * z
        products = (z, g, plus, z * z, g * z, g * g, plus * plus, plus * z)
        totals = [total + chance * product for total, product in zip(totals, products, strict=True)]
    return dict(zip(MOMENTS.values(), totals, strict=True))


@pytest.mark.parametrize(
    ("offspring", "label"),
    [
        ("table(0.1, 0.3, 0.6)", "before-division"),
        ("table(0.1, 0.3, 0.6)", "at-birth"),
        ("binary(q=0.8)", "asymmetric"),
        ("binary(q=0.8)", "multi-site(rates=[1, 2], timing=asymmetric)"),
        ("table(0.1, 0.3, 0.6)", "reversible(back=0.3)"),
        ("binary(q=0.8)", "reversible(back=0.3, timing=asymmetric)"),
        ("binary(q=0.8)", "pgf(0.2 + 0.8*((1-p)*x^2 + p*x*y))"),
    ],
)
def test_equations_give_the_exact_moments(offspring, label):
    model = make_model("fixed(1)", offspring, label, "0.2")
    found = labelling(model)
    values = {x: f.xreplace(found.offspring).xreplace(model.values) for x, f in found.moments.items()}
    values |= {x: f.xreplace(model.values) for x, f in found.offspring.items()}
    system = equations(model.label.regain is not None).values()
    state = {equation.moment: equation.survival for equation in system}
    for _ in range(STEPS):
        state = {equation.moment: equation.integrand.xreplace(state | values) for equation in system}
    assert {moment: state[moment] for moment in MOMENTS.values()} == exact_moments(model)


def test_a_reversible_label_saturates_at_the_stationary_fraction():
    limits = general.reversible()
    share = limits["fraction_limit"]
    assert sp.cancel(share * h_plus + (1 - share) * h_minus - share * h) == 0
    assert limits["estimator_variance_limit"] == 0
