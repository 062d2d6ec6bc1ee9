"""The inputs that users report against GARCH libraries."""

import warnings

import numpy as np
import pytest
from sklearn.base import clone

from benchmarks.data import percent_returns, read_dated
from skfuzzyvol import EGARCH, TGARCH, TSFuzzyGARCH
from skfuzzyvol.datasets import load_wti, simulate_garch
from skfuzzyvol.exceptions import DataWarning
from tests.common.estimators import (
    FORECASTERS,
    TIME_ORDERED,
    VARIANCE_MODELS,
    dated,
    over,
    series_for,
)


@over(TIME_ORDERED)
def test_unreadable_input_is_an_error_that_names_the_row(estimator):
    X = dated(series_for(estimator))
    for cell, cause in (np.inf, "infinity"), (-np.inf, "infinity"), ("n/a", "text"):
        faulty = X.astype(type(cell) if cause == "infinity" else object)
        faulty.iloc[7] = cell
        with pytest.raises(ValueError, match=rf"{cause}.* row 7 \(2020-01-10\)"):
            clone(estimator).fit(faulty)
    with pytest.raises(ValueError, match="empty"):
        clone(estimator).fit([])


@over(FORECASTERS)
def test_nothing_to_model_is_an_error_that_loses_nothing(estimator):
    X = series_for(estimator)
    model = clone(estimator).fit(X)
    expected = model.predict(X)
    for faulty, cause in (np.full(300, 1.5), "constant"), (np.full(300, np.nan), "NaN"):
        with pytest.raises(ValueError, match=cause):
            model.fit(faulty)
    np.testing.assert_array_equal(model.predict(X), expected)


@over(VARIANCE_MODELS)
def test_prices_draw_a_warning(estimator):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        clone(estimator).fit(load_wti()[:300])
    assert any("LogReturns" in str(warning.message) for warning in caught)


@over(VARIANCE_MODELS[:14])
def test_prices_draw_a_warning_from_a_fitted_model(estimator):
    X = series_for(estimator)
    model, prices = clone(estimator).fit(X), load_wti().to_numpy()[-300:]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for returns in [1.0, 1.1], [10 * X.std()], np.full(9, 0.7):
            model.predict(returns)
        # These are suspect as returns, but must not be taken for prices.
        warnings.filterwarnings("ignore", ".*(looks impossible|all but equal)")
        for returns in [50 * X.std()], np.full(30, 0.7):
            model.predict(returns)
    for call in model.predict, model.value_at_risk, model.update:
        for rows in prices, prices[:3]:
            with pytest.warns(UserWarning, match="LogReturns"):
                call(rows)


@over(VARIANCE_MODELS)
@pytest.mark.parametrize("n_rows", [13, 40, 100])
def test_a_short_sample_with_the_largest_return_first(estimator, n_rows):
    X = series_for(estimator, seed=n_rows)[:n_rows]
    X[0] = 4 * np.abs(X).max()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = clone(estimator).fit(X)
    is_called_short = any("short sample" in str(warning.message) for warning in caught)
    assert is_called_short == (n_rows < estimator._short_sample)
    assert 0 < model.forecast().loc[1, "variance"] < 2 * X[0] ** 2


def mostly_zeros(X):
    return X * (np.random.default_rng(1).random(len(X)) > 0.6)


def one_crash(X):
    return np.where(np.arange(len(X)) == 500, -50 * X.std(), X)


def jump_in_variance(X):
    return X * np.where(np.arange(len(X)) < 500, 1, 10)


def integrated(X):
    variance, returns = 1.0, []
    for z in np.random.default_rng(2).standard_normal(len(X)):
        returns.append(variance**0.5 * z)
        variance = 0.01 + 0.12 * returns[-1] ** 2 + 0.88 * variance
    return np.array(returns)


