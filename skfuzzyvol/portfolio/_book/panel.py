"""The instruments' returns and one-step forecasts, on the union of their days."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_size
from skfuzzyvol._timeline import Place, Schedule
from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._timeline.schedule import FREQUENCIES
from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.portfolio._book.instruments import Instrument
from skfuzzyvol.volatility._common.fit import MEAN, VARIANCE
from skfuzzyvol.volatility._common.halts import MAX_ZERO_RUN

_WEEKDAYS_A_YEAR = 261
# Weekly or monthly prices are stale after this many periods without a move.
_IDLE_PERIODS = 3.0


class Clock(NamedTuple):
    """The instruments' schedules, and the frequency of the book, which is the highest of theirs."""

    schedules: Sequence[Schedule | None]
    frequency: str

    @classmethod
    def of(cls, schedules: Sequence[Schedule | None]) -> "Clock":
        """Find the book's frequency."""
        return cls(schedules, min((s.frequency for s in schedules if s), key=FREQUENCIES.index))

    @property
    def slow(self) -> Array:
        """Mark the instruments whose return spans several rows of the book."""
        return np.array([bool(s and s.frequency != self.frequency) for s in self.schedules])

    def periods(self, dates: Dates) -> Dates:
        """Return a key that is the same for the dates of one row, such as the days of a week."""
        if self.frequency == "monthly":
            return dates.astype("M8[M]")
        return dates.astype("M8[D]") - weekdays(dates) if self.frequency == "weekly" else dates

    def union(self, dates: Sequence[Dates]) -> Dates:
        """Return the book's rows, each under the latest date in it."""
        every = np.sort(pd.unique(np.concatenate(dates).astype("M8[us]")))
        keys = self.periods(every)
        return every[np.append(keys[1:] != keys[:-1], True)]

    def shares(self, dates: Dates) -> Array:
        """Return the share of each instrument's own row that falls on each date, by schedule."""
        shares = np.zeros((len(dates), len(self.schedules)), order="F")
        for column, schedule in zip(shares.T, self.schedules, strict=True):
            if schedule is None:
                continue
            if self.frequency in ("weekly", "monthly"):
                rate = max(each.periods_per_year for each in self.schedules if each)
                column[:] = schedule.periods_per_year / rate
            elif schedule.frequency != self.frequency:
                column[:] = (weekdays(dates) < 5) * schedule.periods_per_year / _WEEKDAYS_A_YEAR
            else:
                column[:] = schedule.trades_on(dates)
            if self.frequency == "intraday":
                times = (dates - dates.astype("M8[D]")) // np.timedelta64(1, "us")
                column *= np.isin(times, schedule.times)
        return shares

    def ahead(self, last: np.datetime64, horizon: int, active: Array) -> Dates:
        """Return the next dates on which any `active` instrument is due to trade."""
        fast = {at: s for at, s in enumerate(self.schedules) if s and s.frequency == self.frequency}
        due = [s for at, s in fast.items() if active[at]] or list(fast.values())
        if self.frequency in ("weekly", "monthly"):
            due = [min(due, key=lambda schedule: schedule.spacing)]
        distinct = {(s.exchange, s.weekdays.tobytes(), s.times.tobytes()): s for s in due}
        return self.union([s.ahead(last, horizon) for s in distinct.values()])[:horizon]

    def idle_limits(self) -> Array:
        """Return the own rows without a move after which each instrument is stale."""
        return np.array(
            [
                MAX_ZERO_RUN * s.rows_per_day
                if s and s.frequency in ("intraday", "daily")
                else _IDLE_PERIODS
                for s in self.schedules
            ]
        )


class Panel(NamedTuple):
    """Arrays with a row for each date and a column for each instrument."""

    clock: Clock
    dates: Dates
    returns: Array  # NaN without a price
    means: Array
    variances: Array  # of the instrument's own next row, were it to come on that date
    shares: Array  # as in `Clock.shares`, but 0 unless active
    active: Array  # listed, modelled and not stale; it has one more row, for the next date

    @classmethod
    def of(cls, instruments: Sequence[Instrument], extra: Dates | None = None) -> "Panel":
        """Run each margin over its prices. `extra` adds dates on which nothing may have traded."""
        clock = Clock.of([each.schedule for each in instruments])
        own = [each.dates for each in instruments]
        dates = clock.union(own if extra is None else [*own, extra])
        check_size("The days × the instruments", len(dates), len(instruments))
        keys, shares = clock.periods(dates), clock.shares(dates)
        returns = np.full(shares.shape, np.nan, order="F")
        means, variances = np.zeros_like(shares), np.zeros_like(shares)
        listed = np.zeros((len(dates) + 1, len(instruments)), bool)
        for at, each in enumerate(instruments):
            if each.margin is None:
                continue
            places = keys.searchsorted(clock.periods(own[at]))
            listed[places[0] + 1 :, at] = True
            rows, results = own_results(each, clock, dates, shares[:, at] * listed[:-1, at])
            returns[places, at] = each.inputs.values[:, 0]
            means[rows, at], variances[rows, at] = results[:, MEAN], results[:, VARIANCE]
        has_price = ~np.isnan(returns).all(axis=1, keepdims=True)
        elapsed = np.cumsum(shares * (listed[:-1] & has_price), axis=0)
        idle = elapsed - np.maximum.accumulate(np.where(np.abs(returns) > 0, elapsed, 0))
        listed[1:] &= idle <= clock.idle_limits()
        return cls(clock, dates, returns, means, variances, shares * listed[:-1], listed)

    def residuals(self) -> Array:
        """Return the standardised shocks, with NaN for gaps and for the zeros of a halt."""
        is_trade = (self.active[:-1] | (self.returns != 0)) & (self.variances > 0)
        return (self.returns - self.means) / np.sqrt(np.where(is_trade, self.variances, np.nan))


def own_results(
    instrument: Instrument, clock: Clock, dates: Dates, shares: Array
) -> tuple[Integers, Array]:
    """Run a margin over its prices, and over the rows on which it was due but had none."""
    assert instrument.margin is not None
    own, inputs = instrument.dates, instrument.inputs.values
    places, is_missed = clock.periods(dates).searchsorted(clock.periods(own)), shares > 0
    is_missed[places] = False
    stamps = np.append(own, dates[is_missed])
    values = np.full((len(stamps), inputs.shape[1]), np.nan)
    values[: len(own)], order = inputs, stamps.argsort(kind="stable")
    run = replace(instrument.inputs, values=values[order], index=None, dates=stamps[order])
    rows = np.append(places, np.flatnonzero(is_missed))[order]
    return rows, instrument.margin.estimator_._results(run, Place(0))
