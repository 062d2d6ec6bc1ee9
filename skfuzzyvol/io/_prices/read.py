"""Read one series from a price file."""

import os
import re
import warnings
from itertools import compress
from pathlib import Path

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag, check_integer
from skfuzzyvol.io._prices.columns import (
    find_date_column,
    find_price_column,
    find_runner_up,
    find_time_column,
)
from skfuzzyvol.io._prices.dates import is_date, is_sorted, parse_dates
from skfuzzyvol.io._prices.grid import Grid, read_grids
from skfuzzyvol.io._prices.names import IDENTITY, TOTAL, same_name, words
from skfuzzyvol.io._prices.numbers import is_missing, is_number, parse_numbers
from skfuzzyvol.io._prices.table import Table, cell, find_table, has_digit


def read_prices(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    *,
    date_column: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    duplicates: str = "error",
    sheet: str | None = None,
    encoding: str | None = None,
    require_dates: bool = True,
) -> pd.Series:
    r"""Read a series of prices or returns from a text file or an .xlsx workbook.

    The encoding, the separator, the header and the spelling of dates and numbers are worked out
    from the file. What can be read in two ways is an error that names the option to pass.

    Parameters
    ----------
    path : str or path
        A file of at most 100 MB.
    column : str or int, optional
        The name of the column to read, or its position from 0. The default is the adjusted
        close, else the close, else the price, else the only column that can be one.
    date_column : str or int, optional
        The column of the dates, where there are several or it is not recognised.
    date_format : str, optional
        The spelling of the dates in `strptime` codes, such as ``"%d/%m/%Y"``. A time of day
        needs no codes.
    decimal : {".", ","}, optional
        The decimal mark.
    duplicates : {"error", "first", "last"}, default="error"
        What to do about one date with two prices: refuse, or keep the first or last in the file.
        Rows that repeat both date and price count once.
    sheet : str, optional
        The name of the sheet, where several hold a table.
    encoding : str, optional
        The encoding of a text file.
    require_dates : bool, default=True
        If False, a file without dates is read too. Its rows are taken to be oldest first and
        are numbered from 0.

    Returns
    -------
    Series
        Floats by date, oldest first, without the empty rows, and named after the column.
        Zero and negative values are kept, and ``1.5%`` is 0.015.

    Raises
    ------
    ValueError
        If the file is ambiguous or faulty. The message names the file, the line and the cause.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the rows had to be sorted, if a heading stands or a ticker, currency or nominal changes
        between them, or if the default column is empty in rows where the next best has a price.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from skfuzzyvol.io import read_prices
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.csv")
    ...     _ = path.write_text("Datum;Schluss\n31.01.2024;1.250,50\n30.01.2024;1.248,00\n")
    ...     read_prices(path)
    date
    2024-01-30    1248.0
    2024-01-31    1250.5
    Name: Schluss, dtype: float64
    """
    for name, value in ("column", column), ("date_column", date_column):
        if not isinstance(value, str | None):
            check_integer(f"{name}, unless it is a name,", value, 0)
    for name, value in ("date_format", date_format), ("sheet", sheet), ("encoding", encoding):
        if not isinstance(value, str | None):
            raise ValueError(f"{name} must be text or None; got {value!r}.")
    _check_date_format(date_format)
    check_choice("decimal", decimal, (None, ".", ","))
    check_choice("duplicates", duplicates, ("error", "first", "last"))
    check_flag("require_dates", require_dates)
    path = Path(path).expanduser()
    try:
        table = _choose_table(read_grids(path, encoding, date_format), sheet, date_format)
        dates = find_date_column(table, date_column, date_format)
        if dates is None and require_dates:
            raise ValueError(
                f"No dates were found in {table.listing(list(range(len(table.names))))}. Pass "
                "date_column= and date_format=, or require_dates=False if the file has none."
            )
        series, rows, remarks = _read_series(table, column, dates, date_format, decimal)
        if dates is not None:
            series, doubts = _put_in_order(series, table, rows, duplicates)
            remarks += doubts
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None
    for remark in remarks:
        warnings.warn(f"{path.name}: {remark}", stacklevel=2)
    return series


def _check_date_format(date_format: str | None) -> None:
    if date_format is None:
        return
    codes = re.findall("%(.)", date_format)
    # Without a year, strptime would put every row in 1900.
    if not {"y", "Y"} & set(codes) or len(set(codes)) < len(codes):
        raise ValueError(
            f"date_format must have a year and no code twice, like '%d/%m/%Y'; got {date_format!r}."
        )
    if "M" in codes and "H" not in codes and "I" not in codes:
        raise ValueError(f"In date_format={date_format!r}, %M is the minute. The month is %m.")


def _choose_table(grids: dict[str, Grid], sheet: str | None, date_format: str | None) -> Table:
    if sheet is not None:
        if "" in grids:
            raise ValueError("sheet= is for workbooks, and this is a text file.")
        check_choice("sheet", sheet, grids)
        grids = {sheet: grids[sheet]}
    tables = {
        name: table for name, grid in grids.items() if (table := find_table(grid, date_format))
    }
    tables = {name: table for name, table in tables.items() if table.has_dates} or tables
    if len(tables) > 1:
        listed = ", ".join(map(repr, tables))
        raise ValueError(f"Several sheets hold a table: {listed}. Name one with sheet=.")
    if tables:
        return tables.popitem()[1]
    for grid in grids.values():
        if grid.rows:
            first = (grid.separator or " ").join(grid.rows[0])
            raise ValueError(f"There are no rows of numbers. The file begins with {first[:60]!r}.")
    raise ValueError("The file is empty.")


