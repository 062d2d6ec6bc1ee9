"""When an instrument trades, and the day that a stamp belongs to."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skfuzzyvol._timeline import Schedule
from skfuzzyvol._timeline.stamps import trading_days

SUNDAY_WEEK = pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")
DAYS = pd.bdate_range("2022-01-03", "2024-06-14")
DAYS = DAYS[DAYS.day_of_year > 1]


def ahead(dates, horizon, exchange=None):
    found = Schedule.of(dates.values, exchange).ahead(dates.values[-1], horizon)
    return pd.DatetimeIndex(found).strftime("%m-%d").tolist()


@pytest.mark.parametrize("weeks", range(4, 24, 3))
def test_a_changed_week_is_followed_through_a_holiday(weeks):
    later = pd.bdate_range("2026-01-05", periods=5 * weeks).drop("2026-02-06", errors="ignore")
    dates = pd.date_range(end="2026-01-01", periods=300, freq=SUNDAY_WEEK).append(later)
    assert Schedule.of(dates.values).weekdays.tolist() == [1, 1, 1, 1, 1, 0, 0]


def test_holidays_and_thin_trading_close_no_weekday():
    tokyo = exchange_calendars.get_calendar("XTKS").sessions[-1500:]
    thin = DAYS[np.random.default_rng(0).random(len(DAYS)) < 0.7]
    for dates in tokyo.values, thin.values:
        weeks = {tuple(Schedule.of(dates[:end]).weekdays) for end in range(150, len(dates), 3)}
        assert weeks == {(1, 1, 1, 1, 1, 0, 0)}


def test_an_exchange_gives_the_holidays_of_the_years_that_it_covers():
    dates = pd.bdate_range(end="2024-12-23", periods=100)
    assert ahead(dates, 3) == ["12-24", "12-25", "12-26"]
    assert ahead(dates, 3, "XNYS") == ["12-24", "12-26", "12-27"]
    assert ahead(pd.date_range(end="2020-12-18", periods=50, freq="W-FRI"), 1, "xnys") == ["12-24"]
    assert ahead(pd.bdate_range(end="2099-12-24", periods=100), 1, "XNYS") == ["12-25"]
    ends = np.array(["2024-12-20", "2025-01-03"], "M8[D]")
    assert Schedule.of(dates.values, "XNYS").days_between(ends[:1], ends[1:]) == [8]
    assert Schedule.of(dates.values).days_between(ends[:1], ends[1:]) == [10]
    with pytest.raises(ValueError, match="'XNYS'"):
        ahead(dates, 1, "XNSY")


@pytest.mark.parametrize(
    "zone", ["America/New_York", "Europe/London", "Asia/Kolkata", "Asia/Tokyo", "Pacific/Auckland"]
)
def test_a_bar_belongs_to_its_day_however_it_is_stamped(zone):
    midnight = DAYS.tz_localize(zone)
    in_utc = midnight.tz_convert("UTC")
    closing = DAYS + pd.Timedelta(hours=16)
    from_utc = DAYS.tz_localize("UTC").tz_convert(zone)
    for stamps in midnight, in_utc, in_utc.tz_localize(None), closing, from_utc:
        assert_array_equal(trading_days(stamps), DAYS.values)


def test_a_close_in_the_afternoon_stays_on_its_day_in_any_window():
    for frequency in "B", "D", "W-FRI", "BME":
        days = pd.date_range("2023-11-01", periods=90, freq=frequency)
        for end in range(5, 90, 4):
            stamps = days[:end] + pd.Timedelta(hours=16)
            assert_array_equal(trading_days(stamps), days[:end].values, f"{frequency} {end}")


def test_a_sunday_session_stays_on_sunday():
    days = pd.date_range("2023-06-01", "2024-06-13", freq=SUNDAY_WEEK)
    in_utc = days.tz_localize("Asia/Riyadh").tz_convert("UTC")
    for stamps in days + pd.Timedelta(hours=15), in_utc:
        assert_array_equal(trading_days(stamps), days.values)
