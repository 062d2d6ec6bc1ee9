"""The market's own clock."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Dates

TRADING_DAYS = 252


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


def off_clock(clock: Dates, zone: str | None) -> Dates:
    """Undo `on_clock`. Of an hour that a change of clocks repeats, take the first."""
    if zone is None:
        return clock
    zoned = pd.DatetimeIndex(clock).tz_localize(zone, np.ones(len(clock), bool), "shift_forward")
    return zoned.tz_convert(None).values


def in_zone(dates: Dates, zone: str | None) -> pd.DatetimeIndex:
    """Turn the dates of rows, which are in UTC if there is a zone, into an index."""
    index = pd.DatetimeIndex(dates)
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def stamp_in_zone(date: np.datetime64, zone: str | None) -> pd.Timestamp:
    """Do the same for one date."""
    stamp = pd.Timestamp(date)
    return stamp if zone is None else stamp.tz_localize("UTC").tz_convert(zone)


def stamp_text(label: Any) -> str:
    """Write a date for a message, without its time if that is midnight."""
    return str(label).removesuffix(" 00:00:00")


def weekdays(dates: Dates) -> Any:
    """Return 0 for a Monday and 6 for a Sunday."""
    return (dates.astype("M8[D]").view(np.int64) + 3) % 7
