"""PriceVolatility, whose updates must end where clean rows would."""

import copy
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pandas.tseries.holiday import USFederalHolidayCalendar
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from skfuzzyvol import GJRGARCH, AutoFuzzyVolatility, BarReturns, PriceVolatility
from skfuzzyvol.datasets import simulate_garch
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.model_selection import forecast_panel, walk_forward
from tests.common.test_faults import data_warnings

N_TRAIN = 600


def simulated_bars(n_rows=700, seed=0, **dates):
    spread = simulate_garch(n_rows, gamma=0.08, random_state=seed)["variance"].to_numpy() ** 0.5
    steps = np.random.default_rng(seed).standard_normal((n_rows, 16)) * spread[:, None] / 400
    ticks = 80 * np.exp(steps.cumsum()).reshape(n_rows, 16)
    bars = {"Open": ticks[:, 0], "High": ticks.max(1), "Low": ticks.min(1), "Close": ticks[:, -1]}
    return pd.DataFrame(bars, pd.bdate_range("2021-01-04", periods=n_rows, **dates))


BARS = simulated_bars()
both = pytest.mark.parametrize("X", [BARS, BARS["Close"]], ids=["bars", "closes"])


def clean(X):
    return PriceVolatility().fit(X[:N_TRAIN]).update(X[N_TRAIN:])


def assert_same(model, expected, rtol=1e-9):
    forecasts = (each.forecast(2, level=0.01, n_paths=300) for each in (model, expected))
    assert_frame_equal(*forecasts, rtol=rtol)


@both
def test_it_is_its_two_steps_with_a_calibrated_tail(X):
    model, returns = PriceVolatility().fit(X[:N_TRAIN]), BarReturns().fit_transform(X)
    inner = AutoFuzzyVolatility().fit(returns[:N_TRAIN])
    assert_frame_equal(model.predict_frame(X), inner.predict_frame(returns, method="calibrated"))
    assert model.score(X[N_TRAIN:]) == inner.score(returns[N_TRAIN:])
    assert model.last_date_ == model.fitted_until_ == X.index[N_TRAIN - 1]
    assert model.params_.equals(inner.params_) and model.unit_ == "%"


def test_a_model_without_a_measure_gets_the_closes_and_the_same_tail():
    with data_warnings() as said:
        model = PriceVolatility(GJRGARCH()).fit(BARS)
    plain = GJRGARCH().fit(BarReturns().fit_transform(BARS["Close"]))
    expected = plain.forecast(level=0.01, method="calibrated").loc[1, "value_at_risk"]
    assert said == [] and model.forecast(level=0.01).loc[1, "value_at_risk"] == expected
    assert "delta[range]" in PriceVolatility(GJRGARCH(exogenous=True)).fit(BARS).params_


@both
@given(
    downloads=st.lists(
        st.tuples(st.integers(0, 700), st.integers(0, 40), st.sampled_from([1, 1, 0.25, 0.9931])),
        max_size=5,
    )
)
def test_any_run_of_downloads_ends_where_clean_rows_do(X, downloads):
    model, end = PriceVolatility().fit(X[:N_TRAIN]), N_TRAIN
    with data_warnings() as said:
        for reach, n_new, adjustment in downloads:
            first, end = max(end - 3 - reach, 0), min(end + n_new, 700)
            model.update(X[first:end] * adjustment)
        model.update(X[:0]).update(X[end - 3 :]).update(X[:650])
    assert said == [] and model.last_date_ == X.index[-1]
    assert_same(model, clean(X))


@both
def test_a_history_that_is_adjusted_and_rounded_afresh_is_no_correction(X):
    model = PriceVolatility().fit(X[:N_TRAIN].round(2))
    with data_warnings() as said:
        model.update((X.round(2) * 0.98713).round(2))
    assert said == []
    assert_same(model, clean(X.round(2)), rtol=0.02)


@both
@pytest.mark.parametrize("row", [300, 599, 640, 679])
@pytest.mark.parametrize("reach", [0, 1, 700])
def test_a_corrected_close_is_replayed_and_reported(X, row, reach):
    wrong = X.copy()
    wrong.iloc[(row, 3) if X.ndim == 2 else row] *= 1.004
    model = clean(wrong[:680])
    with pytest.warns(DataWarning, match=f"changes.*{X.index[row]:%Y-%m-%d}"):
        model.update(X[max(row - reach, 0) :])
    assert X.index[row] in model.corrected_
    assert_same(model, clean(X))


