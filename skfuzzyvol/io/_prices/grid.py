"""Split text into cells: single rows in Python, and whole columns by pandas' C parser."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from skfuzzyvol._typing import Array
from skfuzzyvol.io._prices.cells import Cells, clean
from skfuzzyvol.io._prices.dates import is_date
from skfuzzyvol.io._prices.numbers import is_number

SAMPLE_ROWS = 200

# Commas and spaces also occur inside numbers and dates, so they lose a tie.
_SEPARATORS = "\t;|, "
# What stands between cells and for a line break within one, once the quotation marks are gone.
_BETWEEN, BREAK = "\x1f", "\v"
# Before version 3.1, pandas gets the last digit of a float right only on request.
_EXACT = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}


class Grid:
    """The rows that are not blank, of UTF-8 lines that `mark` divides without any quoting.

    `separator` is that of the file. A sheet has none.
    """

    def __init__(self, content: bytes, mark: str, separator: str | None) -> None:
        self.content, self.mark, self.separator = content, mark, separator
        byte, blank = mark.encode(), f"{mark} \t\n\f\xa0".encode()
        counts = (line.count(byte) + 1 if line.strip(blank) else 0 for line in io.BytesIO(content))
        widths = np.fromiter(counts, np.int32)
        self.lines, self.widths = np.flatnonzero(widths) + 1, widths[widths > 0]
        self._ends = np.r_[0, np.fromiter(map(len, io.BytesIO(content)), np.int64).cumsum()]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> list[str]:
        line = self.content[self._ends[self.lines[row] - 1] : self._ends[self.lines[row]]]
        return [clean(cell) for cell in line.decode().rstrip("\n").split(self.mark)]

    def spread(self, start: int = 0) -> list[int]:
        """Return rows from `start` to the last, evenly spread, and fewer if they are long."""
        size = np.clip(100 * SAMPLE_ROWS // self.widths.max(initial=1), 20, SAMPLE_ROWS)
        return np.linspace(start, len(self) - 1, min(size, len(self) - start), dtype=int).tolist()

    def texts(self, rows: Array, columns: list[int]) -> Array:
        """Return cells as they are written, and '' where a row is too short."""
        found, widths = np.full((len(rows), len(columns)), "", object), self.widths[rows]
        for width in np.unique(widths):  # pandas is reliable only on rows of one width.
            if present := [at for at, column in enumerate(columns) if column < width]:
                wanted, alike = [columns[at] for at in present], np.flatnonzero(widths == width)
                frame = self.parse(rows[alike], wanted, dtype=object, na_filter=False)
                found[alike[:, None], present] = frame[wanted]
        return found

    def cells(self, rows: Array, columns: list[int]) -> Iterator[Cells]:
        """Return some columns, to be looked at."""
        return (Cells.of(texts, self.lines[rows]) for texts in self.texts(rows, columns).T)

    def parse(
        self, rows: Array, columns: list[int], swap: str = "", **options: Any
    ) -> pd.DataFrame:
        """Hand rows of one width to pandas, with the two characters of `swap` exchanged."""
        runs = np.split(self.lines[rows], np.flatnonzero(np.diff(self.lines[rows]) > 1) + 1)
        view = memoryview(self.content)
        text = b"".join(view[self._ends[run[0] - 1] : self._ends[run[-1]]] for run in runs)
        swapped = bytes.maketrans(swap.encode(), swap[::-1].encode())
        options |= {"sep": self.mark.translate(swapped), "quoting": csv.QUOTE_NONE, "header": None}
        options |= _EXACT
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                source = io.BytesIO(text.translate(swapped) if swap else text)
                return pd.read_csv(source, usecols=columns, skip_blank_lines=False, **options)
        except pd.errors.ParserError as error:
            raise MemoryError if "out of memory" in str(error) else error from None


def split_text(content: bytes, date_format: str | None) -> Grid:
    """Find the separator of UTF-8 text, and resolve its quotation marks."""
    sample = list(islice(io.BytesIO(content[:1_000_000]), SAMPLE_ROWS))
    file = io.BytesIO(content)
    for at in np.linspace(sum(map(len, sample)), len(content), SAMPLE_ROWS // 2, dtype=int):
        file.seek(max(at, file.tell()))
        file.readline()  # It may be the rest of a line.
        if (line := file.readline(10_000)).count(b'"') % 2 == 0:
            sample.append(line)
    lines = [line.decode(errors="ignore") for line in sample]
    separator = max(_SEPARATORS, key=lambda each: _merit(lines, each, date_format))
    if separator != " " and b'"' not in content:
        return Grid(content, separator, separator)
    return join_rows(_records(map(bytes.decode, io.BytesIO(content)), separator), separator)


def join_rows(rows: Iterable[Iterable[str]], separator: str | None = None) -> Grid:
    """Make a grid of rows that are already split, one for each line."""
    content = io.BytesIO()
    for row in rows:
        content.write(_BETWEEN.join(row).replace("\n", BREAK).encode() + b"\n")
    return Grid(content.getvalue().translate(None, b"\0\r"), _BETWEEN, separator)


def unwrap(grid: Grid, date_format: str | None) -> Grid:
    """Split again what a spreadsheet of another region has kept as one cell per line."""
    sample = [grid[at] for at in [*range(min(20, len(grid))), *grid.spread()]]
    if any(any(row[1:]) or BREAK in row[0] for row in sample):
        return grid
    if not any(holds_record(row[0]) for row in sample):
        return grid
    lines = (line.rstrip(grid.mark) for line in grid.content.decode().split("\n"))
    return split_text("\n".join(map(clean, lines)).encode(), date_format)


def holds_record(text: str) -> bool:
    """Tell whether text that was not split into cells has a date and a number in it."""
    return _is_record([cell.strip('" ') for cell in re.split(r"[\t;|,\n\v]", text)], None)


def _is_record(cells: list[str], date_format: str | None) -> bool:
    dated = next((at for at, cell in enumerate(cells) if is_date(cell, date_format)), None)
    return dated is not None and any(map(is_number, cells[:dated] + cells[dated + 1 :]))


def _merit(lines: list[str], separator: str, date_format: str | None) -> tuple[int, int, bool]:
    try:
        split = _records(lines, separator, check=False)
        rows = [row for cells in split if any(row := list(map(clean, cells)))]
    except ValueError:
        return -1, -1, False
    numeric = [any(map(is_number, row)) for row in rows]
    # Spaces in a date or before a currency must not outweigh the true separator.
    whole = (row for row in rows if separator != " " or not _has_separator(row))
    dated = sum(_is_record(row, date_format) for row in whole)
    if dated > sum(numeric) / 2:
        return dated, 0, False
    if separator == " ":  # A word beside a number must not pass for a column.
        numeric = [all(is_number(cell) and cell[-1] != "," for cell in row) for row in rows]
    # Without dates, only a header tells the two columns 1,5 from the number 1,5.
    has_header = len(rows) > 1 and not numeric[0]
    return 0, sum(numeric), has_header and len(rows[0]) == len(rows[-1]) > 1


def _has_separator(cells: list[str]) -> bool:
    return any(re.search(r"[\t;|]|\D,\d", cell) and not is_number(cell) for cell in cells)


def _records(lines: Iterable[str], separator: str, check: bool = True) -> Iterator[list[str]]:
    """Yield the cells of each record, and none for each further line that it takes up."""
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader, first = csv.reader(lines, delimiter=separator, skipinitialspace=True), 1
    try:
        for cells in reader:
            yield cells
            if reader.line_num > first:
                if check and any("\n" in cell and holds_record(cell) for cell in cells):
                    raise ValueError(f"A quotation mark on line {first} is not closed.")
                yield from [[]] * (reader.line_num - first)
            first = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"Line {first} has an open quotation mark or is no table row.") from None
