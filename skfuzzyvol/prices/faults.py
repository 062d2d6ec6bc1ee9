"""Find the stretches of a history that would mislead a model of today's prices."""

import numpy as np

from skfuzzyvol._timeline import Rows, Schedule
from skfuzzyvol._typing import Array

# Of this many moves in a row, all but two must come several periods apart.
_MOVES, _PERIODS_APART = 11, 3.5
_BARS = 41


def at_lower_frequency(rows: Rows) -> Array:
    """Mark earlier stretches where the price moves far more seldom than it does now.

    These are weekly prices at the start of a daily file, say, whether filled forward or not.
    """
    marked = np.zeros(len(rows), bool)
    traded = np.flatnonzero(~np.isnan(rows.values[:, 0]))
    moves = traded[1:][np.diff(rows.values[traded, 0]) != 0]
    if rows.dates is None or len(moves) < 6 * _MOVES:
        return marked
    waits = np.diff(rows.dates[np.append(traded[0], moves)]) / np.timedelta64(1, "D")
    # An intraday price may stand still for some bars, by the size of the tick alone.
    least = max(_PERIODS_APART * np.median(waits[-4 * _MOVES :]), 0.5)
    is_slow = waits >= least
    inside = _count_around(is_slow, _MOVES) >= _MOVES - 2
    is_slow = inside | (is_slow & (_count_around(inside, _MOVES) > 0))
    if (
        is_slow.any()
        and not is_slow[-4 * _MOVES :].any()
        and Schedule.of(rows.dates).spacing < least
    ):
        marked[: moves[-1] + 1] = is_slow[moves.searchsorted(np.arange(moves[-1] + 1))]
    return marked


def otherwise_adjusted(rows: Rows) -> Array:
    """Mark the stretches of bars whose high and low are not adjusted as the close is.

    A settlement lies outside its bar now and then, on either side. An adjusted close keeps to one.
    """
    close, high, low = rows.values[:, :3].T
    ranged = np.flatnonzero((high > low) & (low > 0) & ~np.isnan(close))
    marked = np.zeros(len(rows), bool)
    below, above = (close < low * (1 - 1e-6))[ranged], (close > high * (1 + 1e-6))[ranged]
    if len(ranged) >= _BARS and np.count_nonzero(below | above) > _BARS / 3:
        n_below, n_above = _count_around(below, _BARS), _count_around(above, _BARS)
        most, fewest = np.maximum(n_below, n_above), np.minimum(n_below, n_above)
        marked[ranged] = _count_around((most > _BARS / 3) & (most > 8 * fewest), _BARS) > 0
    return marked


def _count_around(marks: Array, width: int) -> Array:
    """Count the marks in a window that is centred on each of at least `width` places."""
    return np.convolve(marks, np.ones(width), "same")
