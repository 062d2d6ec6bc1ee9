"""Choose the columns of the dates, the times and the prices."""

from functools import partial
from itertools import takewhile

from skfuzzyvol.io._prices.dates import is_date, is_time
from skfuzzyvol.io._prices.names import (
    DATE,
    EXTREMES,
    PRICE_WORDS,
    QUALIFIERS,
    TIME,
    likeliest_prices,
    words,
)
from skfuzzyvol.io._prices.numbers import is_number
from skfuzzyvol.io._prices.table import Table, cell, has_digit


def find_date_column(table: Table, wanted: str | int | None, date_format: str | None) -> int | None:
    """Return the column of the dates, or None if there is none."""
    columns = range(len(table.names))
    if wanted is not None:
        found = table.find("date_column", wanted)
    else:
        found = [at for at in columns if table.holds(at, partial(is_date, date_format=date_format))]
        found = [at for at in found if len(set(table.values(at))) > 1] or found
        named = [at for at in found if words(" ".join(table.labels(at))) & DATE]
        found = named or found or _named_as_dates(table)
    if len({tuple(table.values(at)) for at in found}) > 1:
        raise ValueError(
            f"Several columns hold dates: {table.listing(found)}. Name one with date_column=."
        )
    return found[0] if found else None


def find_time_column(table: Table, dates: int) -> int | None:
    """Return the column of the times of day, or None if there is none."""
    # The time of the day's high or low is not that of the row.
    others = [
        at for at, name in enumerate(table.names) if at != dates and not words(name) & EXTREMES
    ]
    named = [
        at
        for at in others
        if _is_named_time(table, at)
        and table.holds(at, lambda text: is_time(text) or (text.isdecimal() and len(text) <= 6))
    ]
    found = named or [at for at in others if table.holds(at, is_time)]
    return min(found, key=lambda at: abs(at - dates - 0.5), default=None)


def find_price_column(table: Table, wanted: str | int | None, taken: set[int | None]) -> int:
    """Return the column that the caller names, or the only one that can be the price."""
    columns = list(range(len(table.names))) if wanted is None else table.find("column", wanted)
    if wanted is None:
        taken = taken.union(table.date_parts)
    columns = [at for at in columns if at not in taken]
    if wanted is not None and len(columns) == 1:
        return columns[0]
    if wanted is not None and not columns:
        raise ValueError(f"column={wanted!r} holds the dates or times, not the prices.")

    # A price that is faulty or empty must be reported, not passed over for an unknown column.
    named = [at for at in columns if words(table.names[at]) & PRICE_WORDS]
    filled = [at for at in columns if table.holds(at, has_digit)]
    columns = filled if set(named) & set(filled) else sorted({*filled, *named})
    found = likeliest_prices({at: _qualified_name(table, at) for at in columns})
    if len(found) > 1:
        found = [at for at in found if not _is_label(table, at)] or found
    if len(found) == 1:
        return found[0]
    if not columns:
        raise ValueError("There is no column of numbers beside the dates.")
    raise ValueError(
        f"{'Several columns may be' if found else 'No column is named like'} the price: "
        f"{table.listing(found or columns)}. Name one with column=."
    )


def find_runner_up(table: Table, wanted: str | int | None, taken: set[int | None]) -> int | None:
    """Return the column named as a price that would be read without those `taken`, if any."""
    try:
        column = find_price_column(table, wanted, taken)
    except ValueError:
        return None
    return column if words(table.names[column]) & PRICE_WORDS else None


def _qualified_name(table: Table, column: int) -> str:
    """Return the name in the main header row, with an "Adjusted" or "Previous" from above it."""
    name = table.main_name(column)
    above = takewhile(name.__ne__, table.labels(column))
    return " ".join([*(label for label in above if words(label) <= QUALIFIERS), name]).strip()


def _named_as_dates(table: Table) -> list[int]:
    """Return columns, as of day numbers or Unix time, that only their name marks as dates."""
    # A "day" or "time" that counts from 0 or 1 is no date.
    columns = [
        at
        for at in range(len(table.names))
        if table.holds(at, has_digit) and len(table.values(at)[0]) >= 4
    ]
    named = [
        at
        for at in columns
        if any(name & DATE and name <= DATE | TIME for name in map(words, table.labels(at)))
    ]
    return named or [at for at in columns if _is_named_time(table, at)]


def _is_named_time(table: Table, column: int) -> bool:
    name = words(table.names[column])
    return bool(name & TIME) and name <= TIME | {"trade", "open", "local", "utc", "gmt"}


def _is_label(table: Table, column: int) -> bool:
    """Tell a column of codes, of row numbers or of one repeated whole number."""
    if not table.holds(column, lambda text: is_number(text) or text[0] in "0123456789"):
        return not words(table.names[column]) & PRICE_WORDS
    if table.holds(column, is_date):
        return True
    head = [cell(row, column) for row in table.rows[:50]]
    counts = any(head == [str(first + row) for row in range(len(head))] for first in (0, 1))
    # Without a header, a repeated 1 may be the front of 1,2345 or 1 234.5, cut at the separator.
    may_be_cut = not table.header and table.separator in (",", " ")
    constant = not may_be_cut and len(set(table.values(column))) == 1 and head[0].isdecimal()
    return len(head) > 2 and (counts or constant)
