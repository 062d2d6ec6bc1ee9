import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skfuzzyvol import (
    GARCH,
    GJRGARCH,
    ARSplineGARCH,
    FuzzyGJRGARCH,
    HaarTSKRegressor,
    LogReturns,
    MultirateGARCH,
    TSFuzzyGARCH,
)
from skfuzzyvol.datasets import simulate_garch, simulate_multirate
from skfuzzyvol.model_selection import walk_forward
from tests.model_selection.models import Faulty, prices, returns

pytestmark = pytest.mark.filterwarnings("error")
HOLIDAYS = (7, 399, 400, 413, 414, 459)
FIXED = {"mu": 0.2, "omega": 0.5, "alpha[1]": 0.1, "beta[1]": 0.85}


def plain_walk(estimator, X, y=None, *, min_train, refit_every, window=None):
    """Fit cold, then predict the training rows and the new ones in one piece."""
    forecasts = []
    for origin in range(min_train, len(X), refit_every):
        first = max(origin - (window or origin), 0)
        model = clone(estimator).fit(X[first:origin], None if y is None else y[first:origin])
        forecasts += list(model.predict(X[first : origin + refit_every])[origin - first :])
    return np.array(forecasts)


def fixed_variances(series):
    """The variance of each row under FIXED, from a presample of 9."""
    variances = [0.5 + 0.95 * 9]
    for value in series.tolist()[:-1]:
        moved = 0.5 + 0.1 * (value - 0.2) ** 2 + 0.85 * variances[-1]
        variances.append(variances[-1] if np.isnan(value) else moved)
    return np.array(variances)


@pytest.mark.parametrize(("refit_every", "window"), [(1, None), (7, None), (2, 300), (500, 450)])
def test_it_equals_a_loop_of_cold_fits(refit_every, window):
    X, model = returns(holidays=HOLIDAYS), GJRGARCH(tol=1e-12)
    plan = {"min_train": 400, "refit_every": refit_every, "window": window}
    table = walk_forward(model, X, **plan)
    assert list(table) == ["forecast", "observed", "converged"]
    assert table.index.equals(X.index[400:]) and table["converged"].all()
    assert_allclose(table["forecast"], plain_walk(model, X, **plan), rtol=1e-5)
    assert_array_equal(table["observed"], X[400:] ** 2)


@pytest.mark.parametrize("model", [TSFuzzyGARCH(tol=1e-12), ARSplineGARCH(tol=1e-12)], ids=repr)
def test_warm_starts_of_larger_models_reach_the_cold_fit(model):
    X, plan = returns(1060), {"min_train": 1000, "refit_every": 20}
    forecast = walk_forward(model, X, **plan)["forecast"]
    assert_allclose(forecast, plain_walk(model, X, **plan), rtol=1e-4)


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: make_pipeline("passthrough", m)])
def test_refits_start_warm_and_the_estimator_is_untouched(wrap, monkeypatch):
    iterations, fit = [], GARCH.fit

    def counting(self, X, y=None):
        iterations.append(fit(self, X, y).n_iter_)
        return self

    monkeypatch.setattr(GARCH, "fit", counting)
    X, estimator = returns(420), wrap(GARCH())
    before = pickle.dumps(estimator)
    walk_forward(estimator, X, min_train=400)
    assert pickle.dumps(estimator) == before
    plain_walk(GARCH(), X, min_train=400, refit_every=1)
    assert len(iterations) == 40 and sum(iterations[:20]) < 0.75 * sum(iterations[20:])


def test_y_is_the_target_of_fitting_and_what_is_observed():
    X = returns(holidays=HOLIDAYS)
    y = pd.Series(fixed_variances(X) * np.random.default_rng(0).gamma(8, 1 / 4, len(X)), X.index)
    model, plan = GARCH(tol=1e-12), {"min_train": 400, "refit_every": 10, "window": 350}
    table = walk_forward(model, X, y, **plan)
    assert_allclose(table["forecast"], plain_walk(model, X, y, **plan), rtol=1e-5)
    assert_array_equal(table["observed"], y.where(X.notna())[400:])


