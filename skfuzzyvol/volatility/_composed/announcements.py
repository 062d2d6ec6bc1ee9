"""Read lists of event and earnings dates, as users hold them."""

import datetime
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline.rows import to_pandas
from skfuzzyvol._typing import Dates

_DATE_COLUMNS = ("date", "earnings_date", "report_date", "reportdate", "datetime", "timestamp")
_TICKER_COLUMNS = ("ticker", "symbol")
_TIMING_COLUMNS = ("timing", "time", "hour", "when")
# The hour that stands for each way of writing "before the open" and "after the close".
_HOURS = dict.fromkeys(("bmo", "before", "pre"), 7) | dict.fromkeys(("amc", "after", "post"), 18)
_DAY = np.timedelta64(1, "D")
# Dates closer than this are one report, listed twice.
_SAME_REPORT = 7 * _DAY


def read_dates(given: Any, name: str) -> pd.DatetimeIndex:
    """Turn a list of dates into an index, or raise an error that names the argument."""
    try:
        if np.asarray(given).dtype.kind in "biuf" and len(given):
            raise ValueError("These are numbers.")
        dates = pd.DatetimeIndex(given)
        if dates.hasnans:
            raise ValueError("One of them is missing.")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must list dates. {error}") from None
    return dates


def read_earnings(given: Any, zone: str | None = None) -> Dates:
    """Return one company's announcements in order, on the clock of `zone`.

    Midnight means that the hour is not known.
    """
    if given is None:
        return np.empty(0, "M8[us]")
    if isinstance(given, Mapping):
        raise ValueError("earnings must list one company's dates. forecast_panel takes a dict.")
    given, hours = _dates_and_hours(to_pandas(given))
    if not isinstance(given, pd.DatetimeIndex) and np.asarray(given).dtype.kind in "OU":
        # One by one, since the offset from UTC changes with the season, and some lack an hour.
        stamps = [_on_clock(read_dates([each], "earnings"), zone)[0] for each in given]
        dates = np.array(stamps, "M8[us]")
    else:
        dates = _on_clock(read_dates(given, "earnings"), zone)
    dates = np.unique(np.where(dates == dates.astype("M8[D]"), dates + hours, dates))
    if len(dates) > 8 and np.median(np.diff(dates)) < 20 * _DAY:
        raise ValueError(
            "earnings must list one company's reports, but most of its dates are under 20 days "
            "apart. Pick one ticker's, or give dates of another kind as events."
        )
    reports: list[np.datetime64] = []
    for date in dates:
        if not reports or date - reports[-1] >= _SAME_REPORT:
            reports.append(date)
        elif reports[-1] == date.astype("M8[D]"):  # The same day again, now with its hour.
            reports[-1] = date
    return np.array(reports, "M8[us]")


def has_tickers(earnings: Any) -> bool:
    """Tell whether earnings dates are given by ticker."""
    table = to_pandas(earnings)
    if isinstance(table, pd.DataFrame):
        return _column(table, _TICKER_COLUMNS) is not None
    return isinstance(table, Mapping)


def by_ticker(earnings: Any) -> dict[Hashable, Any]:
    """Split a table with a column ``ticker`` or ``symbol``. A dict is returned as it is."""
    if isinstance(earnings, Mapping):
        return dict(earnings)
    table = to_pandas(earnings)
    if isinstance(table, pd.DataFrame):
        table = table.reset_index() if any(table.index.names) else table
        if (key := _column(table, _TICKER_COLUMNS)) is not None:
            return dict(iter(table.groupby(key, sort=False, observed=True)))
    raise ValueError(
        "earnings must be a dict of dates by ticker, or a table with the columns date and ticker."
    )


def _dates_and_hours(given: Any) -> tuple[Any, Any]:
    """Pick the dates from a date, a list or a table, with the time of day that a table adds."""
    unknown = np.timedelta64(0, "h")
    if isinstance(given, str | datetime.date | np.datetime64):
        return [given], unknown
    if isinstance(given, pd.Series) and isinstance(given.index, pd.DatetimeIndex):
        given = given if given.dtype.kind == "M" else given.to_frame("timing")
    if not isinstance(given, pd.DataFrame):
        return list(given) if isinstance(given, set | frozenset) else given, unknown
    if (key := _column(given, _TICKER_COLUMNS)) is not None and given[key].nunique() > 1:
        raise ValueError(
            f"earnings holds {given[key].nunique():,} tickers. Pick one's rows, or use "
            "forecast_panel."
        )
    column, timing = _column(given, _DATE_COLUMNS), _column(given, _TIMING_COLUMNS)
    if column is None and not isinstance(given.index, pd.DatetimeIndex):
        raise ValueError(f"A table of earnings needs a column named date; got {list(given)}.")
    dates = given.index if column is None else given[column]
    if timing is None:
        return dates, unknown
    return dates, np.array([_time_of_day(text) for text in given[timing]], "m8[m]")


def _time_of_day(timing: Any) -> int:
    """Return the minutes from midnight of "AMC", "before open" or "16:05", or 0 if not known."""
    text = str(timing).lower()
    if ":" in text and (clock := pd.to_datetime(text, errors="coerce")) is not pd.NaT:
        return 60 * clock.hour + clock.minute
    return next((60 * hour for word, hour in _HOURS.items() if word in text), 0)


def _column(table: pd.DataFrame, names: tuple[str, ...]) -> Any:
    columns = {str(name).strip().lower().replace(" ", "_"): name for name in table.columns}
    return next((columns[name] for name in names if name in columns), None)


def _on_clock(dates: pd.DatetimeIndex, zone: str | None) -> Dates:
    """Convert timestamps to `zone`. A midnight is a date without an hour, and keeps its day."""
    own = dates.tz_localize(None).values.astype("M8[us]")
    # Daily rows stamped in UTC do not tell the market's zone, so the list keeps its own.
    if dates.tz is None or zone in (None, "UTC"):
        return own
    converted = dates.tz_convert(zone).tz_localize(None).values.astype("M8[us]")
    return np.where(own == own.astype("M8[D]"), own, converted)
