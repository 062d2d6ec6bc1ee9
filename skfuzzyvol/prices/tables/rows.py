"""Tell the rows of data from notes, read their dates and numbers, and put them in order."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.dates import is_date, is_sorted, iso_days, parse_dates, split_minutes
from skfuzzyvol.prices.tables.names import DATE, TICKER, TIME, TOTAL, words
from skfuzzyvol.prices.tables.numbers import is_missing, is_number, marks_shown_by, parse_numbers
from skfuzzyvol.prices.tables.table import Table, cell, check_split, has_digit

_MISSING_CODES = (-99.99, -999.0, -999.99, -9999.0, -99999.0)
_MULTIPLES = {"K": 1e3, "k": 1e3, "M": 1e6, "B": 1e9}


def undated_rows(table: Table, close: int) -> Array:
    """Return the rows of a table without dates, but for repeats of the header."""
    rows, names = np.arange(table.start, len(table.grid)), {cell(h, close) for h in table.headers}
    suspects = rows[next(table.grid.cells(rows, [close])).map(names.__contains__)]
    rows = np.setdiff1d(rows, [at for at in suspects if table.grid[at] in table.headers])
    table.check_widths(rows)
    return rows


def dated_rows(
    table: Table,
    dates: int,
    times: int | None,
    closes: list[int],
    date_format: str | None,
    remarks: list[str],
    near: np.datetime64 | None = None,
) -> tuple[Array, pd.DatetimeIndex]:
    """Return the rows of data and their dates, leaving out notes, totals and repeated headers."""
    grid, sample = table.grid, table.values[dates]
    rows = np.arange(table.start, len(grid))
    if in_parts := not table.has_dates and table.date_parts[-1:] == [dates]:
        year, month, day = (each.map(str, str) for each in grid.cells(rows, table.date_parts))
        joined = np.where(np.strings.isdecimal(day), year + "-" + month + "-" + day, day)
        blocks = [np.strings.encode(joined, "utf-8")]
    else:
        [blocks] = grid.texts(rows, [dates])
    if times is None and date_format is None and (index := iso_days(blocks)) is not None:
        _check_other_rows(table, rows[:0], rows, dates, closes, remarks)
        table.check_widths(rows[grid.widths[rows] > 1])
        return rows, index.rename("date")
    cells, minutes = split_minutes(blocks, grid.lines[rows], sample)
    spelled = in_parts or any(is_date(text, date_format) for text in sample)
    dated = cells.map(lambda text: is_date(text, date_format)) if spelled else cells.map(has_digit)
    if not spelled and any(len(text) == 6 for text in sample):  # Years may follow the months.
        dated &= cells.map(lambda text: len(text) != 4)
    if not dated.any():
        raise ValueError(f"Column {table.names[dates]!r} is not a date in any row.")
    others, rows = rows[~dated], rows[dated]
    _check_other_rows(table, others, rows, dates, closes, remarks)
    table.check_widths(rows[grid.widths[rows] > 1])
    clocks = None if times is None else next(grid.cells(rows, [times]))
    # The dates of empty rows are read too, since they help to tell day from month.
    index = parse_dates(cells[dated], minutes[dated], clocks, date_format, spelled, near)
    return rows, index.rename("date")


def _check_other_rows(
    table: Table, others: Array, rows: Array, dates: int, closes: list[int], remarks: list[str]
) -> None:
    """Report any row without a date that has a price, or that may head another table."""
    grid, first, last, headed = table.grid, rows[0], rows[-1], False
    for at in [*range(table.start - len(table.headers), table.start), *others]:
        row, line = grid[at], grid.lines[at]
        check_split(row, line)
        day = cell(row, dates)
        price = next((text for close in closes if not is_missing(text := cell(row, close))), "")
        if at >= table.start and row in table.headers:
            continue
        fits = grid.separator is None or len(row) == grid.widths[last]
        alike = fits and is_number(price) and not words(" ".join(row)) & TOTAL
        after_gap = at > first and line > grid.lines[at - 1] + 1
        # Below the table, only what looks like one more row of it is a fault.
        further = at > last and alike and (has_digit(day) or is_missing(day))
        if (price and table.start <= at < last) or further:
            raise ValueError(
                f"Line {line} has {day!r} where a date should be. Correct or delete that line."
            )
        # A number may also be a ticker, a multiplier or part of a note.
        is_key = is_missing(day) or re.search(r"\D:", day) or words(day) & (DATE | TIME | TICKER)
        if alike and not is_key and (at > last or len(price) > 2):
            remarks.append(
                f"Line {line} has {day!r} where a date should be, so its {price} was left out. "
                "If that is a price, give it its date."
            )
        if after_gap and at > last and not alike:
            return  # What follows is another table, without dates like these.
        if after_gap and at < last and not headed and (headed := any(row)):
            remarks.append(
                f"{' '.join(row).strip()[:60]!r} on line {line} may begin another table. The rows "
                "below it were read too; delete them if they are not prices."
            )


def read_numbers(
    table: Table, rows: Array, columns: list[int], decimal: str | None, remarks: list[str]
) -> dict[int, Array]:
    """Read plain numbers in bulk, and by their distinct cells the columns that hold more."""
    grid, found = table.grid, {}
    shown = marks_shown_by(table.spellings)
    marks = {decimal} if decimal else shown or ({"."} if grid.separator == "," else set())
    if len(marks) == 1 and grid.separator:
        gaps = {"", *filter(is_missing, table.spellings)}
        found = grid.numbers(rows, columns, min(marks), gaps)
    if not decimal and not shown:  # Then 998 beside 1.002 needs a closer look.
        found = {at: v for at, v in found.items() if np.fmax.reduce(v) < 100 * np.fmin.reduce(v)}
    rest = [at for at in columns if at not in found]
    for at, cells in zip(rest, grid.cells(rows, rest), strict=True):
        found[at] = parse_numbers(cells, decimal, shown, grid.separator == ",")
    for at, values in found.items():
        if not np.count_nonzero(coded := values <= _MISSING_CODES[0]):
            continue
        coded[coded] = np.isin(values[coded], _MISSING_CODES)
        # A power price or a loss may truly be that low, but then others come near it.
        if coded.any() and not (values[~coded] < 0.8 * values[coded].max()).any():
            remarks.append(
                f"{table.names[at]!r} has {values[coded][0]:g} in {coded.sum()} rows, first on "
                f"line {grid.lines[rows[coded][0]]}. It was taken as the code for a missing value; "
                "if it is a true one, change its last digit."
            )
            values[coded] = np.nan
    return found


def read_input(
    table: Table, rows: Array, column: int, decimal: str | None, remarks: list[str]
) -> Array | None:
    """Read a volume, such as 1.5M, or an implied volatility. A faulty one is left out."""
    with suppress(ValueError):
        return read_numbers(table, rows, [column], decimal, remarks)[column]
    cells = next(table.grid.cells(rows, [column]))
    shown = marks_shown_by(table.spellings)
    texts = [text[:-1].strip() if text[-1:] in _MULTIPLES else text for text in cells.texts]
    try:
        values = parse_numbers(replace(cells, texts=texts), decimal, shown, by_commas=True)
    except ValueError as error:
        remarks.append(f"Column {table.names[column]!r} was left out: {error}")
        return None
    return values * cells.map(lambda text: _MULTIPLES.get(text[-1:], 1), float)


def in_order(
    closes: pd.Series, lines: Array, duplicates: str, change: str, remarks: list[str]
) -> Array:
    """Return the place of one row per date, oldest first. `change` says if a label changes."""
    dates = closes.index
    clashes = closes != closes.groupby(level=0).transform("first")
    if clashes.any() and (change or duplicates == "error"):
        second = int(clashes.argmax())
        first = int((dates == dates[second]).argmax())
        # Keeping one row per date would splice different instruments together.
        advice = (
            f"{change} Keep one instrument per file."
            if change
            else "Pass duplicates='first' or duplicates='last' if one corrects the other. If they "
            "are of different instruments or times, add a column that says so."
        )
        raise ValueError(
            f"{str(dates[first]).removesuffix(' 00:00:00')} has two prices: {closes.iloc[first]} "
            f"on line {lines[first]} and {closes.iloc[second]} on line {lines[second]}. {advice}"
        )
    if not is_sorted(dates):
        steps = np.sign(np.diff(dates.asi8))
        turn = int((steps == (-1 if steps.sum() >= 0 else 1)).argmax())
        remarks.append(
            f"The dates are out of order between lines {lines[turn]} and {lines[turn + 1]}. The "
            "rows were sorted; check for a mistyped date."
        )
    kept = np.flatnonzero(~dates.duplicated("last" if duplicates == "last" else "first"))
    return kept[dates[kept].argsort()]
