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
    return moved if _oddity(moved) < _oddity(days) else days


def readings(stamps: pd.DatetimeIndex) -> tuple[Dates, Array]:
    """Return the day on each stamp, and whether the stamp could be the next day's midnight."""
    clock = (stamps if stamps.tz is None else stamps.tz_localize(None)).values
    days = clock.astype("M8[D]")
    minutes = (clock - days) / _MINUTE
    if not minutes.any():
        return days, minutes > 0
    is_eve = np.isin(minutes, _EASTERN_MIDNIGHTS)
    # Times of last trades fall on such a minute only now and then.
    return days, is_eve & (np.mean(is_eve | (minutes == 0)) > 0.9)


def _oddity(days: Dates) -> int:
    """Score how unlike trading days these are. Some markets trade on Sundays, but few."""
    counts = np.bincount(weekdays(days), minlength=7)
    starts = days.astype("M8[M]") == days
    if len(days) > 2 and starts.all():  # Monthly bars, stamped with the first of the month.
        return -1
    if counts.min() > counts.max() / 2:  # Every day is a trading day, so only a clash tells.
        return len(days) * (1 + np.count_nonzero(days[1:] == days[:-1]))
    new_years = np.count_nonzero((days.astype("M8[Y]") == days) & (weekdays(days) < 5))
    # A market that is open on New Year's Day is probably one with a Sunday session.
    return int(2 * counts[5] + counts[6] + (counts[6] == 0) * 100 * new_years)
