"""Read series that must describe the same rows."""

from itertools import combinations
from typing import Any

import numpy as np

from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._typing import Array


def check_aligned(**series: Rows) -> None:
    """Refuse series, passed under their names, unless each is one column of the same rows."""
    for name, rows in series.items():
        if rows.values.shape[1] != 1:
            raise ValueError(f"{name} must be one column; got shape {rows.values.shape}.")
    for first, second in combinations(series, 2):
        _check_pair(series[first], series[second], f"{first} and {second}")


def _check_pair(a: Rows, b: Rows, both: str) -> None:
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


def read_paired(**series: Any) -> tuple[Array, ...]:
    """Return the rows where none of the series, passed under their names, is missing."""
    read = {name: read_rows(values, name) for name, values in series.items()}
    check_aligned(**read)
    table = np.hstack([rows.values for rows in read.values()])
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < 2:
        names, none = " and ".join(series), "neither" if len(series) == 2 else "none"
        raise ValueError(f"{names} need at least 2 rows where {none} is NaN; got {len(table)}.")
    return tuple(table.T)
