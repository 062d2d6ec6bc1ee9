"""Divide the rows of a long table among its instruments."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.cells import Cells, first_rows
from skfuzzyvol.prices.tables.dates import is_date, is_time
from skfuzzyvol.prices.tables.names import TICKER, TICKER_LIKE, UNIT, essence, listing, match, words
from skfuzzyvol.prices.tables.table import Table, cell

# Such as a volume of 1.5M, but not the ticker 7203.T.
_AMOUNT = re.compile(r"\W*\d[\d.,' ]*(?:[eE][-+]?\d+)?\s?[KMB]?\W*")


@dataclass(frozen=True)
class _Labels:
    """A column that says what the rows quote. If it `divides`, they cannot be one series."""

    heading: str
    cells: Cells
    names: list[str]
    is_ticker: bool
    divides: bool
    n_repeats: int

    def rank(self) -> tuple[int, ...]:
        is_vague, is_number = not words(self.heading) <= TICKER, self.names[0].isdecimal()
        doubts = not self.divides, self.n_repeats, not self.is_ticker
        return *doubts, len(self.names), is_vague, is_number

    def change(self) -> str:
        return f"Column {self.heading!r} changes from {self.names[0]!r} to {self.names[1]!r}."


def group_rows(
    table: Table,
    rows: Array,
    spare: list[int],
    closes: pd.Series,
    wanted: str | None,
    every: bool,
    remarks: list[str],
) -> tuple[dict[str, Array], str]:
    """Return each instrument's places among the rows, and any change that divides nothing."""
    named = [at for at in spare if words(table.names[at]) & TICKER or _is_unit(table.names[at])]
    found = _find_labels(table, rows, named, closes)
    if not any(each.divides for each in found):
        found += _find_labels(table, rows, [at for at in spare if at not in named], closes)
    found.sort(key=_Labels.rank)
    matches = [each for each in found if wanted is not None and match(wanted, each.names)]
    # A ticker that changes without a jump or an overlap may only have been renamed.
    asked = [each for each in found if each.divides or (each.is_ticker and (every or wanted))]
    labels = next(iter(matches + asked), None)
    if labels is None or len(labels.names) < 2:
        changes = [each.change() for each in found if len(each.names) > 1]
        tickers = [each.names[-1] for each in matches + found if each.is_ticker]
        remarks += [
            f"{it} If these are different instruments, split the file." for it in changes[:1]
        ]
        return {next(iter(tickers), ""): np.arange(len(rows))}, next(iter(changes), "")
    if not every and wanted is None:
        raise ValueError(
            f"{labels.change()} It holds {len(labels.names)} instruments: "
            f"{listing(labels.names)}. Name one with instrument=, or use read_panel for all."
        )
    if not labels.divides:
        remarks.append(f"{labels.change()} If that is only a new name, use one throughout.")
    cells = labels.cells
    if (nameless := cells.lines[~cells.map(bool) & closes.notna().to_numpy()]).size:
        raise ValueError(f"Line {nameless[0]} has no {labels.heading!r}. Fill it in.")
    members = closes.groupby(cells.codes).indices
    return {name: members[code] for code, name in enumerate(cells.texts) if name}, ""


def _find_labels(table: Table, rows: Array, columns: list[int], closes: pd.Series) -> list[_Labels]:
    priced = closes.notna().to_numpy(copy=True)
    closes = closes[priced]
    days, n_repeats = np.arange(len(closes)), 0
    if not (closes.index.is_monotonic_increasing and closes.index.is_unique):
        days = pd.factorize(closes.index)[0]
        firsts, values = first_rows(days), closes.to_numpy()
        if (values == values[firsts][days]).all():  # Rows that repeat date and price count once.
            priced[np.delete(np.flatnonzero(priced), firsts)], closes = False, closes.iloc[firsts]
        n_repeats = len(closes) - len(firsts)
    columns = [at for at in columns if _may_label(table, at, n_repeats > 0)]
    found = []
    for at, cells in zip(columns, table.grid.cells(rows, columns), strict=True):
        keys = ["^" * ("^" in text) + essence(text) or text for text in cells.texts]  # ^N is not N.
        merged, _ = pd.factorize(np.array(keys, object))
        texts = [cells.texts[first] for first in first_rows(merged)]
        cells = Cells(texts, merged[cells.codes], cells.lines)
        heading, names, used = table.names[at], list(filter(None, texts)), cells[priced]
        is_ticker, is_unit = bool(words(heading) & TICKER), _is_unit(heading)
        is_named, codes, n_kinds = is_ticker or is_unit, used.codes, sum(map(bool, used.texts))
        if not names or not (is_named or (all(used.texts) and 1 < n_kinds <= len(codes) / 2)):
            continue
        left = n_repeats and len(days) - len(pd.unique(days * len(texts) + codes))
        # Under another heading, a few repeats may be corrections, and short numbers trade sizes.
        are_codes = all(len(name) == len(names[0]) > 3 for name in names if name.isdecimal())
        is_plain = are_codes and n_repeats > max(100 * left, len(codes) / 10)
        in_runs = np.count_nonzero(np.diff(codes)) < n_kinds
        divides = n_kinds > 1 and (
            (n_repeats > left if is_named else is_plain)
            or (not is_unit and (in_runs or n_repeats > left) and _jumps(closes, codes))
        )
        if divides or is_named or (in_runs and all(map(TICKER_LIKE.fullmatch, names))):
            found.append(_Labels(heading, cells, names, is_ticker, bool(divides), left))
    return found


def _is_unit(heading: str) -> bool:
    return frozenset() < words(heading) <= UNIT


def _may_label(table: Table, at: int, dates_repeat: bool) -> bool:
    if words(table.names[at]) & TICKER or _is_unit(table.names[at]):
        return True
    if table.holds(at, str.isdecimal):
        return dates_repeat
    varies = dates_repeat or len({cell(row, at) for row in table.sample}) > 1
    return varies and not table.holds(
        at, lambda t: _AMOUNT.fullmatch(t) or is_date(t) or is_time(t)
    )


def _jumps(closes: pd.Series, codes: Array) -> bool:
    """Tell whether the price moves far more where the label changes than under one label."""
    sizes = closes.abs().reset_index(drop=True)
    before = (
        sizes.shift().where(np.diff(codes, prepend=codes[0]) != 0),
        sizes.groupby(codes).shift(),
    )
    across, within = (((sizes - each).abs() / (sizes + each)).dropna() for each in before)
    return bool(across.median() > 3 * within.quantile(0.95) > 0)
