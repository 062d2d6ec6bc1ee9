"""The quarterly echo: companies report on nearly the same weekday, whole quarters apart."""

import math

import numpy as np

from skfuzzyvol._engine.interpreter import each
from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array, Integers

_QUARTERS = np.arange(1, 17)
# Days beside the whole quarter, and what a surprise on them counts for.
_SLIPS, _SLIP_WEIGHTS = (-7, -2, -1, 0, 1, 2, 7), (0.6, 0.3, 0.3, 1.0, 0.3, 0.3, 0.25)
_LAGS = (91 * _QUARTERS[:, None] - np.array(_SLIPS)).ravel()
_WEIGHTS = np.outer(0.9**_QUARTERS * np.where(_QUARTERS % 4, 1, 2), _SLIP_WEIGHTS).ravel()
_WEIGHTS /= _WEIGHTS.sum()
_BEFORE, _AFTER, _RECENT = 28, 14, 20
# The days of history that the echo of one day depends on.
REACH = int(_LAGS.max()) + _BEFORE


@kernel(inner=True)
def _add(totals: Array, values: Array, shift: int, weight: float) -> None:
    """Add weight · values[i + shift] to each totals[i] that has one."""
    first, last = max(-shift, 0), min(len(totals), len(values) - shift)
    if first < last:
        into, taken = totals[first:last], values[first + shift : last + shift]
        for at in each(last - first):
            into[at] += weight * taken[at]


@kernel(inner=True)
def _grade(size: float, total: float, count: float) -> float:
    """Grade a size from 0, at the mean of the days around it, to 1, at five times that."""
    if math.isnan(size) or count < 5 or total <= 0:
        return math.nan
    return min(max((size * count / total - 1) / 4, 0.0), 1.0)


@kernel(allocates=True, compile_seconds=2)
def echoes(by_day: Array, wanted: Integers, usual: float) -> Array:
    """Return the echo on each `wanted` day, from the sizes of earlier days alone.

    `by_day` has a size, or NaN, for each calendar day, and `wanted` counts days from its first, in
    rising order. `usual` is the grade of an ordinary day.
    """
    n_days = len(by_day)
    sizes, is_known, fresh = np.zeros(n_days), np.zeros(n_days), np.zeros(n_days)
    totals, counts, settled = np.zeros(n_days), np.zeros(n_days), np.zeros(n_days)
    for day in range(n_days):
        if not math.isnan(by_day[day]):
            sizes[day], is_known[day] = by_day[day], 1.0
    for shift in range(-_BEFORE, _AFTER + 1):
        if shift:
            _add(totals, sizes, shift, 1.0)
            _add(counts, is_known, shift, 1.0)
        else:
            for day in range(n_days):
                fresh[day] = _grade(by_day[day], totals[day], counts[day])
    # A quarter later, the days after a surprise are known too, and tell it from a stormy month.
    for day in range(n_days):
        grade = _grade(by_day[day], totals[day], counts[day])
        settled[day] = 0.0 if math.isnan(grade) else grade - usual

    excess, result = np.zeros(wanted[-1] - wanted[0] + 1), np.zeros(len(wanted))
    for tap in range(len(_LAGS)):
        _add(excess, settled, wanted[0] - _LAGS[tap], _WEIGHTS[tap])
    for row in range(len(wanted)):
        today, latest = wanted[row], 0.0
        if excess[today - wanted[0]] > 0:
            # A surprise in the last weeks was probably this quarter's report, come early.
            for day in range(max(today - _RECENT, 0), min(today, n_days)):
                latest = fresh[day] if fresh[day] > latest else latest
            size = 10 * excess[today - wanted[0]]
            result[row] = size * size * math.exp(-1.5 * latest)
    return result