@pytest.mark.parametrize("fault", ["raises", "stalls"])
@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(
    "bad", [range(403, 406), range(423, 428), range(425, 426), range(402, 455)], ids=str
)
def test_the_last_good_fit_carries_on_also_across_batches(fault, horizon, bad):
    X = returns()
    with pytest.warns(ConvergenceWarning, match=f"{len(bad)} of 60 refits of Faulty") as caught:
        table = walk_forward(Faulty(**{fault: bad}), X, min_train=400, horizon=horizon)
    assert len(caught) == 1
    expected, model = [], None
    for row in range(400, 460):
        if row in bad:
            model.update(X[row - 1 : row])
        else:
            model = GARCH(tol=1e-12).fit(X[:row])
        expected.append(model.forecast(horizon)["variance"].sum())
    assert_allclose(table["forecast"], expected, rtol=1e-5)
    assert table["converged"].tolist() == [row not in bad for row in range(400, 460)]


def test_a_flat_window_is_a_failed_refit():
    X = returns(900).to_numpy(copy=True)
    X[300:600] = 0.0
    with pytest.warns(UserWarning, match="1 of 2 refits|returns of zero") as said:
        table = walk_forward(GARCH(), X, min_train=300, refit_every=300, window=300)
    assert any(each.category is ConvergenceWarning for each in said)
    assert_allclose(table["forecast"], GARCH().fit(X[:300]).predict(X)[300:])


def test_without_any_good_fit_each_refit_is_done_once_and_used(monkeypatch):
    X, lengths, fit = returns(), [], Faulty.fit
    monkeypatch.setattr(Faulty, "fit", lambda m, X, y: lengths.append(len(X)) or fit(m, X, y))
    with pytest.warns(ConvergenceWarning, match="60 of 60"):
        table = walk_forward(Faulty(stalls=range(500)), X, min_train=400)
    assert lengths == list(range(400, 460))
    assert (table["forecast"] >= 99).all() and not table["converged"].any()


@pytest.mark.parametrize("form", ["series", "array", "list", "polars", "polars dated", "column"])
@pytest.mark.parametrize("on_prices", [False, True])
def test_every_kind_of_input_gives_the_same_forecasts(form, on_prices):
    series = prices(holidays=HOLIDAYS)
    changes = (100 * np.log(series.dropna()).diff()).reindex(series.index)
    model, plan = GARCH(tol=1e-12), {"min_train": 400, "refit_every": 13, "window": 390}
    expected = plain_walk(model, changes, **{**plan, "window": 390 - on_prices})
    if on_prices:  # The first fit begins at row 10, and the first price of a window has no return.
        model = make_pipeline(LogReturns(), model)
    values = (series if on_prices else changes).to_numpy()
    X = {
        "series": pd.Series(values, series.index),
        "array": values,
        "list": values.tolist(),
        "polars": pl.Series(values).fill_nan(None),
        "polars dated": pl.DataFrame({"day": series.index.values, "x": values}),
        "column": pd.DataFrame({"day": series.index, "x": values}),
    }[form]
    table = walk_forward(model, X, **plan)
    assert_allclose(table["forecast"], expected, rtol=1e-5)
    assert_allclose(table["observed"], changes[400:] ** 2, rtol=1e-9)
    is_dated = form in ("series", "polars dated", "column")
    assert list(table.index) == list(series.index[400:] if is_dated else range(400, 460))


def test_undated_prices_that_repeat_the_first_ones_still_continue():
    series = prices(402).to_numpy(copy=True)
    series[400:] = series[:2]
    for steps in (LogReturns(), make_pipeline(LogReturns())):
        table = walk_forward(make_pipeline(steps, GARCH()), series, min_train=400, refit_every=2)
        assert_allclose(table["observed"], (100 * np.diff(np.log(series[399:]))) ** 2)


