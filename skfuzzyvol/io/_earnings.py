"""Read the dates of earnings announcements, with their hours where they are given."""

import os
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from skfuzzyvol.io._listing import Listing, as_cells, read_listing, reading, spelled_alike
from skfuzzyvol.io._position_names import name_rank
from skfuzzyvol.prices.tables.dates import is_date, is_time, parse_dates
from skfuzzyvol.prices.tables.names import DATE, TICKER_LIKE, TIME, essence, listing, words
from skfuzzyvol.prices.tables.numbers import is_missing, is_number

# Any hour on the same side of the session would do.
_TIMINGS = {
    r"bmo|bto|am|(time )?(before|pre) ?(the )?(market|open|bell).*|before|pre|morning": "07:00",
    r"dmh|dmt|during.*|intraday": "12:00",
    r"amc|pm|(time )?(after|post) ?(the )?(market|close|hours|bell).*|after|post|evening": "18:00",
    r"tas|tns|tb[acd]|unknown|unspecified|unconfirmed|(time )?not supplied|": "",
}
_ANNOUNCED = {"earnings", "report", "reported", "announcement", "announced", "release", "anndats"}
_PERIOD = {"fiscal", "period", "quarter", "ending", "end", "updated", "filing"}
_OFFSET = re.compile(r"(\d:\d\d(?::\d\d)?) ?[-+]\d\d:?\d\d$")
_NEEDS = "Earnings need a column of dates, and for many instruments one of tickers."


def read_earnings(
    path: str | os.PathLike[str], *, date_format: str | None = None, encoding: str | None = None
) -> dict[str, pd.DatetimeIndex]:
    """Return each ticker's announcements, or all under '' if the file names no ticker.

    Hours are on the clock as written, and midnight means that the hour is not known.
    """

    def is_record(row: list[str]) -> bool:
        return any(is_date(cell, date_format) for cell in row)

    def rate_header(row: list[str]) -> int:
        dated = [cell for cell in row if words(cell) & (DATE | _ANNOUNCED) and len(cell) < 40]
        is_header = dated and not is_record(row) and not any(re.search("[,;\t|]", c) for c in dated)
        return 1 + sum(name_rank(c) is not None or _is_timing(c) for c in row) if is_header else 0

    with reading(path) as (file, remarks):
        table = read_listing(
            file, rate_header, is_record=is_record, needs=_NEEDS, sheet=None, encoding=encoding
        )
        column = _date_column(table, date_format)
        table = _dated_rows(table, column, date_format, remarks)
        texts = [_OFFSET.sub(r"\1", text) for text in table.column(column)]
        stamps = _parse(texts, _clocks(table, column), table.lines, date_format)
        tickers = spelled_alike(table.column(_ticker_column(table, column)))
        if any(tickers) and not all(tickers):
            raise ValueError(f"Line {table.lines[tickers.index('')]} has a date but no ticker.")
        groups = pd.Series(stamps).groupby(np.array(tickers), sort=False)
        return {str(name): pd.DatetimeIndex(own).unique().sort_values() for name, own in groups}


def read_announcement(text: str) -> pd.Timestamp | None:
    """Read one date as typed, such as "2027-01-28" or "2027-01-28 AMC". None if it is no date."""
    day, _, timing = text.strip().rpartition(" ")
    if not (day and (clock := _clock_of(timing))) or is_date(text.strip()):
        day, clock = text.strip(), ""
    return _parse([day], [clock], [1], None)[0] if is_date(day) else None


def _parse(
    dates: list[str], clocks: list[str], lines: list[int], date_format: str | None
) -> pd.DatetimeIndex:
    minutes = np.zeros(len(dates), np.int16)
    cells = as_cells(dates, lines)
    spelled = any(is_date(text, date_format) for text in cells.texts)
    stamps = parse_dates(cells, minutes, None, date_format, spelled)
    anchored = as_cells([f"2000-01-01 {clock}".strip() for clock in clocks], lines)
    hours = parse_dates(anchored, minutes, None, None, True) - pd.Timestamp("2000-01-01")
    return stamps.where(stamps != stamps.normalize(), stamps + hours)


