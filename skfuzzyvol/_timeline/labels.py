"""Find the dates in an index, however they are spelled, and tell one series from several."""

import datetime
import re

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from skfuzzyvol._typing import Dates
from skfuzzyvol._warn import warn

_ISO_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")
# Three numbers, eight digits, or a month's name with a year.
_OTHER_DATE = re.compile(
    r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{8}$|.*(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec).*\d\d",
    re.IGNORECASE,
)
_YEAR_LAST = re.compile(r"\d{1,2}([-/.])\d{1,2}\1(\d{4}|\d\d)\b(.*)")
STACKED = "Fit one instrument at a time, or give the table to forecast_panel, which splits it."


def dates_of(index: pd.Index, near: np.datetime64 | None = None) -> Dates | None:
    """Return the dates that a plain index holds, in UTC if they have a zone.

    Text that reads in both the US and the European order is taken as it lies `near` a known date.
    """
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    elif isinstance(index, pd.CategoricalIndex):
        return dates_of(pd.Index(np.asarray(index)))
    elif index.dtype.kind == "O" and len(index):
        first = index[0]
        if isinstance(first, datetime.date) or (isinstance(first, str) and _ISO_DATE.match(first)):
            index = pd.to_datetime(index, format="ISO8601", errors="coerce", utc=True)
        elif isinstance(first, str) and _OTHER_DATE.match(first):
            return _from_text(index, near)
    elif index.dtype.kind in "iuf" and not isinstance(index, pd.RangeIndex):
        is_compact = len(index) and not index.hasnans and 1700_01_01 <= index[0] <= 2200_12_31
        return _from_text(index.astype(str).str.removesuffix(".0"), near) if is_compact else None
    if index.dtype.kind != "M":
        return None
    dates = index if isinstance(index, pd.DatetimeIndex) else pd.DatetimeIndex(index)
    return (dates if dates.tz is None else dates.tz_convert(None)).values


def _from_text(index: pd.Index, near: np.datetime64 | None) -> Dates | None:
    """Return the one reading that fits every label. Where two do, only disorder is certain."""
    parsed = [
        pd.to_datetime(index, format=f, errors="coerce", utc=True) for f in _formats(index[0])
    ]
    readings = [dates.tz_convert(None).values for dates in parsed if not dates.hasnans]
    rising = [dates for dates in readings if (dates[1:] > dates[:-1]).all()]
    if len(rising) > 1 and not np.array_equal(*rising[:2]):
        return None if near is None else min(rising, key=lambda dates: np.abs(dates - near).min())
    if not readings and (unread := min((dates.isna() for dates in parsed), key=sum)).mean() < 0.1:
        warn(
            f"The labels of the rows look like dates, but {index[unread][0]!r} is none, so their "
            "order is not checked. Mend it, and convert them with pandas.to_datetime."
        )
    return next(iter(rising or readings), None)


def _formats(text: str) -> list[str]:
    if not (match := _YEAR_LAST.fullmatch(text)):
        guess = guess_datetime_format(text)
        # "May" is its own abbreviation.
        both = dict.fromkeys([guess, guess.replace("%B", "%b")]) if guess else ()
        return [*both] or ["%d-%b-%y", "%d %b %y", "%d%b%Y", "%d%b%y"]
    mark, year, time = match.groups()
    if time.strip().upper().endswith("M"):
        clock = " %I:%M" + ":%S" * (time.count(":") - 1) + " %p"
    else:
        clock = (guess_datetime_format(f"2000-01-02{time}") or "").removeprefix("%Y-%m-%d")
    last = "%Y" if len(year) == 4 else "%y"
    return [mark.join([*order, last]) + clock for order in (("%m", "%d"), ("%d", "%m"))]


def date_level(index: pd.MultiIndex) -> int | None:
    """Return the position of the first level that holds dates."""
    for level in range(index.nlevels):
        if dates_of(index.get_level_values(level).unique()) is not None:
            return level
    return None


def one_series(index: pd.MultiIndex, name: str) -> pd.Index:
    """Return the labels by which the rows of a MultiIndex are time, refusing stacked series."""
    at = date_level(index)
    others = {
        level if index.names[level] is None else index.names[level]: index.get_level_values(level)
        for level in range(index.nlevels)
        if level != at
    }
    varied = {label: values for label, values in others.items() if values.nunique() > 1}
    if at is None:
        first = index[0][0]
        if len(varied) > 1 and not (isinstance(first, int | np.integer) and 1700 <= first <= 2200):
            warn(f"{name} has a MultiIndex without dates. If it stacks several series: {STACKED}")
        return index
    labels = index.get_level_values(at)
    for values in others.values():
        if values.dtype.kind == "m" or isinstance(values[0], datetime.time):
            times = values if values.dtype.kind == "m" else pd.to_timedelta(values.astype(str))
            labels = pd.DatetimeIndex(dates_of(labels)) + times
            varied = {label: each for label, each in varied.items() if each is not values}
    for label, values in varied.items():
        listed = ", ".join(map(repr, values.unique()[:3].tolist()))
        found = (
            f"level {label!r} of the index of {name} takes {values.nunique():,} values ({listed})"
        )
        if labels.has_duplicates:
            raise ValueError(f"Several series are stacked in one column: {found}. {STACKED}")
        if values.dtype.kind == "O":
            warn(f"The rows are taken as one series, though {found}. If they are not: {STACKED}")
    return labels


def warn_of_labels(index: pd.Index, name: str) -> None:
    """Warn if undated labels repeat, or go back about as often as forward, as no sorting leaves."""
    if len(index) < 20 or isinstance(index, pd.MultiIndex | pd.RangeIndex):
        return
    if index.has_duplicates and 1 < index.nunique() < 0.75 * len(index):
        warn(f"The labels of the rows of {name} repeat. If it stacks several series: {STACKED}")
    elif index.dtype.kind in "iu" and not index.is_monotonic_increasing:
        backward = np.mean(index.values[1:] < index.values[:-1])
        if 0.3 < backward < 0.7:
            warn(
                f"The row numbers in the index of {name} are in random order, so the rows were "
                "probably shuffled, as train_test_split and halving searches do. Keep them oldest "
                "first, and split with TimeSeriesSplit. If they are in order, reset the index."
            )
