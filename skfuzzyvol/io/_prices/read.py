"""The public readers of price files."""

import os
import re
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag
from skfuzzyvol.exceptions import DataWarning
from skfuzzyvol.io._prices.source import read_grids
from skfuzzyvol.prices.tables.instruments import Options, read_instruments
from skfuzzyvol.prices.tables.names import listing
from skfuzzyvol.prices.tables.table import Table, find_table

File: TypeAlias = str | os.PathLike[str]


def read_prices(
    path: File,
    column: str | int | None = None,
    *,
    instrument: str | None = None,
    date_column: str | int | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    duplicates: str = "error",
    sheet: str | None = None,
    encoding: str | None = None,
    require_dates: bool = True,
) -> pd.Series:
    r"""Read a series of prices or returns from a text file, a workbook or Parquet.

    The encoding, the separator, the header and the spelling of dates and numbers are worked out
    from the file. What can be read in two ways is an error that names the option to pass.

    Parameters
    ----------
    path : str or path
        A file, which may be packed as .gz or .zip, of at most 1 GB when unpacked.
    column : str or int, optional
        The name of the column to read, or its position from 0. The default is the adjusted
        close, else the close, else the price, else the only column that can be one.
    instrument : str, optional
        The one to read from a file that holds several, by its name in `read_panel`.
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
    DataWarning
        If rows were sorted or left out, or may not all be quotes of the same thing.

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
    spelling = date_column, date_format, decimal
    options = Options(column, instrument, *spelling, duplicates, sheet, encoding, require_dates)
    [(_, heading, frame)] = _read(path, options, bars=False, several=False)
    return frame["close"].rename(heading)


def read_bars(path: File, *, instrument: str | None = None, **options: Any) -> pd.DataFrame:
    r"""Read the open, high, low and close of one instrument.

    Where the close is an adjusted one, the others are multiplied by ``adjusted close / close``.

    Parameters
    ----------
    path, instrument, **options
        As in `read_prices`, whose errors and warnings apply too. `column` names the close.

    Returns
    -------
    DataFrame
        Those of ``open``, ``high``, ``low`` and ``close`` that the file has. The rows and the
        close are those of `read_prices`; the others may be NaN.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.csv")
    ...     _ = path.write_text("Date,High,Low,Close,Adj Close\n2024-01-30,12,8,10,5\n")
    ...     read_bars(path).to_dict("records")
    [{'high': 6.0, 'low': 4.0, 'close': 5.0}]
    """
    return _read(path, Options(instrument=instrument, **options), bars=True, several=False)[0][2]


def read_panel(
    path_or_paths: File | Iterable[File], *, bars: bool = False, **options: Any
) -> pd.DataFrame | dict[str, pd.DataFrame]:
    r"""Read every instrument of one file or of several.

    A file may be long, with a column that names each row's instrument, or wide, with columns for
    each. One whose only close stands among volumes and other figures holds a single instrument,
    which is named by its ticker, else by a heading such as "DEXUSEU", else after the file.

    Parameters
    ----------
    path_or_paths : str, path or iterable of them
        The files.
    bars : bool, default=False
        Return each instrument's bars.
    **options
        As in `read_prices`, for every file.

    Returns
    -------
    DataFrame or dict
        The closes by date, with a column per instrument and NaN where it has no price. With
        ``bars=True``, a dict from each instrument to its frame as `read_bars` gives it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "prices.csv")
    ...     _ = path.write_text("date,ticker,close\n2024-01-30,A,10.5\n2024-01-30,B,7.5\n")
    ...     read_panel(path).to_dict("records")
    [{'A': 10.5, 'B': 7.5}]
    """
    check_flag("bars", bars)
    paths = [path_or_paths] if isinstance(path_or_paths, str | os.PathLike) else path_or_paths
    files = []
    for path in paths:
        files.append((Path(path), _read(path, Options(**options), bars=bars, several=True)))
    if not files:
        raise ValueError("path_or_paths names no file.")
    counts = Counter(name for _, found in files for name, _, _ in found)
    frames: dict[str, pd.DataFrame] = {}
    for path, found in files:
        for name, _, frame in found:
            # A heading that files share, such as "value", does not tell them apart.
            name = file_stem(path) if counts[name] > 1 and len(found) == 1 else name
            if frames.setdefault(name, frame) is not frame:
                raise ValueError(
                    f"{path.name}: {name!r} is in an earlier file too. Read them apart."
                )
    if bars:
        return frames
    if len({str(frame.index.dtype) for frame in frames.values()}) > 1:
        raise ValueError("Only some of the files have dates, or times in UTC. Pass bars=True.")
    closes = pd.concat({name: frame["close"] for name, frame in frames.items()}, axis=1, sort=True)
    return closes.rename_axis(columns="instrument")


def _read(path: File, options: Options, **what: bool) -> list[tuple[str, str, pd.DataFrame]]:
    file, remarks = Path(path).expanduser(), list[str]()
    try:
        found = read_instruments(
            _choose_table(file, options), options, remarks, stem=file_stem(file), **what
        )
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    for remark in dict.fromkeys(remarks):
        warnings.warn(f"{file.name}: {remark}", DataWarning, stacklevel=3)
    return found


def file_stem(path: Path) -> str:
    """Return a file's name without endings such as .csv.gz, but with that of BRK.B."""
    return re.sub(
        r"(?i)(?<=.)(\.(csv|tsv|txt|dat|prn|xls[xmb]?|ods|parquet|gz|zip))+$", "", path.name
    )


def _choose_table(path: Path, options: Options) -> Table:
    grids = read_grids(path, options.encoding, options.date_format)
    if options.sheet is not None:
        if "" in grids:
            raise ValueError("sheet= is for workbooks, and this is not one.")
        check_choice("sheet", options.sheet, grids)
        grids = {options.sheet: grids[options.sheet]}
    tables = {
        name: t for name, grid in grids.items() if (t := find_table(grid, options.date_format))
    }
    tables = {name: t for name, t in tables.items() if t.has_dates or t.date_parts} or tables
    if len(tables) > 1:
        raise ValueError(
            f"Several sheets hold a table: {listing([*tables])}. Name one with sheet=."
        )
    if tables:
        return tables.popitem()[1]
    for grid in filter(len, grids.values()):
        first = (grid.separator or " ").join(grid[0])
        raise ValueError(f"There are no rows of numbers. The file begins with {first[:60]!r}.")
    raise ValueError("The file is empty.")
