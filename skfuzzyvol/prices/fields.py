"""The columns of one instrument's rows, and the adjustment that they share."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import in_zone, zone_of
from skfuzzyvol._typing import Array

# The close comes first, because the timeline tells rows apart by column 0.
PRICES = ("close", "high", "low", "open")
IMPLIED = ("implied", "market_implied")
INPUTS = ("volume", *IMPLIED)
FIELDS = PRICES + INPUTS
_AS_SHOWN = ("open", "high", "low", "close", *INPUTS)


def rows_of(columns: Mapping[str, Array], index: pd.Index) -> Rows:
    """Stack columns, named as `FIELDS`, in that order."""
    names = tuple(filter(columns.__contains__, FIELDS))
    values = np.ascontiguousarray(np.array([columns[name] for name in names]).T)
    if not isinstance(index, pd.DatetimeIndex):
        return Rows(values, index, None, names)
    if index.tz is None:
        return Rows(values, index, index.values, names)
    return Rows(values, index, index.tz_convert(None).values, names, zone_of(index))


def frame_of(rows: Rows) -> pd.DataFrame:
    """Return the rows as a frame, with the columns in the usual order of a bar."""
    names, index = rows.names or PRICES[:1], rows.index
    if rows.dates is not None and not isinstance(index, pd.DatetimeIndex):
        index = in_zone(rows.dates, rows.zone).rename("date")
    shown = [name for name in _AS_SHOWN if name in names]
    return pd.DataFrame(rows.values[:, [names.index(name) for name in shown]], index, shown)


def with_fields(rows: Rows, names: tuple[str, ...]) -> Rows:
    """Return exactly these columns, with NaN in those that the rows lack."""
    own = rows.names or ()
    if own == names:
        return rows
    values = np.full((len(rows), len(names)), np.nan)
    for at, name in enumerate(names):
        if name in own:
            values[:, at] = rows.values[:, own.index(name)]
    return replace(rows, values=values, names=names)


def adjusted(columns: Mapping[str, Array], raw_close: Array) -> dict[str, Array]:
    """Multiply the open, high and low by ``adjusted close / close``."""
    close = columns["close"]
    factor = close / np.where(raw_close == 0, np.nan, raw_close)
    # Rounding must not put the close outside the range that it touches.
    return dict(columns) | {
        side: np.where(columns[side] == raw_close, close, columns[side] * factor)
        for side in PRICES[1:]
        if side in columns
    }
