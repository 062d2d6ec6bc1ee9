"""The market's own clock, and the dates of rows that are yet to come."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Dates

TRADING_DAYS = 252
_DAY, _HALF_DAY = np.timedelta64(1, "D"), np.timedelta64(12, "h")
# The week and the hours of a market are read from this many of its latest days.
_RECENT_DAYS = 140


def zone_of(index: pd.Index | None) -> str | None:
    """Name the time zone of an index. One without a name counts as its last offset from UTC."""
    zone = getattr(index, "tz", None)
    if zone is None or index is None or not len(index) or index[-1] is pd.NaT:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    return name or str(datetime.timezone(index[-1].utcoffset()))


def on_clock(dates: Dates, zone: str | None) -> Dates:
    """Turn dates in UTC into those on the market's clock, by which weekdays and hours go."""
    if zone is None:
        return dates
    return pd.DatetimeIndex(dates, tz="UTC").tz_convert(zone).tz_localize(None).values


def in_zone(dates: Dates, zone: str | None) -> pd.DatetimeIndex:
    """Turn the dates of rows, which are in UTC if there is a zone, into an index."""
    index = pd.DatetimeIndex(dates)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def stamp_text(label: Any) -> str:
    """Write a date for a message, without its time if that is midnight."""
    return str(label).removesuffix(" 00:00:00")


def weekdays(dates: Dates) -> Any:
    """Return 0 for a Monday and 6 for a Sunday."""
    return (dates.astype("M8[D]").view(np.int64) + 3) % 7


def dates_ahead(known: Dates, horizon: int, given: Any = None, zone: str | None = None) -> Dates:
    """Return the dates of the `horizon` rows after the `known` ones, all on the market's clock.

    `given` is None for the data's own pattern, a pandas offset or holiday calendar, or dates.
    """
    if given is None:
        return _continued(known, horizon)
    if hasattr(given, "rules") and hasattr(given, "holidays"):
        return _continued(known, horizon, given.holidays().values.astype("M8[D]"))
    last = pd.Timestamp(known[-1])
    try:
        if isinstance(given, str | pd.offsets.BaseOffset):
            listed = pd.date_range(last, periods=horizon + 1, freq=given)
        else:
            listed = pd.DatetimeIndex(given)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"dates must list dates, or be a pandas offset or holiday calendar. {error}"
        ) from None
    if listed.tz is not None:
        listed = (listed.tz_convert(zone) if zone else listed).tz_localize(None)
    is_daily = len(known) > 1 and np.diff(known[-10:]).min() > _HALF_DAY
    later = listed[listed.normalize() > last if is_daily else listed > last].unique().sort_values()
    if len(later) < horizon:
        raise ValueError(
            f"dates has {len(later)} after the last row, {last}, but the horizon is {horizon}."
        )
    return later[:horizon].values


def _continued(known: Dates, horizon: int, holidays: Any = ()) -> Dates:
    """Go on by the weekdays, and the times of day, on which the latest rows came."""
    if len(known) < 2:
        raise ValueError("One date does not tell when the next rows come. Pass dates=.")
    days = known.astype("M8[D]")
    spacing = np.median(np.diff(known[-_RECENT_DAYS:])) / _DAY
    if spacing > 4:
        return _by_long_periods(known, horizon, spacing)
    recent = days > days[-1] - _RECENT_DAYS * _DAY
    open_days = np.unique(days[recent])
    counts = np.bincount(weekdays(open_days), minlength=7)
    is_open = counts > counts.max() / 3
    if open_days[-1] - open_days[0] < 13 * _DAY:  # Too short a span to show the closed weekdays.
        is_open[:5] = True
    times = known[-1:] - days[-1]
    if spacing < 0.75:
        fortnight = days >= open_days[-10:][0]
        times, seen = np.unique((known - days)[fortnight], return_counts=True)
        times = times[seen > seen.max() / 3]
    steps = np.arange(horizon // len(times) + 2)
    ahead = np.busday_offset(days[-1], steps, "forward", is_open.tolist(), holidays)
    stamps = (ahead[:, None] + times).ravel()
    return stamps[stamps > known[-1]][:horizon]


def _by_long_periods(known: Dates, horizon: int, spacing: float) -> Dates:
    last, steps = pd.Timestamp(known[-1]), np.arange(1, horizon + 1)
    if spacing < 27:
        # A holiday moves a weekly row by a day or two, so go on from the usual weekday.
        usual = np.bincount(weekdays(known[-20:])).argmax()
        shift = (usual - last.day_of_week + 3) % 7 - 3 if round(spacing) % 7 == 0 else 0
        return known[-1] + (shift + steps * round(spacing)) * _DAY
    months = known[-1].astype("M8[M]") + steps * round(spacing / 30.44)
    day = np.median(pd.DatetimeIndex(known[-12:]).day)
    days = (months + 1).astype("M8[D]") - 1 if day >= 27 else months.astype("M8[D]") + int(day) - 1
    return days + (known[-1] - known[-1].astype("M8[D]"))


def periods_per_year(dates: pd.DatetimeIndex) -> float:
    """Return the customary number of rows in a year, for the usual spacing of the dates.

    Medians, unlike a count over the whole span, are not misled by a closure or a gap in the file.
    """
    rows_per_day = dates.normalize().value_counts(sort=False)
    days = rows_per_day.index
    gap = np.median((days[1:] - days[:-1]).days) if len(days) > 1 else 1
    if gap >= 5:
        periods = 365.25 / gap
        return next((n for n in (52, 26, 12, 4, 2, 1) if abs(periods / n - 1) < 0.1), periods)
    open_days = 5
    if (days[-1] - days[0]).days >= 13:  # A shorter span cannot show which weekdays are closed.
        weekdays = np.bincount(dates.day_of_week)
        open_days = int(np.count_nonzero(weekdays > weekdays.max() / 3))
    days_per_year = {5: TRADING_DAYS, 7: 365}.get(open_days, 52 * open_days)
    if gap > 1 and open_days >= 5:  # Every second day, say, which visits all the weekdays.
        days_per_year = round(365.25 / gap)
    return float(days_per_year * rows_per_day.median())
