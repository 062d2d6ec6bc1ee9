"""DCC against published values, plain loops and planted parameters."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import DCC, GARCH, GJRGARCH, TSFuzzyGARCH
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.portfolio._dcc import correlation as _correlation
from skfuzzyvol.portfolio._dcc import estimation as _estimation
from skfuzzyvol.portfolio._target import long_run_target, pairwise_correlations
from tests.portfolio.markets import (
    correlations_by_loop,
    equicorrelated,
    log_densities,
    market,
    residuals_and_variances,
)

pytestmark = pytest.mark.filterwarnings("error")
with_and_without_gaps = pytest.mark.parametrize("gaps", [False, True])


def test_two_dow_shares_give_the_reference_values_and_not_the_local_optimum(data):
    model = DCC(GARCH()).fit(pd.read_csv(data / "reference/dow29.csv").iloc[:, :2])
    assert_allclose(model.params_[["alpha", "beta"]], [0.049, 0.893], atol=6e-4)


def test_no_point_of_a_fine_grid_beats_the_fit_on_pairs_of_dow_shares(data):
    z = residuals_and_variances(GARCH(), pd.read_csv(data / "reference/dow29.csv").iloc[:, :7])[0]
    grid = list(product(np.geomspace(0.01, 0.99, 12), np.geomspace(0.002, 1, 16)))
    for pair in combinations(range(7), 2):
        loss = _estimation._joint(z[:, pair], np.corrcoef(z[:, pair].T))
        found = _estimation.estimate(z[:, pair], True, "full", False).correlations
        best = min(loss(share * rate, 1 - rate) for share, rate in grid)
        assert loss(found.alpha, found.beta) <= best + 1e-9


@with_and_without_gaps
@pytest.mark.parametrize("likelihood", ["full", "composite"])
def test_planted_parameters_are_recovered(likelihood, gaps):
    X = market(6000, 5, alpha=0.04, beta=0.92, gaps=gaps)
    model = DCC(GARCH(), likelihood=likelihood).fit(X)
    assert abs(model.params_["alpha"] - 0.04) < 0.005
    assert abs(model.params_["beta"] - 0.92) < 0.012
    assert_allclose(model.target_, equicorrelated(5, 0.5), atol=0.07)
    assert_allclose(model.margin_params_["alpha[1]"], 0.08, atol=0.025)


def test_correlations_that_never_move_are_found_so():
    assert DCC(GARCH()).fit(market(3000, 4, alpha=0, beta=0)).params_["alpha"] < 0.01


@with_and_without_gaps
def test_forecasts_and_scores_equal_a_plain_loop(gaps, monkeypatch):
    monkeypatch.setattr(_correlation, "_BLOCK_CELLS", 1000)
    X = market(400, 4, gaps=gaps)
    model, (z, variances) = DCC().fit(X), residuals_and_variances(TSFuzzyGARCH(), X)
    correlations = correlations_by_loop(z, *model.params_, model.target_.to_numpy())
    covariances = correlations * np.sqrt(variances[:, :, None] * variances[:, None, :])
    assert model.params_["alpha"] > 0.01
    assert_allclose(model.predict_correlation(X), correlations, rtol=1e-9)
    assert_allclose(model.predict(X), covariances, rtol=1e-9)
    scores = log_densities(z * np.sqrt(variances), covariances)
    assert_allclose(model.score_samples(X), scores, rtol=1e-9)
    assert_allclose(
        [model.score(X), model.log_likelihood_], [np.nanmean(scores), np.nansum(scores)]
    )


@with_and_without_gaps
def test_the_compiled_likelihoods_equal_plain_loops(gaps):
    z, target = market(150, 5, gaps=gaps).to_numpy(), equicorrelated(5, 0.4)

    def loss(z):
        correlations = correlations_by_loop(z, 0.07, 0.8, target[: z.shape[1], : z.shape[1]])
        return -2 * np.nansum(log_densities(z, correlations)) - np.isfinite(z).sum() * np.log(
            2 * np.pi
        )

    assert_allclose(150 * _estimation._joint(z, target)(0.07, 0.8), loss(z))
    pairs = [z[:, pair] for pair in combinations(range(5), 2)]
    assert_allclose(
        150 * _estimation._composite(z, target)(0.07, 0.8), np.mean([*map(loss, pairs)])
    )


def test_constant_correlation_is_that_of_the_residuals():
    X = market()
    model = DCC(GARCH(), correlation="constant", shrink=False).fit(X)
    expected = np.corrcoef(residuals_and_variances(GARCH(), X)[0].T)
    assert model.params_.tolist() == [0, 0]
    assert_allclose(model.predict_correlation(X), np.tile(expected, (len(X), 1, 1)))


@pytest.mark.parametrize("margin", [GJRGARCH(), TSFuzzyGARCH()], ids=str)
def test_later_steps_have_the_margins_variances_and_return_to_the_target(margin):
    X = market()
    model = DCC(margin).fit(X[:-1])
    ahead = model.forecast(200, n_paths=100)
    assert_allclose(ahead[0], model.predict(X[-1:])[0])
    own = margin.fit(X["asset1"][:-1]).forecast(200, n_paths=100)["variance"]
    assert_allclose(ahead[:, 1, 1], own)
    correlation = ahead[:, 0, 1] / np.sqrt(ahead[:, 0, 0] * ahead[:, 1, 1])
    left = (correlation - model.target_.iloc[0, 1]) / (correlation[0] - model.target_.iloc[0, 1])
    assert_allclose(left, model.params_.sum() ** np.arange(200), atol=0.1)
    total = model.covariance(200, n_paths=100)
    assert total.columns.tolist() == total.index.tolist() == X.columns.tolist()
    assert_allclose(total, ahead.sum(axis=0))


@pytest.mark.parametrize(("n", "k"), [(200, 100), (100, 100), (50, 100)])
def test_shrinkage_brings_the_minimum_variance_near_the_best(n, k):
    rng = np.random.default_rng(0)
    loadings = rng.uniform(0.2, 0.9, k)
    truth = np.where(np.eye(k), 1, np.outer(loadings, loadings))
    sample = pairwise_correlations(rng.multivariate_normal(np.zeros(k), truth, n))

    def variance(matrix):
        weights = np.linalg.solve(matrix, np.ones(k))
        return weights @ truth @ weights / weights.sum() ** 2

    shrunk, plain = (variance(long_run_target(*sample, shrink)) for shrink in (True, False))
    assert shrunk - variance(truth) < 0.6 * (plain - variance(truth))


def test_shrinkage_spares_a_close_hedge():
    z = np.random.default_rng(0).normal(size=(1000, 20))
    z[:, 1] = z[:, 0] + 0.03 * z[:, 1]
    sample = pairwise_correlations(z)
    assert_allclose(1 - long_run_target(*sample, True)[0, 1], 1 - sample[0][0, 1], rtol=0.1)


def test_a_long_gap_or_a_halt_leaves_the_correlation_near_the_target():
    X = market(1500, rho=0.7)
    model = DCC(GARCH()).fit(X[:1000])
    gap = model.predict_correlation(X[1000:].assign(asset0=np.nan))
    with pytest.warns(DataWarning, match="halted.*column 'asset0'"):
        halt = model.predict_correlation(X[1000:].assign(asset0=0.0))
    for later in gap, halt:
        assert abs(later[200:, 0, 1].mean() - model.target_.iloc[0, 1]) < 0.04


def test_many_assets_are_fitted_by_pairs():
    X = market(500, 60, alpha=0.02, beta=0.95)
    model = DCC(GARCH()).fit(X)
    assert_allclose(model.params_, DCC(GARCH(), likelihood="composite").fit(X).params_)
    assert_allclose(model.params_, [0.02, 0.95], atol=0.025)
