import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.exceptions import ConvergenceWarning

from skfuzzyvol import DCC, GARCH, AutoFuzzyVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.metrics import var_backtest
from skfuzzyvol.model_selection import walk_forward
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio
from tests.portfolio.markets import market

pytestmark = pytest.mark.filterwarnings("error")
X, WEIGHTS = market(gaps=True), np.array([0.9, -0.3, 0.4])
FORECASTS = ["forecast", "value_at_risk_0.01", "expected_shortfall_0.01"]


def walk(rows=X, weights=WEIGHTS, margin=None, **options):
    options = {"min_train": 500, "refit_every": 50, "n_paths": 300} | options
    return walk_forward_portfolio(DCC(margin or GARCH()), rows, weights, **options)


def test_the_table_is_like_that_of_walk_forward():
    single = walk_forward(GARCH(), X["asset1"], min_train=500, refit_every=50, var_levels=0.01)
    table = walk()
    assert table.dtypes.equals(single.dtypes)
    assert table.index.equals(single.index)
    assert table.attrs == {"horizon": 1, "stride": 1}


@pytest.mark.parametrize(("horizon", "rtol"), [(1, 1e-9), (4, 0.04)])
def test_a_row_is_what_a_user_would_have_got_on_the_day(horizon, rtol):
    rows, options = market(), {"horizon": horizon, "n_paths": 50_000}
    table = walk(rows, window=400, stride=35, **options)
    risk = portfolio_risk(DCC(GARCH()).fit(rows[150:550]).update(rows[550:570]), WEIGHTS, **options)
    _, volatility, *tails = risk.forecast.iloc[-1]
    assert_allclose(table.loc[rows.index[570], FORECASTS].tolist(), [volatility**2, *tails], rtol)


@pytest.mark.parametrize("horizon", [1, 5])
def test_no_forecast_sees_its_own_row(horizon):
    changed = X.copy()
    changed.iloc[550:] = 3 * X.iloc[550:]
    before, after = (walk(rows, horizon=horizon, stride=5)[FORECASTS] for rows in (X, changed))
    assert_allclose(after[:11], before[:11], rtol=1e-12)
    assert not np.allclose(after.iloc[11], before.iloc[11])


def test_the_return_is_that_of_shares_bought_and_held():
    prices = np.exp(X.fillna(0).cumsum() / 100)
    table = walk(weights=None, positions=1000 * WEIGHTS, horizon=7, stride=7)
    expected = (prices.shift(-6) / prices.shift(1) - 1) @ (1000 * WEIGHTS)
    assert table.index.equals(X.index[500::7])
    assert_allclose(table["return"], expected[table.index])
    assert np.isnan(table["return"].iloc[-1])
    assert table.attrs == {"horizon": 7, "stride": 7}


def test_days_without_trade_are_no_evidence():
    rows = X.copy()
    rows.iloc[520] = np.nan
    table = walk(rows, {"asset1": 1})
    assert rows.index[520] not in table.index
    assert_allclose(table["return"], 100 * np.expm1(rows["asset1"][table.index] / 100))
    assert_allclose(table["observed"], table["return"] ** 2)


def test_dated_weights_count_from_the_next_row():
    schedule = pd.DataFrame({"asset2": [1.0, 0.0], "asset1": [0.0, -1.0]}, X.index[[100, 530]])
    expected = pd.concat([walk(weights=[0, 0, 1])[:31], walk(weights=[0, -1, 0])[31:]])
    assert_frame_equal(walk(weights=schedule), expected)
    with pytest.raises(ValueError, match="must begin by row 499"):
        walk(weights=schedule[1:])
    with pytest.raises(ValueError, match="labelled like those of X"):
        walk(weights=schedule.reset_index(drop=True))


def test_the_value_at_risk_of_a_planted_market_is_breached_as_promised():
    table = walk(
        market(6000, 5, alpha=0.04, beta=0.92),
        [1, -1, 1, 0, 0],
        min_train=2000,
        refit_every=2000,
        var_levels=[0.01, 0.05],
    )
    for level in 0.01, 0.05:
        assert var_backtest(table["return"], table[f"value_at_risk_{level}"], level).p_value > 0.05
    assert_allclose((table["observed"] / table["forecast"]).mean(), 1, atol=0.06)


def test_pooled_rules_that_have_seen_the_test_rows_warn():
    margin = AutoFuzzyVolatility()
    assert DCC(margin).fit(X).trained_until_ == margin.trained_until_ > X.index[-1]
    assert DCC(GARCH()).fit(X).trained_until_ is None
    with pytest.warns(DataWarning, match="first 100 rows.*not out of sample"):
        walk(margin=margin, refit_every=100)


def test_workers_change_nothing():
    with parallel_config(backend="threading"):
        assert_frame_equal(walk(horizon=3, stride=9, n_jobs=2), walk(horizon=3, stride=9))


def test_warnings_come_once_and_errors_name_the_refit():
    with pytest.warns(ConvergenceWarning, match="2 of 2 refits") as caught:
        assert not walk(margin=GARCH(max_iter=1))["converged"].any()
    assert len(caught) == 1
    with pytest.warns(DataWarning, match="covariances are NaN"):
        walk(X.assign(late=np.nan), {"asset0": 1})
    with pytest.raises(ValueError, match=r"(?s)column 'late'.*fit before row 500"):
        walk(X.assign(late=np.nan), "equal")


@pytest.mark.parametrize(
    "options", [{"min_train": 600}, {"stride": 0}, {"window": 0}, {"refit_every": 1.5}], ids=str
)
def test_bad_arguments_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        walk(**options)
