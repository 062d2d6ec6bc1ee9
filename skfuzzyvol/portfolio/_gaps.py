"""What the observed part of a row of residuals implies about the rest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skfuzzyvol._typing import Array, Integers


class Gap(NamedTuple):
    """Rows that lack the same columns, and what the target expects there given the others."""

    rows: Integers
    columns: Integers
    mean: Array
    covariance: Array


def gaps_of(z: Array, precision: Array) -> Iterator[Gap]:
    """Group the rows that are observed in part. `precision` is the inverse of the target."""
    missing = np.isnan(z)
    groups: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)).tolist():
        groups.setdefault(missing[row].tobytes(), []).append(row)
    known = np.where(missing, 0.0, z)
    for rows in groups.values():
        columns = np.flatnonzero(missing[rows[0]])
        own = precision[columns]
        covariance = np.linalg.inv(own[:, columns])
        yield Gap(np.array(rows), columns, -(known[rows] @ own.T) @ covariance, covariance)


def completed(z: Array, precision: Array) -> Array:
    """Fill each gap with its expectation given the rest of its row, or 0 in an empty row."""
    filled = np.nan_to_num(z)
    for gap in gaps_of(z, precision):
        filled[gap.rows[:, None], gap.columns] = gap.mean
    return filled
