"""What the rules of `TSFuzzyGARCH` look at.

Each function takes n rows of shape (n, n_paths), and gives n + 1: one for each row, made from
the rows before it, and one for the row after.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._engine.jit import kernel
from skfuzzyvol._typing import Array

# In typical sizes. One wild return must not decide the regime for weeks.
_LARGEST_SURPRISE = 5.0


@kernel(allowance=0.3)
def follow(
    returns: Array,
    mean: float,
    power: int,
    least_size: float,
    rates: tuple[float, float],
    slow: Array,
    trend: Array,
) -> None:
    """Run two moving averages on from their first rows, each at its rate of 1 / memory.

    `slow` is that of the shocks' sizes, and `trend` that of each shock over the size before it.
    """
    for t in range(len(returns)):
        new, size, next_size = returns[t], slow[t], slow[t + 1]
        level, next_level = trend[t], trend[t + 1]
        for path in range(len(new)):
            shock = new[path] - mean
            typical = size[path] if power == 1 else math.sqrt(size[path])
            surprise = shock / (least_size if typical < least_size else typical)
            surprise = _LARGEST_SURPRISE if surprise > _LARGEST_SURPRISE else surprise
            surprise = -_LARGEST_SURPRISE if surprise < -_LARGEST_SURPRISE else surprise
            move = abs(shock) if power == 1 else shock * shock
            next_size[path] = move * rates[0] + (1 - rates[0]) * size[path]
            next_level[path] = surprise * rates[1] + (1 - rates[1]) * level[path]


def window_sums(returns: Array, memory: int | None, kept: Array | None) -> tuple[Array, Array]:
    """Return the count, sum and sum of squares of the last `memory` returns, and what to keep.

    The sums have shape (3, n + 1, n_paths). With `memory=None` they cover the whole history.
    """
    span = memory or 1
    series = np.empty((3, span + len(returns), returns.shape[1]))
    series[:, :span] = 0.0 if kept is None else kept.reshape(3, span, -1)
    series[0, span:], series[1, span:], series[2, span:] = 1.0, returns, returns * returns
    if memory is None:
        sums = series.cumsum(axis=1, out=series)
        return sums, sums[:, -1].copy()
    sums = sliding_window_view(series, memory, axis=1).sum(axis=-1)
    return sums, series[:, -memory:].reshape(-1, returns.shape[1]).copy()


def robust_scale(columns: Array) -> tuple[Array, Array]:
    """Return each column's median and a spread that outliers do not inflate."""
    location, spread = np.zeros(columns.shape[1]), np.ones(columns.shape[1])
    for at, column in enumerate(columns.T):
        known = column[~np.isnan(column)]
        if len(known):
            low, location[at], high = np.quantile(known, [0.16, 0.5, 0.84])
            spread[at] = (high - low) / 2 or known.std() or 1.0
    return location, spread


def previous_scores(columns: Array, location: Array, spread: Array, first: Array) -> Array:
    """Standardise the previous row of each further column. A missing value counts as typical.

    `columns` has shape (n, n_paths, n_columns), and the result (n_columns, n + 1, n_paths).
    """
    scores = np.clip(np.nan_to_num((columns - location) / spread), -8, 8).transpose(2, 0, 1)
    return np.concatenate([first[:, None], scores], axis=1)