@pytest.mark.parametrize("horizon", [1, 5])
def test_a_horizon_sums_observed_rows(horizon):
    X = returns(holidays=HOLIDAYS)
    model = GARCH(fixed=FIXED, initial_variance=9.0)
    table = walk_forward(model, X, min_train=400, refit_every=9, horizon=horizon, var_levels=0.05)
    steady = 0.5 / 0.05
    ahead = sum(steady + 0.95**step * (fixed_variances(X) - steady) for step in range(horizon))
    assert_allclose(table["forecast"], ahead[400:])
    for row in range(400, 460):
        window = X[row:].dropna()[:horizon]
        known = row not in HOLIDAYS and len(window) == horizon
        expected = [(window**2).sum(), window.sum()] if known else [np.nan] * 2
        assert_allclose(table.loc[X.index[row], ["observed", "return"]].astype(float), expected)


def test_value_at_risk_and_shortfall_by_level():
    X, model = returns(holidays=HOLIDAYS), GARCH(fixed=FIXED, initial_variance=9.0)
    table = walk_forward(model, X, min_train=400, refit_every=7, var_levels=[0.01, 0.05])
    volatility = np.sqrt(fixed_variances(X)[400:])
    for level in (0.01, 0.05):
        z = stats.norm.ppf(level)
        assert_allclose(table[f"value_at_risk_{level}"], -0.2 - z * volatility)
        tail = stats.norm.pdf(z) / level
        assert_allclose(table[f"expected_shortfall_{level}"], -0.2 + tail * volatility)


def test_risk_over_a_horizon_is_that_of_the_model():
    X, names = returns(404), ["value_at_risk", "expected_shortfall"]
    table = walk_forward(
        GARCH(), X, min_train=400, refit_every=4, horizon=5, var_levels=(0.01, 0.1)
    )
    model = GARCH().fit(X[:400]).update(X[400:403])
    for level in (0.01, 0.1):
        last = table[[f"{name}_{level}" for name in names]].iloc[-1]
        assert_allclose(last, model.forecast(5, level=level).loc[5, names])


@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.parametrize(
    "model",
    [
        make_pipeline(LogReturns(), GJRGARCH()),
        make_pipeline(LogReturns(), TSFuzzyGARCH()),
        make_pipeline(LogReturns(), FuzzyGJRGARCH()),
        make_pipeline(LogReturns(), MultirateGARCH()),
        make_pipeline(HaarTSKRegressor(n_clusters=2, shrinkage=0.5)),
    ],
    ids=lambda pipeline: type(pipeline[-1]).__name__,
)
def test_a_spike_first_moves_the_next_row(model, horizon):
    calm = prices(412)
    spiked = calm * np.where(np.arange(412) >= 406, 0.8, 1)
    levels = [0.01] if hasattr(model[-1], "value_at_risk") else []
    plan = {"min_train": 400, "refit_every": 4, "horizon": horizon, "var_levels": levels}
    a, b = (walk_forward(model, X, **plan).filter(regex="forecast|_0") for X in (calm, spiked))
    assert_frame_equal(a[:7], b[:7], check_exact=True)
    assert (a.iloc[7] != b.iloc[7]).all()


@pytest.mark.parametrize("horizon", [1, 3])
def test_multirate_equals_one_stream(horizon):
    X = simulate_multirate(330, n_fast=4)[0]
    table = walk_forward(MultirateGARCH(), X, min_train=300, refit_every=8, horizon=horizon)
    stream, expected = MultirateGARCH().fit(X[:300]), []
    for row in range(300, 330):
        expected.append(stream.forecast(horizon)["variance"].sum())
        stream.partial_fit(X[row : row + 1])
    assert_allclose(table["forecast"], expected, rtol=1e-9)


