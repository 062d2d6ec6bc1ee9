import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.metrics import mean_absolute_percentage_error, root_mean_squared_error
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from skfuzzyvol import (
    GARCH,
    HaarDecomposition,
    HaarTSKRegressor,
    LogReturns,
    MovingAverageFeatures,
    MultirateGARCH,
    TSFuzzyGARCH,
)
from skfuzzyvol.datasets import load_wti, simulate_multirate
from skfuzzyvol.metrics import forecast_scorer
from tests.model_selection.models import prices, returns

pytestmark = pytest.mark.filterwarnings("error")
PLAIN = {
    "qlike": lambda o, f: np.nanmean(np.log(f) + o / f),
    "msfe": lambda o, f: np.nanmean((o - f) ** 2),
    "mafe": lambda o, f: np.nanmean(abs(o - f)),
    "lafe": lambda o, f: np.nanmax(abs(o - f)),
}


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("case", ["returns", "prices", "nested", "y"])
def test_a_search_scores_as_a_plain_loop_does(case, dated):
    series = prices(900, holidays=[700, 701, 850])
    changes = (100 * np.log(series.dropna()).diff()).reindex(series.index)
    y = changes.to_numpy() ** 2 + 2 if case == "y" else None
    estimator, X, name = GARCH(), changes, "garch_order"
    if case == "prices":
        estimator, X, name = make_pipeline(LogReturns(), GARCH()), series, "garch__garch_order"
    elif case == "nested":
        estimator = make_pipeline(make_pipeline(LogReturns()), None, make_pipeline(GARCH()))
        X, name = series, "pipeline-2__garch__garch_order"
    search = GridSearchCV(
        estimator,
        {name: [0, 1]},
        cv=TimeSeriesSplit(2, test_size=200),
        scoring={loss: forecast_scorer(loss) for loss in PLAIN},
        refit="qlike",
    ).fit(X if dated else X.to_numpy(), y)
    observed = changes.to_numpy() ** 2 if y is None else y
    for order in (0, 1):
        for fold, origin in enumerate((500, 700)):
            model = GARCH(garch_order=order).fit(changes[:origin], y if y is None else y[:origin])
            test = slice(origin, origin + 200)
            for loss, plain in PLAIN.items():
                expected = -plain(observed[test], model.predict(changes)[test])
                found = search.cv_results_[f"split{fold}_test_{loss}"][order]
                assert found == pytest.approx(expected, rel=1e-7)
    assert search.best_params_ == {name: 1}
    assert forecast_scorer()(search, X) == forecast_scorer()(search.best_estimator_, X)


@pytest.mark.parametrize("scoring", [None, forecast_scorer()], ids=str)
def test_choosing_the_rules_on_oil_prices(scoring):
    series = load_wti()
    search = GridSearchCV(
        make_pipeline(LogReturns(), TSFuzzyGARCH()),
        {"tsfuzzygarch__n_rules": [2, 3, 4]},
        cv=TimeSeriesSplit(5),
        scoring=scoring,
    ).fit(series)
    scores = search.cv_results_["mean_test_score"]
    assert np.isfinite(scores).all() and len(set(scores)) == 3
    direct = TSFuzzyGARCH(2 + int(scores.argmax())).fit(100 * np.log(series).diff())
    assert_allclose(search.best_estimator_[-1].forecast(horizon=10), direct.forecast(10), rtol=1e-4)


def test_regressors_are_scored_on_the_level():
    X = prices()
    naive = HaarTSKRegressor(n_clusters=2, shrinkage=1.0).fit(X[:400])
    assert forecast_scorer("mafe")(naive, X[400:]) == pytest.approx(-X.diff()[400:].abs().mean())
    table, y = X.to_frame(), returns()
    scores = [
        cross_val_score(LinearRegression(), table, y, cv=TimeSeriesSplit(3), scoring=scoring)
        for scoring in (forecast_scorer("msfe"), "neg_mean_squared_error")
    ]
    assert_allclose(*scores)


def test_a_fold_that_is_a_holiday_scores_zero():
    X, cv = returns(holidays=[458]), TimeSeriesSplit(3, test_size=1)
    scores = cross_val_score(GARCH(), X, cv=cv, scoring=forecast_scorer("msfe"))
    assert np.sign(scores).tolist() == [-1, 0, -1]


def test_it_survives_pickling_and_metadata_routing():
    scorer = pickle.loads(pickle.dumps(forecast_scorer("mafe")))
    assert repr(scorer) == "forecast_scorer('mafe')"
    cv = TimeSeriesSplit(2, test_size=50)
    search = GridSearchCV(GARCH(), {"garch_order": [0, 1]}, cv=cv, scoring=scorer)
    plain = search.fit(returns()).best_score_
    with config_context(enable_metadata_routing=True):
        assert search.fit(returns()).best_score_ == plain


def test_bad_input():
    with pytest.raises(ValueError, match="loss must be one of 'qlike'"):
        forecast_scorer("r2")
    X = returns()
    with pytest.raises(ValueError, match="y is the realized variance"):
        forecast_scorer("msfe")(GARCH().fit(X), X, X)


