import numpy as np
import pytest
from arch import univariate
from numpy.testing import assert_allclose
from scipy import integrate, stats

from skfuzzyvol.volatility._common.densities import GED, Density, SkewT, StudentT

PAIRS = [
    (Density(), univariate.Normal()),
    (StudentT((4.5,)), univariate.StudentsT()),
    (SkewT((6.0, -0.3)), univariate.SkewStudent()),
    (SkewT((12.0, 0.6)), univariate.SkewStudent()),
    (GED((1.2,)), univariate.GeneralizedError()),
    (GED((3.0,)), univariate.GeneralizedError()),
]
pytestmark = pytest.mark.parametrize(("ours", "theirs"), PAIRS, ids=[repr(p[0]) for p in PAIRS])


def test_density_and_quantiles_are_archs(ours, theirs):
    z = np.linspace(-9, 9, 37)
    expected = theirs.loglikelihood(ours.shape, z, np.ones(len(z)), individual=True)
    assert_allclose(ours.log_pdf(z), expected, rtol=1e-12)
    for level in (0.001, 0.05, 0.3, 0.9):
        assert ours.quantile(level) == pytest.approx(theirs.ppf(level, np.array(ours.shape)))


def test_partial_moments_by_quadrature(ours, theirs):
    for order in range(3):
        for limit in (-2.5, 0.0, 0.7):
            expected = integrate.quad(
                lambda z, k=order: z**k * np.exp(ours.log_pdf(np.array([z]))[0]), -np.inf, limit
            )[0]
            assert ours.lower_moment(order, limit) == pytest.approx(expected, abs=1e-6)


def test_draws_follow_the_distribution(ours, theirs):
    draws = ours.sample(np.random.default_rng(0), (50_000,))
    assert stats.kstest(draws, lambda z: theirs.cdf(z, np.array(ours.shape))).pvalue > 0.01
