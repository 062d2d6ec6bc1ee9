"""Earnings dates: the day and size of the reaction, lists with gaps, and newer lists."""

import copy

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.base import clone

from skfuzzyvol import GARCH, AutoFuzzyVolatility, BarReturns, CalendarVolatility, PriceVolatility
from skfuzzyvol.datasets import load_wti
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io import load_model, save_model
from skfuzzyvol.model_selection import forecast_panel
from skfuzzyvol.volatility._common.tails import mixture_widths
from skfuzzyvol.volatility._composed.announcements import read_earnings
from tests.io.make_fixtures import FOLDER
from tests.volatility.bars import brownian_bars

DATES = pd.bdate_range("2016-01-04", periods=1600)
DAY = pd.offsets.BDay()
# Wednesdays. The rows of `share` end the day before COMING.
REPORTS = pd.date_range("2016-01-20", periods=24, freq="91D")
COMING = REPORTS[20]


def share(lag=1, size=25.0):
    """Return a share's rows, with `size` times the usual variance `lag` days after reports."""
    bars = brownian_bars(np.where(DATES.isin(REPORTS + lag * DAY), size, 1.0))
    return BarReturns().fit_transform(bars)[1:]


X = share()
PAST, LATER = X[: COMING - DAY], X[COMING:]


def ahead(earnings, rows=PAST):
    return AutoFuzzyVolatility(earnings=earnings).fit(rows).forecast(3)["variance"].to_numpy()


@pytest.mark.parametrize("lag", [0, 1])
@pytest.mark.parametrize("earnings", [REPORTS, COMING], ids=["all dates", "one coming date"])
def test_the_day_and_the_size_of_the_reaction_are_found(earnings, lag):
    rows = share(lag)[: COMING - DAY]
    variances, earlier = ahead(earnings, rows), rows["return"].reindex(REPORTS + lag * DAY)
    assert 0.6 < variances[lag] / (earlier**2).mean() < 1.6
    assert np.delete(variances, lag).max() < 4


def test_a_share_that_hardly_reacts_gets_a_smaller_factor():
    assert ahead(REPORTS, share(size=2.0)[: COMING - DAY]).max() < 0.3 * ahead(REPORTS).max()


@pytest.mark.parametrize(("hour", "lag"), [("07:00", 0), ("12:00", 0), ("16:05", 1)])
def test_an_hour_overrules_the_habit(hour, lag):
    rows = share(1 - lag)[: COMING - DAY]
    assert ahead([*REPORTS[:20], f"{COMING:%F} {hour}"], rows).argmax() == lag


def test_an_hour_in_another_zone_is_read_on_the_markets_clock():
    # 14:00 in Los Angeles is after the close in New York.
    stamp = pd.Timestamp(f"{COMING:%F} 14:00", tz="America/Los_Angeles")
    assert ahead([stamp], share(0)[: COMING - DAY].tz_localize("America/New_York")).argmax() == 1


def test_the_first_days_move_tells_whether_the_second_is_still_to_come():
    model = AutoFuzzyVolatility(earnings=COMING).fit(PAST[-60:])
    quiet, wild = (
        model.factors(LATER[:2] * 0 + np.array([[move, move**2], [1, 1]])) for move in (0.5, 7)
    )
    assert quiet[0] == wild[0] and quiet[1] > 2 * wild[1]


def test_the_echo_carries_on_where_the_list_has_no_date():
    listed = REPORTS.delete([21, 23])
    models = [AutoFuzzyVolatility(earnings=each).fit(PAST) for each in (REPORTS, listed)]
    reactions = LATER.index.isin(REPORTS + DAY)
    full, partial = (model.predict(LATER)[reactions] for model in models)
    assert_allclose(partial[0], full[0], rtol=0.02)
    assert partial.min() > 8 and full.max() < 45