def _read_series(
    table: Table,
    column: str | int | None,
    dates: int | None,
    date_format: str | None,
    decimal: str | None,
) -> tuple[pd.Series, list[int], list[str]]:
    """Return the series in the order of the file, the table's row for each value, and remarks."""
    times = None if dates is None else find_time_column(table, dates)
    prices = find_price_column(table, column, {dates, times})
    records = _records(table, dates, prices, date_format)
    table.check_widths([at for at in records if dates is None or len(table.rows[at]) > 1])
    priced = np.array([not is_missing(cell(table.rows[at], prices)) for at in records], dtype=bool)
    rows = list(compress(records, priced))
    if not rows:
        raise ValueError(f"Column {table.names[prices]!r} is empty.")

    def cells(column: int, rows: list[int]) -> list[str]:
        return [cell(table.rows[at], column) for at in rows]

    index = None
    if dates is not None:
        # The dates of empty rows are read too, since they help to tell day from month.
        clock = None if times is None else cells(times, records)
        lines = [table.lines[at] for at in records]
        index = parse_dates(cells(dates, records), clock, lines, date_format)[priced].rename("date")
    values = parse_numbers(
        cells(prices, rows),
        [table.lines[at] for at in rows],
        decimal=decimal,
        neighbours=(text for row in table.sample for text in row),
        comma_separated=table.separator == ",",
    )
    remarks = _headings(table, records)
    empty = list(compress(records, ~priced))
    rival = find_runner_up(table, column, {dates, times, prices}) if empty else None
    if rival is not None and (lost := list(compress(empty, map(is_number, cells(rival, empty))))):
        name, other = table.names[prices], table.names[rival]
        remarks.append(
            f"{name!r} is empty in {len(lost)} of the rows where {other!r} has a price, first on "
            f"line {table.lines[lost[0]]}. They were left out. Pass column={other!r} to read that "
            f"instead, or column={name!r} to accept the gaps."
        )
    return pd.Series(values, index, name=table.names[prices]), rows, remarks


def _records(table: Table, dates: int | None, prices: int, date_format: str | None) -> list[int]:
    """Return the rows of data, leaving out notes, totals and repeats of the header."""
    rows = [(at, row) for at, row in enumerate(table.rows) if row not in table.headers]
    if dates is None:
        return [at for at, _ in rows]
    spelled = any(is_date(text, date_format) for text in table.values(dates))
    dated = {
        at
        for at, row in rows
        if (is_date(cell(row, dates), date_format) if spelled else has_digit(cell(row, dates)))
    }
    last = max(dated, default=len(table.rows))
    for at, row in rows:
        day, price = cell(row, dates), cell(row, prices)
        if at in dated or is_missing(price):
            continue
        # Below the table, only what looks like one more row of it is a fault.
        fits = table.separator is None or len(row) == len(table.rows[min(last, at)])
        alike = fits and is_number(price) and (has_digit(day) or is_missing(day))
        if at < last or (alike and not words(" ".join(row)) & TOTAL):
            raise ValueError(
                f"Line {table.lines[at]} has {day!r} where a date should be. Correct or delete "
                "that line, or pass date_format=."
            )
    return sorted(dated)


def _headings(table: Table, records: list[int]) -> list[str]:
    """Return a remark if text after a blank line may head another table, such as of dividends."""
    data = set(records)
    for at in range(records[0] + 1, records[-1]):
        row = table.rows[at]
        if (
            at not in data
            and table.lines[at] > table.lines[at - 1] + 1
            and row not in table.headers
        ):
            return [
                f"{' '.join(row).strip()[:60]!r} on line {table.lines[at]} may begin another "
                "table. The rows below it were read too; delete them if they are not prices."
            ]
    return []


def _put_in_order(
    series: pd.Series, table: Table, rows: list[int], duplicates: str
) -> tuple[pd.Series, list[str]]:
    """Return one value per date, oldest first, and the doubts that the caller should hear of."""
    remarks = []
    for column, name in enumerate(table.names):
        if words(name) and words(name) <= IDENTITY:
            kinds = list(dict.fromkeys(filter(None, (cell(table.rows[at], column) for at in rows))))
            if others := [kind for kind in kinds if not same_name(kind, kinds[0])]:
                remarks.append(f"Column {name!r} changes from {kinds[0]!r} to {others[0]!r}.")

    dates = series.index
    clashes = series != series.groupby(level=0).transform("first")
    if clashes.any() and (remarks or duplicates == "error"):
        second = int(clashes.argmax())
        first = int((dates == dates[second]).argmax())
        # Keeping one row per date would splice different instruments together.
        advice = (
            f"{remarks[0]} Keep one instrument per file."
            if remarks
            else "Pass duplicates='first' or duplicates='last'."
        )
        raise ValueError(
            f"{str(dates[first]).removesuffix(' 00:00:00')} has two prices: {series.iloc[first]} "
            f"on line {table.lines[rows[first]]} and {series.iloc[second]} on line "
            f"{table.lines[rows[second]]}. {advice}"
        )
    if not is_sorted(dates):
        steps = np.sign(np.diff(dates.asi8))
        turn = int((steps == (-1 if steps.sum() >= 0 else 1)).argmax())
        remarks.append(
            f"The dates are out of order between lines {table.lines[rows[turn]]} and "
            f"{table.lines[rows[turn + 1]]}. The rows were sorted; check for a mistyped date."
        )
    keep = "last" if duplicates == "last" else "first"
    return series[~dates.duplicated(keep)].sort_index(), remarks
