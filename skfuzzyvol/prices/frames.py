"""Read a frame of pandas or polars as a file would be read.

A frame whose dates are typed and whose columns have the plain English names is taken as it is.
Any other is written out as text, and goes through the reader of files.
"""

import csv
import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._timeline import Rows, read_rows
from skfuzzyvol._timeline.calendar import zone_of
from skfuzzyvol._timeline.labels import STACKED, dates_of, one_series
from skfuzzyvol._timeline.rows import checked, index_by_date_column, to_pandas
from skfuzzyvol._warn import warn
from skfuzzyvol.prices.fields import FIELDS, INPUTS, PRICES, adjusted, rows_of
from skfuzzyvol.prices.tables import names
from skfuzzyvol.prices.tables.dates import UnclearDates, is_date, may_be_dates
from skfuzzyvol.prices.tables.grid import BETWEEN, Grid, holds_record, unwrap
from skfuzzyvol.prices.tables.instruments import Instrument, Options, read_instruments
from skfuzzyvol.prices.tables.numbers import is_number
from skfuzzyvol.prices.tables.table import find_table

# Beside a close, these change nothing that the reader would decide.
_BYSTANDERS = {"dividends", "stock_splits", "capital_gains"}
_READERS_ADVICE = re.compile(r" ?(?:Pass|Name one with) [^=]*\b\w+=.*")
_OWN_ADVICE = (
    "X must hold one instrument: its dates, one column named close, and at most one each of open, "
    "high and low."
)


def price_rows(X: Any, near: np.datetime64 | None = None, *, is_ordered: bool = True) -> Rows:
    """Read one instrument, with a row for each of `X`. Named columns come back as `FIELDS`.

    Dates that read in both the US and the European order are taken as they lie `near` a known one.
    Unless the rows must be in order as they stand, they are left for the caller to sort.
    """
    if isinstance(X, Rows):
        return X
    X = to_pandas(X)
    if isinstance(X, pd.Series) and isinstance(X.name, pd.Timestamp) and X.index.dtype.kind == "O":
        X = X.to_frame().T.infer_objects()  # One bar, as `frame.iloc[-1]` gives it.
    if isinstance(X, pd.Series | pd.DataFrame) and X.size:
        _check_split(X.index)
        if isinstance(X.index, pd.MultiIndex) and isinstance(X, pd.Series):
            X = X.set_axis(one_series(X.index, "X"))
        if (rows := _plain_rows(X, is_ordered)) is not None:
            return rows
        try:
            return _rows_by_reader(pd.DataFrame(X), near, is_ordered)
        except UnclearDates as error:
            # Labels need not be dates, and rows are in order if they are so in every reading.
            rows = _plain_rows(X, is_ordered=True, any_labels=True)
            if rows is None or rows.dates is not None:
                raise
            warn(f"{error} Until then the rows count as undated, and as oldest first.")
            return rows
    return _by_position(read_rows(X))


def read_frame(frame: pd.DataFrame, near: Any = None, **what: Any) -> list[Instrument]:
    """Read the instruments of any frame, as if from the file that it would be saved to."""
    _check_split(frame.index)
    if not isinstance(frame.index, pd.DatetimeIndex):
        frame = index_by_date_column(frame)
    is_typed = isinstance(frame.index, pd.DatetimeIndex)
    grid, n_header_lines = _as_grid(frame)
    remarks: list[str] = []
    try:
        if (table := find_table(grid, None)) is None:
            raise ValueError("There are no rows of numbers.")
        options = Options(date_column=0 if is_typed else None, require_dates=False)
        found = read_instruments(table, options, remarks, near=near, inputs=INPUTS, **what)
    except ValueError as error:
        fact, n_cut = _READERS_ADVICE.subn("", str(error))
        advice = _OWN_ADVICE if "price" in fact else "Convert them with pandas first."
        advice = STACKED if "instruments:" in fact else advice
        if what.get("several") and "price" in fact:
            advice = "Name each instrument's price close."
        kind = UnclearDates if isinstance(error, UnclearDates) else ValueError
        raise kind(f"X: {fact} {advice * bool(n_cut)}".strip()) from None
    if found[0].rows.dates is None:
        remarks += [
            f"{table.names[at]!r} may hold dates, but their spelling is unknown, so the rows are "
            "taken to be oldest first. Convert them with pandas.to_datetime."
            for at in range(len(table.names))
            if table.holds(at, _has_year) and len(set(table.values[at])) > 2
        ]
    for remark in dict.fromkeys(remarks):
        warn(f"X: {_READERS_ADVICE.sub('', remark)}")
    if not is_typed and found[0].rows.dates is not None:
        return found
    # Text has no time zone, and undated rows keep their labels.
    for at, each in enumerate(found):
        if each.lines[0] > n_header_lines:
            columns = dict(zip(each.rows.names or (), each.rows.values.T, strict=True))
            index = frame.index[each.lines - n_header_lines - 1]
            found[at] = each._replace(rows=rows_of(columns, index))
    return found