def test_quarterly_events_replace_the_echo_too():
    variance = AutoFuzzyVolatility(events=REPORTS + DAY).fit(PAST).forecast(2)["variance"][2]
    assert 12 < variance < 40


def test_oil_has_no_echo():
    assert PriceVolatility().fit(load_wti()).params_["echo"] == 0


@pytest.mark.parametrize("name", ["index/GSPC", "index/GDAXI", "fx/EURUSD", "etf/USO", "etf/SPY"])
def test_indices_and_currencies_have_no_echo(data, name):
    bars = pd.read_csv(data / f"ohlc/{name}.csv.gz", index_col="date", parse_dates=True)
    assert PriceVolatility().fit(bars).params_["echo"] == 0


def test_paths_carry_the_earnings_day():
    model = AutoFuzzyVolatility(earnings=REPORTS).fit(PAST[:-3])
    table, returns = model.forecast(8, level=0.01), model.simulate(8, n_paths=20_000).returns
    assert_allclose(returns.var(axis=1), table["variance"], rtol=0.15)
    assert table["variance"].idxmax() == table["value_at_risk"].diff().idxmax() == 5


def test_chunks_and_files_give_the_same_forecasts(tmp_path):
    model = AutoFuzzyVolatility(earnings=REPORTS).fit(PAST)
    expected = model.predict_frame(LATER)
    for first, last in (0, 1), (1, 2), (2, 66), (66, 67), (67, 68):
        row = model.forecast(level=[0.01]).iloc[0]
        assert_allclose(row[expected.columns[2:]], expected.iloc[first, 2:], rtol=1e-9)
        save_model(model.update(LATER[first:last]), tmp_path / "model.json")
        model = load_model(tmp_path / "model.json")


def test_a_newer_list_needs_no_refit_and_leaves_the_past_alone(tmp_path):
    whole = AutoFuzzyVolatility(earnings=REPORTS).fit(PAST[:-40])
    moved = REPORTS[:20].append(pd.DatetimeIndex([COMING + 10 * DAY]))
    model = AutoFuzzyVolatility(earnings=moved).fit(PAST[:-40])
    past = model.predict(PAST[:-40])
    model.update(PAST[-40:], earnings=REPORTS[20:])
    save_model(model, tmp_path / "model.json")
    for each in model, load_model(tmp_path / "model.json"):
        assert_array_equal(each.earnings, REPORTS)
        assert_allclose(each.predict(PAST[:-40]), past)
        assert_allclose(each.predict(LATER), whole.predict(X[-len(LATER) - 40 :])[40:], rtol=0.02)
    fitted = model._fitted
    assert model.update(earnings=REPORTS)._fitted is fitted


def test_a_model_fitted_without_a_list_takes_one_and_a_failure_changes_nothing():
    model = AutoFuzzyVolatility().fit(PAST)
    before = model.forecast(3)
    with pytest.raises(ValueError, match="new rows only"):
        model.update(PAST[-1:], earnings=COMING)
    assert model.forecast(3).equals(before) and model.trained_until_.year == 2015
    assert 12 < model.update(earnings=COMING).forecast(3)["variance"][2] < 45
    assert model.trained_until_ == clone(model).trained_until_ == pd.Timestamp("2017-12-31")


def test_a_file_of_release_0_2_takes_a_list():
    model = load_model(FOLDER / "v2" / "prices_quarterly.json").estimator_
    before = model.forecast(dates="auto")
    told = copy.copy(model).update(earnings=before["date"] + pd.Timedelta(hours=7))
    assert told.next_factor_ > 3 and model.forecast(dates="auto").equals(before)


def test_the_named_factors_multiply_to_the_next_one():
    model = CalendarVolatility(GARCH(), events={"vote": DATES[::7]}, earnings=REPORTS)
    model.fit(X["return"][:COMING])
    named = model._fitted.named_factors(model._history.state, model._dates_ahead(1))
    assert list(named) == ["weekday", "holiday", "season", "vote", "echo", "earnings"]
    assert np.prod(list(named.values())) == pytest.approx(model.next_factor_, rel=1e-12)
    assert named["earnings"] > 10 and named["echo"] == 1


