"""Turn whatever the caller passes into checked float64 rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline.calendar import in_zone, stamp_text, zone_of
from skfuzzyvol._timeline.labels import STACKED, dates_of, one_series, warn_of_labels
from skfuzzyvol._typing import Array, Dates

_PANDAS = pd.Series, pd.DataFrame


@dataclass(frozen=True, slots=True)
class Rows:
    """A private copy of the caller's data, oldest row first.

    `values` is 2-D and C-ordered, `dates` is datetime64 and strictly increasing, and `names`
    is set only for a table whose columns all have text names. Dates with a time `zone` are in UTC.
    """

    values: Array
    index: pd.Index | None = None
    dates: Dates | None = None
    names: tuple[str, ...] | None = None
    zone: str | None = None
    first: int = 0  # What messages call the first row. Remembered rows before X count below 0.
    exchange: str | None = None  # The code of the calendar that the rows trade by.
    n_vetted: int = 0  # Leading rows whose jumps need no warning, since the caller judges them.

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, span: slice) -> "Rows":
        index = None if self.index is None else self.index[span]
        dates = None if self.dates is None else self.dates[span]
        first = self.first and self.first + span.indices(len(self))[0]
        return Rows(self.values[span], index, dates, self.names, self.zone, first, self.exchange)

    def label(self, row: int) -> str:
        """Name a row for a message, by position and by date if it has one."""
        if self.dates is None:
            return f"row {self.first + row}"
        if self.index is None or isinstance(self.index, pd.MultiIndex):
            date = in_zone(self.dates[[row]], self.zone)[0]
        else:
            date = self.index[row]
        return f"row {self.first + row} ({stamp_text(date)})"


def read_rows(X: Any, name: str = "X", *, check: bool = True) -> Rows:
    """Read a Series, array, list or DataFrame. NaN passes; infinity and text do not.

    Without `check`, the order of the dates is left to the caller.
    """
    if isinstance(X, Rows):
        return X
    X = to_pandas(X)
    index = dates = names = zone = None
    if isinstance(X, pd.DataFrame):
        X = index_by_date_column(X)
        if all(isinstance(column, str) for column in X.columns):
            names = tuple(X.columns)
    if isinstance(X, _PANDAS):
        index = labels = X.index
        if isinstance(index, pd.MultiIndex) and len(index):
            labels = one_series(index, name)
        dates, zone = dates_of(labels), zone_of(labels)
        if dates is None:
            warn_of_labels(labels, name)
        X = X.to_numpy()
    values = _numbers(X, name, Rows(np.empty(0), index, dates))
    return checked(Rows(values, index, dates, names, zone), name, order=check)


def checked(rows: Rows, name: str = "X", *, order: bool = True) -> Rows:
    """Refuse infinity, and dates out of `order`."""
    if order:
        check_order(rows, name)
    if np.isinf(rows.values).any():
        row = int(np.isinf(rows.values).any(axis=1).argmax())
        raise ValueError(f"{name} holds infinity in {rows.label(row)}. Use NaN for a missing row.")
    return rows


def read_target(y: Any, rows: Rows) -> Array:
    """Read `y` as one number for each of `rows`."""
    target = read_rows(y, "y")
    if target.values.shape != (len(rows), 1):
        raise ValueError(
            f"y must hold one number for each of the {len(rows)} rows of X; "
            f"got shape {target.values.shape}."
        )
    if target.dates is not None and rows.dates is not None and (target.dates != rows.dates).any():
        row = int((target.dates != rows.dates).argmax())
        raise ValueError(
            f"X and y have different dates: {rows.label(row)} against {target.label(row)}."
        )
    return target.values[:, 0]


def numbered_names(n_columns: int) -> list[str]:
    """Name columns that came without names, as scikit-learn does."""
    return [f"x{column}" for column in range(n_columns)]


def fitted_names(estimator: Any) -> list[str]:
    """Return the names of the columns that `estimator` was fitted on."""
    return list(vars(estimator).get("feature_names_in_", numbered_names(estimator.n_features_in_)))


def carry_forward(values: Array) -> Array:
    """Replace each NaN with the latest number above it, along the first axis."""
    positions = np.arange(len(values)).reshape(-1, *[1] * (values.ndim - 1))
    latest = np.maximum.accumulate(np.where(np.isnan(values), 0, positions))
    return np.take_along_axis(values, latest, axis=0)


def to_pandas(X: Any) -> Any:
    """Convert from polars, without needing pyarrow. Anything else is returned as it is."""
    if not type(X).__module__.startswith("polars"):
        return X
    X = X.collect() if hasattr(X, "collect") else X
    if hasattr(X, "columns"):
        return pd.DataFrame({column: _from_polars(X[column]) for column in X.columns})
    return X.to_numpy()


def _from_polars(column: Any) -> Any:
    zone = getattr(column.dtype, "time_zone", None)
    return column.to_numpy() if zone is None else in_zone(column.to_numpy(), zone)


def index_by_date_column(frame: pd.DataFrame) -> pd.DataFrame:
    """Make a frame's only column of dates its index, as a polars frame needs."""
    dated = [name for name, dtype in zip(frame, frame.dtypes, strict=True) if dtype.kind == "M"]
    return frame.set_index(dated[0]) if len(dated) == 1 else frame


