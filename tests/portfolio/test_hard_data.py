"""Awkward tables give sound matrices, and messages that name the column."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol import DCC, GARCH
from skfuzzyvol.exceptions import DataWarning
from tests.portfolio.markets import market

X = market()
FAULTS = ["copy", "mirror", "zero", "constant", "holidays", "apart", "halt", "outlier"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    n=st.sampled_from([4, 12, 80]),
    k=st.sampled_from([5, 9, 16]),
    faults=st.sets(st.sampled_from(FAULTS)),
    likelihood=st.sampled_from(["full", "composite"]),
    shrink=st.booleans(),
    seed=st.integers(0, 1000),
)
@example(n=12, k=16, faults=set(FAULTS[:4]), likelihood="full", shrink=False, seed=0)
@example(n=12, k=16, faults=set(FAULTS), likelihood="full", shrink=True, seed=0)
@example(n=80, k=5, faults=set(FAULTS), likelihood="composite", shrink=False, seed=0)
def test_every_matrix_is_symmetric_and_positive_definite(n, k, faults, likelihood, shrink, seed):
    rng = np.random.default_rng(seed)
    rows = rng.standard_t(5, (2 * n, k)) + rng.normal(size=(2 * n, 1))
    changes = {
        "copy": (np.s_[:, 1], rows[:, 0]),
        "mirror": (np.s_[:, 2], -3 * rows[:, 0]),
        "zero": (np.s_[:, 3], 0.0),
        "constant": (np.s_[:, 4], 0.02),
        "halt": (np.s_[n // 2 : n + n // 2, -1], 0.0),
        "outlier": (np.s_[n - 1, 0], 300.0),
        "apart": ((np.arange(n), -1 - np.arange(n) % 2), np.nan),
        "holidays": ((rng.random(rows.shape) < 0.2) & (np.arange(2 * n)[:, None] > 3), np.nan),
    }
    for fault in changes:
        if fault in faults:
            rows[changes[fault][0]] = changes[fault][1]
    model = DCC(GARCH(), likelihood=likelihood, shrink=shrink).fit(rows[:n])
    matrices = np.concatenate([model.predict(rows), model.update(rows[n:]).forecast(5)])
    assert_array_equal(matrices, matrices.swapaxes(1, 2))
    assert np.isfinite(np.linalg.cholesky(matrices)).all()
    assert np.isfinite(model.score(rows))


def test_a_copy_is_named_and_does_not_bend_the_estimates():
    with pytest.warns(DataWarning, match="more than once, in columns 'asset1', 'again'"):
        model = DCC(GARCH(), shrink=False).fit(X.assign(again=2 * X["asset1"]))
    assert_allclose(model.params_, DCC(GARCH(), shrink=False).fit(X).params_, rtol=1e-3)


def test_a_constant_column_is_riskless_until_it_moves():
    with pytest.warns(DataWarning, match="constant.*column 'cash'"):
        model = DCC(GARCH()).fit(X[:500].assign(cash=0.01))
    covariance = model.covariance()
    assert_allclose(covariance.iloc[:3, :3], DCC(GARCH()).fit(X[:500]).covariance(), rtol=1e-4)
    assert_allclose(covariance["cash"], 0, atol=1e-7)
    with pytest.warns(DataWarning, match=r"moves in row 0 \(2001-12-03\).*column 'cash'"):
        model.predict(X[500:].assign(cash=X["asset0"]))


def test_a_column_that_is_not_yet_listed_stops_no_other():
    rows = X.assign(late=X["asset0"][::-1].to_numpy()).mask(X.assign(late=0).isna())
    rows.iloc[:500, 3] = np.nan
    with pytest.warns(DataWarning, match="covariances are NaN.*column 'late'"):
        model = DCC(GARCH()).fit(rows[:500])
    without = DCC(GARCH()).fit(X[:500])
    for method in DCC.predict, DCC.predict_correlation:
        assert_allclose(method(model, rows)[:, :3, :3], method(without, X), rtol=1e-4)
        assert np.isnan(method(model, rows)[:, 3]).all()
    assert_allclose(model.score(rows), without.score(X), rtol=1e-6)


def test_a_single_column_is_its_margin():
    series = X["asset0"]
    assert_allclose(
        DCC(GARCH()).fit(series).predict(series).ravel(), GARCH().fit(series).predict(series)
    )


def test_a_margins_warning_comes_once_and_names_its_columns():
    with pytest.warns(DataWarning, match="^X is a short sample.*columns 0, 1, 2") as caught:
        DCC(GARCH()).fit(X[:100].to_numpy())
    assert len(caught) == 1
    assert caught[0].filename == __file__
    with pytest.warns(ConvergenceWarning, match="columns 'asset0', 'asset1', 'asset2'"):
        assert not DCC(GARCH(max_iter=1)).fit(X).converged_


def test_prices_among_the_returns_are_named_in_fit_and_later():
    mixed = X.assign(asset2=100 + X["asset2"].cumsum().abs())
    with pytest.warns(DataWarning, match="A column of X looks like prices.*column 'asset2'"):
        DCC(GARCH()).fit(mixed)
    model = DCC(GARCH()).fit(X[:500])
    with pytest.warns(DataWarning, match="looks like prices.*column 'asset2'"):
        model.update(mixed[500:])


def test_a_split_in_one_streamed_row_is_named():
    with pytest.warns(DataWarning, match="looks impossible.*2001-12-03.*column 'asset1'"):
        DCC(GARCH()).fit(X[:500]).update(X[500:501].assign(asset1=-69.3))


def test_a_margins_error_names_its_column():
    with pytest.raises(ValueError, match=r"outside the range.*column 'asset1'"):
        DCC(GARCH()).fit(X * [1, 1e40, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"correlation": "ccc"}, "correlation must be"),
        ({"likelihood": None}, "likelihood must be"),
        ({"shrink": 0.5}, "shrink must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"estimator": GARCH}, "must be a variance model"),
        ({"estimator": GARCH(distribution="cauchy")}, r"distribution must be.*'cauchy'\.$"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DCC(**arguments).fit(X)


def test_matrices_that_would_exhaust_memory_are_refused():
    with pytest.raises(ValueError, match="above the limit"):
        DCC(GARCH()).fit(market(300, 8)).forecast(1_000_000)
