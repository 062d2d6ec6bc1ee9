"""PriceCovariance against planted markets, plain loops and the single-series model."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.base import clone

from skfuzzyvol import EWMA, GARCH, PriceCovariance, PriceVolatility
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.portfolio import portfolio_risk, walk_forward_portfolio
from tests.portfolio.markets import market, normalised, prices_of

pytestmark = pytest.mark.filterwarnings("ignore::skfuzzyvol.exceptions.DataWarning")

X = prices_of(market())
RISKS = ["value_at_risk", "expected_shortfall"]


@pytest.fixture(scope="module")
def model():
    return PriceCovariance().fit(X)


def quick():
    return PriceCovariance(EWMA())


@pytest.mark.parametrize("k", [2, 5, 20])
def test_a_planted_correlation_is_forecast(k):
    z = np.random.default_rng(0).multivariate_normal(np.zeros(k), 0.5 + 0.5 * np.eye(k), 2000)
    prices = pd.DataFrame(np.exp(z.cumsum(0) / 100), pd.bdate_range("2016", periods=len(z)))
    found = PriceCovariance(GARCH()).fit(prices[:1500]).predict(prices[1500:])
    mean = np.mean([normalised(matrix) for matrix in found], axis=0)
    assert mean[0, 1:].mean() == pytest.approx(np.corrcoef(z.T)[0, 1:].mean(), abs=0.03)


def test_matrices_are_those_of_a_plain_loop():
    prices = prices_of(market(n=400, k=4, gaps=True)).dropna(how="all")
    model = quick().fit(prices[:370])
    found, fit = model.predict(prices), model.update(prices)._fitted
    target, v = model.target_.to_numpy(), fit.comovement.weights
    ridge = np.diag(0.15 * 3 / 14 / np.linalg.inv(target).diagonal())
    fast = slow = target
    for t, row in enumerate(fit.panel.residuals().clip(-4, 4)):
        r = normalised(0.5 * target + 0.15 * fast + 0.35 * slow + ridge)
        b = r @ v / np.sqrt(v @ r @ v)
        r = normalised(
            r + (fit.correlations.factor_variances[t] / (v @ r @ v) - 1) * np.outer(b, b)
        )
        if t > 70:
            assert_allclose(normalised(found[t]), r)
        seen, lost = ~np.isnan(row), np.isnan(row)
        if seen.any():
            row = row / ((np.nansum(row**2) + 20) / (seen.sum() + 20)) ** 0.15
            slopes = target[lost][:, seen] @ np.linalg.inv(target[seen][:, seen])
            row[lost] = slopes @ row[seen]
            product = np.outer(row, row)
            product[np.ix_(lost, lost)] += target[lost][:, lost] - slopes @ target[seen][:, lost]
            fast = product + 0.5 ** (1 / 21) * (fast - product)
            slow = product + 0.5 ** (1 / 125) * (slow - product)
    own = model.estimators_["asset1"].predict(prices["asset1"].dropna(), start="restart")
    assert_allclose(found[prices["asset1"].notna(), 1, 1][1:], own[1:])


@settings(max_examples=4, deadline=None)
@given(
    listing=st.integers(60, 150),
    halt=st.integers(110, 150),
    holiday=st.integers(130, 160),
    horizon=st.sampled_from([1, 1, 4]),
    first=st.integers(120, 126),
)
def test_a_backtest_row_is_the_live_figure_from_earlier_prices(
    listing, halt, holiday, horizon, first
):
    prices = prices_of(market(n=170, k=5)).set_axis(pd.date_range("2021-01-01", periods=170))
    prices.columns = ["coin", "late", "halted", "shut", "weekly"]
    prices.iloc[halt : halt + 22, 2] = prices.iloc[halt, 2]
    prices.iloc[:listing, 1] = prices.iloc[holiday : holiday + 4, 3] = np.nan
    prices.iloc[prices.index.day_of_week > 4, 1:] = np.nan
    prices.iloc[prices.index.day_of_week != 4, 4] = np.nan
    weights, options = [0.2, 0.4, -0.3, 0.5, 0.2], {"horizon": horizon, "n_paths": 300}
    table = walk_forward_portfolio(
        PriceCovariance(), prices, weights, min_train=first, stride=6, **options
    )
    fitted = PriceCovariance().fit(prices[:first])
    for date, row in table.iterrows():
        live = copy.copy(fitted).update(prices[prices.index < date])
        last = portfolio_risk(live, weights, **options).forecast.iloc[-1]
        assert_allclose(row.iloc[[0, 4, 5]].tolist(), [last["volatility"] ** 2, *last[RISKS]])


def test_the_backtest_reports_real_gains_and_says_what_it_left_out():
    prices = X.assign(asset1=X["asset1"][:-30], asset2=X["asset2"][-50:])
    with pytest.warns(DataWarning, match="leaves 'asset1', 'asset2' out of 49 of its 70 rows"):
        table = walk_forward_portfolio(quick(), prices, positions=[1, 2, 4], min_train=530)
    assert table.attrs["left_out"] == {"asset1": 19, "asset2": 30}
    changes = prices.pct_change().fillna(0).assign(asset2=lambda x: x["asset2"][-40:]).fillna(0)
    assert_allclose(table["return"], (changes @ [1, 2, 4])[530:])


def test_weights_by_date_get_the_figures_of_constant_ones():
    held = pd.DataFrame([[1, 0, 1], [1, -1, 0]], X.index[[0, 589]], X.columns)
    table = walk_forward_portfolio(quick(), X, held, min_train=580)
    for weights, rows in zip(held.to_numpy(), (slice(10), slice(10, None)), strict=True):
        expected = walk_forward_portfolio(quick(), X, weights, min_train=580)
        pd.testing.assert_frame_equal(table[rows], expected[rows])


@pytest.mark.parametrize(("sign", "tail"), [(1, "lower"), (-1, "upper")])
def test_one_holding_agrees_with_the_single_series(model, sign, tail):
    single = PriceVolatility().fit(X["asset1"]).forecast(10, level=0.01, tail=tail)
    found = portfolio_risk(model, {"asset1": sign}, horizon=10).forecast
    assert_allclose(found[RISKS], -100 * sign * np.expm1(-sign * single[RISKS] / 100), rtol=1e-6)
    assert_allclose(found["annualised_volatility"], single["annualised_volatility"])
    assert found["date"].tolist() == single["date"].tolist()


def test_one_holding_agrees_too_when_some_days_may_hold_an_announcement():
    rng, days = np.random.default_rng(0), pd.bdate_range("2016", periods=2500)
    returns, reports = rng.normal(size=2500), np.arange(30, 2490, 63)
    returns[reports + rng.integers(0, 2, 40)] = rng.normal(0, 7, 40)
    prices = pd.Series(np.exp(returns.cumsum() / 100), days)
    single = PriceVolatility(earnings=days[reports]).fit(prices).forecast(10, level=0.01)[RISKS]
    book = PriceCovariance(earnings={"a": days[reports]}).fit({"a": prices})
    found = portfolio_risk(book, {"a": 1}, horizon=10).forecast
    assert_allclose(found[RISKS], -100 * np.expm1(-single / 100), rtol=1e-6)


def test_returns_in_place_of_prices_get_advice_that_a_book_can_take():
    with pytest.raises(ValueError, match="If X holds returns, fit a model of returns") as caught:
        quick().fit(X.pct_change()[1:])
    assert "changes=" not in str(caught.value)


def test_contributions_add_up_and_are_the_slopes_of_the_volatility(model):
    held = np.array([500.0, -200, 300])
    forecast, parts = portfolio_risk(model, positions=held, horizon=5)
    assert_allclose(parts.sum()[1:], forecast.loc[5, parts.columns[1:]].tolist())
    products = held * (model.covariance(5, n_paths=10_000).to_numpy() @ held)
    assert_allclose(parts["volatility"], products / np.sqrt(products.sum()) / 100)


def test_news_that_reaches_a_market_a_day_late_counts_over_many_days():
    news, own = np.random.default_rng(0).normal(size=(2, 2501, 2))
    returns = np.column_stack([news[1:, 0], 0.7 * news[:-1, 0] + 0.71 * own[1:, 1]])
    model = quick().fit(prices_of(pd.DataFrame(returns)))
    daily, long = (normalised(model.covariance(h).to_numpy())[0, 1] for h in (1, 10))
    assert abs(daily) < 0.15
    assert long == pytest.approx(0.63, abs=0.1)


def test_markets_of_one_hour_get_no_lags(model):
    assert_allclose(*map(normalised, model.forecast(2)), atol=0.02)


def test_a_share_stands_still_at_the_weekend():
    coin = X["asset2"].set_axis(pd.date_range(end=X.index[-1], periods=len(X)))
    model = quick().fit({"share": X["asset0"], "coin": coin})
    dates = portfolio_risk(model, "equal", horizon=7).forecast["date"]
    variances = model.forecast(7).diagonal(axis1=1, axis2=2)
    assert (variances[:, 0] > 0).tolist() == (dates.dt.day_of_week < 5).tolist()
    assert (variances[:, 1] > 0).all()


def test_a_weekly_fund_has_the_risk_of_a_daily_one():
    daily = prices_of(market(n=2000, k=2, alpha=0, beta=0, rho=0.8))
    mixed = daily.assign(asset1=daily["asset1"][4::5])
    with pytest.warns(DataWarning, match="'asset1': priced less often"):
        found = PriceCovariance(GARCH()).fit(mixed)
    assert found.target_.iloc[0, 1] == pytest.approx(0.8, abs=0.05)
    assert_allclose(found.covariance(20), PriceCovariance(GARCH()).fit(daily).covariance(20), 0.3)


def test_weekly_prices_of_different_weekdays_share_their_rows():
    weekly = X.set_axis(pd.date_range("2012-01-06", periods=len(X), freq="7D"))
    moved = {"asset0": weekly["asset0"], "asset1": weekly["asset1"].shift(-1, "D")}
    assert_allclose(quick().fit(moved).forecast(2), quick().fit(weekly.iloc[:, :2]).forecast(2))


def test_closes_stamped_at_each_markets_midnight_share_their_rows():
    zones = zip(X, ["America/New_York", "Asia/Hong_Kong", "Europe/Paris"], strict=True)
    stamped = {name: X[name].tz_localize(zone).tz_convert("UTC") for name, zone in zones}
    found = quick().fit(pd.concat(stamped, axis=1, sort=True)[:-6])
    for row in -2, -1:  # One stamp alone does not show its day.
        found.update({name: own.iloc[[row]] for name, own in stamped.items()}).update({})
    assert_allclose(found.forecast(), quick().fit(X[:-2]).update(X).forecast())


def test_a_holding_with_twenty_prices_gets_a_figure(model):
    young = PriceCovariance().fit(X.assign(asset2=X["asset2"][-20:]))
    with pytest.warns(DataWarning, match="'asset2': fewer than 250 prices"):
        found = portfolio_risk(young, "equal").forecast[RISKS]
    assert_allclose(found, portfolio_risk(model, "equal").forecast[RISKS], rtol=0.25)
    assert_allclose(young.target_.iloc[0, 1], model.target_.iloc[0, 1], atol=0.02)


@pytest.mark.parametrize("is_filled", [False, True])
def test_a_holding_whose_prices_have_stopped_is_named(is_filled):
    prices = X.assign(asset2=X["asset2"][:-40])
    model = quick().fit(prices.ffill() if is_filled else prices)
    with pytest.warns(DataWarning, match="'asset2': the prices have stopped"):
        parts = portfolio_risk(model, "equal", horizon=3).contributions
    assert (parts["value_at_risk"] > 0).tolist() == [True, True, False]


def test_a_bad_instrument_stops_no_other():
    odd = {"cash": 1.0, "empty": np.nan, "zero": X["asset0"].mask(X.index == X.index[9], 0)}
    with pytest.warns(DataWarning, match="'zero': "):
        model = quick().fit(X.assign(**odd))
    assert model.instruments_["status"].tolist() == ["ok"] * 3 + ["unmodelled"] * 3
    assert model.instruments_["problem"].astype(bool).tolist() == [False] * 5 + [True]
    covariance = model.covariance(3).to_numpy()
    assert_allclose(covariance[:3, :3], quick().fit(X).covariance(3))
    assert_allclose(covariance.diagonal()[3:], [0, np.nan, np.nan])


def test_updates_in_any_chunks_take_in_splits_and_new_instruments(tmp_path):
    prices = X.assign(asset2=X["asset2"][530:])
    whole = quick().fit(prices.iloc[:520, :2]).update(prices)
    model = quick().fit(prices.iloc[:520, :2])
    for end in range(528, 601, 8):
        model.update((prices / [1 + (end > 560), 1, 1])[end - 12 : end].dropna(axis=1, how="all"))
        if end == 536:  # The new instrument is still waiting for its tenth price.
            save_model(model, tmp_path / "book.json")
            model = load_model(tmp_path / "book.json")
    assert model.instruments_["rows"].tolist() == [600, 600, 70]
    assert_allclose(model.forecast(3), whole.forecast(3))


def test_an_instrument_that_joins_with_a_history_is_fitted_to_all_of_it():
    model = quick().fit(X.iloc[:, :2]).update(X[["asset2"]])
    assert_allclose(model.forecast(), quick().fit(X).forecast())


def test_a_refused_download_leaves_that_instrument_as_it_was():
    model = quick().fit(X[:-1])
    with pytest.warns(DataWarning, match="'asset1': The download was refused"):
        model.update(X.assign(asset1=X["asset1"].to_numpy()[::-1]))
    assert model.instruments_["last_date"].tolist() == X.index[[-1, -2, -1]].tolist()


def test_a_saved_model_gives_the_same_figures(model, tmp_path):
    save_model(model, tmp_path / "book.json")
    loaded = load_model(tmp_path / "book.json")
    found, expected = (portfolio_risk(each, "equal", horizon=3) for each in (loaded, model))
    pd.testing.assert_frame_equal(found.forecast, expected.forecast)


def test_undated_rows_continue_or_begin_again():
    prices = X.to_numpy()
    model = quick().fit(prices[:590])
    assert_allclose(model.predict(prices[590:]), model.predict(prices)[590:])
    assert_allclose(model.predict(prices)[595], model.update(prices[590:595]).forecast()[0])
    assert "date" not in portfolio_risk(model, "equal").forecast


def test_workers_change_nothing(model):
    from joblib import parallel_config

    with parallel_config("threading"):
        assert_allclose(clone(model).set_params(n_jobs=2).fit(X).forecast(), model.forecast())


def test_too_many_instruments_are_refused_before_any_fit(monkeypatch):
    monkeypatch.delattr(PriceVolatility, "fit")
    with pytest.raises(ValueError, match="above the limit"):
        PriceCovariance().fit(pd.DataFrame(np.ones((20, 8000)), X.index[:20]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: quick().fit(X[:5]), "No instrument in X can be modelled"),
        (
            lambda m: quick().fit({"a": X["asset0"], "b": X["asset1"].asfreq("6h").ffill()}),
            "intraday",
        ),
        (lambda m: portfolio_risk(m, {"other": 1}), "other"),
        (lambda m: portfolio_risk(m, "equal", percent=False), "Leave percent and log out"),
        (lambda m: m.predict(X.assign(other=X["asset0"])), "'other', which the model lacks"),
        (lambda m: m.update(X.to_numpy()), "must have dates"),
    ],
)
def test_bad_input_is_refused(model, call, message):
    with pytest.raises(ValueError, match=message):
        call(model)
