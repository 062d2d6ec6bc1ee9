"""The calendar's factors go by the schedule that an instrument has now."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skfuzzyvol import GARCH, CalendarVolatility
from skfuzzyvol.exceptions import DataWarning

DRAWS = np.random.default_rng(0).standard_normal(3000)
DAILY = pd.Series(DRAWS, pd.bdate_range("2005-01-03", periods=len(DRAWS)))


@pytest.mark.parametrize("is_filled", [True, False])
def test_an_old_weekly_stretch_does_not_shape_the_factors(is_filled):
    prices = DAILY.cumsum()
    prices = prices.where((prices.index.year > 2008) | (prices.index.day_of_week == 3))
    X = (prices.ffill() if is_filled else prices).dropna().diff()
    with pytest.warns(DataWarning) as caught:
        model = CalendarVolatility(GARCH()).fit(X)
    assert any("another frequency" in str(each.message) for each in caught)
    clean = CalendarVolatility(GARCH()).fit(DAILY["2009":])
    assert_allclose(model.factors(X[-300:]), clean.factors(X[-300:]), rtol=0.03)


def test_an_old_daily_stretch_does_not_hide_the_hours():
    hours = pd.timedelta_range("10h", periods=6, freq="h").values
    clock = (DAILY.index[2000:2150].values[:, None] + hours).ravel()
    hourly = pd.Series(DRAWS[:900] * np.tile([4, 1, 1, 1, 1, 1], 150), clock)
    with pytest.warns(DataWarning):
        model = CalendarVolatility(GARCH()).fit(pd.concat([4.6 * DAILY[:2000], hourly]))
    factors = model.factors(hourly[-30:]).reshape(5, 6).mean(axis=0)
    assert 10 < factors[0] / factors[1:].mean() < 24


@pytest.mark.parametrize("is_refitted", [False, True])
def test_a_weekend_that_moves_is_followed_within_five_weeks(is_refitted):
    old = pd.bdate_range("2015-01-04", "2021-12-30", freq="C", weekmask="Sun Mon Tue Wed Thu")
    dates = old.append(pd.bdate_range("2022-01-03", periods=60))
    is_first = np.diff(dates.values, prepend=dates.values[0]) > np.timedelta64(2, "D")
    X = pd.Series(DRAWS[: len(dates)] * np.where(is_first, 2, 1), dates)
    model = CalendarVolatility(GARCH()).fit(X[:-35] if is_refitted else X[: len(old)])
    model = model if is_refitted else model.update(X[len(old) : -35])
    week = model.factors(X[-35:])[:5]
    assert 3 < week[0] / week[1:].mean() < 5 and week[1:].max() < 1.4 * week[1:].min()
    assert model.forecast(5, dates="auto")["date"].dt.day_of_week.tolist() == [0, 1, 2, 3, 4]


def test_a_holiday_is_the_same_as_an_absent_row_or_as_nan():
    is_holiday = np.arange(len(DAILY)) % 23 == 5
    blank, absent = (
        CalendarVolatility(GARCH()).fit(X).predict(X)
        for X in (DAILY.mask(is_holiday), DAILY[~is_holiday])
    )
    assert_allclose(blank[~is_holiday], absent)
