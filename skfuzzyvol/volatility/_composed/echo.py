"""The quarterly echo: companies report on nearly the same weekday, whole quarters apart."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d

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


@kernel
def _add(totals: Array, values: Array, shifts: Integers, weights: Array) -> None:
    """For each shift in turn, add its weight · values[i + shift] to each totals[i] that has one."""
    for tap in range(len(shifts)):
        shift, weight = shifts[tap], weights[tap]
        first, last = max(-shift, 0), min(len(totals), len(values) - shift)
        if first < last:
            into, taken = totals[first:last], values[first + shift : last + shift]
            for at in each(last - first):
                into[at] += weight * taken[at]


def _grades(by_day: Array) -> Iterator[Array]:
    """Grade each size from 0, at the mean of the days around it, to 1, at five times that.

    The first grades go by the days before, and the second by those after as well.
    """
    is_known = ~np.isnan(by_day)
    sizes, (totals, counts) = np.where(is_known, by_day, 0.0), np.zeros((2, len(by_day)))
    for shifts in np.arange(-_BEFORE, 0), np.arange(1, _AFTER + 1):
        _add(totals, sizes, shifts, np.ones(len(shifts)))
        _add(counts, is_known.astype(float), shifts, np.ones(len(shifts)))
        usable = np.where((counts >= 5) & (totals > 0), totals, np.nan)
        yield ((by_day * counts / usable - 1) / 4).clip(0.0, 1.0)


def echoes(by_day: Array, wanted: Integers, usual: float) -> Array:
    """Return the echo on each `wanted` day, from the sizes of earlier days alone.

    `by_day` has a size, or NaN, for each calendar day, and `wanted` counts days from its first, in
    rising order. `usual` is the grade of an ordinary day.
    """
    # A quarter later, the days after a surprise are known too, and tell it from a stormy month.
    fresh, settled = _grades(by_day)
    excess = np.zeros(wanted[-1] - wanted[0] + 1)
    _add(excess, np.where(np.isnan(settled), 0.0, settled - usual), wanted[0] - _LAGS, _WEIGHTS)
    # A surprise in the last weeks was probably this quarter's report, come early.
    earlier = np.concatenate([[0.0], np.fmax(fresh, 0.0), np.zeros(_RECENT)])
    latest = maximum_filter1d(earlier, _RECENT, mode="constant", origin=(_RECENT - 1) // 2)
    damping = np.exp(-1.5 * latest[wanted.clip(0, len(latest) - 1)])
    return (10 * np.maximum(excess[wanted - wanted[0]], 0.0)) ** 2 * damping