def test_a_split_that_the_source_adjusts_late_is_replayed():
    unadjusted = BARS.mul(np.where(np.arange(700) < 670, 4, 1), axis=0)
    with pytest.warns(DataWarning, match="impossible"):
        model = clean(unadjusted[:680])
    with pytest.warns(DataWarning, match="changes 1 known row"):
        model.update(BARS[-100:])
    assert_same(model, clean(BARS))


@pytest.mark.parametrize("n_missed", [2, 4, 30])
def test_missed_days_are_noticed_and_a_later_download_fills_them_in(n_missed):
    model = PriceVolatility().fit(BARS[:N_TRAIN])
    with pytest.warns(DataWarning, match=f"{n_missed} trading day"):
        model.update(BARS[N_TRAIN + n_missed : 650])
    with pytest.warns(DataWarning, match="replayed"):
        model.update(BARS)
    assert_same(model, clean(BARS))


def test_a_hole_is_noticed_though_the_download_reaches_back():
    holed = pd.concat([BARS[:N_TRAIN], BARS[680:]])
    with pytest.warns(DataWarning, match="80 trading day"):
        model = PriceVolatility().fit(BARS[:N_TRAIN]).update(holed)
    assert np.isnan(model.history().loc[BARS.index[680], "return"])
    with pytest.warns(DataWarning, match="no observed row for 115 days.*2023-08-14"):
        PriceVolatility().fit(holed)
    with data_warnings() as said:
        PriceVolatility().fit(BARS[:N_TRAIN]).update(BARS[606:], start="continue")
    assert said == []


def test_a_stale_feed_warns_a_day_at_a_time():
    closes = BARS["Close"].where(np.arange(700) < N_TRAIN).ffill()
    model = PriceVolatility().fit(closes[:N_TRAIN]).update(closes[:604])
    with pytest.warns(DataWarning, match="ends in 5 returns of zero.*2023-04-24"):
        model.update(closes[:605])


@pytest.mark.parametrize(
    "restamp",
    [lambda index: index.tz_localize("Asia/Tokyo"), lambda index: index + pd.Timedelta("16h")],
)
def test_a_daily_price_belongs_to_its_day_at_any_hour(restamp):
    with data_warnings() as said:
        model = clean(BARS[:650]).update(BARS.set_axis(restamp(BARS.index)))
    assert said == []
    assert_same(model, clean(BARS))


def test_short_downloads_under_us_dates_are_read_as_the_known_dates_suggest():
    closes = BARS["Close"].set_axis(BARS.index.strftime("%m/%d/%Y"))
    model = PriceVolatility().fit(closes.iloc[:N_TRAIN])
    for end in range(N_TRAIN + 1, 625):
        model.update(closes.iloc[end - 2 : end])
    assert_same(model, clean(BARS["Close"][:624]))


@pytest.mark.parametrize(
    ("download", "message"),
    [(BARS.drop(BARS.index[640]), "lacks 1 known row"), (BARS[649:] * 1.1, "taken for a split")],
)
def test_what_a_download_leaves_in_doubt_is_said(download, message):
    with pytest.warns(DataWarning, match=message):
        clean(BARS[:650]).update(download)


def test_a_holiday_and_a_close_that_is_not_yet_there_draw_no_warning():
    model, today = PriceVolatility().fit(BARS[:N_TRAIN]), BARS[N_TRAIN + 1 : N_TRAIN + 3].copy()
    today.iloc[-1] = np.nan
    with data_warnings() as said:
        model.update(today)
    assert said == [] and model.last_date_ == today.index[0]
    assert PriceVolatility().fit(pd.concat([BARS[:N_TRAIN], today])).last_date_ == today.index[0]


@pytest.mark.parametrize(
    ("download", "message"),
    [
        (BARS.sample(frac=1, random_state=0), "out of order"),
        (BARS.mask(BARS.iloc[-1, 3] == BARS, -1.0), "positive"),
        (simulated_bars(seed=1), "another instrument"),
        (BARS.reset_index(drop=True), "dates"),
        (BARS.set_axis(pd.date_range("2023-07-01", periods=700, freq="h")), "intraday"),
        (BARS.mul(np.where(np.arange(700) < 690, 1, 0.1), axis=0), "impossible"),
    ],
    ids=range(6),
)
def test_a_failed_update_changes_nothing(download, message):
    model = clean(BARS[:650])
    before = copy.deepcopy(model)
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises((ValueError, DataWarning), match=message),
    ):
        model.update(download)
    assert_same(model, before)
    assert_same(model.update(BARS), clean(BARS))


