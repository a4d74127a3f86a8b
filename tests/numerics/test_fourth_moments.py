import math
from itertools import product

import numpy as np
import pytest

from avgen.numerics.fourth_moments import grid_moments
from avgen.theory.model.scenario import make_model

FIRST, SECOND = (1, 0), (0, 1)


def test_a_yule_population_has_the_fourth_moment_of_a_geometric_law():
    found = grid_moments(make_model("exponential(mean=1)", "binary(q=1)"), 0.001, 1500)
    m = math.exp(1.5)
    assert found.generations.moment(*[FIRST] * 4)[-1] == pytest.approx(
        24 * m**4 - 36 * m**3 + 14 * m**2 - m, rel=5e-3
    )
    assert found.cells[-1] == pytest.approx(2 * m - 1, rel=2e-3)


def families(lifetimes, time, labelled, loss, back, generation=0):
    """Every (chance, Z⁺, Z - Z⁺, G) of a family whose cells always divide, and switch labels at birth."""
    for lifetime in lifetimes:
        share = 1 / len(lifetimes)
        if lifetime > time:
            yield share, labelled, not labelled, generation
            continue
        switch = loss if labelled else back
        daughter = [
            (chance * first, *rest)
            for chance, state in ((1 - switch, labelled), (switch, not labelled))
            for first, *rest in families(lifetimes, time - lifetime, state, loss, back, generation + 1)
        ]
        for (a, *left), (b, *right) in product(daughter, repeat=2):
            yield share * a * b, *np.add(left, right, dtype=int)


def test_mixed_moments_equal_those_of_every_possible_tree():
    model = make_model("mixture(0.5*fixed(2), 0.5*fixed(3))", "binary(q=1)", "reversible(back=0.1)", "0.3")
    found = grid_moments(model, 1.0, 4)
    chance, plus, minus, G = np.array(list(families((2, 3), 4, True, 0.3, 0.1)), float).T
    for pair, a, b in ((found.labels, plus, minus), (found.generations, plus + minus, G)):
        for i, j in (powers for powers in product(range(5), repeat=2) if 0 < sum(powers) < 5):
            assert pair.moment(*[FIRST] * i, *[SECOND] * j)[-1] == pytest.approx(chance @ (a**i * b**j))
        assert pair.moment(*[(-2, 1)] * 4)[-1] == pytest.approx(chance @ (b - 2 * a) ** 4)


@np.errstate(invalid="ignore")
def test_moments_that_diverge_are_not_finite():
    offspring = "pgf(1 - 1.2*(1-s) + 0.75*(1-s)^2 - 0.25*(1-s)^2.5)"
    found = grid_moments(make_model("exponential(mean=1)", offspring), 0.1, 10).generations
    assert [np.isfinite(found.moment(*[FIRST] * k)[-1]) for k in (1, 2, 3, 4)] == [True, True, False, False]
