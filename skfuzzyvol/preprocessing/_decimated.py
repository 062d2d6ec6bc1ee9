"""The decimated Haar transform, which halves the number of rows at each level."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_numbers
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array


class HaarCoefficients(NamedTuple):
    """What `HaarDecomposition.decimate` returns, and its `inverse_transform` takes.

    Attributes
    ----------
    approximation : ndarray of shape (n_blocks, n_columns)
        s at the last level.
    details : tuple of ndarray
        d at level 1, 2 and so on, each with half the rows of the one before.
    observed : ndarray of shape (n_rows,)
        Which rows of the series went into them.
    labels : Index or None
        The index of the series.
    """

    approximation: Array
    details: tuple[Array, ...]
    observed: Array
    labels: pd.Index | None


def decimate(rows: Rows, level: int) -> HaarCoefficients:
    """Transform the rows that have no missing value."""
    observed = ~np.isnan(rows.values.sum(axis=1))
    if not observed.any():
        raise ValueError("Every row of X holds NaN, so there is nothing to transform.")
    smooth, details = rows.values[observed], []
    for _ in range(level):
        paired = np.concatenate([smooth, smooth[-1:]]) if len(smooth) % 2 else smooth
        first, second = paired[::2] / math.sqrt(2), paired[1::2] / math.sqrt(2)
        smooth = first + second
        details.append(first - second)
    return HaarCoefficients(smooth, tuple(details), observed, rows.index)


def reconstruct(coefficients: HaarCoefficients, n_columns: int) -> Array:
    """Return the rows that have these coefficients, with NaN where one was missing."""
    n_observed, level = int(coefficients.observed.sum()), len(coefficients.details)

    def read(name: str, part: Array, level: int) -> Array:
        values = np.asarray(part, dtype=float)
        values = values[:, None] if values.ndim == 1 else values
        check_numbers(name, values, (math.ceil(n_observed / 2**level), n_columns))
        return values

    smooth = read("approximation", coefficients.approximation, level)
    for at in reversed(range(level)):
        detail = read(f"details[{at}]", coefficients.details[at], at + 1)
        pairs = np.stack([smooth + detail, smooth - detail], axis=1) / math.sqrt(2)
        smooth = pairs.reshape(-1, n_columns)[: math.ceil(n_observed / 2**at)]
    series = np.full((len(coefficients.observed), n_columns), np.nan)
    series[coefficients.observed] = smooth
    return series