def _check_split(index: pd.Index) -> None:
    """Refuse what pandas makes of ``31.01.2024;12,5`` if it splits the line at the comma."""
    label = index[0] if index.dtype.kind == "O" else None
    label = label[0] if isinstance(label, tuple) else label
    if isinstance(label, str) and holds_record(label) and not is_date(label):
        raise ValueError(
            f"The first label of X, {label!r}, has a date and a number in it, so its file was "
            "split at the wrong separator. Read that file with skfuzzyvol.io.read_bars."
        )


def _rows_by_reader(frame: pd.DataFrame, near: Any, is_ordered: bool) -> Rows:
    [found] = read_frame(frame, near, several=False, as_given=True)
    rows = found.rows
    if not is_ordered:
        return rows
    if len(rows) != len(frame):
        raise ValueError(
            f"X has {len(frame):,} rows, but {len(rows):,} of prices, so results would not line up "
            "with it. Keep the rows of prices alone."
        )
    # The labels stay the caller's, if they show the dates to a later step.
    if rows.dates is not None and np.array_equal(dates_of(frame.index), rows.dates):  # type: ignore[arg-type]
        rows = replace(rows, index=frame.index)
    return checked(rows)


def _plain_rows(X: Any, is_ordered: bool, any_labels: bool = False) -> Rows | None:
    """Take numbers under plain names and typed dates, or return None for anything else."""
    if not (any_labels or _has_plain_labels(X.index)):
        return None
    if isinstance(X, pd.Series):
        is_text = pd.api.types.infer_dtype(X) == "string" or X.dtype.kind in "Mm"
        return None if is_text else _by_position(read_rows(X, check=is_ordered))
    if not isinstance(X.index, pd.DatetimeIndex):
        X = index_by_date_column(X)
    labels = tuple(X.columns.tolist())
    if not _are_numbers(cells := X.to_numpy()):
        return None
    if len(labels) == 1 or all(isinstance(label, int) for label in labels):
        if len(labels) > 1 and _may_be_dates(X.iloc[:, 0]):
            return None
        return _by_position(replace(read_rows(X, check=is_ordered), names=None))
    if (places := _plain_places(labels)) is None:
        return None
    if len(places) < len(labels) and not isinstance(X.index, pd.DatetimeIndex):
        return None  # Another column may hold the dates, as numbers.
    if cells.dtype.kind == "O":
        cells = np.where(pd.isna(cells), np.nan, cells)
    columns = {name: cells[:, at].astype(float) for name, at in places.items()}
    if "adj_close" in columns:
        raw, columns["close"] = columns["close"], columns["adj_close"]
        if (np.isnan(columns["close"]) & ~np.isnan(raw)).any():
            return None  # The reader says which rows are lost.
        columns = adjusted(columns, raw)
    names.warn_of_inputs([label for label in labels if isinstance(label, str)], warn)
    rows = rows_of(columns, X.index)
    if rows.dates is None:
        dated = read_rows(X.iloc[:, 0], check=False)
        rows = replace(rows, dates=dated.dates, zone=zone_of(X.index))
    return checked(rows, order=is_ordered)


def _are_numbers(cells: Any) -> bool:
    """Tell whether there is no text or date among the cells."""
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "biuf"
    kinds = "floating", "integer", "mixed-integer-float", "decimal", "empty"
    return pd.api.types.infer_dtype(np.ravel(cells)) in kinds


def _has_year(text: str) -> bool:
    return bool(re.search(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])", text)) and not is_number(text)


