"""Split text into cells: single rows in Python, and whole columns by NumPy and pandas."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import islice, pairwise

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from skfuzzyvol._typing import Array
from skfuzzyvol.prices.tables.cells import Cells, clean
from skfuzzyvol.prices.tables.dates import is_date
from skfuzzyvol.prices.tables.numbers import is_number

SAMPLE_ROWS = 200

# Commas and spaces also occur inside numbers and dates, so they lose a tie.
_SEPARATORS = "\t;|, "
# What stands between cells and for a line break within one, once the quotation marks are gone.
BETWEEN, BREAK = "\x1f", "\v"
_BLOCK = 2**21  # Bytes at a time, which bounds the memory for work in between.
_BLOCK_PER_COLUMN = 2**13  # pandas pays for each column of each block.
_BARE = b"0123456789.,-:/\n"  # Cells of these alone need no cleaning.
_TELLING_LENGTH = 600  # So much of a line shows its separator.
# Before version 3.1, pandas gets the last digit of a float right only on request.
_PARSING = {
    "low_memory": False,
    "float_precision": "round_trip" if pd.__version__ < "3.1" else None,
}


class Grid:
    """The rows that are not blank, of UTF-8 lines that `mark` divides without any quoting.

    `separator` is that of the file. A sheet has none.
    """

    def __init__(self, content: bytes, mark: str, separator: str | None) -> None:
        content += b"" if content.endswith(b"\n") else b"\n"
        self.content, self.mark, self.separator = content, mark, separator
        self._bytes = np.frombuffer(content, np.uint8)
        ends, widths, seen = [np.zeros(1, int)], [np.zeros(0, int)], -1
        for start in range(0, len(content), _BLOCK):
            borders = self._borders(start, start + _BLOCK)
            last = np.flatnonzero(self._bytes[borders] == ord("\n"))
            ends.append(borders[last] + 1)
            widths.append(np.diff(last, prepend=seen))
            seen = (last[-1] if len(last) else seen) - len(borders)
        self._ends, width = np.concatenate(ends), np.concatenate(widths, dtype=np.int32)
        blank = f"{mark} \t\n\f\xa0".encode()
        for at in np.flatnonzero(np.isin(self._bytes[self._ends[:-1]], list(blank))):
            width[at] *= bool(content[self._ends[at] : self._ends[at + 1]].strip(blank))
        self.lines, self.widths = np.flatnonzero(width) + 1, width[width > 0]

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> list[str]:
        line = self.content[self._ends[self.lines[row] - 1] : self._ends[self.lines[row]]]
        cells = line.decode().rstrip("\n").split(self.mark)
        is_bare = not line.translate(None, _BARE + self.mark.encode())
        return cells if is_bare else list(map(clean, cells))

    def spread(self, start: int = 0) -> list[int]:
        """Return rows from `start` to the last, evenly spread, and fewer if they are long."""
        size = np.clip(100 * SAMPLE_ROWS // self.widths.max(initial=1), 10, SAMPLE_ROWS)
        return np.linspace(start, len(self) - 1, min(size, len(self) - start), dtype=int).tolist()

    def texts(self, rows: Array, columns: list[int]) -> list[list[Array]]:
        """Return each column as blocks of bytes, with long cells cut and absent ones empty."""
        found: list[list[Array]] = [[] for _ in columns]
        for block in self._blocks(rows) if columns else []:
            lines, widths = self.lines[rows[block]], self.widths[rows[block]]
            start, stop = self._ends[lines[0] - 1], self._ends[lines[-1]]
            borders = np.r_[start - 1, self._borders(start, stop)]
            first = borders.searchsorted(self._ends[lines - 1] - 1)
            padded = np.r_[self._bytes[start:stop], np.zeros(256, np.uint8)]
            for column, blocks in zip(columns, found, strict=True):
                before = first + np.minimum(column, widths - 1)
                lengths = (borders[before + 1] - borders[before] - 1) * (column < widths)
                size = np.clip(lengths.max(), 1, 256)
                cells = sliding_window_view(padded, size)[borders[before] + 1 - start]
                short = np.flatnonzero(lengths < size)
                cells[short] *= np.arange(size) < lengths[short, None]
                blocks.append(cells.view(f"S{size}")[:, 0])
        return found

    def cells(self, rows: Array, columns: list[int]) -> Iterator[Cells]:
        """Return some columns, to be looked at."""
        return (Cells.of(blocks, self.lines[rows]) for blocks in self.texts(rows, columns))

    def numbers(
        self, rows: Array, columns: list[int], mark: str, gaps: set[str]
    ) -> dict[int, Array]:
        """Return those columns that hold only `gaps` and plain numbers with this decimal mark."""
        found, plain = np.full((len(columns), len(rows)), np.nan), np.arange(len(columns))
        columns = sorted(columns)
        # Told of a decimal comma, pandas would still accept a point.
        swap = bytes.maketrans(f".{mark}".encode(), f"{mark}.".encode())
        options = {"sep": self.mark.translate(swap), "header": None, "quoting": csv.QUOTE_NONE}
        missing = {"na_values": {gap.translate(swap) for gap in gaps}, "keep_default_na": False}
        full = np.flatnonzero(self.widths[rows] > max(columns))
        for block in self._blocks(rows[full], len(columns)):
            lines = self.lines[rows[full[block]]]
            runs = np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1)
            text = b"".join(self.content[self._ends[r[0] - 1] : self._ends[r[-1]]] for r in runs)
            source = io.BytesIO(text if mark == "." else text.translate(swap))
            try:
                frame = pd.read_csv(
                    source,
                    usecols=np.take(columns, plain).tolist(),
                    **options,
                    **missing,
                    **_PARSING,
                )
            except pd.errors.ParserError as error:
                raise MemoryError if "out of memory" in str(error) else error from None
            is_numeric = np.array([dtype.kind in "if" for dtype in frame.dtypes])
            values = (frame if is_numeric.all() else frame.loc[:, is_numeric]).to_numpy(float).T
            found[np.ix_(plain[is_numeric], full[block])] = values
            if not len(plain := plain[is_numeric][~np.isinf(values).any(axis=1)]):
                break
        return {columns[at]: found[at] for at in plain}

    def _borders(self, start: int, stop: int) -> Array:
        """Return the positions at which cells end."""
        part = self._bytes[start:stop]
        return start + np.flatnonzero((part == ord(self.mark)) | (part == ord("\n")))

    def _blocks(self, rows: Array, n_columns: int = 0) -> list[slice]:
        size = _BLOCK if n_columns < 256 else n_columns * _BLOCK_PER_COLUMN
        cuts = np.flatnonzero(np.diff(self._ends[self.lines[rows]] // size, prepend=-1))
        return [slice(*ends) for ends in pairwise([*cuts, len(rows)])]


def split_text(content: bytes, date_format: str | None, separator: str | None = None) -> Grid:
    """Find the separator of UTF-8 text, unless it is given, and resolve its quotation marks."""
    sample = list(islice(io.BytesIO(content[:1_000_000]), SAMPLE_ROWS))
    file = io.BytesIO(content)
    for at in np.linspace(sum(map(len, sample)), len(content), SAMPLE_ROWS // 2, dtype=int):
        file.seek(max(at, file.tell()))
        file.readline()  # It may be the rest of a line.
        if (line := file.readline(10_000)).count(b'"') % 2 == 0:
            sample.append(line)
    starts = (line[:_TELLING_LENGTH].decode(errors="ignore") for line in sample)
    lines = [
        text + '"' * (len(line) > _TELLING_LENGTH and text.count('"') % 2)
        for text, line in zip(starts, sample, strict=True)
    ]
    separator = separator or _likeliest_separator(lines, date_format)
    if separator != " " and b'"' not in content:
        return Grid(content, separator, separator)
    return join_rows(_records(map(bytes.decode, io.BytesIO(content)), separator), separator)


def join_rows(rows: Iterable[Iterable[str]], separator: str | None = None) -> Grid:
    """Make a grid of rows that are already split, one for each line."""
    content = io.BytesIO()
    for row in rows:
        content.write(BETWEEN.join(row).replace("\n", BREAK).encode() + b"\n")
    return Grid(content.getvalue().translate(None, b"\0\r"), BETWEEN, separator)


def unwrap(grid: Grid, date_format: str | None) -> Grid:
    """Split again what a spreadsheet of another region has kept as one cell per line."""
    if len(grid) and any(grid[0][1:]):
        return grid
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


def _likeliest_separator(lines: list[str], date_format: str | None) -> str:
    merit, text = cache(partial(_merit, lines, date_format=date_format)), "".join(lines)
    present = [each for each in _SEPARATORS if each in text]
    # One that no line has gives no dated records, so it need not be tried if another does.
    return max(present if any(merit(each)[0] > 0 for each in present) else _SEPARATORS, key=merit)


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