def check_sensible(estimator, X):
    model = clone(estimator).fit(X)
    assert model.converged_
    variances = model.conditional_variance_
    assert np.isfinite(variances).all() and (variances > 0).all()
    # As published, two models are not kept stationary, and may grow without limit further ahead.
    ahead = model.forecast(10 if getattr(model, "stationary", True) else 1, n_paths=1000)[
        "variance"
    ]
    # Least squares chases the largest squared return, so only the overall level binds it.
    slack = 10 if getattr(estimator, "loss", "likelihood") == "likelihood" else 30
    assert (ahead > np.var(X[-100:]) / slack).all()
    assert (ahead < slack * max(np.var(X[-100:]), np.var(X))).all()


@over(VARIANCE_MODELS)
@pytest.mark.parametrize("make", [mostly_zeros, one_crash, jump_in_variance, integrated])
def test_awkward_series_give_sensible_forecasts(estimator, make):
    X = make(series_for(estimator, n_rows=1000))
    if make is one_crash and repr(estimator) == "EGARCH(ar_order=1)":
        # Its highest likelihood is at an α of 0.8, under which the variance explodes.
        with pytest.warns(DataWarning, match="not to be trusted"):
            clone(estimator).fit(X).forecast(10, n_paths=1000)
    else:
        check_sensible(estimator, X)


def spiked(seed, sign):
    X = simulate_garch(1000, random_state=seed)["return"].to_numpy(copy=True)
    X[500] = sign * 50 * X.std()
    return X


@pytest.mark.parametrize("sign", [1, -1])
def test_no_outlier_makes_the_default_model_explode(sign):
    for seed in range(20):
        X = spiked(seed, sign)
        model = TSFuzzyGARCH().fit(X)
        assert model.converged_
        assert model.forecast(10, n_paths=4000)["variance"].max() < 10 * X.var()


def test_an_exploding_forecast_warns_and_no_other():
    seen = set()
    for seed in range(10):
        model = TGARCH().fit(spiked(seed, -1))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            ahead = model.forecast(22)["variance"]
        explodes = ahead.max() > 20 * max(ahead[1], model.conditional_variance_.mean())
        assert any("not to be trusted" in str(each.message) for each in caught) == explodes
        seen.add(bool(explodes))
    assert seen == {True, False}


@over(VARIANCE_MODELS)
def test_rts_through_february_2022(estimator, data):
    returns = percent_returns(read_dated("russia/rtsi.csv")["close"])
    check_sensible(estimator, returns["2018":"2022-06"].to_numpy())


@over(VARIANCE_MODELS)
def test_a_run_of_identical_returns_and_a_crash_after_fitting(estimator):
    X = series_for(estimator)
    later = np.concatenate([np.zeros(300), np.full(30, 0.7), [50 * X.std()], X[:20]])
    model = clone(estimator).fit(X)
    variances = model.predict(later)
    np.testing.assert_allclose(variances[11:301], variances[0])
    assert variances[:331].min() > 0 and variances[:331].max() < 4 * X.var()
    if not isinstance(model, EGARCH):
        assert X.var() / 100 < variances[331] < 2 * later[330] ** 2
        return
    # EGARCH is exponential in the shock, so no multiple of its square bounds it.
    p = model.params_
    mean = p["mu"] + p.get("ar[1]", 0) * later[329]
    z = (later[330] - mean) / variances[330] ** 0.5
    news = p["alpha[1]"] * (abs(z) - np.sqrt(2 / np.pi)) + p["gamma[1]"] * z
    expected = np.exp(p["omega"] + news + p["beta[1]"] * np.log(variances[330]))
    assert variances[331] == pytest.approx(expected)
    with pytest.warns(DataWarning, match="impossible.* row 330"):
        model.predict(later)


@over([model for model in VARIANCE_MODELS if hasattr(model, "tol")][::4])
def test_a_solver_cut_short_says_so(estimator):
    with pytest.warns(UserWarning, match="did not converge"):
        assert (
            not clone(estimator).set_params(max_iter=1, tol=0).fit(series_for(estimator)).converged_
        )


@over(VARIANCE_MODELS[:14])
def test_work_that_would_exhaust_memory_is_refused(estimator):
    model = clone(estimator).fit(series_for(estimator))
    with pytest.raises(ValueError, match="1,000,000"):
        model.forecast(10**12)
    with pytest.raises(ValueError, match="limit of 50,000,000"):
        model.simulate(1000, n_paths=10**9)
