"""Portfolio risk against closed forms, historical simulation and finite differences."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skfuzzyvol import DCC, GARCH, LogReturns
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.portfolio import portfolio_risk
from tests.portfolio.markets import equicorrelated, market

pytestmark = pytest.mark.filterwarnings("error")
X, WEIGHTS = market(2000, gaps=True), np.array([0.9, -0.3, 0.4])
STEADY = DCC(GARCH(fixed={"alpha[1]": 0, "beta[1]": 0}), correlation="constant", shrink=False)
TAILS = ["value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def model():
    return DCC(GARCH()).fit(X)


def normal_rows(n, covariance):
    return np.random.default_rng(0).multivariate_normal(np.zeros(len(covariance)), covariance, n)


def test_the_volatility_is_that_of_the_forecast_covariance(model):
    volatility = portfolio_risk(model, WEIGHTS, horizon=10, n_paths=40_000).forecast["volatility"]
    expected = np.sqrt(np.cumsum(WEIGHTS @ model.forecast(10) @ WEIGHTS))
    assert_allclose(volatility[1], expected[0], rtol=0.003)
    assert_allclose(volatility, expected, rtol=0.02)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_lognormal_asset_has_its_closed_forms_held_long_or_short(sign):
    returns = 8 * stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    model = STEADY.fit(np.random.default_rng(0).permutation(returns))
    found = portfolio_risk(model, [sign], horizon=9, n_paths=100_000).forecast.loc[[1, 9]]
    spread, edge = np.array([0.08, 0.24]), stats.norm.ppf(0.01)
    growth = np.exp(spread**2 / 2)
    beyond = growth * stats.norm.cdf(edge - sign * spread) / 0.01
    assert_allclose(found["mean"], 100 * sign * (growth - 1), rtol=0.08)
    assert_allclose(found["volatility"], 100 * growth * np.sqrt(np.expm1(spread**2)), rtol=0.01)
    assert_allclose(found["value_at_risk"], -100 * sign * np.expm1(sign * edge * spread), rtol=0.02)
    assert_allclose(found["expected_shortfall"], -100 * sign * (beyond - 1), rtol=0.02)


def test_joint_crashes_survive_as_in_historical_simulation():
    rows = normal_rows(5000, np.eye(8))
    rows[::70] -= 3
    apart = np.random.default_rng(1).permuted(rows, axis=0)
    found = portfolio_risk(STEADY.fit(rows), "equal").forecast.loc[1]
    gains = 100 * np.expm1(rows / 100).mean(axis=1)
    assert_allclose(found[TAILS], [-np.quantile(gains, 0.01), -np.sort(gains)[:50].mean()], 0.01)
    assert found["value_at_risk"] > 1.8 * stats.norm.ppf(0.99) * found["volatility"]
    separate = portfolio_risk(STEADY.fit(apart), "equal").forecast.loc[1]
    assert separate["value_at_risk"] < 0.5 * found["value_at_risk"]


def test_an_asset_that_listed_late_keeps_its_own_fat_tail():
    rows = normal_rows(6000, np.eye(2))
    rows[:, 1] = np.random.default_rng(1).standard_t(3, 6000)
    rows[:4000, 1] = np.nan
    found = portfolio_risk(STEADY.fit(rows), [0, 1], log=False).forecast.loc[1]
    assert_allclose(found["expected_shortfall"], -np.sort(rows[4000:, 1])[:20].mean(), rtol=0.12)


def test_more_assets_than_rows_do_not_hide_risk():
    with pytest.warns(DataWarning, match="short sample"):
        model = DCC(STEADY.estimator).fit(normal_rows(40, equicorrelated(60, 0.3)))
    covariance = model.covariance().to_numpy()
    weights = np.linalg.solve(covariance, np.ones(60))
    volatility = portfolio_risk(model, weights, level=0.1).forecast["volatility"]
    assert_allclose(volatility, np.sqrt(weights @ covariance @ weights), rtol=0.25)


@pytest.mark.parametrize("horizon", [1, 5])
def test_contributions_add_up_and_are_the_slopes(model, horizon):
    def risk(weights):
        return portfolio_risk(model, weights, horizon=horizon, level=0.05)

    total, parts = risk(WEIGHTS).forecast.iloc[-1], risk(WEIGHTS).contributions
    assert_allclose(parts[total.index].sum(), total)
    assert parts.loc["asset1", "volatility"] < 0 < parts.loc["asset0", "volatility"]
    for at, step in enumerate(0.1 * np.diag(WEIGHTS)):
        slope = (risk(WEIGHTS + step).forecast - risk(WEIGHTS - step).forecast).iloc[-1] / 0.2
        allowed = total["volatility"] * np.array([1e-9, 0.005, 0.2, 0.03])
        assert (abs(parts.iloc[at][total.index] - slope) < allowed).all()


def test_positions_names_and_units_agree(model):
    expected = portfolio_risk(model, WEIGHTS, horizon=3).forecast
    named = pd.Series(1e6 * WEIGHTS, X.columns)[::-1]
    in_money = portfolio_risk(model, positions=named, horizon=3)
    assert_frame_equal(in_money.forecast, 1e4 * expected)
    assert in_money.contributions["position"].tolist() == list(1e6 * WEIGHTS)
    fractions = DCC(GARCH()).fit(X / 100)
    found = portfolio_risk(fractions, WEIGHTS, horizon=3, percent=False).forecast
    assert_allclose(100 * found, expected, rtol=1e-4)
    with pytest.warns(DataWarning, match="percent=False"):
        portfolio_risk(fractions, WEIGHTS)
    with pytest.warns(DataWarning, match="percent=True"):
        portfolio_risk(model, WEIGHTS, percent=False)


def test_simple_returns_compound_to_what_log_returns_give():
    rows = 6 * normal_rows(3000, equicorrelated(3, 0.5))
    logs = portfolio_risk(STEADY.fit(rows), WEIGHTS, horizon=8).forecast
    simple = portfolio_risk(STEADY.fit(100 * np.expm1(rows / 100)), WEIGHTS, horizon=8, log=False)
    assert_allclose(simple.forecast, logs, rtol=0.01, atol=0.01)


def test_a_pipeline_tells_the_unit():
    prices = 50 * np.exp(market().cumsum() / 100)
    pipeline = make_pipeline(LogReturns(percent=False), DCC(GARCH())).fit(prices)
    found = portfolio_risk(pipeline, positions={"asset1": 1000}).forecast
    expected = portfolio_risk(pipeline[-1], positions=[0, 1000, 0], percent=False).forecast
    assert_frame_equal(found, expected)
    nested = make_pipeline(pipeline[:1], "passthrough", pipeline[-1])
    assert_frame_equal(portfolio_risk(nested, positions={"asset1": 1000}).forecast, expected)
    with pytest.raises(ValueError, match="percent=False"):
        portfolio_risk(pipeline, "equal", percent=True)


def test_cash_earns_its_rate_and_an_unlisted_asset_cannot_be_held():
    with pytest.warns(DataWarning):
        model = DCC(GARCH()).fit(X.assign(cash=0.02, late=np.nan))
    for horizon in 1, 4:
        parts = portfolio_risk(model, {"asset0": 0.5, "cash": 0.5}, horizon=horizon).contributions
        earned = 50 * np.expm1(horizon * 0.0002)
        assert_allclose(parts.loc["cash"], [0.5, earned, 0, -earned, -earned], atol=1e-12)
        alone = portfolio_risk(model, {"cash": 0.5}, horizon=horizon).contributions
        assert_allclose(alone.loc["cash"], parts.loc["cash"], atol=1e-12)
    with pytest.raises(ValueError, match="holds column 'late'"):
        portfolio_risk(model, "equal")


def test_doubtful_figures_warn(model):
    with pytest.warns(UserWarning, match="finer than"):
        portfolio_risk(model, "equal", level=1e-4)
    growing = GARCH(fixed={"alpha[1]": 0.1, "beta[1]": 0.95}, stationary=False)
    model = DCC(growing).fit(market()[:250] / 1e3)
    with pytest.warns(UserWarning, match="grows more than"):
        portfolio_risk(model, "equal", horizon=150, n_paths=200, percent=True)
    with pytest.warns(DataWarning, match="columns 'asset0', 'asset1', 'asset2' grows"):
        model.forecast(150)


def test_markets_that_close_at_different_hours_warn_over_many_rows():
    halves = normal_rows(2001, np.eye(2))
    late, early = halves[1:].sum(axis=1), halves[:-1, 1] + halves[1:, 0]
    model = DCC(GARCH()).fit(np.column_stack([late, early]))
    portfolio_risk(model, "equal")
    portfolio_risk(model, [1, 0], horizon=10)
    for weights, fault in ([1, 1], "too low"), ([1, -1], "too high"):
        with pytest.warns(DataWarning, match=f"different hours.*{fault}"):
            portfolio_risk(model, weights, horizon=10)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either weights"),
        ({"weights": WEIGHTS, "positions": WEIGHTS}, "either weights"),
        ({"weights": [1, 0]}, "each of the 3 assets"),
        ({"weights": {"AAPL": 1}}, r"\['AAPL'\], which X lacks"),
        ({"weights": pd.Series([1, 1], ["asset0"] * 2)}, "stands twice"),
        ({"weights": [1, np.nan, 0]}, "finite"),
        ({"weights": [0, 0, 0]}, "nothing is held"),
        ({"positions": "equal"}, "must be numbers"),
        ({"weights": WEIGHTS, "level": 0.99}, "level=0.01"),
        ({"weights": WEIGHTS, "horizon": 0}, "horizon"),
        ({"weights": WEIGHTS, "horizon": 10_000}, "above the limit"),
        ({"weights": WEIGHTS, "percent": "yes"}, "percent must be"),
    ],
)
def test_bad_arguments_are_named(model, arguments, message):
    with pytest.raises(ValueError, match=message):
        portfolio_risk(model, **arguments)


def test_the_model_must_be_a_fitted_dcc():
    with pytest.raises(TypeError, match="needs a fitted DCC"):
        portfolio_risk(GARCH(), [1])
    with pytest.raises(NotFittedError):
        portfolio_risk(DCC(), [1])
