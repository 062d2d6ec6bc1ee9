"""The returns that a command works on, and how many of them make a year."""

from argparse import Namespace
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import skfuzzyvol
from skfuzzyvol.cli._arguments import READING, UsageError, flag_of

TRADING_DAYS = 252
MIN_RETURNS = 10
PERIOD_NAMES: dict[float, str] = {252: "day", 365: "day", 52: "week", 12: "month", 4: "quarter"}


@dataclass(frozen=True)
class Input:
    """What was read. `file` is None for the bundled prices."""

    file: str | None
    series: pd.Series
    holds_returns: bool

    @property
    def dates(self) -> pd.DatetimeIndex | None:
        """The dates of the rows, if they have any."""
        return self.series.index if isinstance(self.series.index, pd.DatetimeIndex) else None

    def returns(self) -> pd.Series:
        """Return the returns as they were read, or the log returns of the prices in percent."""
        if self.holds_returns:
            return self.series
        return skfuzzyvol.LogReturns().fit_transform(self.series).iloc[1:, 0]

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
            "unit": "as_read" if self.holds_returns else "percent",
        }

    def in_words(self) -> list[tuple[str, str]]:
        """Describe the input for a reader."""
        facts = self.facts()
        span = "without dates, taken as oldest first"
        if self.dates is not None:
            span = f"from {facts['first_date']} to {facts['last_date']}"
        unit = "that of the returns as read" if self.holds_returns else "log returns in percent"
        return [
            ("Data", f"{self.file or 'the bundled oil prices'}, column {facts['column']!r}"),
            ("Rows", f"{facts['rows']:,} {facts['holds']} {span}"),
            ("Last", f"{self.series.iloc[-1]:.10g}"),
            ("Unit", unit),
        ]

    def _ends(self) -> list[str | None]:
        if self.dates is None:
            return [None, None]
        daily = self.dates.is_normalized
        return [(end.date() if daily else end).isoformat() for end in self.dates[[0, -1]]]


def read_input(options: Namespace) -> Input:
    """Read the file that the options name, or else the bundled prices."""
    given = {name: value for name in READING if (value := getattr(options, name)) is not None}
    if options.file is None:
        if flags := [*given, *["returns"] * options.returns]:
            raise UsageError(f"{flag_of(flags[0])} needs a FILE to read.")
        return Input(None, skfuzzyvol.datasets.load_wti(), holds_returns=False)
    undated = options.returns or options.allow_undated
    series = skfuzzyvol.io.read_prices(options.file, require_dates=not undated, **given)
    name = Path(options.file).name
    if not options.returns:
        series = _positive(series, name, options.skip_nonpositive)
    n_returns = max(len(series) - (not options.returns), 0)
    if n_returns < MIN_RETURNS:
        raise ValueError(
            f"{name}: Column {series.name!r} gives {n_returns} returns. A model needs at least "
            f"{MIN_RETURNS}, and some hundreds to be of use."
        )
    return Input(options.file, series, options.returns)


def periods_per_year(dates: pd.DatetimeIndex) -> float:
    """Return the customary number of rows in a year, for the usual spacing of the dates.

    Medians, unlike a count over the whole span, are not misled by a closure or a gap in the file.
    """
    rows_per_day = dates.normalize().value_counts(sort=False)
    days = rows_per_day.index
    gap = np.median((days[1:] - days[:-1]).days) if len(days) > 1 else 1
    if gap >= 5:
        periods = 365.25 / gap
        return next((n for n in (52, 26, 12, 4, 2, 1) if abs(periods / n - 1) < 0.1), periods)
    open_days = 5
    if (days[-1] - days[0]).days >= 13:  # A shorter span cannot show which weekdays are closed.
        weekdays = np.bincount(dates.day_of_week)
        open_days = int(np.count_nonzero(weekdays > weekdays.max() / 3))
    days_per_year = {5: TRADING_DAYS, 7: 365}.get(open_days, 52 * open_days)
    if gap > 1 and open_days >= 5:  # Every second day, say, which visits all the weekdays.
        days_per_year = round(365.25 / gap)
    return float(days_per_year * rows_per_day.median())


def _positive(prices: pd.Series, name: str, skip: bool) -> pd.Series:
    faulty = prices[prices <= 0]
    if len(faulty) and not skip:
        label = faulty.index[0]
        place = f"on {label}" if isinstance(label, pd.Timestamp) else f"as value {label + 1}"
        raise ValueError(
            f"{name}: Prices must be positive, but column {prices.name!r} has {faulty.iloc[0]:g} "
            f"{place.removesuffix(' 00:00:00')}. Pass --returns if it holds returns, or "
            "--skip-nonpositive to leave out such prices."
        )
    return prices[prices > 0]
