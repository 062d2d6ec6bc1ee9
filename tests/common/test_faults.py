"""What real series bring: each gives the right answer, or a DataWarning that says where and why."""

import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from tests.common.estimators import (
    FAMILIES,
    TIME_ORDERED,
    VARIANCE_MODELS,
    dated,
    over,
    run,
    series_for,
)
from tests.common.test_contract import fitted

CLEAN = simulate_garch(900, mu=0.05, omega=0.2, gamma=0.08, random_state=3)["return"].to_numpy()


@contextmanager
def data_warnings():
    said = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield said
    said += [str(each.message) for each in caught if each.category is DataWarning]


def volatility(model):
    return model.forecast().loc[1, "volatility"]


@over(VARIANCE_MODELS)
def test_a_halt_leaves_the_forecast_and_the_fit_as_they_were(estimator):
    X, flat = series_for(estimator), np.zeros(90)
    clean = clone(estimator).fit(X)
    with pytest.warns(DataWarning, match="ends in 90 returns of zero, from row 400"):
        assert_allclose(volatility(clone(estimator).fit(np.r_[X, flat])), volatility(clean))
    inside = clone(estimator).fit(np.r_[X[:200], flat, X[200:]])
    assert_allclose(inside.params_, clean.params_)
    assert_allclose(inside.conditional_variance_[290:], clean.conditional_variance_[200:])
    before = volatility(clean)
    assert_allclose(volatility(clean.update(flat)), before)


@over(FAMILIES)
@settings(max_examples=settings().max_examples // 2)
@given(
    runs=st.lists(
        st.tuples(st.integers(0, 25), st.sampled_from([1.5, np.nan])), min_size=1, max_size=5
    ),
    cuts=st.sets(st.integers(1, 60), max_size=8),
)
def test_runs_of_zeros_are_forecast_causally_in_any_chunks(estimator, runs, cuts):
    X = np.concatenate([[*np.zeros(length), after] for length, after in runs])
    model = clone(estimator).fit(CLEAN[:300])
    whole, done = model.predict(X, start="continue"), 0
    for chunk in np.split(X, sorted(cut for cut in cuts if cut < len(X))):
        expected = whole[done : (done := done + len(chunk))]
        assert_allclose(model.predict(chunk, start="continue"), expected)
        getattr(model, "partial_fit", model.update)(chunk, start="continue")


@over(FAMILIES)
@pytest.mark.parametrize("share", [0.3, 0.8])
def test_thin_trading_warns_and_the_tail_still_holds(estimator, share):
    X = simulate_garch(4000)["return"].to_numpy() * (np.random.default_rng(0).random(4000) > share)
    model = clone(estimator)
    if "distribution" in model.get_params():
        model.set_params(distribution="skewt")
    with pytest.warns(DataWarning, match="exactly zero.*Thin trading"):
        model.fit(X)
    assert 0.003 < np.mean(-model.value_at_risk(X, 0.01) > X) < 0.022


@over(FAMILIES)
@pytest.mark.parametrize("fault", [-138.6, 460.5, -99.99, -69.3])
def test_an_impossible_return_is_named_by_every_method(estimator, fault):
    X = dated(CLEAN)
    X.iloc[700] = fault
    for call in clone(estimator).fit, clone(estimator).fit(X[:600]).predict:
        with pytest.warns(DataWarning, match="impossible.*2022-09-07"):
            call(X)
    with pytest.warns(DataWarning, match="impossible.*2022-09-07"):
        clone(estimator).fit(X[:700]).update(X[700:701])


@over(TIME_ORDERED)
@given(first=st.integers(1, 280), length=st.integers(6, 200))
def test_an_undated_slice_of_the_training_rows_is_replayed(estimator, first, length):
    model, train, test = fitted(estimator)
    X, span = np.r_[train, test], slice(first, first + length)
    assert_allclose(run(model, X[span]), run(model, X)[span], rtol=1e-10)


def halt(X, at, size):
    """Each fault returns the spoilt rows, and where the clean ones went."""
    flat = np.zeros(11 + size)
    return dated(np.r_[X[:at], flat, X[at:]]), np.r_[:at, at + len(flat) : len(X) + len(flat)]


def jump(X, at, size):
    return X.mask(np.arange(len(X)) == at, X.std() * (60 + size) * (-1) ** size), slice(None)


def gap(X, at, size):
    return X.set_axis(
        X.index + pd.to_timedelta((np.arange(len(X)) >= 600) * (7 + size), "D")
    ), slice(None)


def newest_first(X, at, size):
    return X.set_axis(X.index.strftime(["%m/%d/%Y", "%d.%m.%Y", "%Y%m%d"][size % 3]))[::-1], slice(
        None
    )


def swapped(X, at, size):
    order = np.arange(len(X))
    order[[at, at + 1]] = at + 1, at
    return X.iloc[order], slice(None)


def shuffled(X, at, size):
    return X.reset_index(drop=True).sample(frac=1, random_state=size), slice(None)


def monthly_at_first(X, at, size):
    months = pd.date_range(end=X.index[at], periods=at + 1, freq="ME", unit="s")[:-1]
    return X.set_axis(months.append(X.index[at:].as_unit("s"))), slice(None)


@settings(max_examples=8 * settings().max_examples)
@given(
    estimator=st.sampled_from(FAMILIES),
    fault=st.sampled_from([halt, jump, gap, newest_first, swapped, shuffled, monthly_at_first]),
    at=st.integers(40, 880),
    size=st.integers(0, 100),
)
def test_a_planted_fault_gives_the_clean_answer_or_is_reported(estimator, fault, at, size):
    def forecasts(X, n_train):
        model = clone(estimator).fit(X[:n_train])
        return np.r_[model.conditional_variance_, model.predict(X[n_train:])]

    X, kept = fault(dated(CLEAN), at, size)
    with data_warnings() as said:
        try:
            actual = forecasts(X, np.arange(len(X))[kept][600])[kept]
        except ValueError as error:
            assert "out of order" in str(error)
            return
    if fault is halt and not getattr(clone(estimator).fit(X[:300])._fitted, "reads_dates", False):
        assert_allclose(actual, forecasts(dated(CLEAN), 600), rtol=1e-9)
    else:
        assert said or fault is halt


@over(FAMILIES)
def test_clean_rows_draw_no_warning(estimator):
    X = dated(CLEAN).drop(pd.to_datetime(["2022-04-15", "2022-04-18", "2022-12-26"]))
    with data_warnings() as said:
        model = clone(estimator).fit(X[:"2022-04-14"])
        for row in range(len(X[:"2022-04-14"]), len(X), 9):
            model.update(X.iloc[row : row + 9])
        model.forecast(10, level=0.01, n_paths=200)
    assert said == []