def test_a_saved_model_goes_on_in_its_time_zone_whatever_its_parameters_become(tmp_path):
    bars = simulated_bars(tz="Asia/Tokyo")
    save_model(
        clean(bars[:650]).set_params(changes="simple", estimator=GJRGARCH()), tmp_path / "m.json"
    )
    model = load_model(tmp_path / "m.json").update(bars / 2)
    assert_same(model, clean(bars))
    assert model.forecast()["date"][1] == bars.index[-1] + pd.offsets.BDay()


def test_differences_serve_prices_through_zero():
    noise, x = 12 * np.random.default_rng(0).standard_t(4, 1500), np.zeros(1500)
    for t in range(1, 1500):
        x[t] = 0.7 * x[t - 1] + noise[t]
    prices = pd.Series(40 + x, pd.date_range("2020", periods=1500))
    with pytest.raises(ValueError, match="difference"):
        PriceVolatility().fit(prices)
    model = PriceVolatility(changes="difference").fit(prices[:1400]).update(prices - 7)
    assert model.corrected_.empty and model.unit_ == ""
    assert np.median(model.value_at_risk(prices)) == pytest.approx(
        -prices.diff().quantile(0.01), rel=0.15
    )


@pytest.mark.parametrize(
    ("frequency", "dates", "expected"),
    [
        ("B", None, ["2024-07-04", "2024-07-05", "2024-07-08"]),
        ("D", None, ["2024-07-04", "2024-07-05", "2024-07-06"]),
        (
            pd.offsets.CDay(weekmask="Sun Mon Tue Wed Thu"),
            None,
            ["2024-07-04", "2024-07-07", "2024-07-08"],
        ),
        ("W-WED", None, ["2024-07-10", "2024-07-17", "2024-07-24"]),
        ("ME", None, ["2024-07-31", "2024-08-31", "2024-09-30"]),
        ("B", USFederalHolidayCalendar(), ["2024-07-05", "2024-07-08", "2024-07-09"]),
        ("B", pd.offsets.CDay(holidays=["2024-07-05"]), ["2024-07-04", "2024-07-08", "2024-07-09"]),
        (
            "B",
            pd.bdate_range("2024-07-01", periods=9)[::2],
            ["2024-07-05", "2024-07-09", "2024-07-11"],
        ),
    ],
    ids=range(8),
)
def test_forecasts_have_trading_dates(frequency, dates, expected):
    X = BARS["Close"].set_axis(pd.date_range(end="2024-07-03", periods=700, freq=frequency))
    ahead = PriceVolatility(GJRGARCH()).fit(X).forecast(3, dates=dates)
    assert ahead["date"].dt.strftime("%Y-%m-%d").tolist() == expected
    year = {"D": 365, "W-WED": 52, "ME": 12}.get(frequency, 252)
    assert_allclose(
        ahead["annualised_volatility"], (ahead["variance"].expanding().mean() * year) ** 0.5
    )


def test_intraday_steps_go_on_by_the_session():
    days = pd.bdate_range(end="2024-07-05", periods=100)
    stamps = pd.DatetimeIndex(
        [day + pd.Timedelta(hours=hour) for day in days for hour in range(10, 17)]
    )
    ahead = PriceVolatility(GJRGARCH()).fit(BARS["Close"].set_axis(stamps)[:-1]).forecast(2)
    assert ahead["date"].astype(str).tolist() == ["2024-07-05 16:00:00", "2024-07-08 10:00:00"]


def test_it_walks_searches_and_serves_a_panel():
    model = PriceVolatility(GJRGARCH())
    walk = walk_forward(model, BARS, min_train=N_TRAIN, refit_every=100, var_levels=0.01)
    expected = model.fit(BARS[:N_TRAIN]).predict_frame(BARS[N_TRAIN:])
    assert_allclose(walk["value_at_risk_0.01"], expected["value_at_risk_0.01"])
    search = GridSearchCV(
        model, {"estimator__garch_order": [0, 1]}, cv=TimeSeriesSplit(2, test_size=150)
    )
    assert search.fit(BARS).best_params_ == {"estimator__garch_order": 1}

    bars = {"live": BARS, "holiday": BARS[:-1], "delisted": simulated_bars(650, seed=1)}
    long = pd.concat(bars, names=["ticker", "date"]).reset_index().sample(frac=1, random_state=0)
    for table in bars, long, pd.concat(bars, axis=1):
        found = (
            forecast_panel(PriceVolatility(), table, level=0.01).set_index("series").loc[list(bars)]
        )
        assert found["stale"].tolist() == [False, False, True]
        assert found["as_of"].tolist() == [each.index[-1] for each in bars.values()]
        own = PriceVolatility().fit(BARS).forecast(level=0.01).loc[1, "expected_shortfall"]
        assert found.loc["live", "expected_shortfall"] == pytest.approx(own)
