"""The quarterly echo: companies report on nearly the same weekday, whole quarters apart."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from skfuzzyvol._typing import Array
from skfuzzyvol.volatility._composed.days import Days, convolve_into, window_mean

QUARTER = 91
_QUARTERS = np.arange(1, 17)
# Offsets in days from a whole number of quarters, and the weight of a surprise at each.
_SLIPS, _SLIP_WEIGHTS = (-7, -2, -1, 0, 1, 2, 7), (0.6, 0.3, 0.3, 1.0, 0.3, 0.3, 0.25)
_LAGS = (QUARTER * _QUARTERS[:, None] - np.array(_SLIPS)).ravel()
_WEIGHTS = np.outer(0.9**_QUARTERS * np.where(_QUARTERS % 4, 1, 2), _SLIP_WEIGHTS).ravel()
_WEIGHTS /= _WEIGHTS.sum()
_AFTER, _RECENT = np.arange(1, 15), 20
# The mean `surprises` of an ordinary day, measured by returns and by ranges. Saved fits need these.
_USUAL_SURPRISE = (0.065, 0.03)


def surprises(days: Days, window: Array) -> Array:
    """Grade each day's size from 0, at the mean of its `window`, to 1, at five times that."""
    return ((days.sizes / window_mean(window)[: len(days.sizes)] - 1) / 4).clip(0.0, 1.0)


def echoes(days: Days, from_ranges: bool) -> Array:
    """Return the echo on each new date, from the sizes of earlier days alone."""
    wanted = days.places
    # A quarter later, the days after a surprise are known too, and tell it from a stormy month.
    settled = surprises(days, days.window(_AFTER, days.trailing)) - _USUAL_SURPRISE[from_ranges]
    excess = np.zeros(wanted[-1] - wanted[0] + 1)
    convolve_into(excess, np.where(np.isnan(settled), 0.0, settled), wanted[0] - _LAGS, _WEIGHTS)
    # A surprise in the last weeks was probably this quarter's report, come early.
    fresh = np.fmax(surprises(days, days.trailing), 0.0)
    earlier = np.concatenate([[0.0], fresh, np.zeros(_RECENT)])
    latest = maximum_filter1d(earlier, _RECENT, mode="constant", origin=(_RECENT - 1) // 2)
    damping = np.exp(-1.5 * latest[wanted.clip(0, len(latest) - 1)])
    return (10 * np.maximum(excess[wanted - wanted[0]], 0.0)) ** 2 * damping
