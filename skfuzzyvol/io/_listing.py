"""A table that lists things under named columns, such as positions or earnings dates.

It shares the price reader's decoding and its parsers of numbers and dates.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice
from skfuzzyvol._warn import warn
from skfuzzyvol.io._prices.source import read_grids
from skfuzzyvol.prices.tables.cells import Cells
from skfuzzyvol.prices.tables.grid import Grid
from skfuzzyvol.prices.tables.names import essence, listing

# The header is looked for in this many rows, since a broker's statement has a long preamble.
_TOP_ROWS = 60


@dataclass(frozen=True)
class Listing:
    """The rows under a header, each as wide as it, with their line numbers.

    Without a header, its names are empty. `overlong` marks rows that had cells beyond it.
    """

    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    overlong: list[bool]
    separator: str | None

    def column(self, at: int | None) -> list[str]:
        """Return the cells of a column, or empty ones for None."""
        return ["" if at is None else row[at] for row in self.rows]

    def only(self, kept: list[int]) -> "Listing":
        """Return some rows, and refuse one whose cells may have slipped into other columns."""
        for at in kept:
            if self.overlong[at] and self.separator:
                raise ValueError(
                    f"Line {self.lines[at]} has more fields than the header. It may have a "
                    f"{self.separator!r} inside a value that is not quoted."
                )
        rows, lines = [self.rows[at] for at in kept], [self.lines[at] for at in kept]
        return Listing(self.header, rows, lines, [False] * len(kept), self.separator)


def as_cells(texts: list[str], lines: list[int]) -> Cells:
    """Return texts in the form that the parsers of numbers and dates take."""
    codes, distinct = pd.factorize(np.array(texts, dtype=object))
    return Cells(list(distinct), codes, np.array(lines))


def spelled_alike(names: Iterable[str]) -> list[str]:
    """Give names that differ only in case, accents or punctuation the first one's spelling."""
    first: dict[str, str] = {}
    return [first.setdefault(essence(name), name) for name in names]


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[tuple[Path, list[str]]]:
    """Yield the file and a list for remarks, and put its name before each remark and error."""
    file, remarks = Path(path).expanduser(), list[str]()
    try:
        yield file, remarks
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    for remark in dict.fromkeys(remarks):
        warn(f"{file.name}: {remark}")


def read_listing(
    path: Path,
    rate_header: Callable[[list[str]], int],
    *,
    is_record: Callable[[list[str]], bool] | None = None,
    needs: str,
    sheet: str | None,
    encoding: str | None,
) -> Listing:
    """Find the sheet, the separator and the header row that `rate_header` rates highest.

    A file needs no header if `is_record` is given. `needs` describes the table for the error.
    """
    grids = list(_grids(path, sheet, encoding))
    found = [
        (rating, -at, name, grid)
        for name, grid in grids
        for at in range(min(len(grid), _TOP_ROWS))
        if (rating := rate_header(grid[at]))
    ]
    if len(sheets := dict.fromkeys(name for _, _, name, _ in found)) > 1:
        raise ValueError(
            f"Several sheets hold a table: {listing([*sheets])}. Name one with sheet=."
        )
    if found:
        _, top, _, grid = max(found, key=lambda each: each[:2])
        return _under(grid[-top], grid, 1 - top)
    if not (filled := [grid for _, grid in grids if len(grid)]):
        raise ValueError("The file is empty.")
    if is_record is not None:
        counts = [sum(is_record(grid[at]) for at in grid.spread()) for grid in filled]
        if max(counts):
            grid = filled[counts.index(max(counts))]
            return _under([""] * int(grid.widths.max()), grid, 0)
    first = max((grid[0] for grid in filled), key=len)
    raise ValueError(f"{needs} The file begins with {listing([cell[:40] for cell in first])}.")


def _grids(path: Path, sheet: str | None, encoding: str | None) -> Iterator[tuple[str, Grid]]:
    """Yield each sheet of a workbook, or a text file as each separator splits it."""
    try:
        grids = read_grids(path, encoding, None, ",")
    except ValueError:  # A stray quotation mark, under this separator only.
        grids = read_grids(path, encoding, None)
    if sheet is not None:
        if "" in grids:
            raise ValueError("sheet= is for workbooks, and this is not one.")
        check_choice("sheet", sheet, grids)
        grids = {sheet: grids[sheet]}
    yield from grids.items()
    for separator in ";\t| " if "" in grids else "":
        with suppress(ValueError):
            yield "", read_grids(path, encoding, None, separator)[""]


def _under(header: list[str], grid: Grid, start: int) -> Listing:
    width = max((at + 1 for at, name in enumerate(header) if name), default=len(header))
    width = len(header) if grid.separator else width
    kept = [(row, at) for at in range(start, len(grid)) if (row := grid[at]) != header]
    return Listing(
        header[:width],
        [(row + [""] * width)[:width] for row, _ in kept],
        [int(grid.lines[at]) for _, at in kept],
        [any(row[width:]) for row, _ in kept],
        grid.separator,
    )
