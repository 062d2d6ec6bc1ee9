"""Read two series that must describe the same rows."""

from typing import Any

import numpy as np

from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array


def check_aligned(**series: Rows) -> None:
    """Refuse two series, passed under their names, unless they are one column of the same rows."""
    for name, rows in series.items():
        if rows.values.shape[1] != 1:
            raise ValueError(f"{name} must be one column; got shape {rows.values.shape}.")
    a, b = series.values()
    both = " and ".join(series)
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


def read_paired(**series: Any) -> tuple[Array, Array]:
    """Return the rows where neither of two series, passed under their names, is missing."""
    read = {name: read_rows(values, name) for name, values in series.items()}
    check_aligned(**read)
    pairs = np.hstack([rows.values for rows in read.values()])
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < 2:
        both = " and ".join(series)
        raise ValueError(f"{both} need at least 2 rows where neither is NaN; got {len(pairs)}.")
    return pairs[:, 0], pairs[:, 1]
