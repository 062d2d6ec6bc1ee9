"""What the rules of `TSFuzzyGARCH` look at.

Each function takes n rows of shape (n, n_paths), and returns n + 1: one for each row, made from
the rows before it, and one for the row after.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._engine.recursion import smooth
from skfuzzyvol._typing import Array

# In typical sizes. One wild return must not decide the regime for weeks.
_LARGEST_SURPRISE = 5.0


def moving_average(values: Array, memory: int, first: Array | float) -> Array:
    """Average with weights that shrink by 1 - 1/memory per row, starting from `first`."""
    averages = np.empty((len(values) + 1, values.shape[1]))
    averages[0] = first
    smooth(values * (1 / memory), 1 - 1 / memory, averages)
    return averages


def trend(shocks: Array, typical_size: Array, memory: int, first: Array | float) -> Array:
    """Average the shocks, each divided by the typical size before it."""
    surprises = np.clip(shocks / typical_size[:-1], -_LARGEST_SURPRISE, _LARGEST_SURPRISE)
    return moving_average(surprises, memory, first)


def window_sums(returns: Array, memory: int | None, kept: Array | None) -> tuple[Array, Array]:
    """Return the count, sum and sum of squares of the last `memory` returns, and what to keep.

    The sums have shape (3, n + 1, n_paths). With `memory=None` they cover the whole history.
    """
    powers = np.array([np.ones(returns.shape), returns, returns**2])
    if kept is None:
        kept = np.zeros((3, memory or 1, returns.shape[1]))
    series = np.concatenate([kept.reshape(3, -1, returns.shape[1]), powers], axis=1)
    if memory is None:
        sums = np.cumsum(series, axis=1)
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