def test_haar_tsk_forecasts_the_level():
    X, model = prices(430, holidays=[410]), HaarTSKRegressor(n_clusters=2, shrinkage=0.3)
    plan = {"min_train": 400, "refit_every": 15}
    table = walk_forward(model, X, **plan)
    assert_allclose(table["forecast"], plain_walk(model, X, **plan))
    assert_array_equal(table["observed"], X[400:])
    ahead = walk_forward(model, X, horizon=3, **plan)
    assert_array_equal(ahead["observed"], X.dropna().shift(-2).reindex(X.index)[400:])
    third = clone(model).fit(X[:400]).update(X[400:405]).forecast(3).loc[3, "mean"]
    assert ahead["forecast"].iloc[5] == pytest.approx(third)


@pytest.mark.parametrize("dated_polars", [False, True])
def test_a_plain_regressor_equals_least_squares(dated_polars):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(80, 2)), rng.normal(size=80)
    days = pd.bdate_range("2020", periods=80).values
    given = pl.DataFrame({"day": days, "a": X[:, 0], "b": X[:, 1]}) if dated_polars else X
    model = make_pipeline(StandardScaler(), LinearRegression())
    table = walk_forward(model, given, y, min_train=50, window=40)
    design = np.column_stack([np.ones(80), X])
    expected = [
        design[t] @ np.linalg.lstsq(design[t - 40 : t], y[t - 40 : t])[0] for t in range(50, 80)
    ]
    assert_allclose(table["forecast"], expected)
    assert_array_equal(table["observed"], y[50:])


def test_a_plain_regressor_that_warns_has_not_converged():
    X = np.random.default_rng(0).normal(size=(60, 3)).cumsum(axis=1)
    with pytest.warns(ConvergenceWarning, match="2 of 2 refits of Lasso"):
        table = walk_forward(Lasso(1e-6, max_iter=1), X, X.sum(1), min_train=40, refit_every=10)
    assert not table["converged"].any()


def test_a_search_is_run_at_each_refit():
    X, plan = returns(860), {"min_train": 800, "refit_every": 30}
    search = GridSearchCV(GARCH(), {"garch_order": [0, 1]}, cv=TimeSeriesSplit(2))
    assert_allclose(walk_forward(search, X, **plan)["forecast"], plain_walk(search, X, **plan))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_workers_change_neither_the_table_nor_the_warnings(backend):
    X, model = returns(280), Faulty(raises=range(223, 228), stalls=range(250, 276))
    outcomes = []
    for n_jobs in (1, 2):
        with warnings.catch_warnings(record=True) as caught, parallel_config(backend):
            warnings.simplefilter("always")
            table = walk_forward(model, X, min_train=200, var_levels=0.01, n_jobs=n_jobs)
        outcomes.append((table, [str(warning.message)[:19] for warning in caught]))
    assert_frame_equal(outcomes[0][0], outcomes[1][0], check_exact=True)
    assert outcomes[0][1] == outcomes[1][1] == ["X is a short sample", "31 of 80 refits of "]


def test_progress_shows_only_on_request(capsys):
    quiet = walk_forward(GARCH(), returns(), min_train=400)
    assert capsys.readouterr() == ("", "")
    assert_frame_equal(walk_forward(GARCH(), returns(), min_train=400, progress=True), quiet)
    out, err = capsys.readouterr()
    assert out == "" and "GARCH" in err and "/60" in err


@pytest.mark.parametrize("refit_every", [1, 25, 500])
def test_a_stream_goes_on_adapting_to_y_between_refits(refit_every):
    path = simulate_garch(360, omega=0.4)
    X, y = path["return"], path["variance"] * np.random.default_rng(0).gamma(8, 1 / 8, 360)
    walk = walk_forward(MultirateGARCH(), X, y, min_train=300, refit_every=refit_every)
    assert_allclose(walk["forecast"], MultirateGARCH().fit(X, y).conditional_variance_[300:])
