"""When one instrument trades: its frequency, weekdays, hours and holidays.

All dates here are on the market's clock, without a time zone.
"""

import math
from typing import Any, Self

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_number, check_numbers
from skfuzzyvol._record import Record
from skfuzzyvol._timeline.calendar import TRADING_DAYS, weekdays
from skfuzzyvol._timeline.exchanges import sessions
from skfuzzyvol._typing import Array, Dates, Integers

FREQUENCIES = ("intraday", "daily", "weekly", "monthly")
_DAY, _MICROSECOND = np.timedelta64(1, "D"), np.timedelta64(1, "us")
# The frequency is read from this many of the latest rows, and the week from this many days.
_RECENT_ROWS, _RECENT_DAYS = 60, 140
# So many of the latest dates show all of a schedule, if they are daily and if they are intraday.
TELLING_DAYS, TELLING_ROWS = _RECENT_DAYS, 20_000


class Schedule(Record):
    """The pattern of an instrument's latest rows, and the holidays of its exchange if known."""

    frequency: str  # "weekly" takes in fortnights, and "monthly" quarters and years.
    spacing: float  # the median time between rows, in days
    weekdays: Integers  # 1 for each day with trading, from Monday
    times: Integers  # of a day's rows, in microseconds from midnight
    rows_per_day: float = 1.0
    day: int = 0  # the usual weekday of weekly rows, or day of the month of monthly ones
    exchange: str | None = None

    @classmethod
    def of(cls, dates: Dates, exchange: str | None = None) -> Self:
        """Infer the schedule from the latest of one or more rising dates."""
        latest = dates[-_RECENT_ROWS:]
        spacing = _median(np.diff(latest) / _DAY) if len(latest) > 1 else 1.0
        is_intraday = are_intraday(latest)
        dates = dates[-(TELLING_ROWS if is_intraday else TELLING_DAYS) :]
        days = dates.astype("M8[D]")
        firsts = np.flatnonzero(np.append(True, days[1:] != days[:-1]))
        times, rows_per_day, day = (dates[-1:] - days[-1]) // _MICROSECOND, 1.0, 0
        week = np.array([1, 1, 1, 1, 1, 0, 0])
        if is_intraday or spacing <= 4:
            frequency, week = FREQUENCIES[not is_intraday], _trading_week(days[firsts])
        elif spacing < 27:
            frequency, day = "weekly", int(np.bincount(weekdays(days[-20:])).argmax())
        else:
            frequency, day = "monthly", int(np.median(pd.DatetimeIndex(dates[-12:]).day))
        if is_intraday:
            fortnight = (dates - days)[firsts[-10:][0] :] // _MICROSECOND
            times, seen = np.unique(fortnight, return_counts=True)
            times = times[seen > seen.max() / 3]
            rows_per_day = _median(np.diff(firsts, append=len(days)))
        return cls(
            frequency=frequency,
            spacing=spacing,
            weekdays=week,
            times=times,
            rows_per_day=rows_per_day,
            day=day,
            exchange=exchange,
        )

    def check(self) -> None:
        check_choice("frequency", self.frequency, FREQUENCIES)
        check_number("spacing", self.spacing, 0, 1e6, "(]")
        check_number("rows_per_day", self.rows_per_day, 1)
        check_numbers("times", self.times, (None,), 0)
        if self.weekdays.shape != (7,) or not self.weekdays.any() or not len(self.times):
            raise ValueError("a schedule must have some of the 7 weekdays, and a time of day")

    @property
    def periods_per_year(self) -> float:
        """The customary number of rows in a year, such as 252, 365, 52 or 12."""
        if self.frequency in ("weekly", "monthly"):
            periods = 365.25 / self.spacing
            customary = (n for n in (52, 26, 12, 4, 2, 1) if abs(periods / n - 1) < 0.1)
            return float(next(customary, periods))
        n_open = int(self.weekdays.sum())
        if round(self.spacing) > 1 and n_open >= 5:  # Every second day, say, visits all weekdays.
            return float(round(365.25 / round(self.spacing)))
        return {5: TRADING_DAYS, 7: 365}.get(n_open, 52 * n_open) * self.rows_per_day

    def periods(self, dates: Dates) -> Integers:
        """Return the number of the day, week, month or quarter in which each date lies."""
        if self.frequency == "monthly":
            return dates.astype("M8[M]").view(np.int64) // round(self.spacing / 30.44)
        days = dates.astype("M8[D]").view(np.int64)
        return (days + 3) // 7 if self.frequency == "weekly" else days

    def knows_holidays(self, dates: Dates) -> Array:
        """Mark the dates that the exchange's calendar covers, if there is an exchange."""
        if self.exchange is None:
            return np.zeros(np.shape(dates), bool)
        known, days = sessions(self.exchange), dates.astype("M8[D]")
        return (days >= known[0]) & (days <= known[-1])

    def trades_on(self, dates: Dates) -> Array:
        """Mark the dates on which the market is open, as far as the schedule can tell."""
        days = dates.astype("M8[D]")
        is_open = self.weekdays[weekdays(days)] > 0
        if self.exchange is None:
            return is_open
        known, is_covered = sessions(self.exchange), self.knows_holidays(days)
        if self.frequency == "intraday":  # Monday's session may open on Sunday evening.
            is_covered = is_covered & (weekdays(days) < 5)
        is_session = known[np.minimum(np.searchsorted(known, days), len(known) - 1)] == days
        return np.where(is_covered, is_session, is_open)

    def days_between(self, earlier: Dates, later: Dates) -> Integers:
        """Count the trading days after each `earlier` date, up to and including the `later` one."""
        first, last = earlier.astype("M8[D]"), later.astype("M8[D]")
        if self.exchange is None or not (first.size and last.size):
            return np.busday_count(first + 1, last + 1, self.weekdays.tolist())
        origin = min(first.min(), last.min())
        counts = np.cumsum(self.trades_on(np.arange(origin, max(first.max(), last.max()) + 1)))
        return counts[(last - origin) // _DAY] - counts[(first - origin) // _DAY]

    def ahead(self, last: np.datetime64, horizon: int, holidays: Any = ()) -> Dates:
        """Return the dates of the `horizon` rows after `last`, passing over further `holidays`."""
        today, steps = last.astype("M8[D]"), np.arange(1, horizon + 1)
        if self.frequency == "weekly":
            # A holiday moves a weekly row by a day or two, so go on from the usual weekday.
            period = round(self.spacing)
            shift = (self.day - weekdays(np.array([today]))[0] + 3) % 7 - 3
            days = today + shift * (period % 7 == 0) + steps * period
        elif self.frequency == "monthly":
            months = today.astype("M8[M]") + steps * round(self.spacing / 30.44)
            starts, ends = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
            days = ends if self.day >= 27 else starts + self.day - 1
        else:
            days = self._open_days(today, horizon // len(self.times) + 2, holidays)
        if self.exchange is not None and self.frequency in ("weekly", "monthly"):
            days = self._on_sessions(days, today)
        stamps = (days[:, None] + self.times * _MICROSECOND).ravel()
        return stamps[stamps > last][:horizon].astype(np.result_type(last.dtype, "M8[s]"))

    def _open_days(self, first: np.datetime64, count: int, holidays: Any) -> Dates:
        span = 2 * count + 7
        while True:
            days = first + np.arange(span)
            days = days[self.trades_on(days)]
            days = days[~np.isin(days, holidays)] if len(holidays) else days
            if len(days) >= count:
                return days[:count]
            span *= 2

    def _on_sessions(self, days: Dates, last: np.datetime64) -> Dates:
        """Move each period's date to a session inside the period: back from its end, or on."""
        assert self.exchange is not None
        known = sessions(self.exchange)
        is_end = self.day >= (3 if self.frequency == "weekly" else 27)
        places = np.searchsorted(known, days, "right" if is_end else "left") - is_end
        moved = known[np.clip(places, 0, len(known) - 1)]
        # A week that is all holidays has no session to move to.
        is_near = (np.abs(moved - days) < 5 * _DAY) & (moved > last)
        return np.where(self.knows_holidays(days) & is_near, moved, days)


def are_intraday(dates: Dates) -> bool:
    """Tell whether the latest of these rising dates come several to a day."""
    days = dates[-_RECENT_ROWS:].astype("M8[D]")
    return bool(1 + np.count_nonzero(days[1:] != days[:-1]) < 0.7 * len(days))


def _median(values: Array) -> float:
    ordered = np.sort(values)  # np.median takes ten times as long on so few values.
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _trading_week(days: Dates) -> Integers:
    """Mark the weekdays with trading. The latest long run of weeks with or without it decides."""
    numbers = days.view(np.int64)
    back = numbers[-1] - numbers[numbers > numbers[-1] - _RECENT_DAYS]
    traded = np.zeros(_RECENT_DAYS, bool)
    traded[back] = True
    by_week = traded.reshape(-1, 7)  # Column c is the weekday c days before that of the last row.
    by_week = by_week[by_week.any(axis=1)]
    counts = by_week.sum(axis=0)
    is_open = counts > counts.max() / 3
    if len(by_week) >= 8 and (
        by_week[:, ~is_open].any() or counts[is_open].min() < len(by_week) - 3
    ):
        is_open = _after_changes(by_week, is_open)
    week = np.zeros(7, np.int64)
    week[(numbers[-1] + 3 - np.arange(7)) % 7] = is_open
    if back[0] < 13:  # Too short a span to show the closed weekdays.
        week[:5] = 1
    return week


def _after_changes(by_week: Array, is_open: Array) -> Array:
    """Follow a trading week that has changed. `by_week` has the latest week first."""
    # Holidays seldom take one weekday four weeks running. Thin trading does, so it needs more.
    missed = 1 - _median(by_week[:, is_open].mean(axis=0))
    n_idle = max(4, math.ceil(math.log(1e-4) / math.log(missed))) if missed else 4
    changed = is_open.copy()
    for column, weeks in enumerate(by_week.T):
        text = weeks.tobytes()
        opened, closed = (text.find(run) % 99 for run in (b"\1" * 3, b"\0" * n_idle))
        if opened != closed:
            changed[column] = opened < closed
    return changed if changed.any() else is_open


def dates_ahead(
    known: Dates, horizon: int, given: Any = None, zone: str | None = None, exchange: Any = None
) -> Dates:
    """Return the dates of the `horizon` rows after the `known` ones.

    `given` is None for the rows' own schedule, a pandas offset or holiday calendar, or dates.
    """
    is_calendar = hasattr(given, "rules") and hasattr(given, "holidays")
    if given is None or is_calendar:
        if len(known) < 2:
            raise ValueError("One date does not tell when the next rows come. Pass dates=.")
        holidays = given.holidays().values.astype("M8[D]") if is_calendar else ()
        return Schedule.of(known, exchange).ahead(known[-1], horizon, holidays)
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
    is_daily = len(known) > 1 and not are_intraday(known)
    later = listed[listed.normalize() > last if is_daily else listed > last].unique().sort_values()
    if len(later) < horizon:
        raise ValueError(
            f"dates has {len(later)} after the last row, {last}, but the horizon is {horizon}."
        )
    return later[:horizon].values
