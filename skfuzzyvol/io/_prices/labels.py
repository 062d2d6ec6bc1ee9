"""Find the column that says which instrument a row belongs to."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.io._prices.dates import is_date, is_time
from skfuzzyvol.io._prices.names import TICKER, TICKER_LIKE, UNIT, essence, words
from skfuzzyvol.io._prices.table import Table, cell

# Such as a volume of 1.5M, but not the ticker 7203.T.
_AMOUNT = re.compile(r"\W*\d[\d.,' ]*(?:[eE][-+]?\d+)?\s?[KMB]?\W*")


@dataclass(frozen=True)
class Labels:
    """Row i has the label ``names[codes[i]]``. If `divides`, they cannot be of one series."""

    position: int
    column: str
    names: list[str]
    codes: Array
    is_ticker: bool
    divides: bool

    def change(self) -> str:
        """Say how the label changes."""
        first, second = [name for name in self.names if name][:2]
        return f"Column {self.column!r} changes from {first!r} to {second!r}."


def find_labels(table: Table, rows: Array, columns: list[int], closes: pd.Series) -> list[Labels]:
    """Return the columns that say what the rows quote, the best claim to the instrument first."""
    dates = closes.index
    n_repeats = 0 if dates.is_monotonic_increasing and dates.is_unique else dates.duplicated().sum()

    def may_label(at: int) -> bool:
        if words(table.names[at]) & TICKER or (words(table.names[at]) or {""}) <= UNIT:
            return True
        if table.holds(at, str.isdecimal):  # Whole numbers are codes only where dates repeat.
            return n_repeats > 0
        varies = n_repeats or len({cell(row, at) for row in table.sample}) > 1
        return bool(varies) and not table.holds(
            at, lambda t: _AMOUNT.fullmatch(t) or is_date(t) or is_time(t)
        )

    columns = list(filter(may_label, columns))
    found = []
    for at, cells in zip(columns, table.grid.cells(rows, columns), strict=True):
        keys = ["^" * ("^" in text) + essence(text) or text for text in cells.texts]  # ^N is not N.
        merged, _ = pd.factorize(np.array(keys, object))
        names = [cells.texts[first] for first in np.unique(merged, return_index=True)[1]]
        codes, name = merged[cells.codes], words(table.names[at])
        is_ticker, is_unit = bool(name & TICKER), bool(name) and name <= UNIT
        n_kinds = len(names) - ("" in names)
        if not (is_ticker or is_unit) and ("" in names or not 1 < n_kinds <= len(rows) / 2):
            continue
        left = pd.MultiIndex.from_arrays([codes, dates]).duplicated().sum() if n_repeats else 0
        # A few dates that repeat under another label may be corrections.
        overlaps = n_repeats - left > (0 if is_ticker or is_unit else max(left, len(rows) / 10))
        divides = n_kinds > 1 and (overlaps or (not is_unit and _jumps(closes, codes)))
        in_runs = np.count_nonzero(np.diff(codes)) < n_kinds
        if divides or is_ticker or is_unit or (in_runs and all(map(TICKER_LIKE.fullmatch, names))):
            labels = Labels(at, table.names[at], names, codes, is_ticker, bool(divides))
            found.append(((not divides, left, not is_ticker, len(names)), labels))
    return [labels for _, labels in sorted(found, key=lambda each: each[0])]


def _jumps(closes: pd.Series, codes: Array) -> bool:
    """Tell whether the price moves far more where the label changes than under one label."""
    sizes = closes.abs().reset_index(drop=True)
    across, within = (
        ((sizes - before).abs() / (sizes + before))
        for before in (sizes.shift(), sizes.groupby(codes).shift())
    )
    return bool(
        across[np.diff(codes, prepend=codes[0]) != 0].median() > 3 * within.quantile(0.95) > 0
    )