def _holds(table: Listing, column: int, test: Callable[[str], object]) -> bool:
    cells = [cell for cell in table.column(column)[:200] if not is_missing(cell)]
    return 2 * sum(bool(test(cell)) for cell in cells) >= len(cells) > 0


def _date_column(table: Listing, date_format: str | None) -> int:
    header = table.header
    every = range(len(header))
    found = [at for at in every if _holds(table, at, lambda text: is_date(text, date_format))]
    # A workbook may hold dates as day numbers.
    found = found or [at for at in every if words(header[at]) & DATE and any(table.column(at))]
    if not found:
        raise ValueError(f"{_NEEDS} No dates were found.")
    if not (announced := [at for at in found if not words(header[at]) & _PERIOD]):
        raise ValueError(f"{header[found[0]]!r} is not the date of the announcement. Add that.")
    found = [at for at in announced if words(header[at]) & _ANNOUNCED] or announced
    if len(found) > 1:
        rivals = listing([header[at] or f"column {at}" for at in found])
        raise ValueError(f"Several columns hold dates: {rivals}. Head the right one Earnings date.")
    return found[0]


def _dated_rows(table: Listing, column: int, form: str | None, remarks: list[str]) -> Listing:
    """Leave out titles, notes, and announcements whose date is not yet set."""
    cells = table.column(column)
    dated = [at for at, cell in enumerate(cells) if is_date(cell, form) or is_number(cell)]
    if not dated:
        raise ValueError(f"{cells[0]!r} on line {table.lines[0]} is not a date. Pass date_format=.")
    for at in sorted(set(range(dated[0], len(cells))) - set(dated)):
        place = f"{cells[at]!r} on line {table.lines[at]}"
        if at < dated[-1] and re.search(r"\d", cells[at]):
            raise ValueError(f"{place} is not a date. Correct it, or pass date_format=.")
        if at < dated[-1] or re.match(r"\d", cells[at]) or any(map(is_date, table.rows[at])):
            remarks.append(f"{place} is not a date, so that row was left out.")
    return table.only(dated)


def _is_timing(heading: str) -> bool:
    return bool(words(heading) & (TIME | {"timing", "hour", "when", "session", "anntims", "bmo"}))


def _clock_of(cell: str) -> str | None:
    """Return a time of day, "" if it is not known, or None if the cell is no timing."""
    if is_missing(cell) or is_time(cell):
        return _OFFSET.sub(r"\1", cell) * is_time(cell)
    if hour := re.fullmatch(r"(?i)(\d\d?) ?([ap]m)\b.*", cell):
        return f"{hour[1]}:00 {hour[2]}"
    return next((at for said, at in _TIMINGS.items() if re.fullmatch(said, essence(cell))), None)


def _clocks(table: Listing, dates: int) -> list[str]:
    others = [at for at in range(len(table.header)) if at != dates]
    named = [at for at in others if _is_timing(table.header[at])]
    # AMC and BMO are tickers too.
    unnamed = [at for at in others if name_rank(table.header[at]) is None]
    found = [at for at in named + unnamed if _holds(table, at, lambda c: _clock_of(c) is not None)]
    cells = table.column(next(iter(found + named), None))
    clocks = list(map(_clock_of, cells))
    if None in clocks:
        at = clocks.index(None)
        raise ValueError(
            f"{cells[at]!r} on line {table.lines[at]} is neither a time of day, nor BMO or AMC."
        )
    return [clock or "" for clock in clocks]


def _ticker_column(table: Listing, dates: int) -> int | None:
    others = [at for at in range(len(table.header)) if at != dates and any(table.column(at))]
    ranked = [(rank, at) for at in others if (rank := name_rank(table.header[at])) is not None]
    if ranked:
        return min(ranked)[1]

    def is_ticker(cell: str) -> bool:
        return bool(TICKER_LIKE.fullmatch(cell)) and not is_number(cell) and _clock_of(cell) is None

    unnamed = [at for at in others if essence(table.header[at]) in ("", "company")]
    return next((at for at in unnamed if _holds(table, at, is_ticker)), None)
