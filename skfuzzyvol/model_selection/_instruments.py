"""Split a table of many instruments, however it is laid out, into one series or frame each."""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import read_rows
from skfuzzyvol._timeline.labels import date_level, dates_of
from skfuzzyvol._timeline.rows import index_by_date_column, to_pandas
from skfuzzyvol.prices import bars_of, instruments_of
from skfuzzyvol.prices.fields import INPUTS


class Instruments:
    """Names and data by position. A wide frame is cut only as its columns are asked for."""

    def __init__(self, data: pd.DataFrame | Mapping[Hashable, Any]) -> None:
        self.data = data
        if isinstance(data, pd.DataFrame):
            self.names = data.columns.to_flat_index()
        else:
            self.names = pd.Index(list(data), tupleize_cols=False)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, span: slice) -> "Instruments":
        if isinstance(self.data, pd.DataFrame):
            return Instruments(self.data.iloc[:, span])
        return Instruments({name: self.data[name] for name in self.names[span]})


def price_reader(estimator: Any) -> Any:
    """Return the `PriceVolatility` that `estimator` is, or searches or freezes, or else None."""
    while estimator is not None and not hasattr(estimator, "_bars_of"):
        estimator = getattr(estimator, "estimator", None)
    return estimator


def split_prices(table: Any, calendar: str | None) -> Instruments:
    """Do as `split_instruments`, and read an untidy table of prices as `PriceVolatility` would."""
    try:
        instruments = split_instruments(table)
    except ValueError:
        return Instruments(instruments_of(table, calendar))
    if isinstance(instruments.data, pd.DataFrame):
        return instruments
    return Instruments({name: _dated(own, calendar) for name, own in instruments.data.items()})


def _dated(prices: Any, calendar: str | None) -> Any:
    if isinstance(prices.index, pd.RangeIndex):
        with suppress(ValueError):  # The fit reports it, and the other instruments go on.
            return bars_of(prices, calendar)
    return prices


def split_instruments(table: Any) -> Instruments:
    """Read a wide table, a long one, columns of fields by instrument, or a dict of instruments."""
    if isinstance(table, Mapping) and any(hasattr(own, "columns") for own in table.values()):
        return Instruments({name: pd.DataFrame(to_pandas(own)) for name, own in table.items()})
    frame = index_by_date_column(pd.DataFrame(to_pandas(table), copy=False))
    if frame.shape[1] == 0:
        return Instruments(frame)
    if isinstance(frame.index, pd.MultiIndex):
        return _long(_by_dates(frame), _other_levels(frame.index))
    frame = _indexed_by_dates(frame)
    if keys := _instrument_columns(frame):
        return _long(frame.drop(columns=keys), [frame[key].to_numpy() for key in keys])
    read_rows(pd.Series(0.0, frame.index), "returns_frame")  # The columns share their dates.
    if _are_fields(frame.columns):
        return Instruments({0: frame})
    for level in range(2 if frame.columns.nlevels == 2 else 0):
        if _are_fields(frame.columns.unique(level)):
            names = frame.columns.unique(1 - level)
            return Instruments({name: frame.xs(name, axis=1, level=1 - level) for name in names})
    return Instruments(frame)


def _are_fields(labels: pd.Index) -> bool:
    """Tell whether columns are one instrument's bars, or its closes or returns with inputs."""
    names = {str(name).lower() for name in labels}
    has_inputs = names & {"close", "return"} and names & {*INPUTS, "range"}
    return bool(has_inputs) or names >= {"high", "low", "close"}


def _indexed_by_dates(frame: pd.DataFrame) -> pd.DataFrame:
    """Make the first column of dates, however they are spelled, the index. Drop any others."""
    if not len(frame) or dates_of(frame.index) is not None:
        return frame
    labelled = (at for at, dtype in enumerate(frame.dtypes) if dtype.kind in "MOiu")
    dated = [at for at in labelled if dates_of(pd.Index(frame.iloc[:, at].unique())) is not None]
    others = np.delete(np.arange(frame.shape[1]), dated)
    return frame.iloc[:, others].set_axis(pd.Index(frame.iloc[:, dated[0]])) if dated else frame


def _time_level(index: pd.MultiIndex) -> int:
    """Return the level of the dates, or else the numeric one with the most values."""
    at = date_level(index)
    counts = [len(level) * (level.dtype.kind in "iuf") for level in index.levels]
    return counts.index(max(counts)) if at is None else at


def _by_dates(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(frame.index.get_level_values(_time_level(frame.index)))


def _other_levels(index: pd.MultiIndex) -> list[Any]:
    at = _time_level(index)
    return [
        index.get_level_values(level).to_numpy() for level in range(index.nlevels) if level != at
    ]


def _instrument_columns(frame: pd.DataFrame) -> list[Hashable]:
    """Return the first column of names or whole numbers that tells apart the rows of one date."""
    names = [name for name, dtype in frame.dtypes.items() if dtype.kind == "O"]
    if isinstance(frame.index, pd.RangeIndex) and frame.columns.is_unique:
        return [name for name in names if 1 < frame[name].nunique() <= len(frame) / 20][:1]
    if frame.index.has_duplicates and frame.columns.is_unique:
        for name in [*names, *(name for name, dtype in frame.dtypes.items() if dtype.kind in "iu")]:
            is_key = 2 * frame[name].nunique() <= len(frame)
            if is_key and pd.MultiIndex.from_arrays([frame.index, frame[name]]).is_unique:
                return [name]
    return []


def _long(frame: pd.DataFrame, keys: list[Any]) -> Instruments:
    dates = dates_of(frame.index)
    if dates is not None and not isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.set_axis(pd.DatetimeIndex(dates))
    groups = frame.groupby(keys[0] if len(keys) == 1 else keys, sort=False, dropna=False)
    return Instruments({name: rows.sort_index(kind="stable") for name, rows in groups})
