"""Each clause of the rows-are-time contract, over every estimator that it binds."""

import copy
import pickle
import warnings
from functools import cache

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_equal
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skfuzzyvol import (
    AutoFuzzyVolatility,
    BarReturns,
    HaarDecomposition,
    HaarTSKRegressor,
    LogReturns,
    MultirateGARCH,
    TSKRegressor,
)
from skfuzzyvol.io import load_model, save_model
from tests.common.estimators import (
    FORECASTERS,
    READ_COLUMNS,
    TABULAR,
    TIME_ORDERED,
    TRANSFORMERS,
    VARIANCE_MODELS,
    dated,
    is_variance_model,
    over,
    run,
    series_for,
)

N_TRAIN, N_TEST = 300, 100
test_rows = st.integers(0, N_TEST - 1)
seeds = st.integers(1, 10_000)
few = settings(max_examples=max(settings().max_examples // 4, 3))


@cache
def _pickled(estimator, with_dates):
    X = series_for(estimator)[:N_TRAIN]
    return pickle.dumps(clone(estimator).fit(dated(X) if with_dates else X))


def fitted(estimator, with_dates=False):
    """A fresh copy of the fitted estimator, its training rows and the rows that follow."""
    X = series_for(estimator)
    X = dated(X) if with_dates else X
    return pickle.loads(_pickled(estimator, with_dates)), X[:N_TRAIN], X[N_TRAIN:]


def assert_same(actual, expected):
    assert_allclose(actual, expected, rtol=1e-10, atol=1e-12)


@over(TIME_ORDERED)
def test_every_container_gives_the_same_result(estimator):
    model, _, test = fitted(estimator)
    test = np.round(test).astype(np.float32)
    frozen = np.repeat(test.astype(float), 2)[::2]
    frozen.flags.writeable = False
    containers = [
        test,
        test.astype(int),
        test.tolist(),
        test[:, None],
        frozen,
        pd.Series(test).astype("Int64"),
        pd.DataFrame(test),
        pl.Series(test),
        pl.DataFrame({"date": dated(test).index.to_numpy(), "x": test}),
    ]
    for X in containers:
        assert_array_equal(run(model, X), run(model, test.astype(float)))


@over(TIME_ORDERED)
def test_neither_the_input_nor_the_estimator_is_changed(estimator):
    _, train, test = fitted(estimator)
    train, kept = train.copy(), train.copy()
    model = clone(estimator).fit(train)
    assert_array_equal(train, kept)
    train[:] = 1.0  # The estimator holds its own copy.
    before = pickle.dumps(model)
    assert_array_equal(run(model, kept), run(fitted(estimator)[0], kept))
    run(model, test)
    assert pickle.dumps(model) == before


@over(TIME_ORDERED)
@given(row=st.integers(10, N_TRAIN + N_TEST - 1), seed=seeds)
def test_later_rows_never_change_an_earlier_result(estimator, row, seed):
    model, train, test = fitted(estimator)
    X = np.concatenate([train, test])
    changed = np.concatenate([X[:row], 3 * series_for(estimator, seed)[row:]])
    known = row + hasattr(estimator, "predict")  # A forecast does not see its own row.
    assert len(run(model, X)) == len(X)
    assert_same(run(model, changed)[:known], run(model, X)[:known])
    assert_same(run(model, X[:row]), run(model, X)[:row])


def with_column_and_y(estimator, seed):
    returns, other = series_for(estimator, seed), series_for(estimator, seed + 1)
    return np.column_stack([returns, (returns**2 + other**2) / 2]), (returns**2 + 4) / 2


@cache
def _fitted_to_more(estimator, n_columns, with_y):
    X, y = with_column_and_y(estimator, 0)
    return clone(estimator).fit(X[:N_TRAIN, :n_columns], y[:N_TRAIN] if with_y else None)


@over(READ_COLUMNS)
@pytest.mark.parametrize("with_y", [False, True])
@few
@given(row=test_rows, seed=seeds)
def test_later_rows_of_further_columns_never_change_an_earlier_forecast(
    estimator, with_y, row, seed
):
    model, X = _fitted_to_more(estimator, 2, with_y), with_column_and_y(estimator, 0)[0][N_TRAIN:]
    changed = X.copy()
    changed[row:, 1] = 3 * with_column_and_y(estimator, seed)[0][N_TRAIN + row :, 1]
    assert_same(model.predict(changed)[: row + 1], model.predict(X)[: row + 1])


@over(VARIANCE_MODELS)
@few
@given(row=test_rows)
def test_later_rows_of_y_never_change_an_earlier_forecast(estimator, row):
    X, y = (part[N_TRAIN:] for part in with_column_and_y(estimator, 0))
    model, X, changed = _fitted_to_more(estimator, 1, True), X[:, 0], np.r_[y[:row], 9 * y[row:]]
    assert_same(model.score_samples(X, changed)[:row], model.score_samples(X, y)[:row])
    if hasattr(model, "partial_fit"):  # Only a stream learns from y after its fit.
        one, other = (copy.deepcopy(model).partial_fit(X, each) for each in (y, changed))
        assert_same(one.conditional_variance_[: row + 1], other.conditional_variance_[: row + 1])


def outputs(model, X):
    found = [run(model, X)]
    for name in "score", "value_at_risk", "expected_shortfall", "memberships":
        if hasattr(model, name) and not isinstance(model, TSKRegressor):
            found.append(getattr(model, name)(X))
    for name in "rules", "get_feature_names_out", "summary", "membership_curves":
        found.append(str(getattr(model, name, str)()))
    if hasattr(model, "forecast"):
        ahead = {"level": 0.05, "n_paths": 50} if is_variance_model(model) else {}
        found.append(copy.deepcopy(model).update(X).forecast(3, **ahead).to_numpy())
    return found


@over(TIME_ORDERED + TABULAR)
@settings(max_examples=max(settings().max_examples // 4, 2))
@given(data=st.data())
def test_set_params_changes_no_output_until_the_next_fit(estimator, data, tmp_path_factory):
    if estimator in TABULAR:
        X, y = with_column_and_y(VARIANCE_MODELS[0], 0)
        model = clone(estimator).fit(X, y)
    else:
        model, _, X = fitted(estimator)
    expected, others = (
        outputs(model, X),
        st.sampled_from([None, 2, 0.5, False, True, "ged", "zero"]),
    )
    for name, value in model.get_params().items():
        if not hasattr(value, "get_params") and not isinstance(value, list):
            model.set_params(**{name: data.draw(others.filter(lambda new, old=value: new != old))})
    assert_equal(outputs(model, X), expected)
    save_model(model, path := tmp_path_factory.mktemp("saved") / "model.json")
    assert_equal(outputs(load_model(path), X), expected)


@over(TIME_ORDERED + TABULAR)
def test_no_estimator_is_more_than_six_of_our_classes_deep(estimator):
    assert sum(kind.__module__.startswith("skfuzzyvol") for kind in type(estimator).__mro__) <= 6


@over(TIME_ORDERED)
@pytest.mark.parametrize("with_dates", [False, True])
def test_test_rows_continue_and_training_rows_replay(estimator, with_dates):
    model, train, test = fitted(estimator, with_dates)
    whole = run(model, pd.concat([train, test]) if with_dates else np.concatenate([train, test]))
    assert_same(whole[N_TRAIN:], run(model, test))
    assert_same(whole[:N_TRAIN], run(model, train))
    assert_same(run(model, test, start="continue"), run(model, test))
    assert_same(run(model, train, start="restart"), run(model, train))
    assert not np.allclose(run(model, train, start="continue"), run(model, train))
    if is_variance_model(estimator):
        assert_same(model.conditional_variance_, whole[:N_TRAIN])


@over(TRANSFORMERS)
def test_fit_transform_is_fit_then_transform(estimator):
    model, train, _ = fitted(estimator)
    assert_array_equal(clone(estimator).fit_transform(train), model.transform(train))


@over(TIME_ORDERED)
@given(first=st.integers(0, N_TRAIN - 1))
def test_dated_rows_inside_training_get_their_in_sample_values(estimator, first):
    model, train, _ = fitted(estimator, with_dates=True)
    assert_same(run(model, train[first:]), run(model, train)[first:])


@over(TIME_ORDERED)
def test_k_fold_warns_and_disorder_is_refused(estimator):
    X = dated(series_for(estimator))
    model = clone(estimator).fit(pd.concat([X[50:150], X[200:]]))
    for fold in X[:50], X[150:200]:
        with pytest.warns(UserWarning, match="TimeSeriesSplit"):
            run(model, fold)
    with pytest.raises(ValueError, match="out of order"):
        clone(estimator).fit(X[::-1])


@over(FORECASTERS)
@given(holes=st.sets(test_rows, min_size=1, max_size=30))
def test_the_state_stands_still_on_a_missing_row(estimator, holes):
    model, _, test = fitted(estimator)
    holed = np.insert(test, sorted(holes), np.nan)
    forecasts = model.predict(holed)
    assert np.isfinite(forecasts).all()
    assert_same(forecasts[~np.isnan(holed)], model.predict(test))
    assert_same(model.score(holed), model.score(test))


@over(FORECASTERS)
def test_missing_training_rows_change_nothing(estimator):
    model, train, test = fitted(estimator)
    holed = clone(estimator).fit(np.insert(train, [0, 40, 40, N_TRAIN], np.nan))
    assert_same(holed.predict(test), model.predict(test))


@over(TIME_ORDERED)
@few
@given(exponent=st.floats(-4, 4))
def test_units_do_not_matter(estimator, exponent):
    model, train, test = fitted(estimator)
    unit = 10.0**exponent
    if is_variance_model(estimator):
        powers = 2
    elif isinstance(estimator, HaarTSKRegressor | HaarDecomposition):
        powers = 1
    else:
        powers = 0 if isinstance(estimator, LogReturns | BarReturns) else np.array([1, 0])
    scaled = run(clone(estimator).fit(unit * train), unit * test)
    assert_allclose(scaled / unit**powers, run(model, test), rtol=1e-5, atol=1e-9)


@over(VARIANCE_MODELS)
@given(returns=st.lists(st.floats(-1e3, 1e3) | st.just(0.0), min_size=1, max_size=60))
def test_variances_are_finite_and_positive_and_memberships_sum_to_one(estimator, returns):
    model, *_ = fitted(estimator)
    variances = model.predict(returns)
    assert np.isfinite(variances).all() and (variances > 0).all()
    if hasattr(model, "memberships"):
        memberships = model.memberships(returns)
        assert (memberships >= 0).all()
        assert_allclose(memberships.sum(axis=1), 1)


@over(VARIANCE_MODELS)
def test_scores_are_the_log_likelihood_or_minus_qlike(estimator):
    model, train, test = fitted(estimator)
    variances, realized = model.predict(test), test**2 + 1
    assert_same(model.score(test, realized), -np.mean(np.log(variances) + realized / variances))
    if estimator.get_params().get("distribution", "normal") == "normal":
        means = -model.value_at_risk(test, 0.5, method="density")
        assert_same(model.score(test), stats.norm.logpdf(test, means, variances**0.5).mean())
    if not isinstance(estimator, MultirateGARCH):  # Its first row has no honest forecast.
        assert_same(model.score_samples(train).sum(), model.log_likelihood_)


@over(VARIANCE_MODELS)
def test_y_is_the_target_and_cannot_be_negative(estimator):
    _, train, _ = fitted(estimator)
    plain, realized = fitted(estimator)[0], 2 * np.convolve(train**2, np.ones(3) / 3)[:N_TRAIN]
    model = clone(estimator).fit(train, realized)
    assert model.score(train, realized) > plain.score(train, realized)
    assert 1.5 < model.conditional_variance_.mean() / plain.conditional_variance_.mean() < 2.5
    with pytest.raises(ValueError, match="realized variance"):
        model.fit(train, train)


@over(TIME_ORDERED)
@given(cuts=st.sets(st.integers(1, N_TEST - 11), max_size=6))
def test_chunks_equal_the_whole(estimator, cuts):
    (chunked, _, test), (whole, *_) = fitted(estimator), fitted(estimator)
    expected = run(whole, test)[-10:]
    take_in = "partial_fit" if hasattr(estimator, "partial_fit") else "update"
    for chunk in np.split(test[:-10], sorted(cuts)):
        getattr(chunked, take_in)(chunk)
    assert_same(run(chunked, test[-10:]), expected)
    if hasattr(estimator, "forecast"):
        column = "variance" if is_variance_model(estimator) else "mean"
        assert_same(chunked.forecast()[column], expected[:1])


@over(TIME_ORDERED)
def test_a_long_stream_stays_small(estimator):
    model, *_ = fitted(estimator)
    sizes = []
    for seed in range(1, 13):
        sizes.append(len(pickle.dumps(model.update(series_for(estimator, seed)))))
    assert sizes[-1] <= sizes[5] + 16


@over(TIME_ORDERED)
def test_clone_pickle_and_silence(estimator, capsys):
    unpickled, train, test = fitted(estimator)
    with pytest.raises(NotFittedError):
        run(clone(unpickled), test)
    assert_array_equal(run(clone(unpickled).fit(train), test), run(unpickled, test))
    assert tuple(capsys.readouterr()) == ("", "")


@over(VARIANCE_MODELS)
def test_every_method_answers(estimator):
    model, _, test = fitted(estimator)
    forecast = model.forecast(5, level=0.05, n_paths=500)
    assert forecast.index.tolist() == [1, 2, 3, 4, 5] and np.isfinite(forecast).all().all()
    assert_same(forecast.loc[1, "value_at_risk"], model.value_at_risk(test, 0.05)[0])
    assert (forecast["expected_shortfall"] > forecast["value_at_risk"]).all()
    assert model.summary().estimates.index.equals(model.params_.index)


# One would adapt to the path, and the other's paths follow its direct forecast.
OWN_PATHS = MultirateGARCH, AutoFuzzyVolatility


@over([model for model in VARIANCE_MODELS if not isinstance(model, OWN_PATHS)])
@pytest.mark.parametrize("method", ["simulation", "bootstrap"])
def test_a_simulated_path_is_what_the_filter_makes_of_its_returns(estimator, method):
    model, *_ = fitted(estimator)
    paths = model.simulate(30, n_paths=3, method=method)
    for returns, variances in zip(paths.returns.T, paths.variances.T, strict=True):
        assert_same(model.predict(returns), variances)


@over(VARIANCE_MODELS)
def test_a_spike_first_moves_value_at_risk_a_row_later(estimator):
    # On 300 rows a fit can put no weight at all on a shock, and then nothing would move.
    X = series_for(estimator, n_rows=2100)
    model, test = clone(estimator).fit(X[:2000]), X[2000:]
    spiked = np.where(np.arange(100) == 50, -40.0, test)
    moved = model.value_at_risk(spiked) != model.value_at_risk(test)
    assert moved.argmax() == 51


@over(
    [
        model
        for model in VARIANCE_MODELS
        if hasattr(model, "fixed") and not hasattr(model, "partial_fit")
    ]
)
def test_estimates_can_be_fixed_on_other_rows(estimator):
    model, train, _ = fitted(estimator)
    freed = {"stationary": False} if "stationary" in estimator.get_params() else {}
    again = clone(estimator).set_params(fixed=model.params_, **freed).fit(train[:260])
    assert_same(again.params_, model.params_)


@over(VARIANCE_MODELS)
def test_further_columns_are_used_or_else_ignored_with_a_warning(estimator):
    alone, train, _ = fitted(estimator)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = clone(estimator).fit(np.column_stack([train, series_for(estimator, 1)[:N_TRAIN]]))
    forecast = model.forecast(4, level=0.05, n_paths=200)
    is_ignored = any("column 0 only" in str(warning.message) for warning in caught)
    assert np.isfinite(forecast).all().all()
    assert forecast.equals(alone.forecast(4, level=0.05, n_paths=200)) == is_ignored
