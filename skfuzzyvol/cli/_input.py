"""The returns that a command works on."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import skfuzzyvol
from skfuzzyvol._timeline import read_rows
from skfuzzyvol._timeline.calendar import on_clock, stamp_text
from skfuzzyvol._warn import warn
from skfuzzyvol.cli._arguments import READING, UsageError, flag_of
from skfuzzyvol.datasets import load_wti
from skfuzzyvol.io import read_prices
from skfuzzyvol.preprocessing._prices import read_skipped

MIN_RETURNS = 10
_TO_DAYS = {"open": "first", "high": "max", "low": "min", "close": "last"}
PERIOD_NAMES: dict[float, str] = {252: "day", 365: "day", 52: "week", 12: "month", 4: "quarter"}
# So many prices of zero or less may be faults. More are how the series behaves.
_MAX_STRAYS = 2
UNITS = {
    "log": "log returns in percent",
    "simple": "simple returns in percent",
    "difference": "differences, in the unit of the prices",
    None: "that of the returns as read",
}


@dataclass(frozen=True)
class Input:
    """What was read. `file` is None for the bundled prices, and `changes` for returns."""

    file: str | None
    series: pd.Series
    changes: str | None
    instrument: str | None = None
    skip: list[str] | None = None

    @property
    def holds_returns(self) -> bool:
        """Whether the series is modelled as it was read."""
        return self.changes is None

    @property
    def in_percent(self) -> bool:
        """Whether the results are percentages of the price."""
        return self.changes in ("log", "simple")

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The dates of the rows, if they have any."""
        return self.series.index if isinstance(self.series.index, pd.DatetimeIndex) else None

    def returns(self) -> pd.Series:
        """Return the returns as they were read, or the changes of the prices."""
        if self.changes is None:
            rows = read_rows(self.series)
            skipped = read_skipped(self.skip, rows)
            if skipped is None or rows.dates is None:
                return self.series
            return self.series.mask(np.isin(on_clock(rows.dates, rows.zone), skipped))
        changes = skfuzzyvol.BarReturns(changes=self.changes, skip=self.skip)
        return changes.fit_transform(self.series).iloc[1:, 0]

    def facts(self) -> dict[str, Any]:
        """Describe the input for CSV and JSON."""
        first, last = self._ends()
        return {
            "file": self.file,
            "column": self.series.name,
            "holds": "returns" if self.holds_returns else "prices",
            "rows": len(self.series),
            "first_date": first,
            "last_date": last,
            "unit": "percent" if self.in_percent else "as_read",
        }

    def choices(self) -> dict[str, Any]:
        """Return the settings that decide what is modelled."""
        return {"changes": self.changes, "instrument": self.instrument}

    def in_words(self) -> list[tuple[str, str]]:
        """Describe the input for a reader."""
        facts = self.facts()
        span = "without dates, taken as oldest first"
        if self.dates is not None:
            span = f"from {facts['first_date']} to {facts['last_date']}"
        data = [
            self.file or "the bundled oil prices",
            self.instrument,
            f"column {facts['column']!r}",
        ]
        return [
            ("Data", ", ".join(filter(None, data))),
            ("Rows", f"{facts['rows']:,} {facts['holds']} {span}"),
            ("Last", f"{self.series.iloc[-1]:.10g}"),
            ("Unit", UNITS[self.changes]),
        ]

    def _ends(self) -> list[str | None]:
        if self.dates is None:
            return [None, None]
        daily = self.dates.is_normalized
        return [(end.date() if daily else end).isoformat() for end in self.dates[[0, -1]]]


def reading_options(options: Namespace) -> dict[str, Any]:
    """Return the options of the reader that flags have set."""
    return {name: value for name in READING if (value := getattr(options, name)) is not None}


