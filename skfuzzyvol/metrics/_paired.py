"""Read two series that a statistical test compares row by row."""

from typing import Any

import numpy as np

from skfuzzyvol._timeline.rows import read_rows
from skfuzzyvol._typing import Array


def read_paired(**series: Any) -> tuple[Array, Array]:
    """Return the rows where neither of two series, passed under their names, is missing."""
    name_a, name_b = series
    a, b = (read_rows(values, name) for name, values in series.items())
    for name, rows in (name_a, a), (name_b, b):
        if rows.values.shape[1] != 1:
            raise ValueError(f"{name} must be one column; got shape {rows.values.shape}.")
    both = f"{name_a} and {name_b}"
    if len(a) != len(b):
        raise ValueError(f"{both} must have the same length; got {len(a)} and {len(b)} rows.")
    if a.index is not None and b.index is not None:
        if a.dates is not None and b.dates is not None:
            differs = a.dates != b.dates
        else:
            differs = a.index.to_numpy(object) != b.index.to_numpy(object)
        if differs.any():
            row = int(differs.argmax())
            raise ValueError(
                f"{both} have different indexes: row {row} is {a.index[row]} in one and "
                f"{b.index[row]} in the other. Align them first."
            )
    pairs = np.hstack([a.values, b.values])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 2:
        raise ValueError(f"{both} need at least 2 rows where neither is NaN; got {len(pairs)}.")
    return pairs[:, 0], pairs[:, 1]
