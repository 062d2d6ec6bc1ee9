"""Put the prices of many instruments on one clock."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._timeline.calendar import zone_of
from skfuzzyvol._timeline.schedule import are_intraday
from skfuzzyvol._timeline.stamps import trading_days
from skfuzzyvol._typing import Dates
from skfuzzyvol.model_selection._instruments import split_instruments
from skfuzzyvol.portfolio._book.instruments import named

# Undated rows count as consecutive days from here, after all that the pooled rules have seen.
_ROW_ZERO = np.datetime64("2100-01-01", "us")
_DAY = np.timedelta64(1, "D")


class Download(NamedTuple):
    """Each instrument's rows that have a close, and the dates of all rows, without a time zone."""

    prices: dict[Hashable, pd.DataFrame]
    dates: Dates
    is_dated: bool = True
    zone: str | None = None  # the clock of intraday rows

    def between(self, first: np.datetime64, last: np.datetime64, overlap: int = 0) -> "Download":
        """Return the rows from one date to another, after so many earlier prices of each."""
        prices = {}
        for name, own in self.prices.items():
            dates = own.index.values
            begin = max(dates.searchsorted(first) - overlap, 0)
            prices[name] = own.iloc[begin : dates.searchsorted(last, "right")]
        return self._replace(
            prices=prices, dates=self.dates[(self.dates >= first) & (self.dates <= last)]
        )


def read_download(X: Any, calendar: Any, known: Any = None) -> Download:
    """Read prices for a new fit, or for the `known` one."""
    frames = _frames(X, calendar)
    if not frames:
        raise ValueError("X holds no instrument.")
    check_size("The square of the number of instruments", len(frames), len(frames))
    is_dated = all(isinstance(own.index, pd.DatetimeIndex) for own in frames.values())
    if known is not None and is_dated != known.is_dated:
        raise ValueError("X must have dates if, and only if, the prices of fit had them.")
    frames, zone = _on_one_clock(frames, known) if is_dated else (_numbered(frames, known), None)
    stamps = np.concatenate([own.index.values.astype("M8[us]") for own in frames.values()])
    dates = np.sort(pd.unique(stamps))
    check_size("The days × the instruments", len(dates), len(frames))
    prices = {name: own[own["close"].notna()] for name, own in frames.items()}
    return Download(prices, dates, is_dated, zone)


def labelled(dates: Dates, is_dated: bool, zone: str | None) -> pd.Index:
    """Label rows as the prices were: by date, or else by number."""
    if not is_dated:
        return pd.Index((dates - _ROW_ZERO) // _DAY)
    is_summer = np.ones(len(dates), bool)  # Settles the hour that a change of clocks repeats.
    return pd.DatetimeIndex(dates, name="date").tz_localize(zone, is_summer, "shift_forward")


def _frames(X: Any, calendar: Any) -> dict[Hashable, pd.DataFrame]:
    if not isinstance(X, Mapping):
        found = split_instruments(X if isinstance(X, pd.DataFrame) else pd.DataFrame(X))
        X = {name: found.data[name] for name in found.names}
    frames = {}
    for name, own in X.items():
        own = own.to_frame("close") if isinstance(own, pd.Series) else own.rename(columns=str.lower)
        if not len(own):
            own = own.set_axis(pd.DatetimeIndex([]))
        elif (dates := read_rows(own).dates) is not None:
            own = own if isinstance(own.index, pd.DatetimeIndex) else own.set_axis(dates)
            traded = own[own["close"].notna()]
            if len(traded) and not are_intraday(traded.index.values):
                own = traded.set_axis(pd.DatetimeIndex(trading_days(traded.index)))
        frames[name] = own
    return frames


def _on_one_clock(frames: dict[Hashable, pd.DataFrame], known: Any) -> tuple[Any, str | None]:
    """Drop time zones. Intraday rows are first moved to that of the first instrument."""
    clocks = {name: own.index.tz_localize(None).values for name, own in frames.items()}
    timed = [name for name, own in clocks.items() if (own != own.astype("M8[D]")).any()]
    if timed and (daily := [n for n, own in clocks.items() if n not in timed and len(own) > 1]):
        raise ValueError(
            f"X holds intraday prices, of {named(timed)}, and daily ones, of {named(daily)}. "
            "Resample them to one frequency."
        )
    zone = known.zone if known else zone_of(frames[timed[0]].index) if timed else None
    moved = {}
    for name, own in frames.items():
        if own.index.tz is not None:
            own = (own.tz_convert(zone) if zone else own).tz_localize(None)
            own = own[~own.index.duplicated(keep="last")].sort_index()
        moved[name] = own
    return moved, zone


def _numbered(frames: dict[Hashable, pd.DataFrame], known: Any) -> dict[Hashable, pd.DataFrame]:
    """Date undated rows: after the known ones, unless they begin with the same prices."""
    if len({len(own) for own in frames.values()}) > 1:
        raise ValueError("The instruments of X need dates, or else the same number of rows.")
    first = _ROW_ZERO
    if known is not None:
        heads = (
            (
                each.prices["close"].to_numpy()[:2],
                frames[each.name]["close"].dropna().to_numpy()[:2],
            )
            for each in known.instruments
            if each.margin and each.name in frames
        )
        if not any(np.array_equal(*pair) for pair in heads):
            first = known.panel.dates[-1] + _DAY
    return {name: own.set_axis(first + np.arange(len(own)) * _DAY) for name, own in frames.items()}