def _numbers(X: Any, name: str, labels: Rows) -> Array:
    if hasattr(X, "toarray"):
        raise TypeError(f"{name} is sparse, and sparse input is not supported. Use toarray().")
    if isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float), np.nan)
    array = np.asarray(X)
    if array.ndim not in (1, 2):
        advice = "" if array.ndim else " Pass a single row as [value]."
        raise ValueError(
            f"{name} must have one row per period; got {array.ndim} dimensions.{advice}"
        )
    if len(array) == 0:
        raise ValueError(f"{name} is empty: it has 0 rows.")
    if array.dtype.kind in "mM":
        raise ValueError(f"{name} holds dates or times, not numbers. Put dates in the index.")
    if array.dtype.kind in "OUS":
        array = _from_objects(np.array(X, dtype=object), name, labels)
    elif array.dtype.kind == "c" or array.size == 0:
        from sklearn.utils import check_array

        check_array(array, ensure_2d=array.ndim == 2)  # Raises in scikit-learn's usual words.
    return np.array(array, dtype=np.float64, order="C").reshape(len(array), -1)


def _from_objects(cells: Array, name: str, labels: Rows) -> Array:
    cells[pd.isna(cells)] = np.nan
    text = [place for place, cell in np.ndenumerate(cells) if isinstance(cell, str | bytes)]
    if text:
        # One stray word turns a whole column into text, so point at the word.
        place = next((at for at in text if pd.isna(pd.to_numeric(cells[at], "coerce"))), text[0])
        raise ValueError(
            f"{name} holds text, not a number, in {labels.label(place[0])}: {cells[place]!r}."
        )
    return cells.astype(np.float64)


def check_order(rows: Rows, name: str) -> None:
    """Refuse dates that are missing or do not rise."""
    if rows.dates is None:
        return
    ticks = rows.dates.view(np.int64)  # NaT is the smallest integer.
    if (ticks[1:] > ticks[:-1]).all() and ticks[0] > -(2**63):
        return
    if np.isnat(rows.dates).any():
        raise ValueError(f"{name} has no valid date in row {np.isnat(rows.dates).argmax()}.")
    row = int((ticks[1:] <= ticks[:-1]).argmax()) + 1
    stacked = len(np.unique(ticks)) < 0.75 * len(ticks)
    raise ValueError(
        f"The dates of {name} are out of order: {rows.label(row)} does not come after "
        f"{rows.label(row - 1)}. Sort the rows oldest first, with one row per date."
        + f" Many dates come twice, as when several instruments are stacked. {STACKED}"
        * stacked
    )
