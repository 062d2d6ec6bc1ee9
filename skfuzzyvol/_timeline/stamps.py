"""The trading day that a daily bar belongs to, however its source has stamped it."""

import numpy as np
import pandas as pd

from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._timeline.exchanges import sessions
from skfuzzyvol._typing import Array, Dates

# Midnight in the time zones east of Greenwich, in minutes of the day before in UTC.
_EASTERN_MIDNIGHTS = (60 * (24 - np.array([*range(1, 14), 3.5, 4.5, 5.5, 5.75, 9.5, 10.5]))).round()
_MINUTE = np.timedelta64(1, "m")


def trading_days(stamps: pd.DatetimeIndex, exchange: str | None = None) -> Dates:
    """Return the day of each daily or slower bar of one instrument.

    That is the day on the stamp, unless the stamp is a midnight read on a clock further west.
    16:00 may be New York's close or Hong Kong's midnight in UTC: the weekdays tell which.
    """
    days, is_eve = readings(stamps)
    if not is_eve.any():
        return days
    moved = days + is_eve.astype(np.int64)
    if exchange is not None and np.isin(moved, known := sessions(exchange)).any():
        return moved if np.isin(moved, known).sum() > np.isin(days, known).sum() else days
    if stamps.tz is not None and max(at.utcoffset().total_seconds() for at in stamps[[0, -1]]) > 0:
        return days  # An eastern clock is the market's own.
    if stamps.tz is not None and stamps.tz_convert(None).is_normalized:
        return moved  # Midnight in UTC, on an American clock.
    if _may_close_on_sundays(stamps, moved):
        return days
    return moved if _oddity(moved) < _oddity(days) else days


def readings(stamps: pd.DatetimeIndex) -> tuple[Dates, Array]:
    """Return the day on each stamp, and whether the stamp could be the next day's midnight."""
    clock = (stamps if stamps.tz is None else stamps.tz_localize(None)).values
    days = clock.astype("M8[D]")
    minutes = (clock - days) / _MINUTE
    if not minutes.any():
        return days, minutes > 0
    # Only London's midnight is that of UTC for part of the year.
    is_eve = np.isin(minutes, _EASTERN_MIDNIGHTS if minutes.all() else 23 * 60)
    # Times of last trades fall on such a minute only now and then.
    return days, is_eve & (np.mean(is_eve | (minutes == 0)) > 0.9)


def _may_close_on_sundays(stamps: pd.DatetimeIndex, moved: Dates) -> bool:
    """Tell Riyadh's close at 15:00 from Tokyo's midnight in UTC, both from Sunday to Thursday.

    Moved by a day, only the first has bars on New Year's Day.
    """
    hours = np.unique(stamps.hour)
    is_closing_time = len(hours) == 1 and hours[0] <= (15 if stamps.tz is None else 12)
    is_daily = (np.diff(moved) == np.timedelta64(1, "D")).any()
    return bool(is_closing_time and is_daily and (moved.astype("M8[Y]") == moved).any())


def _oddity(days: Dates) -> int:
    """Score how unlike trading days these are. Some markets trade on Sundays, but few."""
    if len(days) > 2 and (days.astype("M8[M]") == days).all():
        return -1  # Monthly bars, stamped with the first of the month.
    counts = np.bincount(weekdays(days), minlength=7)
    n_clashes = np.count_nonzero(days[1:] == days[:-1])
    # A coin trades every day, and month ends fall on any. Then only two bars on one day tell.
    is_even = np.count_nonzero(counts) == 7 and counts[5:].sum() > len(days) / 7
    return int(len(days) * n_clashes + (0 if is_even else 2 * counts[5] + counts[6]))