def _has_plain_labels(index: pd.Index) -> bool:
    """Tell whether the labels are typed dates, or else cannot be dates at all."""
    if isinstance(index, pd.DatetimeIndex | pd.RangeIndex | pd.PeriodIndex):
        return True
    if isinstance(index, pd.MultiIndex):
        return False
    if index.dtype.kind == "O":
        texts = [label for label in index[:5] if isinstance(label, str)]
        return not (any(is_date(text) or _has_year(text) for text in texts) or _may_be_dates(index))
    return dates_of(index) is not None or not _may_be_dates(index)


def _may_be_dates(labels: Any) -> bool:
    if names.words(str(labels.name)) & names.DATE and labels.dtype.kind in "iuf":
        return bool(np.nanmin(labels) > 9999)
    sample = [str(label).removesuffix(".0") for label in np.asarray(labels)[:50]]
    return may_be_dates(sample) or all(len(text) == 8 and is_date(text) for text in sample)


@lru_cache(maxsize=256)
def _plain_places(labels: tuple[Hashable, ...]) -> dict[str, int] | None:
    """Return where each field is, unless some name calls for the reader's judgement."""
    texts = [names.identifier(label) for label in _without_ticker(labels)]
    places = {text: at for at, text in enumerate(texts) if text in (*FIELDS, "adj_close")}
    others = (text for text in texts if text not in places and text not in _BYSTANDERS)
    if "close" not in places or len(set(texts)) < len(texts) or not all(map(_is_unknown, others)):
        return None
    return places


def _is_unknown(name: str) -> bool:
    return name.isascii() and len(name) > 1 and not names.words(name) & names.KNOWN


def _without_ticker(labels: tuple[Hashable, ...]) -> Iterable[str]:
    """Drop the levels of the header that say the same above every column."""
    levels = zip(*(each if isinstance(each, tuple) else (each,) for each in labels), strict=False)
    varied = [map(str, level) for level in levels if len(set(level)) > 1]
    return map(" ".join, zip(*varied, strict=True))


def _by_position(rows: Rows) -> Rows:
    """Name one column the close, and four the open, high, low and close."""
    if rows.values.shape[1] == 4:
        return replace(
            rows, values=np.ascontiguousarray(rows.values[:, [3, 1, 2, 0]]), names=PRICES
        )
    return replace(rows, names=PRICES[:1] if rows.values.shape[1] == 1 else None)


def _as_grid(frame: pd.DataFrame) -> tuple[Grid, int]:
    """Write a frame as text, and count the lines above its first row."""
    index = frame.index
    is_numbered = index.nlevels == 1 and index.dtype.kind in "iu" and _has_plain_labels(index)
    is_named = bool(names.words(str(index.name)) & names.KNOWN)
    has_labels = not is_numbered or is_named or dates_of(index) is not None
    header = [
        [*(index.names if level == frame.columns.nlevels - 1 else [""] * index.nlevels)]
        * has_labels
        + frame.columns.get_level_values(level).tolist()
        for level in range(frame.columns.nlevels)
    ]
    if frame.columns.equals(pd.RangeIndex(frame.shape[1])):
        header = []
    frame = frame.set_axis(range(frame.shape[1]), axis=1)
    for at in np.flatnonzero([dtype.kind == "O" for dtype in frame.dtypes]):
        frame[at] = frame[at].astype(object).map(_as_text)
    text = frame.to_csv(
        sep=BETWEEN,
        header=False,
        index=has_labels,
        quoting=csv.QUOTE_MINIMAL,
        quotechar="\x1e",
        lineterminator="\n",
    )
    lines = [BETWEEN.join(_as_written(row)) + "\n" for row in header]
    content = "".join([*lines, text]).replace("\x1e", "").encode(errors="replace")
    return unwrap(Grid(content, BETWEEN, ","), None), len(header)


def _as_text(cell: Any) -> Any:
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def _as_written(header: list[Any]) -> list[str]:
    """Undo the names that pandas and polars make up for empty and repeated headings."""
    texts = ["" if pd.isna(label) else _as_text(str(label)) for label in header]
    texts = [re.sub(r"^Unnamed: \d+(_level_\d+)?$|_duplicated_\d+$", "", text) for text in texts]
    known, stems = set(texts), (re.sub(r"(?<=\D)\.\d+$", "", text) for text in texts)
    return [stem if stem in known else text for text, stem in zip(texts, stems, strict=True)]
