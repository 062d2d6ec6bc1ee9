"""The quarterly echo: companies report on nearly the same weekday, whole quarters apart."""

import math

import numpy as np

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


@kernel
def _surprises(sizes: Array, after: int) -> Array:
    """Grade each day's size from 0, at the mean of the days around it, to 1, at five times that."""
    grades = np.full(len(sizes), np.nan)
    for day in range(len(sizes)):
        if math.isnan(sizes[day]):
            continue
        total, count = 0.0, 0
        for other in range(max(day - _BEFORE, 0), min(day + after + 1, len(sizes))):
            if other != day and not math.isnan(sizes[other]):
                total, count = total + sizes[other], count + 1
        if count >= 5 and total > 0:
            grades[day] = min(max((sizes[day] * count / total - 1) / 4, 0.0), 1.0)
    return grades


@kernel
def echoes(by_day: Array, wanted: Integers, usual: float) -> Array:
    """Return the echo on each `wanted` day, from the sizes of earlier days alone.

    `by_day` has a size, or NaN, for each calendar day, and `wanted` counts days from its first.
    `usual` is the grade of an ordinary day.
    """
    result = np.zeros(len(wanted))
    # A quarter later, the days after a surprise are known too, and tell it from a stormy month.
    settled, fresh = _surprises(by_day, _AFTER), _surprises(by_day, 0)
    for row in range(len(wanted)):
        today, excess, latest = wanted[row], 0.0, 0.0
        for tap in range(len(_LAGS)):
            day = today - _LAGS[tap]
            if 0 <= day < len(by_day) and not math.isnan(settled[day]):
                excess += _WEIGHTS[tap] * (settled[day] - usual)
        for day in range(max(today - _RECENT, 0), min(today, len(by_day))):
            if fresh[day] > latest:
                latest = fresh[day]
        # A surprise in the last weeks was probably this quarter's report, come early.
        result[row] = (10 * max(excess, 0.0)) ** 2 * math.exp(-1.5 * latest)
    return result
