"""From whatever holds prices to each instrument's bars, oldest first and on their trading days."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import in_zone
from skfuzzyvol._timeline.labels import STACKED
from skfuzzyvol._timeline.rows import checked, index_by_date_column, to_pandas
from skfuzzyvol._warn import warn
from skfuzzyvol.prices import days
from skfuzzyvol.prices.fields import frame_of
from skfuzzyvol.prices.frames import price_rows, read_frame
from skfuzzyvol.prices.tables import names
from skfuzzyvol.prices.tables.dates import is_sorted


def bars_of(X: Any, calendar: str | None = None) -> pd.DataFrame:
    """Return the bars of one instrument, from a Series, an array or a frame in any layout."""
    rows = replace(price_rows(X, is_ordered=False), exchange=calendar)
    return frame_of(settled(days.on_trading_days(in_order(rows))))


def instruments_of(X: Any, calendar: str | None = None) -> dict[Hashable, pd.DataFrame]:
    """Return each instrument's bars, from a wide or a long frame, or a dict of bars or closes.

    Dated rows without a close are left out, so an instrument without prices has no rows.
    """
    found = {}
    for name, own in split(X).items():
        try:
            rows = in_order(replace(price_rows(own, is_ordered=False), exchange=calendar))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        if rows.dates is not None:
            rows = days.on_trading_days(days.taken(rows, ~np.isnan(rows.values[:, 0])))
        found[name] = frame_of(settled(rows, f"{name}: ") if len(rows) else rows)
    return found


def in_order(rows: Rows) -> Rows:
    """Sort dated rows oldest first. Rows that repeat both date and close count once."""
    dates = rows.dates
    if dates is None or ((dates[1:] > dates[:-1]).all() and not np.isnat(dates[0])):
        return rows
    if np.isnat(dates).any():
        # A spreadsheet leaves empty rows below its table.
        rows = days.taken(rows, ~(np.isnat(dates) & np.isnan(rows.values).all(axis=1)))
        if rows.dates is None or np.isnat(dates := rows.dates).any() or not len(rows):
            return checked(replace(rows, dates=dates))
    ordered = days.taken(rows, np.lexsort((np.isnan(rows.values[:, 0]), dates)))
    assert ordered.dates is not None
    closes, repeats = ordered.values[:, 0], ordered.dates[1:] == ordered.dates[:-1]
    if (clashes := repeats & (closes[1:] != closes[:-1]) & ~np.isnan(closes[1:])).any():
        at = int(clashes.argmax())
        remedy = STACKED if clashes.mean() > 0.25 else "Keep one row for each date."
        raise ValueError(
            f"X has two prices for the date {in_zone(ordered.dates, rows.zone)[at]}: "
            f"{closes[at]:g} and {closes[at + 1]:g}. {remedy}"
        )
    if not is_sorted(pd.DatetimeIndex(dates)):
        steps = np.sign(np.diff(dates.view(np.int64)))
        turn = int((steps == (-1 if steps.sum() >= 0 else 1)).argmax())
        warn(
            f"The dates of X are out of order between {rows.label(turn)} and "
            f"{rows.label(turn + 1)}. The rows were sorted; check for a mistyped date."
        )
    return days.taken(ordered, np.append(True, ~repeats))


def settled(rows: Rows, prefix: str = "") -> Rows:
    """Leave one row for each period of trading, up to the last close."""

    def say(remark: str) -> None:
        warn(prefix + remark)

    if rows.dates is None:
        return rows
    rows = rows[: len(rows) - int(np.isnan(rows.values[::-1, 0]).argmin())]
    return days.without_holidays(days.at_one_time(days.without_repeat(rows, say)), say)


def split(X: Any) -> Mapping[Hashable, Any]:
    """Return each instrument's part of `X`, as `price_rows` takes it."""
    if isinstance(X, Mapping):
        return X
    frame = index_by_date_column(pd.DataFrame(to_pandas(X), copy=False))
    if not frame.size:
        raise ValueError("X is empty.")
    has_close = [
        any(names.is_close(str(label)) for label in frame.columns.unique(level))
        for level in range(frame.columns.nlevels)
    ]
    is_typed = isinstance(frame.index, pd.DatetimeIndex) and frame.index.is_unique
    if is_typed and all(dtype.kind in "iuf" for dtype in frame.dtypes):
        if sorted(has_close) == [False, True]:
            level = has_close.index(False)
            return {
                name: frame.xs(name, axis=1, level=level) for name in frame.columns.unique(level)
            }
        if has_close == [False] and names.are_instruments(list(map(str, frame.columns))):
            return _columns(frame)
    if frame.columns.dtype.kind in "iu" and all(dtype.kind == "f" for dtype in frame.dtypes):
        return _columns(frame)
    found = read_frame(frame, several=True, as_given=True)
    floats = map(str, frame.select_dtypes("float").columns)
    unknown = [label for label in floats if not names.words(label) & names.KNOWN]
    if not found[0].name and (unknown := [it for it in unknown if not names.input_named(it)]):
        warn(
            f"X was read as one instrument, whose price is {found[0].heading!r}, without "
            f"{names.listing(unknown)}. If each column is an instrument, pass dict(X.items())."
        )
    return {each.name or 0: each.rows for each in found}


def _columns(frame: pd.DataFrame) -> dict[Hashable, pd.Series]:
    if frame.columns.has_duplicates:
        raise ValueError(
            f"X has two columns named {frame.columns[frame.columns.duplicated()][0]!r}."
        )
    return dict(frame.items())
