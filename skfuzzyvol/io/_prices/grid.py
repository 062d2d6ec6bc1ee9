"""Turn a text file or a workbook into rows of text cells."""

import codecs
import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from skfuzzyvol._checks import check_size
from skfuzzyvol.io._prices.dates import is_date
from skfuzzyvol.io._prices.names import FOREIGN_SPELLINGS
from skfuzzyvol.io._prices.numbers import StoredNumber, is_number

MAX_BYTES = 100_000_000
SAMPLE_ROWS = 200

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    *("cp1252", "cp1251", "cp1250", "cp1254", "cp1253", "cp866", "koi8_r"),
    *("gb18030", "cp932", "cp949", "cp950"),
]
# Commas and spaces also occur inside numbers and dates, so they lose a tie.
_SEPARATORS = "\t;|, "
# Text copied from a web page has marks of direction, and hyphens that do not break.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e]")
# ="0012" and '0012 keep a spreadsheet from converting a value.
_GUARDED = re.compile(r"""="(.*)"|'(.*)'|'([-+]?\d.*)""")


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank, with their line numbers. A sheet has no separator."""

    rows: list[list[str]]
    lines: list[int]
    separator: str | None = None


def read_grids(path: Path, encoding: str | None, date_format: str | None) -> dict[str, Grid]:
    """Return each sheet of a workbook by name, or a text file under the name ''."""
    _check_bytes("The file", path.stat().st_size)
    with path.open("rb") as file:
        content = file.read(MAX_BYTES + 1)  # A pipe does not know its size.
    _check_bytes("The file", len(content))
    if content.startswith(b"PK\x03\x04"):
        return {name: _unwrap(grid, date_format) for name, grid in _read_workbook(content).items()}
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("This is an old .xls or an encrypted workbook. Save it as .xlsx or CSV.")
    text = _decode(content, encoding).replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise ValueError("This is neither text nor an .xlsx workbook. Unpack it or save it as CSV.")
    return {"": _unwrap(_split(text, _find_separator(text, date_format)), date_format)}


def holds_record(text: str) -> bool:
    """Tell whether text that was not split into cells has a date and a number in it."""
    cells = [cell.strip('" ') for cell in re.split(r"[\t;|,\n]", text)]
    return _is_record(cells, None)


def _unwrap(grid: Grid, date_format: str | None) -> Grid:
    """Split again what a spreadsheet of another region has kept as one cell per line."""
    if any(any(row[1:]) or "\n" in row[0] for row in grid.rows):
        return grid
    if not any(holds_record(row[0]) for row in grid.rows[:SAMPLE_ROWS]):
        return grid
    by_line = {line: row[0] for line, row in zip(grid.lines, grid.rows, strict=True)}
    text = "\n".join(by_line.get(line, "") for line in range(1, grid.lines[-1] + 1))
    return _split(text, _find_separator(text, date_format))


def _clean(cell: str) -> str:
    if not cell.isascii():
        cell = _INVISIBLE.sub("", cell).replace("\u2011", "-")
    cell = cell.strip()
    guarded = _GUARDED.fullmatch(cell)
    return "".join(guarded.groups("")) if guarded else cell


def _is_record(cells: list[str], date_format: str | None) -> bool:
    dated = next((at for at, cell in enumerate(cells) if is_date(cell, date_format)), None)
    return dated is not None and any(map(is_number, cells[:dated] + cells[dated + 1 :]))


def _check_bytes(what: str, size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} is larger than the limit of {MAX_BYTES // 10**6} MB. Read it with pandas."
        )


def _decode(content: bytes, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = encoding or marked or _guess_encoding(content)
    try:
        return content.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not the name of an encoding.") from None
    except UnicodeError as error:
        raise ValueError(f"The text is not {encoding} ({error}). Pass encoding=.") from None


def _guess_encoding(content: bytes) -> str:
    head = content[:1000]
    for name, high, low in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return name
    if _fits(content, "utf-8"):
        return "utf-8"
    if b"\0" in content:
        return "latin-1"  # Binary, which the caller reports.
    # A price file has too little text for statistics to be reliable, so look for words first.
    pages = [page for page in _CODE_PAGES if _fits(content, page)] or ["latin-1"]
    foreign = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(foreign, SAMPLE_ROWS))[:100_000]
    known = {
        page: len(
            FOREIGN_SPELLINGS & set(re.findall(r"\w+", sample.decode(page, "ignore").lower()))
        )
        for page in pages
    }
    if max(known.values()) or not re.search(rb"[\x80-\xff]{3}", sample):
        return max(pages, key=known.__getitem__)
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=pages).best()
    return best.encoding if best else pages[0]


def _fits(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeError:
        return False
    return True


def _find_separator(text: str, date_format: str | None) -> str:
    head = "".join(islice(io.StringIO(text[:1_000_000], newline=None), SAMPLE_ROWS))

    def merit(separator: str) -> tuple[int, int, bool]:
        try:
            rows = [cells for _, _, cells in _records(head, separator) if any(cells)]
        except csv.Error:
            return -1, -1, False
        numeric = [any(map(is_number, row)) for row in rows]
        # Spaces in a date or before a currency must not outweigh the true separator.
        whole = (row for row in rows if separator != " " or not _has_separator(row))
        dated = sum(_is_record(row, date_format) for row in whole)
        if dated > sum(numeric) / 2:
            return dated, 0, False
        if separator == " ":  # A word beside a number must not pass for a column.
            numeric = [all(map(is_number, row)) for row in rows]
        # Without dates, only a header tells the two columns 1,5 from the number 1,5.
        header_splits = any(numeric) and not numeric[0] and len(rows[0]) == len(rows[-1]) > 1
        return 0, sum(numeric), header_splits

    return max(_SEPARATORS, key=merit)


def _has_separator(cells: list[str]) -> bool:
    return any(re.search(r"[\t;|]|\D,\d", cell) and not is_number(cell) for cell in cells)


def _records(text: str, separator: str) -> Iterator[tuple[int, int, list[str]]]:
    """Yield the first line, the last line and the cells of each record."""
    lines: Iterator[str] = io.StringIO(text, newline=None)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    first = 1
    for cells in reader:
        yield first, reader.line_num, [_clean(cell) for cell in cells]
        first = reader.line_num + 1


def _split(text: str, separator: str) -> Grid:
    grid, last = Grid([], [], separator), 0
    try:
        for first, last, cells in _records(text, separator):
            if last > first and any("\n" in cell and holds_record(cell) for cell in cells):
                raise ValueError(f"A quotation mark on line {first} is not closed.")
            if any(cells):
                grid.rows.append(cells)
                grid.lines.append(first)
    except csv.Error as error:
        raise ValueError(
            f"Line {last + 1} has an open quotation mark or is no table row."
        ) from error
    return grid


def _read_workbook(content: bytes) -> dict[str, Grid]:
    from openpyxl import load_workbook

    try:
        unpacked = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    except zipfile.BadZipFile as error:
        raise ValueError("The workbook is damaged or cut short.") from error
    _check_bytes("The unpacked workbook", unpacked)
    try:
        with warnings.catch_warnings():
            # Its remarks are about styles and extensions, which play no part here.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return {sheet.title: _read_sheet(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl lets the errors of its parsers through, of any type.
        raise ValueError(f"This is not a readable .xlsx workbook: {error}") from error


def _read_sheet(sheet: Any) -> Grid:
    sheet.reset_dimensions()  # Many exporters state a wrong size, which would cut the rows short.
    grid, n_cells = Grid([], []), 0
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        n_cells += len(values) + 1
        check_size("The number of cells", n_cells)
        cells = [_as_text(value) for value in values]
        if any(cells):
            grid.rows.append(cells)
            grid.lines.append(line)
    return grid


def _as_text(value: Any) -> str:
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else _clean(str(value))
