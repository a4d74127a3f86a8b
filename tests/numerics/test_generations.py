import numpy as np
import pytest
from scipy import stats

from avgen.numerics.generations import mean_and_variance, mean_counts
from avgen.theory.model.scenario import make_model


@pytest.mark.parametrize(("shape", "lag", "time"), [(1, 0, 6), (3, 0, 30), (3, 7, 64)])
def test_counts_for_gamma_lifetimes(shape, lag, time):
    found = mean_counts(make_model(f"gamma(shape={shape}, scale=1, lag={lag})"), time)
    n = np.arange(found.value.size + 1)
    ended = np.append(1, stats.gamma.cdf(time - n[1:] * lag, n[1:] * shape))
    exact = -np.diff(ended) * 1.6 ** n[:-1]
    assert np.abs(found.value - exact).sum() <= 2 * found.error.sum() < 1e-4 * exact.sum()


def test_generations_are_poisson_for_exponential_lifetimes():
    found = mean_and_variance(make_model("exponential(mean=2)", "poisson(mean=1.5)"), 8)
    assert np.all(np.abs(found.value - 6) <= found.error)
    assert found.error.max() < 1e-6
