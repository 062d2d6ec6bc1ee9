"""Put the prices of many instruments on one clock."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline.calendar import zone_of
from skfuzzyvol._timeline.exchanges import sessions
from skfuzzyvol._timeline.schedule import are_intraday
from skfuzzyvol._timeline.stamps import readings
from skfuzzyvol._typing import Dates
from skfuzzyvol._warn import warn
from skfuzzyvol.portfolio._book.instruments import NO_PRICES, Instrument, named
from skfuzzyvol.prices import instruments_of
from skfuzzyvol.prices.door import split as split

# Undated rows count as consecutive days from here, after all that the pooled rules have seen.
_ROW_ZERO = np.datetime64("2100-01-01", "us")
_DAY = np.timedelta64(1, "D")


class Download(NamedTuple):
    """Each instrument's rows that have a close, and the dates of all rows, without a time zone."""

    prices: dict[Hashable, pd.DataFrame]
    dates: Dates
    notes: dict[Hashable, dict[str, Any]]  # fields of `Instrument`, by name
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
    given = {} if _is_empty(X) else split(X)
    if not given:
        if known is None:
            raise ValueError("X holds no prices.")
        return Download({}, np.empty(0, "M8[us]"), {}, known.is_dated, known.zone)
    check_size("The square of the number of instruments", len(given), len(given))
    frames, notes = _read_each(given, calendar)
    is_dated = all(isinstance(own.index, pd.DatetimeIndex) for own in frames.values())
    if known is not None and is_dated != known.is_dated:
        raise ValueError("X must have dates if, and only if, the prices of fit had them.")
    moved, zone = _on_one_clock(frames, known) if is_dated else (_numbered(frames, known), None)
    stamps = np.concatenate([own.index.values.astype("M8[us]") for own in moved.values()])
    dates = np.sort(pd.unique(stamps))
    check_size("The days × the instruments", len(dates), len(frames))
    prices = {
        name: own[own["close"].notna()] if own["close"].hasnans else own
        for name, own in moved.items()
    }
    if known is not None and is_dated and known.clock.frequency != "intraday":
        placed = (each for each in known.instruments if each.margin and each.name in frames)
        prices |= {each.name: _on_their_days(each, frames[each.name]) for each in placed}
    return Download(prices, dates, notes, is_dated, zone)


def labelled(dates: Dates, is_dated: bool, zone: str | None) -> pd.Index:
    """Label rows as the prices were: by date, or else by number."""
    if not is_dated:
        return pd.Index((dates - _ROW_ZERO) // _DAY)
    is_summer = np.ones(len(dates), bool)  # Settles the hour that a change of clocks repeats.
    return pd.DatetimeIndex(dates, name="date").tz_localize(zone, is_summer, "shift_forward")


def _read_each(
    given: Mapping[Hashable, Any], calendar: Any
) -> tuple[dict[Hashable, pd.DataFrame], dict[Hashable, dict[str, Any]]]:
    """Return each instrument's bars, and the fields of `Instrument` that reading them sets."""
    frames, notes = {}, dict[Hashable, dict[str, Any]]()
    for name, own in given.items():
        code = calendar.get(name) if isinstance(calendar, Mapping) else calendar
        if code is not None:
            sessions(code)  # A wrong code is no fault of the instrument.
        try:
            frames[name] = NO_PRICES if _is_empty(own) else instruments_of({name: own}, code)[name]
        except ValueError as error:
            warn(f"An instrument could not be read, and is passed over. {error}")
            frames[name], notes[name] = NO_PRICES, {"problem": str(error)}
        if _was_moved(own, frames[name]):
            notes[name] = {"has_eves": True}
    return frames, notes


def _is_empty(X: Any) -> bool:
    return hasattr(X, "__len__") and not len(X)


def _was_moved(given: Any, read: pd.DataFrame) -> bool:
    """Tell whether the latest bar was stamped on the eve of its day."""
    stamps = getattr(given, "index", None)
    if not (isinstance(stamps, pd.DatetimeIndex) and len(read)) or stamps.is_normalized:
        return False
    return bool(read.index[-1] > given.dropna(how="all").index.max())


def _on_their_days(known: Instrument, download: pd.DataFrame) -> pd.DataFrame:
    """Leave stamps for the margin to place, unless their source is known to use the eve."""
    if not known.has_eves:
        return download
    days, is_eve = readings(download.index)
    return download.set_axis(pd.DatetimeIndex(days + is_eve.astype(np.int64)))


def _on_one_clock(frames: dict[Hashable, pd.DataFrame], known: Any) -> tuple[Any, str | None]:
    """Stamp daily rows with their day, and intraday ones in the first instrument's time zone."""
    clocks = {n: own.index.tz_localize(None).values for n, own in frames.items() if len(own) > 3}
    timed = [name for name, own in clocks.items() if are_intraday(own)]
    if timed and (daily := [name for name in clocks if name not in timed]):
        raise ValueError(
            f"X holds intraday prices, of {named(timed)}, and daily ones, of {named(daily)}. "
            "Resample them to one frequency."
        )
    zone = known.zone if known else zone_of(frames[timed[0]].index) if timed else None
    is_intraday = bool(timed) or bool(known and known.clock.frequency == "intraday")
    moved = {}
    for name, own in frames.items():
        if own.index.tz is not None:
            own = (own.tz_convert(zone) if zone else own).tz_localize(None).sort_index()
        if not (is_intraday or own.index.is_normalized):
            own = own.set_axis(own.index.normalize())
        moved[name] = own if own.index.is_unique else own[~own.index.duplicated(keep="last")]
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