@pytest.mark.parametrize("level", [0.001, 0.01, 0.05])
@pytest.mark.parametrize(("chance", "ratio"), [(0.03, 10), (0.3, 10), (0.9, 40)])
def test_the_mixture_tail_is_that_of_scipy(chance, ratio, level):
    scales = np.sqrt(np.array([1, ratio]) / (1 + chance * (ratio - 1)))
    t, weights = stats.t(4, scale=scales), np.array([1 - chance, chance])
    quantile = optimize.brentq(lambda x: weights @ t.sf(x) - level, 0, 100)
    beyond = integrate.quad(lambda x: x * weights @ t.pdf(x), quantile, np.inf)[0]
    plain = stats.t(4).isf(level)
    expected = quantile / plain, beyond / stats.t(4).expect(lb=plain)
    found = mixture_widths(np.array([chance]), np.array([ratio]), level)
    assert_allclose(found.ravel(), expected, rtol=0.005)


def test_a_likely_earnings_day_has_a_fatter_tail():
    frame = AutoFuzzyVolatility().fit(PAST[-500:]).predict_frame(LATER[:80])
    shortfalls = frame["expected_shortfall_0.01"] / frame["volatility"]
    assert shortfalls[COMING : COMING + 2 * DAY].min() > 1.05 * shortfalls.median()


@pytest.mark.parametrize(
    "given",
    [
        ["2024-05-02 18:00", "2024-02-01", "2024-02-02", "2024-05-02"],
        ["2024-02-01T00:00-05:00", "2024-05-02T18:00-04:00"],
        pd.DataFrame({"Date": ["2024-02-01", "2024-05-02"], "timing": [None, "AMC"]}),
        pd.Series(["", "after close"], pd.to_datetime(["2024-02-01", "2024-05-02"])),
        pd.DataFrame({"EPS": [1, 2]}, pd.DatetimeIndex(["2024-05-02 18:00", "2024-02-01"])),
    ],
)
def test_lists_are_read_as_users_hold_them(given):
    assert_array_equal(read_earnings(given), np.array(["2024-02-01", "2024-05-02T18"], "M8[us]"))


@pytest.mark.parametrize(
    ("earnings", "rows", "cause"),
    [
        ([20200101], PAST, "numbers"),
        (["soon"], PAST, "must list dates"),
        (["2020-01-02", None], PAST, "missing"),
        ({"A": REPORTS}, PAST, "one company"),
        (DATES[::5], PAST, "under 20 days"),
        (pd.DataFrame({"date": REPORTS[:2], "ticker": ["A", "B"]}), PAST, "2 tickers"),
        (REPORTS, PAST.to_numpy(), "no dates"),
        (REPORTS, PAST[::5], "daily rows"),
    ],
)
def test_bad_lists_are_named(earnings, rows, cause):
    with pytest.raises(ValueError, match=cause):
        AutoFuzzyVolatility(earnings=earnings).fit(rows)


def test_a_panel_gives_each_ticker_its_own_dates():
    panel, table = {"A": PAST, "B": PAST}, pd.DataFrame({"ticker": "A", "date": REPORTS})
    expected = [*ahead(REPORTS), *ahead(None)]
    for model, earnings in (
        (AutoFuzzyVolatility(), table),
        (AutoFuzzyVolatility(earnings={"A": REPORTS}), None),
    ):
        assert_allclose(forecast_panel(model, panel, 3, earnings=earnings)["variance"], expected)
    with pytest.warns(DataWarning, match="none of the instruments"):
        forecast_panel(AutoFuzzyVolatility(), {"C": PAST}, earnings=table)
    with pytest.raises(ValueError, match="takes them"):
        forecast_panel(GARCH(), panel, earnings=table)