def test_mape_and_rmse_are_scikit_learns():
    X = prices()
    model = HaarTSKRegressor(n_clusters=2, shrinkage=0).fit(X[:400])
    pair = X[400:], model.predict(X[400:])
    percent = 100 * mean_absolute_percentage_error(*pair)
    assert -forecast_scorer("mape")(model, X[400:]) == pytest.approx(percent)
    assert -forecast_scorer("rmse")(model, X[400:]) == pytest.approx(root_mean_squared_error(*pair))
    with pytest.raises(ValueError, match=r"mape divides.*zero in row 1"):
        forecast_scorer("mape")(model, [50.0, 0.0])


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("horizon", [5, 40])
def test_a_horizon_scores_blocks_of_the_garch_recursion(horizon, dated):
    X = returns(holidays=[403])[:413]
    X = X if dated else X.to_numpy()
    model, test = GARCH().fit(X[:400]), np.asarray(X[400:])
    _, omega, alpha, beta = model.params_
    one_step, test = model.predict(X[400:])[~np.isnan(test)], test[~np.isnan(test)]
    expected = []
    for row, variance in enumerate(one_step):
        expected.append(omega + (alpha + beta) * expected[-1] if row % horizon else variance)
    found = forecast_scorer("msfe", horizon=horizon)(model, X[400:])
    assert -found == pytest.approx(np.mean((test**2 - expected) ** 2))
    found = forecast_scorer("lafe", horizon=horizon, volatility=True)(model, X[400:])
    assert -found == pytest.approx(np.abs(np.abs(test) - np.sqrt(expected)).max())
    assert model.forecast()["variance"].item() == one_step[0]


def test_a_horizon_for_a_regressor_and_what_it_refuses():
    X, scorer = prices(), forecast_scorer("mafe", horizon=3)
    naive = HaarTSKRegressor(n_clusters=2, shrinkage=1.0).fit(X[:400])
    expected = np.abs(X[400:406] - X.iloc[[399, 402]].to_numpy().repeat(3)).mean()
    assert -scorer(naive, X[400:406]) == pytest.approx(expected)
    assert repr(scorer) == "forecast_scorer('mafe', horizon=3)"
    with pytest.raises(ValueError, match="must follow the last row"):
        scorer(naive, X[:400])
    with pytest.raises(ValueError, match="needs a model with forecast"):
        scorer(LinearRegression().fit(X.to_frame(), X), X.to_frame(), X)
    with pytest.raises(ValueError, match="needs a variance model"):
        forecast_scorer("mafe", volatility=True)(naive, X[400:])
    with pytest.raises(ValueError, match="horizon must be"):
        forecast_scorer(horizon=0)


def test_a_moving_mean_is_scored_against_its_own_squared_shock():
    X = np.asarray(simulate_multirate(2000)[0])
    model = MultirateGARCH.published(conditioning="within", ma_order=10).fit(X[:1000])
    # The shock of equation (23) is the last disturbance of the period.
    criterion_17 = np.mean((X[1000:, -1] ** 2 - model.predict(X[1000:])) ** 2)
    assert -forecast_scorer("msfe")(model, X[1000:]) == pytest.approx(criterion_17, rel=0.03)
    shifted = returns() + 1
    constant = MultirateGARCH().fit(shifted[:400])
    plain = np.mean((shifted[400:] ** 2 - constant.predict(shifted[400:])) ** 2)
    assert -forecast_scorer("msfe")(constant, shifted[400:]) == pytest.approx(plain)


@pytest.mark.filterwarnings("ignore::skfuzzyvol.exceptions.DataWarning")
def test_smoothing_does_not_win_by_being_easy_to_forecast():
    model = make_pipeline(HaarDecomposition(details=False), HaarTSKRegressor.published(level=0))
    grid, cv = {"haardecomposition__level": [0, 1, 2, 3]}, TimeSeriesSplit(3)
    search = GridSearchCV(model, grid, cv=cv, scoring=forecast_scorer("msfe"))
    assert search.fit(load_wti().iloc[-3000:]).best_params_ == {"haardecomposition__level": 0}


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize(
    "smoother", [HaarDecomposition(2), MovingAverageFeatures(3, percent=False)]
)
def test_later_steps_get_the_series_without_its_smoothing(smoother, dated):
    X = prices() if dated else prices().to_numpy()
    with pytest.warns(UserWarning, match="column 0 only"):
        model = make_pipeline(smoother, HaarTSKRegressor(n_clusters=2)).fit(X[:400])
    expected = np.mean((X[400:] - model.predict(X[400:])) ** 2)
    assert -forecast_scorer("msfe")(model, X[400:]) == pytest.approx(expected)
    model = make_pipeline(HaarDecomposition(details=False), LogReturns(), GARCH()).fit(X[:400])
    squares = (100 * np.diff(np.log(X[400:]))) ** 2
    expected = np.mean((squares - model.predict(X[400:])[1:]) ** 2)
    assert -forecast_scorer("msfe")(model, X[400:]) == pytest.approx(expected)
    with pytest.raises(ValueError, match="longer folds"):
        forecast_scorer("msfe")(model, X[400:401])


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_frozen_pipeline_scores_as_the_plain_one(horizon):
    X, scorer = prices(), forecast_scorer("msfe", horizon=horizon)
    for steps in (LogReturns(), GARCH()), (HaarDecomposition(details=False), HaarTSKRegressor()):
        model = make_pipeline(*steps).fit(X[:400])
        assert scorer(FrozenEstimator(model), X[400:]) == scorer(model, X[400:])
