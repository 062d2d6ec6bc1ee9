"""The papers' experiments, through the scripts in benchmarks/papers."""

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, ParameterGrid, TimeSeriesSplit, cross_val_score

import skfuzzyvol as sfv
from benchmarks.data import read_dated
from benchmarks.papers import haar_tsk as haar_paper
from benchmarks.papers import ts_fuzzy_garch as sviyazov
from skfuzzyvol.datasets import load_wti, simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.metrics import forecast_scorer

pytestmark = pytest.mark.filterwarnings("ignore:X is a short sample")


@pytest.fixture(scope="module")
def returns(data):
    return sviyazov.rts_returns()


@pytest.fixture(scope="module")
def table_2(data, returns):
    printed = pd.read_csv(data / "published/ts_garch_table2.csv", index_col=["train", "test"])
    return sviyazov.table_2(returns), printed


@pytest.mark.parametrize(
    ("column", "printed_column"),
    [
        ("published", "fuzzy_mse"),
        ("squared_error", "fuzzy_mse"),
        ("no_refit", "no_refit_mse"),
        ("refit", "refit_mse_without_look_ahead"),
    ],
)
def test_table_2_is_reproduced(table_2, column, printed_column):
    ours, printed = table_2
    np.testing.assert_allclose(ours.loc[printed.index, column], printed[printed_column], rtol=0.005)


def test_the_printed_refit_column_is_scored_one_day_late(table_2):
    ours, printed = table_2
    # The first row's printed ratio, 0.51, fits 179.09 and not its printed 189.09.
    expected = printed["refit_mse"].replace(189.09, 179.09)
    np.testing.assert_allclose(ours["one_day_late"], expected, rtol=0.005)


def test_the_grid_is_the_papers():
    assert len(set(sviyazov.GRID)) == 2916
    assert (7, 6, 3, 5) in sviyazov.GRID
    haar = sfv.HaarTSKRegressor.published_grid()
    assert haar["level"] == [0, 1, 2, 3]
    assert set(haar["n_clusters"]) == {(i + 1, j + 1) for i in range(10) for j in range(10)}


@pytest.mark.parametrize("kind", [sfv.FuzzyGJRGARCH, sfv.ARSplineGARCH, sfv.MultirateGARCH])
def test_every_node_of_our_grids_can_be_scored(kind):
    grid, X = kind.published_grid(), simulate_garch(400, gamma=0.08)["return"]
    cv = [(np.arange(300), np.arange(300, 400))]
    search = GridSearchCV(kind.published(), grid, cv=cv, error_score="raise", refit=False).fit(X)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all() and len(set(scores)) > len(ParameterGrid(grid)) / 2


def test_no_refit_is_plain_cross_validation(returns):
    # The first rows of Table 2 train on 252 days, and the later folds of a split on more.
    cv, scorer = TimeSeriesSplit(2, test_size=21), forecast_scorer("msfe", horizon=21)
    scores = cross_val_score(sfv.GARCH(mean="zero"), returns[: 252 + 42], cv=cv, scoring=scorer)
    assert -scores[0] == pytest.approx(273.58, rel=1e-3)


def test_the_top_of_the_haar_grid_warns(data):
    close = read_dated("russia/aflt.csv")["close"]
    with pytest.warns(DataWarning, match="300 coefficients to 1.* rows"):
        model = sfv.HaarTSKRegressor.published(n_clusters=(10, 10))
        model.fit(close["2011-03-11":"2015-07-20"])
    with pytest.warns(DataWarning, match=r"far outside.*such as -5.*\(201"):
        model.predict(close["2015-07-21":"2017-06-01"])


@pytest.mark.filterwarnings("error")
def test_one_thin_rule_warns_and_a_ridge_does_not():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    X = np.column_stack([x, x + rng.normal(0, 0.01, 1000)])  # No row is low in one, high in one.
    with pytest.warns(DataWarning, match="thinnest rule"):
        sfv.TSKRegressor((7, 7), ridge=0).fit(X, x)
    sfv.TSKRegressor((7, 7)).fit(X, x)
    prices = load_wti().iloc[-1500:]
    sfv.HaarTSKRegressor.published().fit(prices[:1000]).predict(prices[1000:])


@pytest.mark.parametrize("order", [1, 2])
def test_the_published_spline_keeps_its_betas_below_one(order):
    x = np.random.default_rng(2).normal(size=1000) * np.exp(np.linspace(0, 3, 1000))
    model = sfv.ARSplineGARCH.published(garch_order=order).fit(x)
    assert model.converged_ and model.params_.filter(like="beta").sum() < 1
    held = model.set_params(fixed={"beta[1]": 1.0}).fit(x)
    assert held.params_["beta[1]"] == 1


@pytest.mark.slow
def test_the_search_does_not_depend_on_n_jobs(returns):
    one, two = (sviyazov.search(returns, grid=sviyazov.GRID[::500], n_jobs=n) for n in (1, 2))
    scores = one.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all()
    assert np.ptp(scores) > 0
    np.testing.assert_array_equal(scores, two.cv_results_["mean_test_score"])
    assert one.best_params_ == two.best_params_


def test_table_2_of_the_haar_paper_owes_its_accuracy_to_looking_ahead(data):
    _, closes, n_train = next(haar_paper.paper_series())
    grid = {"n_clusters": [(2, 2)]}
    (inverted, _), (forecast, _) = haar_paper.through_coefficients(closes, n_train, 1, grid)
    assert inverted < haar_paper.no_change(closes, n_train)[0] < forecast
