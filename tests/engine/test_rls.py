import numpy as np
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol._engine.rls import COEF, DIAGONAL, UPPER, learn, new_filter, shift
from skfuzzyvol.volatility._multirate.learning import is_stable

TRUTH = np.array([1.0, -2.0, 0.5, 3.0])


def regression(n, seed=0, noise=0.1):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 4)) + 1
    return X, X @ TRUTH + noise * rng.standard_normal(n)


def feed(rls, X, y, forgetting=1.0, noises=None):
    gain = np.empty(X.shape[1])
    for t, x in enumerate(X):
        learn(rls, x, y[t] - x @ rls[COEF], 1.0 if noises is None else noises[t], forgetting, gain)
    return rls


def diffuse(variance=1e10):
    return new_filter(np.zeros(4), np.full(4, variance))


def covariance(rls):
    upper = rls[UPPER:].T + np.eye(rls.shape[1])
    return upper * rls[DIAGONAL] @ upper.T


def test_without_forgetting_it_equals_batch_least_squares():
    X, y = regression(300)
    rls = feed(diffuse(), X, y)
    assert_allclose(rls[COEF], np.linalg.lstsq(X, y)[0], rtol=1e-9)
    assert_allclose(covariance(rls), np.linalg.inv(X.T @ X), rtol=1e-8)


def test_weights_and_forgetting_equal_weighted_least_squares():
    X, y = regression(300)
    noises = np.random.default_rng(1).uniform(0.1, 10, 300)
    roots = np.sqrt(0.97 ** np.arange(300)[::-1] / noises)
    expected = np.linalg.lstsq(X * roots[:, None], y * roots)[0]
    assert_allclose(feed(diffuse(), X, y, 0.97, noises)[COEF], expected, rtol=1e-9)


def test_each_step_is_that_of_the_papers_equations_20_to_22():
    rls, theta, P = diffuse(2.0), np.zeros(4), 2 * np.eye(4)
    for x, target in zip(*regression(30), strict=True):
        K = P @ x / (1 + x @ P @ x)
        theta, P = theta + K * (target - x @ theta), P - np.outer(K, x @ P)
        assert_allclose(feed(rls, x[None], [target])[COEF], theta, rtol=1e-10)


def test_variance_zero_holds_a_coefficient():
    X, y = regression(200)
    rls = feed(new_filter(np.array([0, 7.0, 0, 0]), np.array([1e10, 0, 1e10, 1e10])), X, y)
    assert rls[COEF, 1] == 7
    expected = np.linalg.lstsq(X[:, [0, 2, 3]], y - 7 * X[:, 1])[0]
    assert_allclose(rls[COEF, [0, 2, 3]], expected, rtol=1e-9)


@pytest.mark.parametrize("idle", [[0, 0, 0, 0], [1, 0, 0, 0], [1, 2, -1, 1]])
def test_it_does_not_wind_up_on_20000_rows_without_news(idle):
    # The textbook recursion multiplies P by 0.95 ** -20000, which overflows.
    rls = feed(diffuse(100.0), *regression(200), 0.95)
    X = np.tile(np.array(idle, dtype=float), (20_000, 1))
    feed(rls, X, X @ TRUTH, 0.95)
    assert np.trace(covariance(rls)) < 1e4
    X, y = regression(100, seed=2)
    assert_allclose(feed(rls, X, -y, 0.95)[COEF], -TRUTH, atol=0.1)


def test_it_stays_accurate_on_nearly_collinear_regressors():
    X, _ = regression(500)
    X[:, 1] = X[:, 0] + 1e-7 * X[:, 1]
    rls = feed(diffuse(1e24), X, X @ TRUTH)
    assert (rls[DIAGONAL] > 0).all()
    assert_allclose(rls[COEF], TRUTH, rtol=1e-5)


def test_a_shift_gives_constrained_least_squares():
    X, y = regression(200)
    rls, normal = feed(diffuse(), X, y), np.array([0, 1.0, 1, 1])
    shift(rls, normal, 1 - normal @ rls[COEF], np.empty(4))
    system = np.block([[X.T @ X, normal[:, None]], [normal, 0]])
    assert_allclose(rls[COEF], np.linalg.solve(system, [*X.T @ y, 1])[:4], rtol=1e-8)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 5])
def test_the_stability_test_agrees_with_the_roots(order):
    verdicts = set()
    for sigma in np.random.default_rng(order).normal(0, 0.7, (200, order)):
        radius = np.abs(np.roots([1, *-sigma])).max()
        stable = is_stable(sigma, np.empty(order))
        verdicts.add(stable)
        assert radius < 1 if stable else radius > 0.995
    assert verdicts == {True, False}
