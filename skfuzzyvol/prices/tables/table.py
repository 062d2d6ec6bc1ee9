"""Find the table among a grid's titles and notes, and name its columns."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import chain, compress, filterfalse, islice, repeat, zip_longest

import numpy as np

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.dates import is_date
from skfuzzyvol.prices.tables.grid import BREAK, Grid, holds_record
from skfuzzyvol.prices.tables.names import (
    DATE,
    DATE_PARTS,
    KNOWN,
    QUALIFIERS,
    TIME,
    essence,
    listing,
    words,
)
from skfuzzyvol.prices.tables.numbers import DECIMAL, is_missing, is_number, shapes_of

# What stands where a number went wrong: infinity, a spreadsheet's error, or a word beside it.
_FAULTY_NUMBER = re.compile(r"[-+]?inf(inity)?|#\S*[!?#]|.*\d[.,]\d+", re.IGNORECASE)
# Among more columns than this, a few rows must do to find the dates.
_WIDE = 1000


def cell(row: list[str], column: int) -> str:
    """Return a cell of a row that may be too short to have it."""
    return row[column] if column < len(row) else ""


def has_digit(text: str) -> bool:
    """Tell whether there is a digit anywhere in the text."""
    return re.search(r"\d", text) is not None


@dataclass(frozen=True)
class Table:
    """A grid from row `start` on, under the header rows, of which `header` is the main."""

    grid: Grid
    start: int
    headers: list[list[str]]
    header: list[str]
    has_dates: bool

    @cached_property
    def sample(self) -> list[list[str]]:
        """Rows spread over the whole table."""
        return [self.grid[at] for at in self.grid.spread(self.start)]

    @cached_property
    def names(self) -> list[str]:
        """A name for each column, from several header rows where one does not tell them apart."""
        if self.grid.separator:  # A long row of a text file is a fault.
            width = max(len(self.header), sorted(map(len, self.sample))[len(self.sample) // 2])
        else:
            width = max(map(_filled_width, [self.header, *self.sample]))
        main = [self.main_name(column) for column in range(width)]
        counts = Counter(main)
        names = [
            name if name and counts[name] == 1 else " ".join(self.labels(column))
            for column, name in enumerate(main)
        ]
        return [" ".join(name.split()) or f"column {at}" for at, name in enumerate(names)]

    @cached_property
    def date_parts(self) -> list[int]:
        """The columns of the year, the month and the day, if each has one."""
        names = list(map(essence, self.header))
        found = [[at for at, name in enumerate(names) if name in part] for part in DATE_PARTS]
        return [each[0] for each in found] if all(len(each) == 1 for each in found) else []

    @cached_property
    def _merged_headers(self) -> list[list[str]]:
        """The header rows, with the label of a merged cell above every column that it spans."""
        rows = self.headers[-1:]
        for at in reversed(range(len(self.headers) - 1)):
            row, below = self.headers[at], rows[0]
            names = list(filter(None, below))
            is_grouping = at < self.headers.index(self.header) or len(set(names)) < len(names)
            rows.insert(0, _spread(row, below) if is_grouping else row)
        return rows

    @cached_property
    def _main_header(self) -> list[str]:
        return self._merged_headers[self.headers.index(self.header)] if self.header else []

    def main_name(self, column: int) -> str:
        """Return what the main header row says above a column."""
        return cell(self._main_header, column)

    def labels(self, column: int) -> list[str]:
        """Return what the header rows say above a column."""
        return [cell(row, column) for row in self._merged_headers if cell(row, column)]

    @cached_property
    def values(self) -> list[list[str]]:
        """For each column, a sample of the cells that are not missing."""
        columns, gaps = range(len(self.names)), {"", *filter(is_missing, self.spellings)}
        sampled = chain(zip_longest(*self.sample, fillvalue=""), repeat(()))
        found = [list(filterfalse(gaps.__contains__, next(sampled))) for _ in columns]
        empty = [at for at in columns if not found[at]]
        rows = np.arange(self.start, len(self.grid))
        for at, cells in zip(empty, self.grid.cells(rows, empty), strict=True):
            found[at] = [text for text in cells.texts[:200] if not is_missing(text)]
        return found

    @cached_property
    def spellings(self) -> set[str]:
        """The distinct cells of the sample, or in a text file their distinct shapes."""
        return shapes_of(self.sample) if self.grid.separator else set(chain(*self.sample))

    @cached_property
    def _typical(self) -> list[list[str]]:
        """For each column, the cells to test. One decimal number stands for a majority of such."""
        found = []
        for values in self.values:
            values = values[:: 1 + len(values) // 50]
            decimals = list(islice(filter(DECIMAL.fullmatch, values), len(values) // 2 + 1))
            found.append(decimals[:1] if 2 * len(decimals) > len(values) else values)
        return found

    def holds(self, column: int, test: Callable[[str], object]) -> bool:
        """Tell whether a column has values, and half of them or more pass a test."""
        values = self._typical[column]
        return 2 * len(list(filter(test, values))) >= len(values) > 0

    def find(self, option: str, wanted: str | int) -> list[int]:
        """Return the columns that the caller may mean by a name or a position."""
        columns = range(len(self.names))
        found = []
        if isinstance(wanted, str):
            found = [at for at in columns if self.names[at] == wanted] or [
                at
                for at in columns
                if essence(wanted) in map(essence, [self.names[at], *self.labels(at)])
            ]
        if not found and str(wanted).isdecimal() and int(wanted) in columns:
            found = [int(wanted)]
        if not found:
            raise ValueError(f"{option}={wanted!r} is not among {self.listing(list(columns))}.")
        return found

    def listing(self, columns: list[int]) -> str:
        """Name columns for a message, with positions where names repeat."""
        counts = Counter(self.names[at] for at in columns)
        places = {at: f" (position {at})" * (counts[self.names[at]] > 1) for at in columns}
        return listing([repr(self.names[at]) + places[at] for at in columns], str)

    def check_widths(self, rows: Array) -> None:
        """Refuse rows of a text file whose cells may have slipped into other columns."""
        if self.grid.separator is None or not len(rows):
            return
        widths = self.grid.widths[rows]
        usual = int(widths[np.bincount(widths)[widths].argmax()])
        misfit = widths < _filled_width(self.header)
        if self.header:
            longer = np.flatnonzero(widths > len(self.header))
            beyond = list(range(len(self.header), max(usual, len(self.header) + 1)))
            for cells in self.grid.cells(rows[longer], beyond):
                misfit[longer] |= cells.map(bool)
        if (faulty := misfit | (widths != usual)).any():
            at = faulty.argmax()
            norm = f"the header has {len(self.header)}" if misfit[at] else f"most rows have {usual}"
            raise ValueError(
                f"Line {self.grid.lines[rows[at]]} has {widths[at]} fields where {norm}. It may be "
                f"cut short, or have a {self.grid.separator!r} inside a value that is not quoted."
            )


def check_split(row: list[str], line: int) -> None:
    """Refuse a row of data that the separator has left in one piece."""
    if len(row) - row.count("") == 1 and holds_record(text := max(row)) and not is_date(text):
        raise ValueError(
            f"Line {line} has a date and a number in one cell: {text[:60]!r}. "
            "Use one separator throughout, and no quotes around whole lines."
        )


def find_table(grid: Grid, date_format: str | None) -> Table | None:
    """Return the table in a grid, or None if it holds no numbers."""
    spread = grid.spread()
    sample = {at: grid[at] for at in sorted({*range(min(20, len(spread))), *spread})}
    for at, row in sample.items():
        check_split(row, grid.lines[at])
    # One column anchors the search: that of the dates, or else the first one of numbers.
    numeric = [row for row in sample.values() if _has_number(row)]
    numeric = numeric or list(islice(filter(_has_number, _rows(grid)), 200))
    if numeric and len(numeric[-1]) > _WIDE:
        numeric = numeric[:: -(1 + len(numeric) // 8)]
    dated = partial(is_date, date_format=date_format)
    for test in dated, is_number:
        texts: Iterable[str] = chain(*numeric)
        if test is dated and date_format is None:
            texts = filterfalse(DECIMAL.fullmatch, texts)
        passing = set(filter(test, set(texts))).__contains__
        counts = Counter(chain(*(compress(range(len(row)), map(passing, row)) for row in numeric)))
        if anchors := [at for at, count in counts.items() if 2 * count >= len(numeric)]:
            break
    else:
        return None
    anchor = min(anchors)
    rows = enumerate(_rows(grid))
    start = next(at for at, row in rows if test(cell(row, anchor)) and _has_number(row))
    while start and _is_data(grid[start - 1], anchor, test, topmost=start == 1):
        start -= 1

    headers = _header_rows(grid, start)
    # Rows of groups, tickers or units have fewer telling names than the header proper.
    header = max(
        reversed(headers),
        key=lambda row: (sum(bool(words(name) & KNOWN) for name in row), len({*row} - {""})),
        default=[],
    )
    if grid.separator and test is dated and _lacks_first_name(header, grid[start], anchor):
        header, headers = ["", *header], [["", *row] for row in headers]
    return Table(grid, start, headers, header, has_dates=test is dated)


def _rows(grid: Grid) -> Iterator[list[str]]:
    return map(grid.__getitem__, range(len(grid)))


def _has_number(row: list[str]) -> bool:
    return any(map(is_number, row))


def _filled_width(row: list[str]) -> int:
    return max((at + 1 for at, text in enumerate(row) if text), default=0)


def _spread(row: list[str], below: list[str]) -> list[str]:
    """Repeat each label to its right, over the names below that have none."""
    spread = [cell(row, column) for column in range(max(len(row), len(below)))]
    # The first cell names the row, and "Adjusted" is the first line of one name.
    for column in range(2, len(below)):
        left = spread[column - 1]
        if below[column] and not spread[column] and not words(left) <= QUALIFIERS:
            spread[column] = left
    return spread


def _lacks_first_name(header: list[str], row: list[str], dates: int) -> bool:
    """Tell a header that R wrote, which has no cell above the names of the rows."""
    if not header or len(header) != len(row) - 1 or not row[-1]:
        return False
    if dates:
        return bool(words(header[dates - 1]) & DATE)
    return all(name & KNOWN and not name & (DATE | TIME) for name in map(words, header))


def _is_data(row: list[str], anchor: int, test: Callable[[str], bool], topmost: bool) -> bool:
    """Tell an empty or faulty row of data from a header, so that it is not passed over."""
    key = cell(row, anchor)
    if test(key) or all(map(is_missing, row)):
        return True
    if test is is_number and _FAULTY_NUMBER.fullmatch(key):
        return True
    if is_missing(key) and topmost:
        return False  # pandas leaves the index unnamed, and tickers can be numbers.
    return (is_missing(key) or has_digit(key) or key[0] == "#" == key[-1]) and _has_number(row)


def _header_rows(grid: Grid, start: int) -> list[list[str]]:
    """Return the rows above the data, up to a blank line or a title."""
    is_narrow = not any(any(grid[at][1:]) for at in grid.spread(start))
    headers: list[list[str]] = []
    for at in reversed(range(max(0, start - 20), start)):
        row = grid[at]
        blank_below = grid.lines[at + 1] - grid.lines[at] > 1 + "".join(row).count(BREAK)
        if blank_below and any(any(header[1:]) for header in headers):
            break
        if any(row[1:]) or (not headers and (is_narrow or words(row[0]) <= DATE)):
            headers.insert(0, row)
        elif headers:
            break
    return headers
