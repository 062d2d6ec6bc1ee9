import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline

from skfuzzyvol import GARCH, HaarTSKRegressor, LogReturns, TSFuzzyGARCH
from skfuzzyvol.datasets import load_wti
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
        forecast_scorer("rmse")
    X = returns()
    with pytest.raises(ValueError, match="y is the realized variance"):
        forecast_scorer("msfe")(GARCH().fit(X), X, X)
