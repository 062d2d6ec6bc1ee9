"""Daily rows laid out on consecutive calendar days, where a lag is a fixed number of places."""

from functools import cached_property

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._timeline.calendar import weekdays
from skfuzzyvol._typing import Array, Dates, Integers

# The days that a state remembers: 16 quarters, a week's slip, and a window before that.
REACH = 1491
# The lags, in days, of the window that gives a day's usual size, and the rows that it needs.
BEFORE, FEWEST_ROWS = np.arange(-28, 0), 5
_WEEKS = 5


@kernel
def convolve_into(totals: Array, values: Array, shifts: Integers, weights: Array) -> None:
    """For each shift in turn, add its weight · values[i + shift] to each totals[i] that has one."""
    for tap in range(len(shifts)):
        shift, weight = shifts[tap], weights[tap]
        first, last = max(-shift, 0), min(len(totals), len(values) - shift)
        if first < last:
            into, taken = totals[first:last], values[first + shift : last + shift]
            for at in each(last - first):
                into[at] += weight * taken[at]


class Days:
    """The remembered days, followed by those of some new dates.

    Attributes
    ----------
    places : the place of each new date.
    sizes : each day's absolute return or range, NaN without a row, up to the last observed row.
    traded : whether each day, up to the last date, has a row or is expected to.
    """

    def __init__(self, past: Array, last: np.datetime64, dates: Dates, sizes: Array) -> None:
        """`past` ends on the day `last`. `sizes` are those of the first dates, NaN if missing."""
        if dates[0] < last:  # Rows that are made to follow later ones have no past.
            past, last = np.full(REACH, np.nan), dates[0]
        self.first = last - (REACH - 1)
        self.first_weekday = int(weekdays(np.asarray(self.first)))
        self.places = np.maximum.accumulate((dates - self.first).view(np.int64))
        is_observed = ~np.isnan(sizes)
        observed = self.places[: len(sizes)][is_observed]
        self.sizes = np.full(observed[-1] + 1 if len(observed) else REACH, np.nan)
        self.sizes[:REACH], self.sizes[observed] = past, sizes[is_observed]
        self.traded = np.zeros(self.places[-1] + 1, bool)
        self.traded[: len(self.sizes)] = ~np.isnan(self.sizes)
        self.traded[self.places[len(sizes) :]] = True

    def window(self, shifts: Integers, earlier: Array | None = None) -> Array:
        """Return the sum and the count of the sizes at `shifts` from each day, plus `earlier`."""
        (sizes, counts), ones = self._known, np.ones(len(shifts))
        sums = np.zeros((2, len(self.traded))) if earlier is None else earlier.copy()
        convolve_into(sums[0], sizes, shifts, ones)
        convolve_into(sums[1], counts, shifts, ones)
        return sums

    @cached_property
    def _known(self) -> tuple[Array, Array]:
        return np.fmax(self.sizes, 0.0), (self.sizes >= 0).astype(float)

    @cached_property
    def trailing(self) -> Array:
        """The `window` of the four weeks before each day."""
        return self.window(BEFORE)

    def trading_week(self, usual: Integers) -> Array:
        """Mark the days whose weekday had a row in at least two of the five weeks before.

        Where those weeks have too few rows to tell, the `usual` weekdays stand in. The result
        is indexed like `traded`, and is False before the last remembered day.
        """
        first, n_days = REACH - 1, len(self.traded)
        lags = range(7, 7 * _WEEKS + 1, 7)
        traded = self.traded.view(np.int8)
        weeks = sum(traded[first - lag : n_days - lag] for lag in lags)
        n_rows = traded[first - 7 * _WEEKS - 1 : -1].cumsum()
        tells = n_rows[7 * _WEEKS :] - n_rows[: -7 * _WEEKS] >= 3 * _WEEKS
        is_open = np.zeros(n_days, bool)
        by_default = usual[(self.first_weekday + np.arange(first, n_days)) % 7] > 0
        is_open[first:] = np.where(tells, weeks >= 2, by_default)
        return is_open


def window_mean(sums: Array) -> Array:
    """Return the mean size in a `Days.window`, or NaN where it has too few rows or no moves."""
    totals, counts = sums
    return np.where((counts >= FEWEST_ROWS) & (totals > 0), totals, np.nan) / np.maximum(counts, 1)