def read_input(options: Namespace) -> Input:
    """Read the file that the options name, or else the bundled prices."""
    given = reading_options(options)
    if options.file is None:
        if flags := [*given, *["returns"] * options.returns]:
            raise UsageError(f"{flag_of(flags[0])} needs a FILE to read.")
        return Input(None, load_wti(), options.changes, None, options.skip_date)
    if options.returns and options.changes != "log":
        raise UsageError("--changes is for prices. Leave out --returns or --changes.")
    undated = options.returns or options.allow_undated
    series = read_prices(options.file, require_dates=not undated, **given)
    name = Path(options.file).name
    if options.daily and (options.returns or not isinstance(series.index, pd.DatetimeIndex)):
        raise UsageError("--daily needs dated prices.")
    if not options.returns:
        series = usable_prices(series, name, options)
    if options.daily:
        series = by_day(name, series.to_frame("close"))["close"].rename(series.name)
    n_returns = max(len(series) - (not options.returns), 0)
    if n_returns < MIN_RETURNS:
        raise ValueError(
            f"{name}: Column {series.name!r} gives {n_returns} returns. A model needs at least "
            f"{MIN_RETURNS}, and some hundreds to be of use."
        )
    changes = None if options.returns else options.changes
    return Input(options.file, series, changes, options.instrument, options.skip_date)


def usable_prices(prices: pd.Series, name: str, options: Namespace) -> pd.Series:
    """Refuse or drop prices of zero or less, unless their differences are wanted."""
    faulty = prices[prices <= 0]
    if faulty.empty:
        return prices
    label = faulty.index[0]
    place = (
        f"on {stamp_text(label)}" if isinstance(label, pd.Timestamp) else f"as value {label + 1}"
    )
    found = f"column {prices.name!r} has {faulty.iloc[0]:g} {place}"
    found += f", and {len(faulty) - 1:,} more values of zero or less" * (len(faulty) > 1)
    # A level is near the one before it. A return is no nearer to that than to zero.
    like_returns = prices.diff().abs().mean() > prices.abs().mean()
    are_stray = len(faulty) <= _MAX_STRAYS
    # Zeros far from every other price stand for missing ones.
    are_blanks = not faulty.any() and prices[prices > 0].min() > 5 * prices.diff().abs().median()

    if options.skip_nonpositive:
        if not (are_stray or are_blanks):
            remedy = (
                "--returns"
                if like_returns and "--returns" in options.flags
                else "--changes difference"
            )
            warn(
                f"{name}: The series passes through zero: {found}. Leaving them out distorts the "
                f"results. Pass {remedy} in place of --skip-nonpositive."
            )
        elif not are_stray:
            warn(f"{name}: Rows were left out as missing: {found}. Check that they are.")
        return prices[prices > 0]
    if options.changes == "difference":
        if like_returns:
            warn(f"{name}: Column {prices.name!r} looks like returns. If so, pass --returns.")
        elif are_blanks:
            warn(f"{name}: If 0 means missing, pass --skip-nonpositive: {found}.")
        return prices
    remedies = ["--changes difference if it is a price, rate or spread that can be zero or less"]
    if like_returns:
        remedies.insert(0, "--returns if it holds returns")
    elif are_stray or are_blanks:
        remedies.append("--skip-nonpositive to leave out stray values")
    raise ValueError(
        f"{name}: {options.changes.capitalize()} returns need positive prices, but {found}. "
        f"Pass {', or '.join(remedies)}."
    )


def is_intraday(bars: pd.DataFrame) -> bool:
    """Tell whether most days have several rows."""
    return bool(bars.index.normalize().nunique() < len(bars) / 2)


def by_day(name: str, bars: pd.DataFrame) -> pd.DataFrame:
    """Join intraday bars into daily ones. Half a day would look calm, so it is left out."""
    if not is_intraday(bars):
        return bars
    days, times = bars.index.normalize(), (bars.index - bars.index.normalize()).to_series()
    filled = bars.assign(**{field: bars.get(field, bars["close"]) for field in _TO_DAYS})
    others = {
        field: "sum" if field == "volume" else "last" for field in bars if field not in _TO_DAYS
    }
    daily = filled.groupby(days).agg(_TO_DAYS | others)
    ends, step = times.groupby(days.to_numpy()).max(), pd.Series(bars.index[-200:]).diff().median()
    if ends.iloc[-1] < ends.iloc[-21:].median() - max(2 * step, pd.Timedelta("15min")):
        warn(f"{name}: The last day ends early, at {bars.index[-1]}, so it is left out.")
        return daily.iloc[:-1]
    return daily
