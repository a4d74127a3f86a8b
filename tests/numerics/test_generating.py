import numpy as np
import pytest
from scipy import stats

from avgen.numerics.generating import joint_pgf, surviving_ratio
from avgen.theory.model.scenario import make_model


def assert_close(found, exact):
    assert np.all(np.abs(found.value - exact) <= found.error)
    assert found.error.max() < 1e-5


def test_the_birth_and_death_process():
    s, growth = np.array([0, 0.3, 0.99, 1]), np.exp(0.6 * 5)
    exact = (0.2 * (s - 1) * growth - (0.8 * s - 0.2)) / (0.8 * (s - 1) * growth - (0.8 * s - 0.2))
    assert_close(joint_pgf(make_model("exponential(mean=1)"), 1, s, 5), exact)


@pytest.mark.parametrize(
    ("offspring", "rho"),
    [("binary(q=0.8)", lambda s: 0.2 + 0.8 * s**2), ("poisson(mean=2)", lambda s: np.exp(2 * (s - 1)))],
)
def test_when_there_is_time_for_one_division_only(offspring, rho):
    model, ended = make_model("gamma(shape=3, scale=1, lag=8)", offspring), stats.gamma.cdf(4.8, 3)
    assert_close(joint_pgf(model, 0.5, 0.7, 12.8), (1 - ended) * 0.7 + ended * rho(0.35))
    share = ended * (1 - rho(0)) / (1 - ended * rho(0))
    assert_close(surviving_ratio(model, 12.8), [share, share * (1 - share)])


def test_the_slope_in_s_g_is_the_mean_total_generation():
    step, growth = 1e-7, np.exp(2)
    found = joint_pgf(make_model("exponential(mean=1)", "binary(q=1)"), 1 - step, 1, 2)
    assert (1 - found.value[0]) / step == pytest.approx(4 * growth, rel=1e-4)


def test_the_average_generation_of_a_yule_tree():
    """Given n leaves it is a random binary search tree, whose path length has known mean and variance."""
    n = np.arange(1, 2000)
    harmonic, squares = np.cumsum(1 / n), np.cumsum(1 / n**2)
    mean = 2 * (harmonic - 1)
    variance = (7 * n**2 - 4 * n**2 * squares - 2 * n * harmonic - n) / n**2
    chance = stats.geom.pmf(n, np.exp(-3))
    exact = [chance @ mean, chance @ (variance + mean**2) - (chance @ mean) ** 2]
    assert_close(surviving_ratio(make_model("exponential(mean=1)", "binary(q=1)"), 3), exact)
