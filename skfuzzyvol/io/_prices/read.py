"""The public readers of price files."""

import os
import re
from collections import Counter
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from skfuzzyvol._checks import check_choice, check_flag
from skfuzzyvol._timeline import Rows
from skfuzzyvol._timeline.calendar import in_zone
from skfuzzyvol._timeline.stamps import trading_days
from skfuzzyvol._typing import Array
from skfuzzyvol._warn import warn
from skfuzzyvol.io._prices.source import NO_TABLE, read_grids
from skfuzzyvol.prices import days
from skfuzzyvol.prices.fields import frame_of
from skfuzzyvol.prices.tables.instruments import Instrument, Options, read_instruments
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
        close, else the close, else the price, else the only column that can be one. Names
        match without regard to case, accents or punctuation. Under several header rows, "AAPL"
        gives that ticker's close and "Open AAPL" its open.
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
        The encoding of a text file. Pass it if a name comes out garbled.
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
    [found] = _read(path, options, bars=False, several=False)
    return frame_of(found.rows)["close"].rename(found.heading)


def read_bars(
    path: File, *, instrument: str | None = None, volume: bool = False, **options: Any
) -> pd.DataFrame:
    r"""Read the open, high, low and close of one instrument.

    Where the close is an adjusted one, the others are multiplied by ``adjusted close / close``.

    Parameters
    ----------
    path, instrument, **options
        As in `read_prices`, whose errors and warnings apply too. `column` names the close.
    volume : bool, default=False
        Add the column ``volume`` if the file has one, which `PriceVolatility` then uses.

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
    checked = Options(instrument=instrument, **options)
    return frame_of(_read(path, checked, several=False, inputs=_inputs(volume))[0].rows)


def read_panel(
    path_or_paths: File | Iterable[File],
    *,
    bars: bool = False,
    volume: bool = False,
    **options: Any,
) -> pd.DataFrame | dict[str, pd.DataFrame]:
    r"""Read every instrument of one file, of several or of a folder.

    A file may be long, with a column that names each row's instrument, or wide, with columns for
    each. One whose only close stands among volumes and other figures holds a single instrument,
    which is named by its ticker, else by a heading such as "DEXUSEU", else after the file.

    Parameters
    ----------
    path_or_paths : str, path or iterable of them
        Files or folders. A folder stands for the tables in it, by the endings of their names,
        without hidden files and subfolders.
    bars : bool, default=False
        Return each instrument's bars.
    volume : bool, default=False
        With `bars`, add the volume as `read_bars` does.
    **options
        As in `read_prices`, for every file.

    Returns
    -------
    DataFrame or dict
        The closes by date, with a column per instrument and NaN where it has no price. With
        ``bars=True``, a dict from each instrument to its frame as `read_bars` gives it.
        Daily closes that are stamped at different times are aligned by their trading day.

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
    if _inputs(volume) and not bars:
        raise ValueError(
            "volume=True needs bars=True, since a frame of closes has no place for it."
        )
    found = _read_all(path_or_paths, Options(**options), None, bars=bars, inputs=_inputs(volume))
    return {name: frame_of(rows) for name, rows in found.items()} if bars else _side_by_side(found)


def read_files(
    paths: File | Iterable[File],
    failures: dict[Path, Exception] | None = None,
    *,
    inputs: Collection[str] = (),
    **options: Any,
) -> dict[str, pd.DataFrame]:
    """Return each instrument's bars, with those optional `inputs` that its file has.

    Given `failures`, a file that cannot be read is noted there, and the others are still read.
    """
    found = _read_all(paths, Options(**options), failures, inputs=inputs)
    return {name: frame_of(rows) for name, rows in found.items()}


def files_in(paths: File | Iterable[File]) -> list[Path]:
    """List the files, with the tables of a folder in its place, by name."""
    files = []
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not (path := Path(given).expanduser()).is_dir():
            files.append(path)
        elif tables := sorted(filter(_is_table, path.iterdir())):
            files += tables
        else:
            raise ValueError(f"{given}: This folder has no tables, such as .csv or .xlsx files.")
    if not files:
        raise ValueError("path_or_paths names no file.")
    return files


def _is_table(path: Path) -> bool:
    # A spreadsheet marks an open workbook by a file whose name begins with ~$.
    is_aside = path.name.startswith((".", "~$")) or NO_TABLE.search(path.name)
    return not is_aside and file_stem(path) != path.name and path.is_file()


def _inputs(volume: bool) -> tuple[str, ...]:
    check_flag("volume", volume)
    return ("volume",) * bool(volume)


def _read_all(
    paths: File | Iterable[File],
    options: Options,
    failures: dict[Path, Exception] | None,
    **what: Any,
) -> dict[str, Rows]:
    files = []
    for path in files_in(paths):
        try:
            files.append((path, _read(path, options, several=True, **what)))
        except (ValueError, OSError) as error:
            if failures is None:
                raise
            failures[path] = error
    counts = Counter(each.name for _, found in files for each in found)
    instruments: dict[str, Rows] = {}
    for path, found in files:
        for name, _, rows, _ in found:
            # A heading that files share, such as "value", does not tell them apart.
            name = file_stem(path) if counts[name] > 1 and len(found) == 1 else name
            if instruments.setdefault(name, rows) is not rows:
                clash = ValueError(
                    f"{path.name}: {name!r} is in an earlier file too. Read them apart."
                )
                if failures is None:
                    raise clash
                failures[path] = clash
    return instruments


def _read(path: File, options: Options, **what: Any) -> list[Instrument]:
    file, remarks = Path(path).expanduser(), list[str]()
    if file.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Name a file, or use read_panel for all.")
    try:
        table = _choose_table(file, options)
        found = read_instruments(table, options, remarks, stem=file_stem(file), **what)
    except ValueError as error:
        raise ValueError(f"{file.name}: {error}") from None
    found = [each._replace(rows=_settled(each.rows, remarks)) for each in found]
    for remark in dict.fromkeys(remarks):
        warn(f"{file.name}: {remark}")
    return found


def _settled(rows: Rows, remarks: list[str]) -> Rows:
    # Returns cannot be merged as prices are.
    return days.without_repeat(rows, remarks.append) if rows.values[:, 0].min() > 0 else rows


def _side_by_side(found: dict[str, Rows]) -> pd.DataFrame:
    """Return the closes on the union of their dates."""
    if len({(rows.dates is None, rows.zone) for rows in found.values()}) > 1:
        raise ValueError("Only some of the files have dates, or times in UTC. Pass bars=True.")
    first = next(iter(found.values()))
    stamps: list[Array] = [
        np.arange(len(r)) if r.dates is None else r.dates for r in found.values()
    ]
    distinct = list({each.tobytes(): each for each in stamps}.values())
    if first.dates is not None and len(distinct) > 1 and first.zone is None:
        every = np.concatenate(distinct)
        if np.ptp(every - every.astype("M8[D]")):
            by_day = [trading_days(pd.DatetimeIndex(each)).astype("M8[us]") for each in stamps]
            if all((each[1:] > each[:-1]).all() for each in by_day):
                stamps = distinct = by_day
    union = np.unique(np.concatenate(distinct))
    closes = np.full((len(found), len(union)), np.nan)
    for column, own, rows in zip(closes, stamps, found.values(), strict=True):
        column[slice(None) if len(own) == len(union) else union.searchsorted(own)] = rows.values[
            :, 0
        ]
    index = None if first.dates is None else in_zone(union, first.zone).rename("date")
    return pd.DataFrame(closes.T, index, pd.Index(list(found), name="instrument"), copy=False)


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
