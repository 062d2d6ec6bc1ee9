"""The bars that a report works on."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd

import skfuzzyvol
from skfuzzyvol._warn import warn
from skfuzzyvol.cli._arguments import UsageError, flag_of
from skfuzzyvol.cli._input import reading_options, usable_prices

Instruments = dict[str, pd.DataFrame]
_TO_DAYS = {"open": "first", "high": "max", "low": "min", "close": "last"}


def read_instruments(options: Namespace) -> Instruments:
    """Read each instrument of the file, or else the bundled prices."""
    given = reading_options(options)
    if options.file is None:
        if given:
            raise UsageError(f"{flag_of(next(iter(given)))} needs a FILE to read.")
        return {"WTI crude oil": skfuzzyvol.datasets.load_wti().to_frame("close")}
    if options.instrument is None:
        instruments = skfuzzyvol.io.read_panel(options.file, bars=True, **given)
    else:
        instruments = {options.instrument: skfuzzyvol.io.read_bars(options.file, **given)}
    # Among many, one with unusable prices gets a row that says so.
    if len(instruments) == 1 or options.skip_nonpositive:
        for name, bars in instruments.items():
            kept = usable_prices(bars["close"], Path(options.file).name, options)
            instruments[name] = bars.loc[kept.index]
    return {
        name: _by_day(name, bars) if options.daily else bars for name, bars in instruments.items()
    }


def is_intraday(bars: pd.DataFrame) -> bool:
    """Tell whether most days have several rows."""
    return bool(bars.index.normalize().nunique() < len(bars) / 2)


def about_file(options: Namespace) -> dict[str, Any]:
    """Return the settings that every report shows to programs."""
    names = ("file", "model", "changes", "level", "value")
    return {name: getattr(options, name) for name in names} | {
        "unit": "as_read" if options.changes == "difference" else "percent"
    }


def _by_day(name: str, bars: pd.DataFrame) -> pd.DataFrame:
    """Join intraday bars into daily ones. Half a day would look calm, so it is left out."""
    if not is_intraday(bars):
        return bars
    days, times = bars.index.normalize(), (bars.index - bars.index.normalize()).to_series()
    filled = pd.DataFrame({field: bars.get(field, bars["close"]) for field in _TO_DAYS})
    daily, ends = filled.groupby(days).agg(_TO_DAYS), times.groupby(days.to_numpy()).max()
    step = pd.Series(bars.index[-200:]).diff().median()
    if ends.iloc[-1] < ends.iloc[-21:].median() - max(2 * step, pd.Timedelta("15min")):
        warn(f"{name}: The last day ends early, at {bars.index[-1]}, so it is left out.")
        return daily.iloc[:-1]
    return daily
