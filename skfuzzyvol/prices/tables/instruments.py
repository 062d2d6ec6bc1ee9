"""Read the instruments of one table."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer
from skfuzzyvol._timeline import Rows
from skfuzzyvol._typing import Array
from skfuzzyvol.prices.fields import adjusted, rows_of
from skfuzzyvol.prices.tables.columns import Prices, find_date_column, find_time_column
from skfuzzyvol.prices.tables.labels import group_rows
from skfuzzyvol.prices.tables.names import SIDES, TICKER, listing, match, warn_of_inputs, words
from skfuzzyvol.prices.tables.numbers import is_number
from skfuzzyvol.prices.tables.rows import (
    dated_rows,
    in_order,
    read_input,
    read_numbers,
    undated_rows,
)
from skfuzzyvol.prices.tables.table import Table, cell


@dataclass(frozen=True)
class Options:
    """The options of `read_prices`, checked."""

    column: str | int | None = None
    instrument: str | None = None
    date_column: str | int | None = None
    date_format: str | None = None
    decimal: str | None = None
    duplicates: str = "error"
    sheet: str | None = None
    encoding: str | None = None
    require_dates: bool = True
    # "implied" or "market_implied", for a file that is read for that input and not for prices.
    holds: str | None = None

    def __post_init__(self) -> None:
        for name in "column", "date_column":
            if not isinstance(value := getattr(self, name), str | None):
                check_integer(f"{name}, unless it is a name,", value, 0)
        for name in "instrument", "date_format", "sheet", "encoding":
            if not isinstance(value := getattr(self, name), str | None):
                raise ValueError(f"{name} must be text or None; got {value!r}.")
        codes = re.findall(
            "%(.)", spelling := "%Y" if self.date_format is None else self.date_format
        )
        # Without a year, strptime would put every row in 1900.
        if not {"y", "Y"} & set(codes) or len(set(codes)) < len(codes):
            raise ValueError(
                f"date_format must have a year and no code twice, unlike {spelling!r}."
            )
        if "M" in codes and not {"H", "I"} & set(codes):
            raise ValueError(f"In date_format={spelling!r}, %M is the minute. The month is %m.")
        check_choice("decimal", self.decimal, (None, ".", ","))
        check_choice("duplicates", self.duplicates, ("error", "first", "last"))
        check_flag("require_dates", self.require_dates)


class Instrument(NamedTuple):
    """What a table holds of one instrument."""

    name: str
    heading: str  # of its close
    rows: Rows
    lines: Array


def read_instruments(
    table: Table,
    options: Options,
    remarks: list[str],
    *,
    several: bool,
    bars: bool = True,
    inputs: Collection[str] = (),
    stem: str = "",
    near: np.datetime64 | None = None,
    as_given: bool = False,
) -> list[Instrument]:
    """Return each instrument that is asked for, oldest row first and without the empty rows.

    `inputs` names the optional columns to read, and `stem` an instrument without a name. With
    `as_given` the rows keep their order, and the empty ones stay.
    """
    wanted = options.instrument
    dates = find_date_column(table, options.date_column, options.date_format)
    if dates is None and options.require_dates:
        raise ValueError(
            f"No dates were found in {table.listing(list(range(len(table.names))))}. Pass "
            "date_column= and date_format=, or require_dates=False if the file has none."
        )
    times = None if dates is None else find_time_column(table, dates)
    prices = Prices(table, dates, times)
    if options.holds and (at := prices.implied(options.holds)) is not None:
        options, inputs = replace(options, column=at), ()
    closes = prices.closes(options.column, several or wanted is not None)
    if wanted is not None and (name := match(wanted, list(closes))):
        closes, wanted = {name: closes[name]}, None
    columns = list(closes.values())
    is_chosen = len(columns) == 1 and (options.column is not None or options.instrument is not None)
    if not is_chosen and (others := prices.passed_over(columns)):
        remarks.append(f"By their names, {listing(others)} are not prices. Rename any that are.")
    if not is_chosen and (rival := prices.rival(columns[0])) is not None:
        remarks.append(
            f"{table.names[columns[0]]!r} was read, but {table.names[rival]!r} looks like its "
            f"adjusted form. Pass column={table.names[rival]!r} to read that instead."
        )
    if dates is None:
        index = pd.RangeIndex(len(rows := undated_rows(table, columns[0])))
    else:
        rows, index = dated_rows(table, dates, times, columns, options.date_format, remarks, near)
    sides = {close: prices.bars(close) if bars else {} for close in columns}
    used = sorted({*columns, *(at for each in sides.values() for at in each.values())})
    numbers = read_numbers(table, rows, used, options.decimal, remarks)
    if all(np.isnan(numbers[close]).all() for close in columns):
        raise ValueError(f"Column {table.names[columns[0]]!r} is empty.")

    for close in columns if inputs and (len(columns) == 1 or prices.is_named(columns[0])) else ():
        for field, at in prices.inputs(close).items():
            if (
                field in inputs
                and (values := read_input(table, rows, at, options.decimal, remarks)) is not None
            ):
                sides[close][field], numbers[at] = at, values
    spare = sorted(set(prices.columns) - set(numbers))
    if "implied" in inputs:
        warn_of_inputs([table.names[at] for at in spare], remarks.append)
    guide = pd.Series(reduce(np.fmax, (numbers[close] for close in columns)), index, copy=False)
    groups, change = group_rows(table, rows, spare, guide, wanted, several, remarks)
    if len(groups) > 1 and len(closes) > 1:
        raise prices.doubt(columns)
    own_name = _own_name(prices, columns[0]) or stem
    parts = {a or b or own_name: (closes[a], groups[b]) for a in closes for b in groups}
    if wanted is not None:
        if not (name := match(wanted, list(parts))):
            raise ValueError(f"instrument={wanted!r} is not among {listing(list(parts))}.")
        parts = {name: parts[name]}

    found, lines = [], table.grid.lines[rows]
    is_in_order = index.is_monotonic_increasing and index.is_unique
    for name, (close, members) in parts.items():
        priced = ~np.isnan(numbers[close][members])
        if options.column is None and prices.is_named(close) and not priced.all():
            remarks += _gaps(prices, close, rows[members[~priced]])
        if not (n_priced := np.count_nonzero(priced)):
            remarks.append(f"{name!r} has no prices, and was left out.")
            continue
        kept = members if as_given or n_priced == len(members) else members[priced]
        own = index if len(kept) == len(index) else index.take(kept)
        if not (as_given or is_in_order or (own.is_monotonic_increasing and own.is_unique)):
            series = pd.Series(numbers[close][kept], own)
            kept = kept[in_order(series, lines[kept], options.duplicates, change, remarks)]
            own = index[kept]
        fields = {side: numbers[at][kept] for side, at in (sides[close] | {"close": close}).items()}
        if "raw" in fields:
            fields = _adjust(fields, sides[close]["raw"] != close, remarks)
        own = pd.RangeIndex(len(kept)) if dates is None else own
        found.append(Instrument(name, table.names[close], rows_of(fields, own), lines[kept]))
    if not found:
        raise ValueError(f"{name!r} has no prices.")
    return found


def _adjust(fields: dict[str, Array], has_raw_close: bool, remarks: list[str]) -> dict[str, Array]:
    """Adjust the open, high and low as the close is."""
    if has_raw_close:
        return adjusted(fields, fields["raw"])
    closes = fields["close"]
    if (
        (closes < fields.get("low", np.inf)) | (closes > fields.get("high", -np.inf))
    ).mean() < 0.01:
        return fields
    remarks.append(
        "The close is adjusted, but the open, high and low seem not to be, so they were left out. "
        "Add the unadjusted close to have them adjusted."
    )
    return {name: values for name, values in fields.items() if name not in SIDES}


def _gaps(prices: Prices, close: int, empty: Array) -> list[str]:
    """Return a remark if the next best column has prices in the rows where the close is empty."""
    if (rival := prices.runner_up(close)) is None:
        return []
    cells = next(prices.table.grid.cells(empty, [rival]))
    lost = cells.lines[cells.map(is_number)]
    name, other = prices.table.names[close], prices.table.names[rival]
    return [
        f"{name!r} is empty in {len(lost)} of the rows where {other!r} has a price, first on line "
        f"{line}. They were left out. Pass column={other!r} to read that instead, or "
        f"column={name!r} to accept the gaps."
        for line in lost[:1]
    ]


def _own_name(prices: Prices, close: int) -> str:
    """Return what the header calls a file's only instrument, if anything."""
    table = prices.table
    rows = [row for row in table.headers if row != table.header and words(row[0]) & TICKER]
    return (
        cell(rows[0], close) if rows else "" if prices.is_named(close) else table.main_name(close)
    )
