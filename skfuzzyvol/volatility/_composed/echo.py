"""The quarterly echo: companies report on nearly the same weekday, whole quarters apart."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from skfuzzyvol._typing import Array, Dates, Integers
from skfuzzyvol.volatility._composed.days import Days, convolve_into, window_mean
from skfuzzyvol.volatility._composed.effects import normalised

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
# The log odds of being a share: the intercept, and the slopes in the logs of the isolated rises and
# of the quarterly periodogram. They began as a logistic regression on series before 2016. The first
# slope is doubled, since a long series reveals a faint quarterly cycle in anything.
_SHARE_ODDS = (13.1, 6.0, 2.1)
# A stock exchange has a holiday before more than this share of its rows. Fewer cost these odds.
_FEWEST_HOLIDAYS, _NO_HOLIDAYS = 0.012, 5.0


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


def is_like_a_share(returns: Array, sizes: Array, days: Dates, holidays: Integers) -> bool:
    """Tell whether a series behaves like that of a company, so that the echo applies to it.

    A share has isolated rises, which an index or oil seldom has. Its surprises keep to one part of
    the quarter, which monthly news does not. And its market has holidays, unlike a currency's.
    """
    squares = normalised(returns**2, 10)[0]
    trailing = maximum_filter1d(np.pad(squares, (1, 10)), 10, origin=4, mode="constant")
    around = np.maximum(trailing[: len(squares)], trailing[11:])  # The ten rows on either side.
    rises = 2 * np.mean((returns > 0) * np.maximum(squares - 2 * around, 0))

    large = normalised(sizes**2, 10)[0].clip(2, 15)
    large -= large.mean()
    # Sixteen quarters are a whole number of days, so fold them, and read harmonics 16 and 32.
    spectrum = np.fft.rfft(np.bincount(days.view(np.int64) % 1461, large, 1461))[[16, 32]]
    power = np.sum(np.abs(spectrum) ** 2) / (large @ large or 1.0)

    odds = np.dot(_SHARE_ODDS, [1, np.log(rises + 0.003), np.log(power + 0.5)])
    odds -= _NO_HOLIDAYS * (np.mean(holidays > 0) < _FEWEST_HOLIDAYS)
    return bool(odds > 0)
